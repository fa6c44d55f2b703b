"""A user's ``floatX`` is theirs, and changes none of our draws."""

import pytensor
import xarray as xr

import bayesmtd as bm
from tests.helpers import QUICK, ignoring


def test_single_precision_changes_no_draw(wind_counts):
    with ignoring():
        expected = bm.MTD(2).fit(wind_counts, **QUICK)
        with pytensor.config.change_flags(floatX="float32"):
            found = bm.MTD(2).fit(wind_counts, **QUICK)
            assert pytensor.config.floatX == "float32"
    xr.testing.assert_equal(found.idata.posterior.dataset, expected.idata.posterior.dataset)
