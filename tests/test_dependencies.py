"""What the package imports, against what pyproject.toml declares."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {
    canonicalize_name(requirement.name): {bound.operator for bound in requirement.specifier}
    for requirement in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"])
}


def imported_modules():
    for file in (ROOT / "bayesmtd").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_import_is_declared():
    packages = {name.partition(".")[0] for name in imported_modules()} - sys.stdlib_module_names - {"bayesmtd"}
    assert "numpy" in packages
    owners = packages_distributions()
    undeclared = {name for name in packages if DECLARED.keys().isdisjoint(map(canonicalize_name, owners.get(name, [])))}
    assert undeclared == set()


def test_every_dependency_has_a_lower_bound():
    assert [name for name, operators in DECLARED.items() if not operators & {">=", "=="}] == []


@pytest.mark.parametrize("name", ["numba", "nutpie"])
def test_a_library_whose_private_parts_we_use_is_pinned(name):
    assert DECLARED[name] == {"=="}
