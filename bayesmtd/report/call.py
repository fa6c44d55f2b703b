"""The Python that makes a fit again. A reader will run it, so whatever a saved fit holds appears only as a literal."""

import inspect
import re
from typing import Any

import pandas as pd

from bayesmtd.base_model import sources_of
from bayesmtd.data.container import Data
from bayesmtd.data.reading import read
from bayesmtd.data.states import plain
from bayesmtd.errors import DataError
from bayesmtd.inference.settings import Settings
from bayesmtd.results.fit import Fit
from bayesmtd.spec import Spec


def reproducing_call(fit: Fit) -> str:
    settings, record = fit._settings, fit._tree["posterior"].attrs
    options: dict[str, Any] = (
        {"condition_on": fit.condition_on} if fit.condition_on != sources_of(fit.model).depth else {}
    )
    options |= {
        name: getattr(settings, name)
        for name in ("draws", "tune", "chains", "target_accept", "sampler")
        if getattr(settings, name) != getattr(Settings, name)
    }
    seed = [f"random_seed={_seed(record['random_seed'])}"] if "random_seed" in record else []
    lines = ["import bayesmtd as bm", "", _reading(fit.data), f"model = {_code(fit.model)}"]
    lines.append(f"fit = model.fit({', '.join(['data', *_keywords(options), *seed])})")
    return "\n".join(lines) + ("" if seed else "  # The seed was a Generator, whose state is not kept.")


def _seed(stored: Any) -> str:
    if not re.fullmatch("[0-9]+", str(stored)):
        raise DataError(f"The fit's random_seed is damaged: {stored!r:.60} is no whole number. Fit again.")
    return str(stored)


def _reading(data: Data) -> str:
    if data.layout == "counts":
        source = "your_matrix" if data.source is None else repr(data.source)
        return f"data = bm.from_counts({', '.join([source, *_keywords(_options(data))])})"
    if data.latest is not None:
        source = "your_data" if data.source is None else repr(data.source)
        return f"data = bm.count_patterns({', '.join([source, _code(data.pattern_order), *_keywords(_options(data))])})"
    if data.source is None:
        return f"data = bm.read({', '.join(['your_data', *_keywords(_options(data))])})  # The data came from no file."
    return f"data = bm.read({', '.join([repr(data.source), *_keywords(_options(data))])})"


def _options(data: Data) -> dict[str, Any]:
    defaults = inspect.signature(read).parameters
    options: dict[str, Any] = {name: data.read_options.get(name) for name in defaults}
    options = {name: value for name, value in options.items() if value not in (None, defaults[name].default)}
    if not options.get("wide"):
        options.pop("wide", None)
    if len(options.get("column", ())) == 1:
        options["column"] = options["column"][0]
    if bins := options.get("bins"):
        options["bins"] = {name: own if isinstance(own, str) else list(map(float, own)) for name, own in bins.items()}
    kinds = [data.frame[name].dtype for name in data.columns]
    if all(isinstance(kind, pd.CategoricalDtype) and kind.categories.equals(kinds[0].categories) for kind in kinds):
        options["states"] = [plain(state) for state in kinds[0].categories]
    return options


def _keywords(options: dict[str, Any]) -> list[str]:
    return [f"{name}={_code(value)}" for name, value in options.items()]


def _code(value: Any) -> str:
    if isinstance(value, Spec):
        package, _, inner = type(value).__module__.partition(".")
        module = next((f"bm.{name}." for name in ("weights", "components") if inner.startswith(name)), "bm.")
        return f"{module * (package == 'bayesmtd')}{type(value).__name__}({', '.join(_keywords(value._arguments()))})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_code, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {_code(item)}' for key, item in value.items())}}}"
    return f"float('{value}')" if isinstance(value, float) and abs(value) == float("inf") else repr(value)
