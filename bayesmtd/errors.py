"""The package's errors and warnings."""

import numbers
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np

LONGEST_LABEL, GAP = 80, "\N{HORIZONTAL ELLIPSIS}"
_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_already_said: ContextVar[set[str] | None] = ContextVar("already_said", default=None)
_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)


class DataError(ValueError):
    """Bad input. The message names the place, the cause and the remedy.

    Examples
    --------
    >>> bm.MTD(2).mle(["dry", "wet"])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
        ...
    bayesmtd.errors.DataError: Nothing is left to score: the longest sequence has 2 values, ...
    """


class DataWarning(UserWarning):
    """The data were usable, but perhaps not in the way that you expect.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bm.DataWarning):
    ...     fit = bm.MarkovChain(1).fit([["dry", "wet", "dry"], ["wet"]])  # The second is too short to use.
    >>> fit.n_obs
    2
    """


class ConvergenceWarning(UserWarning):
    """A numerical result may be unreliable. The message says why, and what to try.

    Examples
    --------
    To stop at the first doubt, make it an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=bm.ConvergenceWarning):
    ...     fit = bm.MarkovChain(1).fit(list("aaabbaaabbbb"))
    """


class ModelWarning(UserWarning):
    """The model does not suit these data, however well it was sampled. The message says how, and what to try.

    Examples
    --------
    >>> import warnings
    >>> noise = np.random.default_rng(1).integers(3, size=300)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = bm.MarkovChain(1).fit(noise, random_seed=1)
    >>> caught[0].category is bm.ModelWarning
    True
    """


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the caller's line rather than at ours."""
    said = _already_said.get()
    if said is not None:
        if message in said:
            return
        said.add(message)
    if (held := _held.get()) is not None:
        held.append((message, category))
    else:
        warnings.warn(message, category, stacklevel=2, skip_file_prefixes=(_PACKAGE_FOLDER,))


@contextmanager
def held_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect this thread's warnings rather than give them, as a worker must for its caller."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def without_repeats() -> Iterator[None]:
    """Give each warning once, where several models read the same data."""
    token = _already_said.set(set())
    try:
        yield
    finally:
        _already_said.reset(token)


def printable(value: Any) -> str:
    """A label with its control characters spelt out, so that it cannot steer a terminal or break a picture."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda sign: repr(sign[0])[1:-1], str(value))


def shortened(words: str, longest: int = LONGEST_LABEL) -> str:
    """A long label loses its middle."""
    return words if len(words) <= longest else f"{words[: longest // 2]}{GAP}{words[1 - longest // 2 :]}"


def show(value: Any) -> str:
    """One label as it should read in a message: text quoted, anything else bare."""
    return repr(shortened(str(value))) if isinstance(value, str) else str(value)


def listing(values: Iterable[Any], limit: int = 10) -> str:
    """The first few labels, for a message."""
    shown = [show(value) for value in islice(values, limit + 1)]
    return ", ".join(shown[:limit] + ["..."] * (len(shown) > limit))


def counted(number: int, noun: str) -> str:
    """``1 term``, ``1,200 terms``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def whole_number(value: Any, name: str, minimum: int) -> int:
    """Check an integer argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise DataError(f"{name} must be a whole number, {minimum} or more; got {show(value)}.")
    return int(value)


def true_or_false(value: Any, name: str) -> bool:
    """Check a switch."""
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False; got {show(value)}.")
    return bool(value)


def check_share(value: Any, name: str) -> None:
    if not isinstance(value, float) or not 0 < value < 1:
        raise DataError(f"{name} must lie between 0 and 1; got {value!r}.")
