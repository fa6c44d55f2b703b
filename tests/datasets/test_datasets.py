"""The example data sets: their conversion, and their download from a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.datasets import fetching, origins

CONTENT = b"x\n1\n2\n"
TOY = fetching.PinnedFile("owner/repo", "abc123", "data/toy.csv", hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def server(monkeypatch):
    state = SimpleNamespace(content=CONTENT, status=200, requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(state.content)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(fetching, "HOST", f"http://127.0.0.1:{http.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setitem(origins.DATASETS, "toy", origins.Dataset("A toy", "Its maker", "Free", pd.read_csv, TOY))
        yield state
        http.shutdown()


def cached_files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_download_is_pinned_credited_and_made_once(server, capsys):
    for _ in range(2):
        frame = bm.datasets.load("toy")
        assert (frame["x"].tolist(), frame.attrs["credit"]) == ([1, 2], "Its maker")
    assert server.requests == ["/owner/repo/abc123/data/toy.csv"]
    assert "Its maker" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"), [({"content": b"x\n1\n"}, "checksum"), ({"status": 404}, "Cannot download")]
)
def test_a_bad_download_is_not_kept(server, tmp_path, change, message):
    vars(server).update(change)
    with pytest.raises(bm.DataError, match=message):
        bm.datasets.load("toy")
    assert not cached_files(tmp_path)


def test_a_damaged_cache_is_downloaded_again(server, tmp_path):
    bm.datasets.load("toy")
    cached_files(tmp_path)[0].write_text("x\n7\n")
    assert bm.datasets.load("toy")["x"].tolist() == [1, 2]


def test_the_users_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESMTD_DATA", str(tmp_path))
    (tmp_path / "toy.csv").write_bytes(CONTENT)
    assert bm.datasets.load("toy")["x"].tolist() == [1, 2]
    (tmp_path / "toy.csv").write_bytes(CONTENT[:-2])
    with pytest.raises(bm.DataError, match="damaged or edited"):
        bm.datasets.load("toy")
    assert not server.requests


def test_the_wind_is_checked_by_its_values(server, real):
    expected = pd.read_csv(real / "wind_koeberg.csv")
    server.content = expected[["state"]][:-2].to_csv(index=False).encode()
    with pytest.raises(bm.DataError, match="checksum"):
        bm.datasets.load("wind")
    server.content = expected[["state"]].to_csv(index=False, lineterminator="\r\n").encode()
    pd.testing.assert_frame_equal(bm.datasets.load("wind"), expected)


@pytest.mark.parametrize("name", sorted(set(origins.DATASETS) - {"wind", "wind_counts", "preproglucagon"}))
def test_each_set_equals_its_independent_conversion(real, monkeypatch, name):
    monkeypatch.setenv("BAYESMTD_DATA", str(real / "upstream"))
    frame = bm.datasets.load(name)
    expected = pd.read_csv(real / f"{name}.csv", parse_dates=list(frame.select_dtypes("datetime")))
    expected = expected.merge(pd.read_csv(real / "mvad_people.csv")) if name == "mvad" else expected
    pd.testing.assert_frame_equal(frame, expected[frame.columns], check_dtype=False, rtol=0, atol=1.1e-4)


def test_the_intron_equals_its_fasta_file(real, monkeypatch):
    monkeypatch.setenv("BAYESMTD_DATA", str(real / "upstream"))
    lines = (real / "preproglucagon_intron.fasta").read_text().splitlines()
    assert "".join(bm.datasets.load("preproglucagon")["base"]) == "".join(lines[1:])


def test_the_printed_table_gives_the_counts_of_the_series(wind):
    y = wind.response.to_numpy()
    counted = pd.DataFrame({"lag2": y[12:-2], "lag1": y[13:-1], "state": y[14:]}).value_counts()
    table = bm.datasets.load("wind_counts").set_index(["lag2", "lag1", "state"])["count"]
    assert table[table > 0].to_dict() == counted.to_dict()


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(bm.DataError, match="Did you mean 'pewee'"):
        bm.datasets.load("peewee")
