"""Files as people save them."""

import bz2
import datetime
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import ignoring

DAYS = pd.date_range("2024-01-10", periods=6)
PRICES = [998.5, 1001.25, -3.5, 1200.0, 15.75, 2.5]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "data"

    return write


def prices(dates="%Y-%m-%d", number=str, separator=";"):
    rows = [f"{day:{dates}}{separator}{number(price)}" for day, price in zip(DAYS, PRICES, strict=True)]
    return "\n".join([f"date{separator}price", *rows, ""])


def assert_prices(source, **options):
    data = bm.read(source, "price", time="date", **options)
    assert (data.response.tolist(), list(data.times)) == (PRICES, list(DAYS))


def values(data):
    return [None if pd.isna(value) else value for value in data.response]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book, lambda: book.save(content) or content.getvalue()


@pytest.mark.parametrize(
    "dates", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d %H:%M"]
)
def test_dates(file, dates):
    assert_prices(file(prices(dates)))


@pytest.mark.parametrize(
    "number",
    [
        lambda x: str(x).replace(".", ","),
        lambda x: f"{x:,.2f}",
        lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda x: f"{x:,.2f} €".replace(",", "\N{NO-BREAK SPACE}"),
        lambda x: f"${x:.2f}" if x > 0 else f"(${-x:.2f})",
        lambda x: str(x).replace("-", "\N{MINUS SIGN}"),
        lambda x: f"{100 * x}%",
        lambda x: f"{x:E}",
    ],
    ids=range(8),
)
def test_numbers(file, number):
    assert_prices(file(prices(number=number)))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_and_its_damage(file, pack):
    assert_prices(file(pack(prices().encode())))
    with pytest.raises(bm.DataError, match="Cannot read"):
        bm.read(file(pack(prices().encode())[:-20]))


@pytest.mark.parametrize(
    "content",
    ["sep=;\n" + prices(), prices(separator="   "), prices().encode("utf-16-be"), prices() + "\x1a"],
    ids=range(4),
)
def test_other_dialects(file, content):
    assert_prices(file(content))


def test_titles_and_totals_are_skipped_aloud(file):
    with pytest.warns(bm.DataWarning, match="line 1, 2, 11. The header is line 4"):
        assert_prices(file(f"Prices of January\nExported;by the bank\n\n{prices()}Total;3214.5\n"))


def test_what_is_ambiguous_is_refused_until_it_is_named(file):
    path = file("date,y\n01/02/2024,a\n01/03/2024,b\n01/04/2024,a\n")
    with pytest.raises(bm.DataError, match="could be 01 February or 02 January"):
        bm.read(path, "y", time="date")
    assert bm.read(path, "y", time="date", date_format="%d/%m/%Y").times.month.tolist() == [2, 3, 4]
    path = file("t\ty\n1\t1,234\n2\t2,500\n")
    with pytest.raises(bm.DataError, match="decimals or thousands"):
        bm.read(path, "y")
    assert [values(bm.read(path, "y", decimal=mark)) for mark in ",."] == [[1.234, 2.5], [1234, 2500]]


def test_a_decimal_comma_in_one_column_is_no_separator(file):
    assert values(bm.read(file("price\n1,5\n2,25\n3\n0,5\n"))) == [1.5, 2.25, 3, 0.5]


def test_a_row_with_too_many_cells_is_refused(file):
    with pytest.raises(bm.DataError, match="line 3: 3 cells under a header of 2"):
        bm.read(file("t,y\n1,a\n2,b,c\n3,a\n4,a\n"), "y")


def test_parquet_and_standard_input(tmp_path, monkeypatch):
    pd.DataFrame({"price": PRICES}, DAYS.rename("date")).to_parquet(tmp_path / "prices.parquet")
    assert_prices(tmp_path / "prices.parquet")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(prices().encode()))))
    assert_prices("-")


def test_the_sheet_with_the_table_is_found(file):
    table = [["date", "price"], *zip(DAYS.to_pydatetime(), PRICES, strict=True)]
    assert_prices(file(workbook(about=[["Read me"]], data=table)[1]()))
    path = file(workbook(old=[table[0], *((day, 0) for day, _ in table[1:])], new=table)[1]())
    with pytest.warns(bm.DataWarning, match="'old' was read, and not 'new'"):
        bm.read(path, "price")
    assert_prices(path, sheet="new")
    with pytest.raises(bm.DataError, match="has the sheets 'old', 'new'"):
        bm.read(path, sheet="newer")


def test_a_merged_id_stands_for_each_of_its_rows(file):
    book, saved = workbook(data=[["who", "y"], ["p", 1.234], [None, 2.5], ["q", 1.234], [None, 7.125]])
    book["data"].merge_cells("A2:A3")
    book["data"].merge_cells("A4:A5")
    data = bm.read(file(saved()), "y", id="who")
    assert (values(data), data.ids.tolist()) == ([1.234, 2.5, 1.234, 7.125], ["p", "q"])


def test_fasta(file):
    path = file(">one, the first\r\nACgt\r\nNA\r\n\r\n>two\r\nttC")
    with pytest.warns(bm.DataWarning, match="1 letter other than ACGT taken as missing"):
        data = bm.read(path)
    assert (values(data), data.ids.tolist()) == ([*"ACGT", None, *"ATTC"], ["one,", "two"])
    assert data.bounds.tolist() == [0, 6, 9]
    assert values(bm.read(path, states=list("ACGTN"))) == list("ACGTNATTC")
    with pytest.raises(bm.DataError, match="character '7'"):
        bm.read(file(">one\nACGT\nAC7T\n"))


def test_dates_that_run_backwards_are_pointed_out(file):
    head, *rows = prices().splitlines()
    path = file("\n".join([head, *rows[::-1]]))
    with pytest.warns(bm.DataWarning, match="'date' runs backwards"):
        bm.read(path, "price")
    assert_prices(path)


def test_weekdays_skip_weekends_but_not_holidays():
    days = [datetime.date(2024, 1, day) for day in (4, 5, 8, 10, 11)]
    with pytest.warns(bm.DataWarning, match="skip 1 step"):
        data = bm.read(pd.DataFrame({"day": days, "y": list("ababa")}), "y", time="day", step="weekdays")
    assert values(data) == [*"aba", None, *"ba"]


def test_labels_that_differ_in_case_are_pointed_out(file):
    with pytest.warns(bm.DataWarning, match="'Dry' and 'dry' differ only in case"):
        bm.Independence().mle(file("y\ndry\nDry\nwet\ndry\nDry\nwet\n"))


def test_bins():
    assert values(bm.read([0, 44, 46, 181, 315, 360, np.nan], bins="compass4")) == [*"NNESNN", None]
    assert values(bm.read([-1, 0, 0.5, 9], bins=[-np.inf, 0, 1, np.inf])) == ["up to 0", "up to 0", "0 to 1", "over 1"]
    assert values(bm.read([6, 1, 3, 2, 4, 5], bins=3, states=list("lmh"))) == list("hlmlmh")
    with pytest.raises(bm.DataError, match="999 at position 1 is outside 0 to 360"):
        bm.read([10, 999], bins="compass8")
    with pytest.raises(bm.DataError, match="too many equal values"):
        bm.read([0, 0, 0, 0, 0, 1], bins=3)


def test_new_data_are_cut_where_the_fitted_ones_were(tmp_path):
    fit = bm.MarkovChain(1).fit(bm.read(pd.DataFrame({"x": [1.0, 2, 3, 4, 1, 2, 3, 4]}), bins=2), random_seed=1)
    fit.save(tmp_path / "fit.nc")
    score = bm.load(tmp_path / "fit.nc").score(pd.DataFrame({"x": [10.0, 20, 30]}))
    assert score == fit.score(["over 2.5"] * 3)


def test_the_command_line_takes_the_same_options(file, capsys):
    path = file("t\tdeg\n" + "".join(f"{t}\t{degrees},125\n" for t, degrees in enumerate([10, 100, 10, 100, 10])))
    assert (
        main(
            ["fit", str(path), "--column=deg", "--bins=compass4", "--decimal=,", "--model=independence", "--method=mle"]
        )
        == 0
    )
    assert "transition[N]    0.6000" in capsys.readouterr().out


def test_exported_labels_stay_text(file, capsys):
    labels = ["=1+1", "@home", "-2", "\x1b[2Jx"]
    source = ["--model=independence", "--params", '{"transition": [0.25, 0.25, 0.25, 0.25]}', "--states", *labels[:2]]
    assert main(["simulate", *source, "-2", labels[3], "-n", "60", "--seed=1"]) == 0
    printed = capsys.readouterr().out
    assert set(printed.split("\n")[1:-1]) == {"'=1+1", "'@home", "-2", labels[3]}
    with ignoring():
        assert set(values(bm.read(file(printed)))) == set(labels)
        assert main(["fit", str(file(printed)), "--model=independence", "--method=mle"]) == 0
    assert "transition[\\x1b[2Jx]" in capsys.readouterr().out
