"""The package's layers, whose imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "bayesmtd"
BASICS = ["version", "limits", "errors", "arrays", "spec", "interrupts", "startup", "progress", "markup", "executors"]
LAYERS = [
    *BASICS,
    "data",
    "kernels",
    "weights",
    "params",
    "sources",
    "inference",
    "components",
    "mixing",
    "process",
    "mixture",
    "links",
    "latent",
    "copies",
    "inclusion",
    "checks",
    "base_model",
    "results",
    "model",
    "families",
    "markovization",
]
LAYERS += ["plots", "report", "exploration", "datasets", "__init__", "cli", "__main__"]
# `Fit.report` is the one call upwards.
EXCEPTIONS = {"results": {"report"}}


def files_of(place):
    return list(place.rglob("*.py")) if place.is_dir() else [place.with_suffix(".py")]


def layers_imported(source):
    """The package's own top-level names that some code imports. The package itself counts as ``__init__``."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would hide its layer"
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
    names = [[*module.split("."), "__init__"] for module in modules]
    return {name[1] if name[1] in LAYERS else "__init__" for name in names if name[0] == "bayesmtd"}


def test_every_form_of_import_is_seen():
    source = "import bayesmtd\nfrom bayesmtd import plots\ndef f():\n    import bayesmtd.cli.fit, numpy"
    assert layers_imported(source) == {"__init__", "plots", "cli"}


def test_every_file_has_a_layer():
    assert {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    used = set().union(*(layers_imported(path.read_text(encoding="utf-8")) for path in files_of(PACKAGE / layer)))
    assert used & set(LAYERS[LAYERS.index(layer) + 1 :]) == EXCEPTIONS.get(layer, set())


def test_the_plain_models_stand_alone():
    assert not set().union(*(layers_imported(path.read_text(encoding="utf-8")) for path in files_of(ROOT / "models")))
