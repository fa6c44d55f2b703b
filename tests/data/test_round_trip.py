"""Any panel, in any layout and format, reads back as it was."""

import io
from contextlib import nullcontext
from itertools import groupby

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesmtd as bm
from tests.data.spelling import sequences
from tests.helpers import ignoring

ALPHABETS = [["a", "b", "c"], [0, 1, 2], [7, 10, 250], ["at home", "école", "N/S"]]
DAYS = pd.date_range("2019-12-28", periods=12)


@st.composite
def panels(draw):
    """Only a long table can tell a missing value at the end from none, so the ends are observed."""
    state = st.sampled_from(draw(st.sampled_from(ALPHABETS)))
    sequence = st.tuples(state, st.lists(st.one_of(state, state, st.none()), max_size=9), state)
    return [[first, *middle, last] for first, middle, last in draw(st.lists(sequence, min_size=2, max_size=5))]


def runs(sequence):
    """The state, the first step and the length of each."""
    start = 0
    for state, own in groupby(sequence):
        yield state, start, (length := len(list(own)))
        start += length


def rows(panel, cells, columns):
    records = [(f"p{i}", *row) for i, sequence in enumerate(panel) for row in cells(sequence)]
    return pd.DataFrame(records, columns=["person", *columns])


def long(panel, rng):
    frame = rows(panel, enumerate, ["t", "y"])
    return frame.sample(frac=1, random_state=rng), {"column": "y", "id": "person", "time": "t"}


def calendar(panel, rng):
    frame = rows(panel, lambda own: zip(DAYS.year, DAYS.month, DAYS.day, own, strict=False), ["yr", "mo", "dy", "y"])
    return frame.assign(site="s")[::-1], {"column": "y", "id": ["person", "site"], "time": ["yr", "mo", "dy"]}


def wide(panel, rng):
    frame = pd.DataFrame([dict(enumerate(sequence)) for sequence in panel]).add_prefix("w")
    frame = frame.astype({name: float for name, values in frame.items() if values.isna().all()})
    frame = frame[sorted(frame.columns, reverse=rng.random() < 0.5)]
    frame.insert(0, "person", [f"p{i}" for i in range(len(panel))])
    return frame.assign(income=rng.random(len(panel)) + 0.01), {"wide": True}


def strings(panel, rng):
    sep = str(rng.choice(["-", ">", " | ", ";", ","]))
    frame = rows(panel, lambda own: [[sep.join("*" if state is None else str(state) for state in own)]], ["y"])
    return frame, {"sep": sep, "column": "y"}


def run_lengths(panel, rng):
    def text(sequence):
        return "-".join(f"({'*' if state is None else state},{length})" for state, _, length in runs(sequence))

    return rows(panel, lambda own: [[text(own)]], ["y"]), {"sep": "-"}


def spells(panel, rng):
    frame = rows(panel, lambda own: [(y, t, t + n - 1) for y, t, n in runs(own) if y is not None], ["y", "t0", "t1"])
    return frame.sample(frac=1, random_state=rng), {"id": "person", "spells": ("t0", "t1"), "column": "y"}


def changes(panel, rng):
    def dated(sequence):
        steps = sorted({len(sequence) - 1, *(start for _, start, _ in runs(sequence))})
        return [(f"{DAYS[t]:%Y-%m-%d}", sequence[t]) for t in steps]

    return rows(panel, dated, ["date", "y"]), {"id": "person", "time": "date", "every": "1D", "column": "y"}


def into_file(write):
    def saved(frame, path):
        write(frame, path)
        return path

    return saved


def write_r(frame, path):
    texts = {name: "category" for name, dtype in frame.dtypes.items() if dtype.kind == "O"}
    rdata.write_rds(path, frame.astype(texts))


FORMATS = {
    "pandas": lambda frame, path: frame,
    "polars": lambda frame, path: pl.from_pandas(frame),
    "arrow": lambda frame, path: pa.table(frame),
    "csv": lambda frame, path: io.StringIO(frame.to_csv(index=False)),
    "tsv.gz": into_file(lambda frame, path: frame.to_csv(path, sep="\t", index=False, compression="gzip")),
    "excel": into_file(lambda frame, path: frame.to_excel(path, index=False)),
    "parquet": into_file(pd.DataFrame.to_parquet),
    "stata": into_file(lambda frame, path: frame.to_stata(path, write_index=False, version=118)),
    "spss": into_file(pyreadstat.write_sav),
    "r": into_file(write_r),
}


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("layout", [long, calendar, wide, strings, run_lengths, spells, changes])
@settings(max_examples=8)
@given(panel=panels(), seed=st.integers(0, 100))
def test_a_panel_reads_back(layout, format, tmp_path_factory, panel, seed):
    frame, options = layout(panel, np.random.default_rng(seed))
    source = FORMATS[format](frame.reset_index(drop=True), tmp_path_factory.mktemp("panel") / "data.xlsx")
    # Only a gap may give a warning.
    with ignoring() if any(None in own for own in panel) else nullcontext():
        data = bm.read(source, **options)
    found = dict(zip((id[0] if isinstance(id, tuple) else id for id in data.ids), sequences(data), strict=True))
    assert found == {f"p{i}": sequence for i, sequence in enumerate(panel)}


@pytest.mark.parametrize("layout", ["wide", "strings", "spells"])
def test_a_life_course_study_gives_one_likelihood_in_every_layout(layout, real, tmp_path):
    steps, people = pd.read_csv(real / "mvad.csv"), pd.read_csv(real / "mvad_people.csv", index_col="id")
    table = steps.pivot(index="id", columns="month", values="state")
    table.columns = pd.period_range("1993-07", periods=72, freq="M").strftime("%b.%y")
    spell = (steps["state"] != steps.groupby("id")["state"].shift()).cumsum()
    ends = {"id": ("id", "first"), "begin": ("month", "min"), "end": ("month", "max"), "state": ("state", "first")}
    frame, options = {
        "wide": (people.join(table), {}),
        "strings": (people.assign(life=table.agg("-".join, axis=1)), {"sep": "-"}),
        "spells": (steps.groupby(spell).agg(**ends).set_index("id"), {"id": "id", "spells": ("begin", "end")}),
    }[layout]
    frame.to_csv(tmp_path / "mvad.csv")
    data = bm.read(tmp_path / "mvad.csv", **options)
    estimate = bm.MarkovChain(1).mle(data)
    assert (data.response.nunique(), estimate.n_obs, round(estimate.loglik, 3)) == (6, 50_552, -9692.033)
    assert data.frame.shape[1] == (1 if layout == "spells" else 14)
