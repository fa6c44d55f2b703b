"""Saved fits whose records are odd, or were changed by hand."""

import numpy as np
import pandas as pd
import pytest

import bayesmtd as bm
from tests.crafting import rewrite
from tests.helpers import S, random_series


@pytest.mark.parametrize(
    ("record", "changes"),
    [
        ("model", {"class": "Dirichlet", "arguments": {}}),
        ("data", {"pattern_order": "1); print(1"}),
        ("data", {"source": ["a"]}),
        ("data", {"read_options": {"source": "other.csv"}}),
        ("data", {"layout": "other"}),
        ("data", {"headings": [1]}),
        ("data", {"responses": ["absent"]}),
        ("diagnostics", {"other": 1}),
    ],
    ids=str,
)
def test_a_changed_record_with_a_matching_checksum_is_refused(record, changes, tmp_path):
    bm.MarkovChain(1).fit(S, draws=5, random_seed=1).save(tmp_path / "fit.nc")
    rewrite(tmp_path / "fit.nc", record, lambda own: own.update(changes))
    with pytest.raises(bm.DataError, match=r"fit\.nc.*damaged"):
        bm.load(tmp_path / "fit.nc")


def test_a_nul_in_a_label_is_kept(tmp_path):
    states, ids = ["a", "a\0b", "a\0c"], ["p\0q", "p\0r"]
    frame = pd.DataFrame({"y": [states[code] for code in random_series(40, 3)], "who": np.repeat(ids, 20)})
    bm.MarkovChain(1).fit(bm.read(frame, "y", id="who"), draws=5, random_seed=1).save(tmp_path / "fit.nc")
    back = bm.load(tmp_path / "fit.nc")
    assert list(back.idata.posterior["to_state"].to_numpy()) == states
    assert list(back.data.ids) == ids
