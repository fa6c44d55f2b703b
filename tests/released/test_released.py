"""The promises to users of earlier releases: their programs run, and their saved fits open whole.

Commit 5842574 wrote the files of format 1, through record.py. Commit 5da89d4 wrote far-clusters.nc, of format 2.
"""

import json
import runpy
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import ignoring
from tests.released.record import CALLS, results

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())


@pytest.mark.usefixtures("brief_inclusion")
def test_the_record_of_the_releases_shows_no_break(real, monkeypatch, capsys):
    def output_of(command, elsewhere=subprocess.check_output, **options):
        """The check would start a new Python for each command's help."""
        if "bayesmtd" not in command:
            return elsewhere(command, **options)
        with redirect_stdout(StringIO()) as printed, pytest.raises(SystemExit, match="0"):
            main(command[command.index("bayesmtd") + 1 :])
        return printed.getvalue()

    monkeypatch.setattr("subprocess.check_output", output_of)
    monkeypatch.setattr("sys.argv", ["check.py"])
    with pytest.raises(SystemExit) as end:
        runpy.run_path(str(real.parent / "released" / "check.py"), run_name="__main__")
    out, err = capsys.readouterr()
    assert (end.value.code, out[:8]) == (0, "0 breaks"), out + err
    # A word that the changelog quotes excuses every change of that name. None is meant to be excused.
    assert "in the changelog" not in err


def test_the_package_runs_as_a_module():
    assert "--order" in subprocess.check_output([sys.executable, "-m", "bayesmtd", "fit", "--help"], text=True)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_fit_of_format_1_gives_what_it_gave_even_after_saving_it_again(name, tmp_path):
    with ignoring():
        bm.load(HERE / f"{name}.nc").save(tmp_path / "again.nc")
        fit = bm.load(tmp_path / "again.nc")
        found = results(fit)
    assert found.pop("mle") >= EXPECTED[name]["mle"] - 1e-6
    for call in CALLS.keys() & EXPECTED[name].keys() - {"mle"}:
        np.testing.assert_allclose(found[call], EXPECTED[name][call], rtol=1e-5, atol=1e-7, err_msg=call)


def test_clusters_of_format_2_keep_their_shares_at_a_covariate_of_zero(tmp_path):
    """The covariate is 20 or 21, which a new fit would count from its mean."""
    bm.load(HERE / "far-clusters.nc").save(tmp_path / "again.nc")
    fit = bm.load(tmp_path / "again.nc")
    assert not fit.idata.posterior["membership_center"].any()
    assert fit.score(fit.data) == pytest.approx(-52.14817222885938)


@pytest.mark.parametrize("name", ["hidden-conditioned", "switching-conditioned"])
def test_a_chain_that_skipped_its_history_says_so(name):
    with pytest.warns(bm.DataWarning, match="starts afresh after the first 3 values"):
        fit = bm.load(HERE / f"{name}.nc")
    assert "Fit it again" in repr(fit)
    with pytest.warns(bm.DataWarning, match="counts against it"):
        bm.compare([fit], criterion="bic")
    # Other data are filtered from their start.
    history = fit.data.response[:3].tolist()
    assert len(fit.hidden_states(history)) == 2 * 3


def test_a_chain_that_had_no_history_to_skip_says_nothing():
    assert "format 1" not in repr(bm.load(HERE / "hidden.nc"))


def test_a_fit_without_its_free_variables_warns_pymc_users():
    fit = bm.load(HERE / "gaussian.nc")
    with pytest.warns(bm.DataWarning, match="'coefficients'.*would draw them from the prior"):
        assert "sigma" in fit.idata.posterior
    assert "effect" in bm.load(HERE / "log-linear.nc").idata.posterior
