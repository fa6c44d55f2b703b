"""Formulas: what they mean, how large they may be, and that none is ever run."""

import contextlib
import sys
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesmtd as bm
from bayesmtd.data.container import Data
from bayesmtd.data.design import Design
from bayesmtd.data.formulas import formula_of
from tests.crafting import rewrite
from tests.helpers import S

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({name: RNG.random(60) + 1 for name in ("x", "z", "o", "a b", "a b c", "my-x")}).assign(
    y=RNG.integers(2, size=60), g=RNG.choice(list("abc"), 60), h=RNG.choice(list("uv"), 60), k=np.arange(60) % 3
)
TABLE["my x"] = RNG.random(60) + 100
MARK = "open('marker', 'w').close()"
HOSTILE = [f"{{{MARK}}} ~ x", f"x + {MARK}", f"C(g, {MARK})", f'I(f"{{{MARK}}}")']
ODD_NAMES = [f"x` + {{{MARK}}} ~ `z", "a`b", "`", 'it\'s "so"', "two\nlines", "back\\", "1", "a:b", "factor0", "lag(x"]


def as_data(table):
    return Data.of_frame(table.reset_index(drop=True), ("y",))


def columns(covariates, table=TABLE):
    design = Design.of(formula_of(covariates), as_data(table))
    return pd.DataFrame(design.matrix(as_data(table)), columns=design.labels)


@pytest.fixture
def marker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("marker")


@pytest.mark.parametrize("formula", HOSTILE)
def test_a_formula_is_not_run(formula, marker):
    with pytest.raises(bm.DataError):
        columns(formula)
    assert not marker.exists()


def test_backticks_within_quotes_hide_no_code(marker):
    """A reader that skips quoted text pairs these backticks otherwise, and finds the call outside them."""
    first, middle, last = '"""\n', f", {MARK}, ", '\n"""\n'
    formula = f'I([`{first}` +\n"""\n`{middle}`\n""" +\n`{last}`])'
    with pytest.raises(bm.DataError):
        columns(formula, TABLE.assign(**dict.fromkeys([first, middle, last], TABLE["x"])))
    assert not marker.exists()


def test_a_saved_formula_is_not_run(marker):
    bm.MarkovChain(1).fit(S, draws=5, random_seed=1).save("fit.nc")
    rewrite("fit.nc", "model", lambda own: own.update({"class": "GMMC", "arguments": {"covariates": HOSTILE[0]}}))
    with pytest.raises(bm.DataError, match="cannot use the function 'open'"):
        bm.load("fit.nc")
    assert not marker.exists()


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_text_is_a_name(name, marker):
    table = TABLE.assign(**{name: TABLE["o"]})
    quoted = f"`{name.replace('`', '``')}`"
    assert columns((name, "z"), table).equals(table[[name, "z"]])
    assert columns(f"log({quoted})", table)[f"log({name})"].equals(np.log(table["o"]))
    assert not marker.exists()


def test_an_odd_name_serves_a_model():
    table = TABLE[["y", "g"]].rename(columns={"g": ODD_NAMES[1]})
    estimate = bm.MTD(1, covariates=[ODD_NAMES[1]]).mle(table)
    assert estimate.loglik == bm.MTD(1, covariates=["g"]).mle(TABLE[["y", "g"]]).loglik
    assert list(estimate.params["level"].values) == ["a`b=a", "a`b=b", "a`b=c"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("log(`o`)", {"log(o)": np.log(TABLE["o"])}),
        ("I(`a b c` / `a b`)", {"I(a b c / a b)": TABLE["a b c"] / TABLE["a b"]}),
        (
            "center(`my-x`) + center(`my x`)",
            {f"center({name})": TABLE[name] - TABLE[name].mean() for name in ("my-x", "my x")},
        ),
    ],
)
def test_names_in_backticks_stay_apart(formula, expected):
    pd.testing.assert_frame_equal(columns(formula), pd.DataFrame(expected))


def test_a_level_may_have_any_label():
    table = TABLE.assign(g=TABLE["g"].map({"a": "A", "b": "__other__", "c": "factor0"}))
    assert list(columns("g", table)) == ["g[T.__other__]", "g[T.factor0]"]


def test_lags_in_a_list_and_in_a_formula():
    found = columns(("lag(x)", "log(lag(`a b`, 2))"))
    assert list(found) == ["lag(x, 1)", "log(lag(a b, 2))"]
    np.testing.assert_allclose(found[2:], np.column_stack([TABLE["x"][1:-1], np.log(TABLE["a b"][:-2])]))


FACTORS = ["x", "z", "g", "h", "`a b`", "C(g, Treatment('b'))", "C(h, levels=['v','u'])", "C(x>1.5)", "{x+1}"]
FACTORS += ["C(g,[[1,0],[0,1],[-1,-1]])", "I(g=='a')", "I((x>1.5)&~(z>1.5))", "np.log(x)", "minimum(x,1.50)"]
FACTORS += ["I(-x**-2-(z-1)/(2*x)%3)", "I((x**2)**z+(x+z)+1e-3)", "sin(2*np.pi*x/24)", "scale(center(x)**2,ddof=0)"]
FACTORS += ["poly(x,2)", "poly(z,degree=2,raw=True)", "bs(x,df=4,extrapolation='clip')", "cr(z,df=3)", "cc(z,3)"]
JOINED = st.recursive(
    st.sampled_from(FACTORS[:4]) | st.sampled_from(FACTORS),
    lambda own: (
        st.tuples(own, st.sampled_from(["+", " - ", "*", ":", "/", " %in% "]), own).map("".join)
        | st.tuples(own, own).map(lambda pair: f"({pair[0]} + {pair[1]})**2")
    ),
    max_leaves=4,
)


@settings(max_examples=25)
@given(JOINED)
@example(" + ".join(FACTORS))
@example("~ [x + z]:g + 2:h:x - 0")
def test_labels_and_values_are_those_of_formulaic(formula):
    """Saved fits have these labels. New rows must get the means, knots and levels of the fitted ones."""
    theirs = formulaic.model_matrix(formula, TABLE, context={"minimum": np.minimum, "sin": np.sin, "pi": np.pi})
    design = Design.of(formula_of(formula), as_data(TABLE))
    assert list(design.labels) == [label.replace("`", "") for label in theirs.columns[1:]]
    np.testing.assert_allclose(design.matrix(as_data(TABLE[:5])), theirs.to_numpy(float)[:5, 1:], atol=1e-12)


PIECES = [*"`'\"(){}[]~|:+-*/^%.,=<\\#\n 019", "**", '"""', "x", "g", "`a b`", "I(", "C(", "lag(", "poly(", "bs(", MARK]
PIECES += ["np.", "df=", "_state=", "__class__", "lambda", " for ", "9**9", "'a'", "é", "²", "٣", "\0"]
ARGUMENTS = st.recursive(
    st.sampled_from(["x", "g", "0", "2", "-1", "1.5", "10**9", "'a'", "None", "True", "[]", "[1, 2]", "[[1], [2]]"]),
    lambda own: (
        st.tuples(own, st.sampled_from(["+", "*", "**", "/", "%", "==", "&"]), own).map(lambda p: f"({''.join(p)})")
        | st.tuples(
            st.sampled_from(["C", "I", "scale", "poly", "bs", "cr", "cc", "Treatment", "log", "minimum"]),
            st.lists(own, min_size=1, max_size=4),
        ).map(lambda call: f"{call[0]}({', '.join(call[1])})")
    ),
    max_leaves=5,
)


@contextlib.contextmanager
def without_running_text():
    """formulaic runs text in one function, and reads it in another. Neither may be called."""

    def refuse(*arguments, **keywords):
        pytest.fail(f"formulaic was given the text {arguments[0]!r}")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys.modules["formulaic.materializers.base"], "stateful_eval", refuse)
        patch.setattr(sys.modules["formulaic.parser.parser"], "tokenize", refuse)
        yield


@settings(max_examples=120)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | ARGUMENTS.map("I({})".format))
def test_any_text_gives_columns_or_a_data_error(text):
    for covariates in (text, (text,)):
        with without_running_text(), contextlib.suppress(bm.DataError):
            assert len(columns(covariates)) == len(TABLE)


def names(n, sign):
    return sign.join(f"x{i}" for i in range(n))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + " * 6000 + "x", "24,001 characters"),
        ("(" * 40 + "x" + ")" * 40, "nested too deeply"),
        ("I(" + "-" * 5000 + "x)", "nested too deeply"),
        (names(11, " * "), "too many terms"),
        (tuple(names(1001, " ").split()), "more than 1,000 covariates"),
        (f"({names(9, '*')}):({names(9, '*')})", "too many products"),
        ("x ** 101", "power of 101"),
        ("lag(x, 100001)", "lag of 100,001"),
        ("poly(x, 101)", "degree must be .* limit is 100;"),
        ("bs(x, degree=101)", "degree must be .* limit is 100;"),
        ("bs(x, df=1001)", "df must be .* limit is 1,000"),
        ("cr(x, df=1001)", "df must be .* limit is 1,000"),
        (":".join(f"C(x > 1.{i})" for i in range(1, 10)), "implies 511 terms"),
        ("C(x):C(z)", "more than 1,000 columns"),
        ("poly(x, 30):poly(z, 30) + poly(x, 30):poly(o, 30)", "more than 1,000 columns"),
        ("I(x * 0 * 9 ** 9 ** 5)", "too large to hold"),
        ("I(g == 'a' * 99)", "not text"),
        ("I(center(x) + poly(x, 1))", "equally many columns"),
        ("poly(poly(x, 2), 2, raw=True)", "must be one column"),
    ],
    ids=lambda own: str(own)[:30],
)
def test_a_formula_that_is_too_large_is_refused(formula, message):
    with pytest.raises(bm.DataError, match=message):
        columns(formula)


def test_a_long_sum_is_not_deep():
    np.testing.assert_allclose(columns(f"I({' + '.join(['x'] * 1200)})").iloc[:, 0], 1200 * TABLE["x"])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + log(z", r"needs '\)' at its end"),
        ("x z", "at character 3, and has 'z'"),
        ("log(x, z)", r"too many positional arguments. Write it as log\(x"),
        ("center(x, _state=1)", "unexpected keyword argument '_state'"),
        ("I(1 < x < 2)", r"as \(0 < x\) & \(x < 1\)"),
        ("2 * x", r"as in I\(2 \* x\)"),
        ("C(g, Treatment('d'))", "reference 'd' is no level"),
        ("C(g, levels=['a', 'b'])", "unseen level 'c' at position"),
        ("lag(x) + `lag(x, 1)`", "both a lag and the name of a column"),
        ("I(a - b) + I(`a - b`)", "would be named 'I\\(a - b\\)'"),
    ],
)
def test_a_fault_is_explained(formula, message):
    with pytest.raises(bm.DataError, match=message):
        columns(formula, TABLE.assign(**{"a": 1.0, "b": 2.0, "a - b": 3.0}))
