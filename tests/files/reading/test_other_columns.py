"""Columns that are found by another header, lenient ones, and constants."""

from datetime import date

import polars as pl
import pytest

from convert_ul.errors import InputError
from convert_ul.files.reading.records import Column, ReadOptions, open_records

COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("product", "label", required=True),
    Column("sum_insured", "number"),
    Column("issue_date", "date"),
    Column("number:RK", "number", header="RK", lenient=True),
    Column("label:RK", "label", header="RK", lenient=True),
    Column("label:sum", "label", header="sum insured"),
]


@pytest.fixture
def read(tmp_path):
    def read(source, **options):
        if isinstance(source, str):
            (tmp_path / "in.csv").write_text(source)
            source = tmp_path / "in.csv"
        with open_records(source, COLUMNS, ReadOptions(**options)) as opened:
            return opened, pl.concat(opened.batches(2))

    return read


def test_columns_share_a_header_and_a_lenient_one_keeps_what_it_cannot_read(read):
    opened, rows = read(
        "policy_id;product;sum_insured;Risk\na;t;1.250;2,5\nb;t;7;NR\nc;t;7;\n",
        columns={"rk": "risk"},
    )
    assert rows["problem"].count() == 0
    assert rows["sum_insured"].to_list() == [1250, 7, 7]
    assert rows["label:sum"].to_list() == ["1.250", "7", "7"]
    assert rows["number:RK"].to_list() == [2.5, None, None]
    assert rows["number:RK:unread"].to_list() == [None, "NR", None]
    assert opened.distinct("label:RK") == ["2,5", "NR"]
    assert opened.ignored == opened.warnings == []


def test_a_lenient_column_that_shows_no_mark_is_not_guessed(read):
    opened, rows = read("policy_id;product;RK\na;t;1.250\nb;t;3\n")
    assert rows.select("number:RK", "number:RK:unread").rows() == [(None, "1.250"), (3, None)]
    assert "--decimal-mark" in opened.warnings[0]


def test_a_lenient_column_of_a_dataframe(read):
    _, rows = read(pl.DataFrame({"policy_id": [1, 2], "product": "t", "rk": [1.5, float("inf")]}))
    assert rows.select("number:RK", "number:RK:unread").rows() == [(1.5, None), (None, "inf")]


def test_constants_stand_in_only_for_columns_that_the_file_lacks(read):
    constants = {"product": "term", "sum_insured": "9", "issue_date": "2005-01-31", "rk": "NR"}
    opened, rows = read("policy_id,sum_insured\na,5\n", constants=constants)
    names = ["product", "sum_insured", "issue_date", "label:RK", "number:RK:unread"]
    assert rows.select(names).rows() == [("term", 5, date(2005, 1, 31), "NR", "NR")]
    assert opened.distinct("product") == ["term"]
    assert "product" in opened.present
    with pytest.raises(InputError, match="'soon' for issue_date should be a date"):
        read("policy_id,product\na,t\n", constants={"issue_date": "soon"})
