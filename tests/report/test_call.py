"""The call that a report offers for running, which must hold no stored code."""

import ast
from dataclasses import replace

import h5py
import pytest

import bayesmtd as bm
from bayesmtd.report import call
from tests.helpers import S

CODE = "1); open('marker', 'w').close(); (1"


def test_a_stored_seed_is_not_pasted_into_the_call(tmp_path):
    bm.MarkovChain(1).fit(S, draws=5, random_seed=1).save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file["posterior"].attrs["random_seed"] = CODE
    with pytest.raises(bm.DataError, match="random_seed is damaged"):
        call.reproducing_call(bm.load(tmp_path / "fit.nc"))


def test_what_is_stored_of_the_data_appears_only_as_literals():
    data = replace(
        bm.count_patterns([0, 1, 1], 1), pattern_order=CODE, source=f"'{CODE}\n", read_options={"id": CODE, CODE: 1}
    )
    calls = [node for node in ast.walk(ast.parse(call._reading(data))) if isinstance(node, ast.Call)]
    assert [ast.unparse(node.func) for node in calls] == ["bm.count_patterns"]
