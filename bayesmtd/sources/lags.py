"""Checking orders and sets of lags."""

from collections.abc import Iterable
from typing import Any

from bayesmtd import limits
from bayesmtd.errors import DataError, whole_number


def checked_order(order: Any, name: str = "order") -> int:
    if isinstance(order, Iterable) and not isinstance(order, str):
        raise DataError(f"{name} must be one whole number; got {order!r}. A set of lags goes in lags=.")
    if order == 0 and name == "order":
        raise DataError("order must be 1 or more. For order 0, use Independence() or, for measurements, MAR([0]).")
    if whole_number(order, name, 1) > limits.MAX_LAG:
        raise DataError(f"{name} is {order:,}, and the limit is {limits.MAX_LAG:,}.")
    return int(order)


def checked_lags(given: Any, name: str = "lags") -> tuple[int, ...]:
    lags = [checked_order(lag, "Each lag") for lag in given] if isinstance(given, Iterable) else []
    if isinstance(given, set | frozenset):
        lags.sort()
    # Sorting a list would silently pair weights and priors with other lags than the user meant.
    if not lags or lags != sorted(set(lags)):
        raise DataError(f"{name} must list each lag once, in increasing order, such as [1, 2, 24]; got {given!r}.")
    return tuple(lags)


def order_or_lags(order: Any, lags: Any, family: str) -> dict[str, Any]:
    """Both arguments, checked. Lags that run from 1 without a break become an order."""
    if (order is None) == (lags is None):
        raise DataError(f"Give either an order, as in {family}(3), or a set of lags, as in {family}(lags=[1, 24]).")
    if lags is None:
        return {"order": checked_order(order), "lags": None}
    lags = checked_lags(lags)
    return {"order": len(lags), "lags": None} if lags[-1] == len(lags) else {"order": None, "lags": lags}


def describe_lags(lags: tuple[int, ...]) -> str:
    return f"g = 1 to {len(lags)}" if lags[-1] == len(lags) else f"g in {list(lags)}"


def describe_history(lags: tuple[int, ...]) -> str:
    if lags[-1] == len(lags) > 1:
        return f"y[t-{lags[-1]}] to y[t-1]"
    return ", ".join(f"y[t-{lag}]" for lag in reversed(lags))


def few_lags(order: Any, lags: Any, family: str) -> dict[str, Any]:
    """As `order_or_lags`, for a family whose search works on dense matrices."""
    checked = order_or_lags(order, lags, family)
    if (size := checked["order"] or len(checked["lags"])) > limits.MAX_NUMERIC_LAGS:
        raise DataError(f"{family} takes up to {limits.MAX_NUMERIC_LAGS} lags; got {size:,}. Name a few with lags=.")
    return checked


def lags_of(model: Any) -> tuple[int, ...]:
    return tuple(model.lags or range(1, model.order + 1))


def first_order_or_lags(order: Any, lags: Any, family: str) -> dict[str, Any]:
    """As `order_or_lags`, where the order is 1 by default."""
    return order_or_lags(None if lags is not None and order == 1 else order, lags, family)
