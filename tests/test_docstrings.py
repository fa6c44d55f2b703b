"""`help` is enough to use any public name: it lists the arguments and the result, and its example runs."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm

# Their users get them from a call, and so read about their attributes and not their constructors.
RESULTS = (bm.Calibration, bm.Data, bm.Estimate, bm.Evidence, bm.Exploration, bm.Fit, bm.Markovization, bm.Process)


def members(owner):
    """The public methods and properties that our own code gives a class, each named after where it is defined."""
    for base in owner.__mro__:
        if not base.__module__.startswith("bayesmtd"):
            continue
        for name, member in vars(base).items():
            is_call = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            is_shown = not name.startswith("_") and inspect.getattr_static(owner, name) is member
            if is_shown and (is_call or isinstance(member, property | cached_property)):
                yield f"{base.__name__}.{name}", getattr(base, name)


def public_names(module=bm, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from public_names(thing, f"{name}.")
        elif callable(thing) and (module is bm or getattr(bm, name, None) is not thing):
            yield prefix + name, thing
            if inspect.isclass(thing):
                yield from members(thing)


PUBLIC = dict(public_names())


def those(condition):
    return pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if condition(thing)])


def docstring(name):
    """A class must have its own. A method that overrides another may leave it to that one."""
    thing = PUBLIC[name]
    return inspect.cleandoc(thing.__doc__ or "") if inspect.isclass(thing) else inspect.getdoc(thing) or ""


def sections(name):
    parts = re.split(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", docstring(name), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(name, section):
    """The names that head the entries of a section, where ``a, b`` heads one for both."""
    heads = re.findall(r"^\S[^:\n]*", sections(name).get(section, ""), flags=re.MULTILINE)
    return {entry.strip(" *") for head in heads for entry in head.split(",")}


def signature(thing):
    getter = thing.fget if isinstance(thing, property) else thing.func if isinstance(thing, cached_property) else thing
    return inspect.signature(getter)


def arguments(thing):
    return {name: own for name, own in signature(thing).parameters.items() if name != "self" and name[0] != "_"}


def is_subclass(thing, base):
    return inspect.isclass(thing) and issubclass(thing, base)


def is_called(thing):
    return callable(thing) and thing not in RESULTS and not is_subclass(thing, Exception)


def is_hook(thing):
    """A component's methods are for its author to write, as the example of the class shows."""
    return inspect.isfunction(thing) and thing.__module__.startswith("bayesmtd.components")


def test_the_walk_finds_every_kind_of_name():
    kinds = {"read", "MTD", "Model.fit", "Fit.idata", "Fit.n_obs", "Data.of_frame", "plots.network", "weights.Signed"}
    assert kinds <= set(PUBLIC)


@those(lambda thing: True)
def test_it_opens_with_a_summary_of_one_line(name):
    assert re.match(r".+\.(\n\n|$)", docstring(name))


@those(is_called)
def test_it_lists_its_parameters_and_no_others(name):
    assert entries(name, "Parameters") == set(arguments(PUBLIC[name]))


@those(lambda thing: thing in RESULTS)
def test_a_result_lists_its_attributes(name):
    thing = PUBLIC[name]
    fields = set(arguments(thing)) if dataclasses.is_dataclass(thing) else {"model"}
    assert fields <= entries(name, "Attributes")


@those(lambda thing: inspect.isroutine(thing) and callable(thing))
def test_it_says_what_it_returns(name):
    assert ("Returns" in sections(name)) == (signature(PUBLIC[name]).return_annotation is not None)


@those(lambda thing: is_subclass(thing, bm.Model) and thing is not bm.Model)
def test_a_model_cites_its_source(name):
    assert "References" in sections(name)


@those(lambda thing: not is_subclass(thing, Exception))
def test_its_signature_has_real_types(name):
    """A mapping is invariant in its keys, so no narrower type than ``Any`` takes every dict of labels."""
    thing = PUBLIC[name]
    types = {"return": signature(thing).return_annotation} | {k: own.annotation for k, own in arguments(thing).items()}
    assert [key for key, own in types.items() if re.search(r"(?<!Mapping\[)(?<!\.)\b(typing\.)?Any\b", str(own))] == []


@those(lambda thing: not is_hook(thing))
def test_its_example_runs(name, tmp_path, monkeypatch):
    namespace = {"bm": bm, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(sections(name).get("Examples", ""), namespace, name, None, 0)
    assert example.examples
    monkeypatch.chdir(tmp_path)
    report = []
    doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    assert not report, "".join(report)
