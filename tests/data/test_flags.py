"""`bayesmtd inspect`, and the flags of the layouts."""

import json
import shlex

import pytest

import bayesmtd as bm
from bayesmtd.cli import main


def inspected(path, flags, capsys):
    assert main(["inspect", str(path), "--json", *shlex.split(flags)]) == 0
    facts = json.loads(capsys.readouterr().out)
    (states,) = facts["states"].values()
    return facts["layout"], facts["n_sequences"], {own["state"]: own["count"] for own in states if own["count"]}


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("id,a1,a2,b1,b2 / 1,x,y,u,u / 2,x,x,u,v", "--wide-from a1,a2", ("wide", 2, {"x": 3, "y": 1})),
        ("y,w / x-y,0.5 / y-y,2", "--sep - --weight w", ("strings", 2, {"x": 1, "y": 3})),
        ("xy / yyy", "--sep ''", ("strings", 2, {"x": 1, "y": 4})),
        ("a,b,y / 1,3,x / 4,4,z", "--spells a,b", ("spells", 1, {"x": 3, "z": 1})),
        ("t,y / 0,x / 1.5,z", "--time t --every 0.5", ("changes", 1, {"x": 3, "z": 1})),
        ("g,h,y / 1,u,x / 1,v,x / 2,u,z", "--id g,h", ("long", 3, {"x": 2, "z": 1})),
        ("y / 0 / T / 3 / M", "--recode T=0 M=", ("long", 1, {0: 2, 3: 1})),
        ("y / 0 / 90 / 360", "--bins compass4 --calm 0", ("long", 1, {"N": 1, "E": 1, "calm": 1})),
        ("y / 1 / -9999 / 2", "--na-values ''", ("long", 1, {-9999: 1, 1: 1, 2: 1})),
        (",a,b / a,8,2 / b,1,9", "--from-counts", ("counts", 4, {"a": 9, "b": 11})),
    ],
)
def test_each_argument_has_its_flag(file, capsys, text, flags, expected):
    assert inspected(file(text), flags, capsys) == expected


@pytest.mark.parametrize(
    ("text", "flags", "advice"),
    [
        ("id,a1,a2,b1,b2 / 1,x,y,u,u / 2,x,x,u,v", "--wide", "--wide-from a1,a2 or --wide-from b1,b2"),
        ("begin,end,y / 1,3,x / 4,4,z", "--column y", "pass --spells begin,end;"),
        ("year,month,y / 2000,2,x / 2000,1,z", "--column y", "pass --time year,month."),
        ("y / 0 / T / 3", "--bins 2", "as in --recode T=0;"),
        (",a,b / a,8,2 / b,1,9", "", "with --from-counts,"),
        (",a,b / a,8,2 / b,1,9", "--from-counts --id a", "--id does not apply"),
        ("y / wet / dry / wet. / wet / wet. / dry", "", "merge them with --recode."),
        ("y / 0 / 1", "--recode T", "takes pairs"),
        ("y / 0 / 1", "--plot y.txt", "must end in .png"),
    ],
)
@pytest.mark.filterwarnings("default::bayesmtd.DataWarning")
def test_advice_names_the_flag(file, capsys, text, flags, advice):
    main(["inspect", str(file(text)), *shlex.split(flags)])
    assert advice in capsys.readouterr().err


def test_inspect_prints_the_account_of_a_file_or_a_fit_and_draws_it(file, tmp_path, capsys):
    path = file("id,t1,t2,t3 / 1,x,y,y / 2,y,x,x")
    bm.MarkovChain(1).fit(path, draws=5).save(tmp_path / "fit.nc")
    for source in (path, tmp_path / "fit.nc"):
        assert main(["inspect", str(source), "--plot", str(tmp_path / "data.svg")]) == 0
        assert capsys.readouterr().out == f"{bm.read(path)}\n"
    assert "2 sequences" in (tmp_path / "data.svg").read_text()
