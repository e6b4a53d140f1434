"""Numbers and dates: each form, and how a column's form is settled."""

from datetime import date

import polars as pl
import pytest

from convert_ul.errors import InputError
from convert_ul.files.reading import lines
from convert_ul.files.reading.records import Column, ReadOptions, open_records

DAY = date(2005, 1, 31)


@pytest.fixture
def read(tmp_path):
    """The first column's values and the warnings. A cell is null only if it has a problem."""

    def read(kind, *cells, beside="", separator=";", **options):
        path = tmp_path / "cells.csv"
        rows = [f'"{cell}"' if separator in cell else cell for cell in cells]
        path.write_text(f"a{separator}b\n" + "".join(f"{r}{separator}{beside}\n" for r in rows))
        columns = [Column("a", kind), Column("b", kind)]
        with open_records(path, columns, ReadOptions(**options)) as records:
            batch = pl.concat(records.batches(100))
            assert batch["a"].is_null().equals(batch["problem"].is_not_null())
            return batch["a"].to_list(), records.warnings

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234\xa0567", 1234567),
        ("1'234.50", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("€ 1.234,50", 1234.5),
        ("12,5 EUR", 12.5),
        ("-$1,234.50", -1234.5),
        ("($12.50)", -12.5),
        ("12,50-", -12.5),
        ("−3", -3),
        ("0,005", 0.005),
        ("0.005", 0.005),
        ("1250,000", 1250),
        ("1,5E+03", 1500),
        ("000120", 120),
    ],
)
def test_number_forms(read, text, value):
    assert read("number", text) == ([value], [])


@pytest.mark.parametrize(
    "text",
    ["nan", "-inf", "1e999", "5%", "100k", "2 TEUR", "50¢", "1,2,3", "12 34", "-", "$", "(-5)"],
)
def test_not_numbers(read, text):
    assert read("number", "7", text)[0] == [7, None]


@pytest.mark.parametrize(
    "text",
    [
        *("2005-01-31", "2005/1/31", "31.1.2005", "01/31/2005", "31/01/2005", "31-01-2005"),
        *("20050131", "2005-01-31T00:00:00Z", "31.01.2005 00:00", "1/31/2005 12:00:00 AM"),
        *("38383", "38383.0", "31-Jan-2005", "31JAN2005", "January 31, 2005", "31. 1. 2005"),
    ],
)
def test_date_forms(read, text):
    assert read("date", text) == ([DAY], [])


@pytest.mark.parametrize(
    "text",
    [
        *("31/01/05", "05-01-31", "050131", "31-Jan-05", "2005", "2005-01", "29.2.2005", "38383"),
        *("0001-01-01", "00000000", "31012005", "2005-01-31 12:00:00", "2005-01-31 10:00"),
    ],
)
def test_not_dates(read, text):
    assert read("date", "2005-01-31", text)[0] == [DAY, None]


def test_the_column_settles_its_doubtful_cells(read):
    assert read("number", "1,250", "2,5")[0] == [1.25, 2.5]
    assert read("number", "1,250", "2.5")[0] == [1250, 2.5]
    assert read("date", "1/2/2005", "31/1/2005")[0] == [date(2005, 2, 1), DAY]
    assert read("date", "1/2/2005", "1/31/2005")[0] == [date(2005, 1, 2), DAY]
    assert read("date", "1/1/2005")[0] == [date(2005, 1, 1)]


def test_another_column_is_a_clue(read):
    assert read("number", "100.000", beside="12,50")[0] == [100_000]
    assert read("date", "1/2/2005", beside="1/31/1960")[0] == [date(2005, 1, 2)]


def test_points_in_a_comma_separated_file_are_decimal(read):
    assert read("number", "1.250", separator=",") == ([1.25], [])
    numbers, [warning] = read("number", "100.000", separator=",")
    assert numbers == [100]
    assert "--decimal-mark comma" in warning


def test_true_ambiguity_names_the_option(read):
    for text, separator in [("1,250", ","), ("1,250", ";"), ("1.250", ";")]:
        with pytest.raises(InputError, match=r"on line 2 .* --decimal-mark"):
            read("number", text, separator=separator)
    with pytest.raises(InputError, match="--date-order"):
        read("date", "01/02/2005")
    assert read("number", "1,250", "2.5", decimal="comma")[0] == [1.25, None]
    assert read("date", "1/2/2005", date_order="mdy")[0] == [date(2005, 1, 2)]


def test_a_stray_cell_costs_its_row(read):
    assert read("number", "1,5", "2,5", "3,5", "4.5")[0] == [1.5, 2.5, 3.5, None]


def test_evidence_both_ways_stops_the_run(read):
    with pytest.raises(InputError, match="both day first"):
        read("date", *["31/1/2005"] * 50, *["1/31/2005"] * 4, "1/2/2005")


def test_thin_evidence_is_not_trusted_silently(read):
    cells = ["1/2/2005"] * 20 + ["1/13/2005"]
    assert "line 22" in read("date", *cells)[1][0]
    with pytest.raises(InputError, match="--date-order"):
        read("date", *cells, beside="31/1/1960")


def test_dates_that_a_spreadsheet_half_converted_get_a_warning(read):
    assert "swapped" in read("date", "31/01/2005", "2005-03-01 00:00:00")[1][0]


def test_late_evidence_counts_as_much_as_early(read, monkeypatch):
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 40)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 40)
    assert read("number", *["5"] * 40, *["100.000"] * 20, "1.000.000")[0][45] == 100_000
    assert read("number", *["1.5"] * 30, *["2,5"] * 90)[0] == [None] * 30 + [2.5] * 90
    with pytest.raises(InputError, match="both"):
        read("number", *["1.5"] * 40, *["100.000"] * 20, *["2,5"] * 5)
