"""The API reference: a page in docs/api/ for each public name, and one with the plain PyMC models of models/."""

import inspect
import re
import shutil
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import bayesmtd
import bayesmtd.markovization

INDEX = "docs/api"
SECTIONS = ["Functions", "Models", "Data and results", "Errors and warnings"]


def public_names() -> Iterator[tuple[str, ModuleType, str]]:
    """Each with its section and its module. A name that two modules export is listed under the first."""
    exported = [getattr(bayesmtd, name) for name in bayesmtd.__all__]
    modules = [bayesmtd, *(own for own in exported if inspect.ismodule(own)), bayesmtd.markovization]
    seen = set()
    for module in modules:
        for name in sorted(module.__all__, key=str.lower):
            if callable(thing := getattr(module, name)) and thing not in seen:
                seen.add(thing)
                yield section_of(thing) if module is bayesmtd else module.__name__, module, name


def section_of(thing: Any) -> str:
    if not inspect.isclass(thing):
        return "Functions"
    if issubclass(thing, bayesmtd.Model):
        return "Models"
    return "Errors and warnings" if issubclass(thing, Exception) else "Data and results"


def heading(text: str, line: str) -> str:
    return f"{text}\n{line * len(text)}\n\n"


def page_of(module: ModuleType, name: str) -> str:
    thing, title = getattr(module, name), full_name(module, name).removeprefix("bayesmtd.")
    top = f"{heading(title, '=')}.. currentmodule:: {module.__name__}\n\n"
    if not inspect.isclass(thing):
        return f"{top}.. autofunction:: {name}\n"
    if issubclass(thing, Exception):
        return f"{top}.. autoexception:: {name}\n"
    for base in (bayesmtd.Model, bayesmtd.Component, bayesmtd.weights.WeightPrior):
        if issubclass(thing, base) and thing is not base:
            home = "bayesmtd.weights" if base is bayesmtd.weights.WeightPrior else "bayesmtd"
            return f"{top}.. autoclass:: {name}\n\nIts methods are those of `~{home}.{base.__name__}`.\n"
    return f"{top}.. autoclass:: {name}\n   :members:\n   :inherited-members: tuple\n"


def write_pages(app: Sphinx) -> None:
    folder = app.srcdir / INDEX
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for _, module, name in public_names():
        (folder / f"{full_name(module, name)}.rst").write_text(page_of(module, name), encoding="utf-8")
    plain = ".. _plain-models:\n\n" + heading("Plain PyMC models", "=")
    plain += "These are the files of ``models/``. The tests hold each family to its file. Copy one to change it.\n\n"
    for path in sorted((app.srcdir / "models").glob("[!_]*.py")):
        plain += f".. _plain-{path.stem}:\n\n{heading(path.name, '-')}.. literalinclude:: /models/{path.name}\n\n"
    (folder / "plain.rst").write_text(plain, encoding="utf-8")


def full_name(module: ModuleType, name: str) -> str:
    return f"{module.__name__}.{name}"


def add_tables(app: Sphinx, page: str, source: list[str]) -> None:
    if page != INDEX:
        return
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for title, module, name in public_names():
        sections.setdefault(title, []).append(full_name(module, name))
    source[0] += "\n```{eval-rst}\n.. currentmodule:: bayesmtd\n```\n"
    for title, names in sections.items():
        rows = "".join(f"   ~{name.removeprefix('bayesmtd.')}\n" for name in names)
        source[0] += f"\n## {title}\n\n```{{eval-rst}}\n.. autosummary::\n   :signatures: none\n\n{rows}```\n"
    source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\napi/*\n```\n"


def link_plain_models(app: Sphinx, page: str, source: list[str]) -> None:
    """Links to models/ lead to the page that shows its files."""
    pattern = r"\]\((?:\.\./)+models(?:/(\w+)\.py|/?)\)"
    source[0] = re.sub(pattern, lambda link: f"](#plain-{link[1] or 'models'})", source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_tables)
    app.connect("source-read", link_plain_models)
    return {"parallel_read_safe": True}
