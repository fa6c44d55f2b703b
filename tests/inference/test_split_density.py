"""An error within a gradient that is shared among threads."""

import itertools

import pytest

import bayesmtd as bm
from bayesmtd.inference import split_density
from tests.helpers import QUICK, ignoring


@pytest.mark.parametrize(("error", "good_calls"), [(MemoryError, 0), (MemoryError, 50), (RuntimeError, 50)])
def test_it_stops_the_fit_and_reaches_the_caller(wind_counts, monkeypatch, error, good_calls):
    calls = itertools.count()

    def failing_once(function, parts):
        if next(calls) == good_calls:
            raise error("in one part")
        return map(function, parts)

    split = split_density.SplitDensity
    monkeypatch.setattr(split_density, "PATTERNS_A_PART", 10)
    monkeypatch.setattr(split_density, "SplitDensity", lambda density, n, each: split(density, n, failing_once))
    with ignoring(), pytest.raises(error, match="in one part"):
        bm.MTD(2).fit(wind_counts, **QUICK | {"chains": 1})
