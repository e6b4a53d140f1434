"""Record files in every container, encoding and layout."""

import hashlib
import io
import random
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from convert_ul.errors import InputError
from convert_ul.files.reading import ids, lines, records
from convert_ul.files.reading.records import Column, ReadOptions, open_records

COLUMNS = [
    Column("policy_id", "text", required=True),
    Column("product", "label"),
    Column("sum_insured", "number", required=True),
    Column("issue_date", "date"),
]
HEADER = "policy_id,product,sum_insured,issue_date\n"
CLEAN = HEADER + "007,épargne,1250.5,2005-01-31\n008,term,90000,\n"
EXPECTED = [(None, "007", "épargne", 1250.5, date(2005, 1, 31)), (None, "008", "term", 90000, None)]


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "book [1].csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(*rows, epoch=None):
        book = openpyxl.Workbook()
        book.epoch = epoch or book.epoch
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def read(source, size=1000, **options):
    with open_records(source, COLUMNS, ReadOptions(**options), unique="policy_id") as opened:
        batches = list(opened.batches(size))
        assert all(batch.height <= size for batch in batches)
        assert opened.row_count == sum(batch.height for batch in batches)
        return pl.concat(batches)


def values(source, **options):
    return read(source, **options).drop("line").rows()


def small_blocks(monkeypatch, size):
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", size)
    monkeypatch.setattr(lines, "BLOCK_BYTES", size)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(save, monkeypatch, encoding, line_end):
    small_blocks(monkeypatch, 7)
    rows = read(save(CLEAN.replace("\n", line_end), encoding))
    assert rows.drop("line").rows() == EXPECTED
    assert rows["line"].to_list() == [2, 3]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        "sep=^\n" + CLEAN.replace(",", "^"),
        'Extract; "all, 2024\n\n' + CLEAN,
        CLEAN.replace("\n", "\n\n,,,\n  \n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("007,épargne", '"007" , " épargne"'),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", ",\n", 1),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace("policy_id", "Policy ID").replace("sum_insured", '"SUM\nINSURED"'),
    ],
)
def test_layouts(save, text):
    assert values(save(text)) == EXPECTED


def test_chosen_encoding(save):
    assert values(save(CLEAN, "cp850"), encoding="cp850") == EXPECTED
    with pytest.raises(InputError, match="not a known text encoding"):
        read(save(CLEAN), encoding="klingon")


def test_bad_rows_are_reported_and_none_is_lost(save):
    rows = read(
        save(
            HEADER + 'a,"two\nlines",1,\nb,term,1\nc,term,1,250,\nd,"term,4,\ne,term,5,\n'
            'f,"term",abc,2005-02-30\n,term,,\nh,term,NaN,2005-01-31\n'
        )
    )
    assert rows.select("line", "policy_id", "sum_insured", "problem").rows() == [
        (2, "a", 1, None),
        (4, "b", None, "too few cells: 3 where 4 are expected"),
        (5, "c", None, "too many cells: 5 where 4 are expected"),
        (6, "d", None, "a quote is opened and not closed"),
        (7, "e", 5, None),
        (
            8,
            "f",
            None,
            "sum_insured 'abc' is not a number; issue_date '2005-02-30' is not a valid date",
        ),
        (9, None, None, "policy_id is empty; sum_insured is empty"),
        (10, "h", None, "sum_insured 'NaN' is not a number"),
    ]
    assert rows["product"][0] == "two\nlines"
    assert rows["issue_date"][-1] == date(2005, 1, 31)


def test_two_stray_quotes_do_not_pair_up(save):
    rows = read(save(HEADER + 'a,"term,1,\nb,term,2,\nc,term",3,\n'))
    assert rows["policy_id"].to_list() == ["a", "b", "c"]


def test_a_short_and_a_long_row_do_not_cancel_out(save):
    assert read(save(HEADER + "a,term,1\nb,term,2,,\n"))["problem"].count() == 2


def test_a_cell_beyond_the_last_header_is_a_problem(save):
    rows = read(save("policy_id,sum_insured,\na,100,000\nb,5,\n"))
    assert rows["problem"].to_list() == ["'000' stands beyond the last header", None]


@pytest.mark.parametrize("seed", range(6))
def test_results_do_not_depend_on_blocks_batches_or_memory(save, monkeypatch, seed):
    chance = random.Random(seed)
    shapes = ["{},t,{},2005-01-31", "{},t,{}.25,"] * 9
    shapes += ['{},"x\n\ny",{},', "{},{}", '{},"t,{},', "{},t,{},31.1.2005\n", "{},{},inf,"]
    body = [chance.choice(shapes).format(f"p{n % 110}", n) for n in range(120)]
    path = save(HEADER + "\n".join(body))
    whole = read(path)
    assert whole["policy_id"].to_list() == [f"p{n % 110}" for n in range(120)]
    small_blocks(monkeypatch, 150)
    monkeypatch.setattr(records, "KEPT_CELLS", 200)
    assert read(path, size=7).equals(whole)


def test_all_rows_of_a_repeated_id_are_marked(save, monkeypatch):
    monkeypatch.setattr(ids, "_hashed", lambda cells: cells.hash() % 2)
    rows = read(save(HEADER + "".join(f"{name},t,1,\n" for name in "abcadxxxxx")), size=2)
    problems = rows["problem"].to_list()
    assert problems[:5] == [
        "policy_id 'a' is a duplicate: it is also on line 5",
        None,
        None,
        "policy_id 'a' is a duplicate: it is also on line 2",
        None,
    ]
    assert problems[6] == "policy_id 'x' is a duplicate: it is also on lines 7, 9, 10 and 1 more"


def test_headers_are_mapped_and_look_alikes_reported(save):
    path = save("POLNO,sum_insured,Agent,Issue Dt\n1,2,x,2005-01-31\n")
    with pytest.raises(InputError, match="--column policy_id="):
        read(path)
    with open_records(path, COLUMNS, ReadOptions({"policy_id": "polno"})) as opened:
        assert opened.present == ["policy_id", "sum_insured"]
        assert opened.ignored == ["Agent", "Issue Dt"]
        [warning] = opened.warnings
        assert '--column "issue_date=Issue Dt"' in warning
        assert opened.sha256() == hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        (bytes(range(256)), {}, "not a CSV"),
        (CLEAN.encode() + b"9,\xe9,1,\n", {}, "mixes UTF-8 .* line 4"),
        (b"PK\x03\x04 cut short", {}, "not a readable workbook"),
        (b"PAR1\x15 cut short", {}, "cannot be read"),
        (b"\xd0\xcf\x11\xe0", {}, "not a readable workbook"),
        ("policy_id,sum_insured,Sum Insured\n", {}, "both stand for sum_insured"),
        (CLEAN, {"columns": {"prodcut": "x"}}, "Did you mean 'product'"),
        (CLEAN, {"columns": {"product": "tariff"}}, "no column 'tariff'"),
        pytest.param(CLEAN + "x" * 40_000 + ",t,1,\n", {}, "line 4: policy_id is long", id="cell"),
        pytest.param(CLEAN + "x" * 1_100_000, {}, "a line is longer", id="line"),
        pytest.param("policy_id,sum_insured" + ",x" * 2000, {}, "2,000 columns", id="columns"),
    ],
)
def test_refusals(save, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(save(content), **options)


def test_the_widest_file_is_read(save):
    text = "policy_id,sum_insured" + ",x" * 1998 + '\n"a",1' + "," * 1998
    assert values(save(text)) == [(None, "a", 1)]


def test_a_file_that_changes_is_refused(save, monkeypatch):
    monkeypatch.setattr(records, "KEPT_CELLS", 0)
    with open_records(save(CLEAN), COLUMNS, ReadOptions()) as opened:
        save(CLEAN + "009,term,1,\n")
        with pytest.raises(InputError, match="changed"):
            list(opened.batches(10))


def test_no_rows_give_one_empty_batch_of_the_usual_types(save, workbook, tmp_path):
    usual = read(save(CLEAN))
    usual.clear().write_parquet(tmp_path / "none.parquet")
    header = HEADER.strip().split(",")
    for source in (save(HEADER), workbook(header), usual.clear(), tmp_path / "none.parquet"):
        rows = read(source)
        assert (rows.height, rows.schema) == (0, usual.schema)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert values(Path("-")) == EXPECTED


def test_workbook(workbook):
    rows = read(
        workbook(
            ["Extract"],
            [],
            [None, "Policy ID", "Product", "Sum Insured", "Issue Date"],
            [None, 1001.0, 20, 1.125, datetime(2005, 1, 31)],
            [None, "007", " life ", "1.234,50", "31.1.2005"],
            [],
            [None, "c", "NA", "1.125", 20050131],
            [None, "d", "#N/A", 0.000123456789012, "#REF!"],
            [None, "e", None, "=1+1"],
            [None, "f", None, True],
        )
    )
    day = date(2005, 1, 31)
    errors = "product '#N/A' is a spreadsheet error; issue_date '#REF!' is a spreadsheet error"
    assert rows.rows() == [
        (4, None, "1001", "20", 1.125, day),
        (5, None, "007", "life", 1234.5, day),
        (7, None, "c", "NA", 1125, day),
        (8, errors, "d", None, 0.000123456789012, None),
        (9, "sum_insured is a formula with no saved result", "e", None, None, None),
        (10, "sum_insured 'true' is not a number", "f", None, None, None),
    ]


def test_workbook_that_counts_days_from_1904(workbook):
    header = ["policy_id", "sum_insured", "issue_date"]
    path = workbook(header, ["a", 1, date(2005, 1, 31)], epoch=CALENDAR_MAC_1904)
    assert read(path)["issue_date"][0] == date(2005, 1, 31)
    assert read(workbook(header, ["a", 1, 36921], epoch=CALENDAR_MAC_1904))["problem"][0]


def test_the_sheet_with_the_headers_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    book.create_sheet("2023").append(["policy_id", "sum_insured"])
    book.save(path)
    with open_records(path, COLUMNS, ReadOptions()) as opened:
        assert "sheet 'Sheet' is not read" in opened.warnings[0]
    book.create_sheet("2024").append(["policy_id", "sum_insured"])
    book["2024"].append(["a", 1])
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert values(path, sheet="2024") == [(None, "a", 1)]


def test_one_far_off_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "x"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read(tmp_path / "far.xlsx")


def test_typed_tables(tmp_path):
    frame = pl.DataFrame(
        {
            "Policy ID": [1001.0, 1002.5, None],
            "product": pl.Series([" term", "", "term"], dtype=pl.Categorical),
            "sum_insured": pl.Series([0.1, 1.125, float("nan")], dtype=pl.Float32),
            "issue_date": [datetime(2005, 1, 31), datetime(2005, 1, 31, 23), None],
        }
    )
    frame.write_parquet(tmp_path / "book.parquet")
    for source in (frame, tmp_path / "book.parquet"):
        first, second, third = read(source).rows()
        assert first == (1, None, "1001", "term", 0.1, date(2005, 1, 31))
        assert "time of day" in second[1]
        assert second[2:] == ("1002.5", None, 1.125, None)
        assert third[1] == "policy_id is empty; sum_insured 'NaN' is not a number"


def test_decimals_and_integer_dates():
    frame = pl.DataFrame(
        {
            "policy_id": [Decimal("10.0")],
            "sum_insured": [Decimal("1.250")],
            "issue_date": [20050131],
        }
    )
    assert values(frame) == [(None, "10", 1.25, date(2005, 1, 31))]
    with pytest.raises(InputError, match="holds List"):
        read(frame.with_columns(product=[1]))
