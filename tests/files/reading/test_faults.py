"""Policy files that some program has spoilt, packed or saved in another format."""

import base64
import gzip
import hashlib
import io
import re
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from convert_ul.errors import InputError
from convert_ul.files.reading import lines, opening, records
from convert_ul.files.reading.records import ReadOptions, open_records
from convert_ul.intake.columns import POLICY_COLUMNS

HEADER = "policy_id,product,issue_age,sum_insured"
BOOK = f"{HEADER}\n1,term,30,1000.25\n2,term,40,2000.50\n"


@pytest.fixture
def read(tmp_path):
    """The rows, and the warnings as one text."""

    def read(source, **options):
        if isinstance(source, openpyxl.Workbook):
            source.save(buffer := io.BytesIO())
            source = buffer.getvalue()
        if isinstance(source, str | bytes):
            (tmp_path / "in").write_bytes(source.encode() if isinstance(source, str) else source)
            source = tmp_path / "in"
        reading = ReadOptions(**options)
        with open_records(source, POLICY_COLUMNS, reading, unique="policy_id") as opened:
            rows = pl.concat(opened.batches(2))
            assert opened.row_count == rows.height
            return rows, "\n".join(opened.warnings)

    return read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_column(header, *cells):
    return f"{HEADER},{header}\n" + "".join(f"{n},t,30,5,{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize("sums", [("5.000", "100.000"), ("100.000", "5.000"), ("5.000", "7.500")])
def test_points_that_may_separate_thousands_get_a_warning_in_any_order(read, sums):
    _, warnings = read(f"{HEADER}\n1,t,30,{sums[0]}\n2,t,30,{sums[1]}\n")
    assert "--decimal-mark comma" in warnings


@pytest.mark.parametrize(
    ("header", "cell", "ours"),
    [
        ("premium_mth", "9.00", None),
        ("PremiumMonthly", "9.00", None),
        ("premium_rate", "9.00", None),
        ("Annual Premium", "108.00", "premium"),
        ("Annual Premium", "yes", None),
        ("prem", "108.00", "premium"),
        ("premuim", "108.00", "premium"),
        ("premium_mode", "monthly", "frequency"),
        ("term_mths", "60", "term_months"),
        ("term_years", "5", "term"),
        ("term_days", "365", None),
        ("term_date", "2018-02-11", None),
        ("months", "60", None),
        ("bonus", "60", None),
        ("birth", "1975", "birth_year"),
        ("birth", "1975-03-14", "birth_date"),
        ("gender", "F", "sex"),
        ("sex4", "F", None),
    ],
)
def test_a_hint_needs_the_header_and_the_cells_to_fit(read, header, cell, ours):
    text = with_column(header, cell)
    frame = pl.read_csv(io.StringIO(text), infer_schema=False)
    for source in (text, frame, workbook(frame.columns, *frame.rows())):
        assert re.findall(r"looks like (\w+)", read(source)[1]) == [ours] * bool(ours)


def test_a_status_that_is_ignored_gets_a_warning(read):
    assert "in_force" in read(with_column("STATUS", "1", "2"))[1]
    assert "Lapsed: ..." in read(with_column("state", "Active", "Lapsed"))[1]
    assert not read(with_column("state", "Ohio", "Utah"))[1]
    assert not read(with_column("marital status", "single"))[1]


@pytest.mark.parametrize("text", ["1.23E+11", "1,23457E+15", "#N/A", "NULL"])
def test_spoilt_ids_get_a_warning(read, text):
    assert f"line 4: policy_id '{text}'" in read(f'{BOOK}"{text}",t,30,5.00\n')[1]


def test_sound_ids_get_none(read):
    assert not read(f"{BOOK}1E5,t,30,5.00\nA+1,t,30,5.00\n")[1]


def test_an_id_with_more_digits_than_a_workbook_keeps(read):
    assert "keeps 15 digits" in read(workbook(HEADER.split(","), [1234567890123450, "t", 30, 5]))[1]


def test_merged_cells_all_have_the_value_that_they_show(read):
    book = workbook(
        ["Title"],
        [*HEADER.split(","), "term", "premium_term"],
        ["a", "t", 30, 1.125, 25],
        ["b", None, 31],
        ["c", "u", 32, 7, 10, 5],
    )
    for cells in ("A1:F1", "B3:B4", "D3:D4", "E3:F4", *(f"{c}5:{c}6" for c in "ABCDEF")):
        book.active.merge_cells(cells)
    rows, _ = read(book)
    assert rows.drop("line").rows() == [
        (None, "a", "t", 1.125, 30, "25", "25"),
        (None, "b", "t", 1.125, 31, "25", "25"),
        (None, "c", "u", 7, 32, "10", "5"),
    ]


def test_the_zero_of_a_formula_that_was_never_calculated_is_no_result(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([HEADER.split(","), ["a", "t", "=2+3", 5], ["b", "t", 0, 5]]):
            sheet.write_row(row, 0, cells)
    rows, _ = read(buffer.getvalue())
    assert rows.select("issue_age", "problem").rows() == [
        (None, "issue_age is a formula with no saved result"),
        (0, None),
    ]
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    assert read(zipped(parts))[0]["issue_age"].to_list() == [0, 0]


def test_implausible_dates_get_a_warning(read):
    _, warnings = read(with_column("issue_date,birth_date", "18779,5551", "16467,2961"))
    assert "birth_date: {day_zero: 1960-01-01}, issue_date: {day_zero: 1960-01-01}" in warnings
    assert not read(with_column("issue_date", "18779", "40695"))[1]
    for day in ("1899-12-30", "30.12.1899", "1900-01-01 00:00:00"):
        assert "on line 3 is where" in read(with_column("exit_date", "", day))[1]
    assert "implausibly early" in read(with_column("issue_date", "2011-06-01", "1911-06-01"))[1]
    assert not read(with_column("issue_date", "2011-06-01", "1961-06-01"))[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("end", "cut"),
    [("25", True), ("2500000", True), ("25000.0", True), ("25.00\n", False), ("2500.00", False)],
)
def test_a_file_cut_in_its_last_cell(read, end, cut, encoding):
    assert ("cut short" in read(f"{BOOK}3,term,50,{end}".encode(encoding))[1]) == cut


@pytest.mark.parametrize("kept", [0, 1000])
@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        ("Total,,,3000.75", "It ties with the 2 rows above: sum_insured 3,000.75"),
        (",Grand total:,,3000.75", "It ties"),
        ("Total,,70,3000.75", "It ties"),
        ("TOTAL,2,,3000.75", "It ties"),
        (",,,3000.75", "It ties"),
        ("Total,,,3000.76", "does not tie .* is 3,000.76 there and 3,000.75 in the rows"),
    ],
)
def test_a_totals_row_is_no_policy(read, monkeypatch, row, verdict, kept):
    monkeypatch.setattr(records, "KEPT_CELLS", kept)
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 20)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 20)
    rows, warnings = read(f"{BOOK}{row}\n\n")
    assert rows["policy_id"].to_list() == ["1", "2"]
    assert re.search(f"line 4: this is a totals row.*{verdict}", warnings)


@pytest.mark.parametrize(
    "row",
    [
        "Total,term,30,3000.75",
        "Total,,30,3000.75",
        "Total,term,70,3000.75",
        "3,,,3000.75",
        ",,,3000.00",
        "Total,,,3000.75\n3,t,1,5.00",
    ],
)
def test_a_policy_is_never_taken_for_a_totals_row(read, row):
    rows, warnings = read(f"{BOOK}{row}\n")
    assert rows.height == 3 + row.count("\n")
    assert "totals" not in warnings


def test_a_totals_row_in_a_workbook(read):
    for total, verdict in [(5, "It ties"), ("=SUM(D2:D2)", "no figure")]:
        book = workbook(HEADER.split(","), ["a", "t", 30, 5], ["Total", None, None, total])
        book.active.merge_cells("A3:C3")
        rows, warnings = read(book)
        assert rows.height == 1
        assert verdict in warnings


def test_a_hidden_sheet_is_read_only_where_no_visible_one_has_the_headers(read):
    book = workbook(["Policy No", "product", "sum_insured"], ["new", "term", 5])
    old = book.create_sheet("Old")
    old.append(["policy_id", "product", "sum_insured"])
    old.append(["old", "term", 5])
    old.sheet_state = "hidden"
    rows, warnings = read(book)
    assert rows["policy_id"].to_list() == ["old"]
    assert "sheet 'Old' is read, though it is hidden" in warnings
    assert "sheet 'Sheet' is not read" in warnings
    book.active["A1"] = "policy_id"
    rows, warnings = read(book)
    assert rows["policy_id"].to_list() == ["new"]
    assert "hidden sheet 'Old' is not read" in warnings


def test_a_sparse_sheet_keeps_its_lines_whatever_extent_it_declares(read):
    book = workbook(HEADER.split(","), ["a", "t", 30, 5])
    book.active["AU1048576"], book.active["AU9000"] = 1, " "
    for row, policy in [(5000, "b"), (5001, "c")]:
        book.active[f"A{row}"], book.active[f"C{row}"] = policy, 31
    book.active["B5000"], book.active["D5000"], book.active["D5001"] = "u", 6, "#REF!"
    book.active.merge_cells("B5000:B5003")
    book.active["A4000"].number_format = "0.00"
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        parts = {n: archive.read(n).replace(b"A1:AU1048576", b"A1:D2") for n in archive.namelist()}
    rows, _ = read(zipped(parts))
    assert rows.select("line", "policy_id", "product", "sum_insured", "problem").rows() == [
        (2, "a", "t", 5, None),
        (5000, "b", "u", 6, None),
        (5001, "c", "u", None, "sum_insured '#REF!' is a spreadsheet error"),
        (1048576, None, None, None, "'1' stands beyond the last header"),
    ]


def test_a_parquet_zone_that_is_an_offset(read, tmp_path):
    # Midnight in India, under a zone whose name is as long as the offset that replaces it.
    moment = pl.Series([datetime(2011, 5, 31, 18, 30, tzinfo=UTC)]).dt.convert_time_zone("Israel")
    frame = pl.read_csv(io.StringIO(BOOK)).head(1).with_columns(issue_date=moment, other=moment)
    frame.write_parquet(tmp_path / "zoned")
    schema = pl.read_parquet_metadata(tmp_path / "zoned")["ARROW:schema"].encode()
    offset = base64.b64encode(base64.b64decode(schema).replace(b"Israel", b"+05:30"))
    rows, _ = read((tmp_path / "zoned").read_bytes().replace(schema, offset))
    assert rows.select("issue_date", "problem").rows() == [(date(2011, 6, 1), None)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<table>\n<tr><th>policy_id</th></tr>", "web page"),
        ('<?xml version="1.0"?>\n<Workbook>', "is XML"),
        ('[\n{"policy_id": 1}]', "is JSON"),
        (BOOK.replace(",", "    "), "fixed width"),
        ("Policy No,Sum in EUR,Age at entry\nA 1,2,3\n", "policy_id is missing"),
        (zipped({"META-INF/manifest.xml": "", "mimetype": "text"}), "not a workbook"),
        (zipped({"META-INF/manifest.xml": "<encryption-data/>"}), "has a password"),
        (zipped({"xl/workbook.bin": ""}), r"\.xlsb"),
        (zipped({"a.csv": BOOK, "b.csv": BOOK}), "just one file, and this has: a.csv, b.csv"),
        (gzip.compress(BOOK.encode(), mtime=0)[:-9], "cut short"),
        (b"\xfd7zXZ\0", "xz"),
    ],
    ids=range(11),
)
def test_a_refusal_names_the_real_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("time", ["12:00:00", "10:00:00", "00:30:00", "9:00", "00:00:01"])
def test_a_time_of_day_is_named(read, time):
    assert "time of day" in read(with_column("issue_date", f"2011-06-01 {time}"))[0]["problem"][0]


def test_packed_files(read, tmp_path, monkeypatch):
    workbook(*(line.split(",") for line in BOOK.split())).save(sheet := io.BytesIO())
    pl.read_csv(io.StringIO(BOOK)).write_parquet(table := io.BytesIO())
    for content in (BOOK.encode(), sheet.getvalue(), table.getvalue()):
        for packed in (gzip.compress(content), zipped({"a/b": content, "__MACOSX/._b": "x"})):
            assert read(packed)[0].drop("line").equals(read(BOOK)[0].drop("line"))
    read(packed)
    with open_records(tmp_path / "in", POLICY_COLUMNS, ReadOptions()) as opened:
        assert opened.sha256() == hashlib.sha256(packed).hexdigest()
    monkeypatch.setattr(opening, "ALWAYS_UNPACKED_BYTES", 1000)
    for bomb in (gzip.compress(b"\n" * 3_000_000), zipped({"a": "\n" * 3_000_000})):
        with pytest.raises(InputError, match="times its size"):
            read(bomb)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("50000.00+", 50000),
        ("50.000,-", 50000),
        ("50.000,--", 50000),
        ("€ 50,–", 50),
        ("1'250.-", 1250),
        ("-5+", None),
        ("5%", None),
    ],
)
def test_signs_and_dashes_after_an_amount(read, text, value):
    assert read(with_column("premium", f'"{text}"'))[0]["premium"].to_list() == [value]


def test_a_multiple_may_be_a_percentage(read):
    rows, _ = read(with_column("q_multiple", "300%", "137.5 %", "2", "115%", "%"))
    assert rows["q_multiple"].to_list() == [3, 1.375, 2, 1.15, None]


def test_a_pandas_dataframe(read):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(
        {
            "policy_id": ["007", "008"],
            "product": pd.Categorical(["term", "term"]),
            "sum_insured": pd.Series([1.125, "7"], dtype=object),
            "issue_age": pd.array([30, None], dtype="Int64"),
            "birth_date": [date(1975, 3, 14), None],
            "issue_date": pd.to_datetime(["2011-06-01", None]).tz_localize("Asia/Tokyo"),
            "term": [20.0, float("nan")],
            "premium": [float("nan"), 1.125],
            "in_force": [True, False],
            7: [[1], {}],
        }
    )
    rows, _ = read(frame.set_index("policy_id"))
    assert rows.drop("line").rows() == [
        (None, "007", "term", 1.125, 30, date(1975, 3, 14), date(2011, 6, 1), "20", None, "true"),
        (None, "008", "term", 7, None, None, None, None, 1.125, "false"),
    ]


@pytest.mark.parametrize("marker", ["0", "000000", "-1", "99999999"])
def test_a_marker_that_joins_strangers_into_a_contract(read, marker):
    _, warnings = read(with_column("contract_id", "K1", marker, marker))
    assert f"line 3: contract_id '{marker}' is taken as an id" in warnings
    assert read(with_column("contract_id", "K1", "K1", marker))[1] == ""


def test_semicolons_in_remarks_are_no_separator(read):
    text = "Nr,Plan,Sum,Remark\n1,t,10,none\n2,t,20,moved; new\n3,t,30,a; b\n4,t,40,c; d\n"
    with pytest.raises(InputError, match="The headers are: Nr, Plan, Sum, Remark"):
        read(text)


def test_a_parquet_column_of_a_special_type_is_read_as_it_is_kept(read, tmp_path):
    frame, json = pl.read_csv(io.StringIO(BOOK)), pl.Extension("arrow.json", pl.String)
    special = frame.with_columns(pl.col("product").ext.to(json), note=pl.lit("{}").ext.to(json))
    special.write_parquet(tmp_path / "special")
    assert read(tmp_path / "special")[0].equals(read(frame)[0])
    assert read(special)[0].equals(read(frame)[0])


def test_parquet_is_read_through_a_file_with_no_descriptor_as_on_windows(read, monkeypatch):
    class Stream:
        def __init__(self, file):
            self.read, self.seek, self.tell = file.read, file.seek, file.tell

    scan, frame = pl.scan_parquet, pl.read_csv(io.StringIO(BOOK))
    monkeypatch.setattr(pl, "scan_parquet", lambda file: scan(Stream(file)))
    monkeypatch.setattr(records, "KEPT_CELLS", 0)
    frame.write_parquet(buffer := io.BytesIO())
    assert read(buffer.getvalue())[0].equals(read(frame)[0])


@pytest.mark.parametrize(("total", "differs"), [("3000.75", False), ("3000", True), ("", False)])
def test_a_totals_row_differs_only_where_it_has_a_figure(tmp_path, total, differs):
    (tmp_path / "in").write_text(f"{BOOK}Total,,,{total}\n")
    with open_records(tmp_path / "in", POLICY_COLUMNS, ReadOptions()) as opened:
        assert (opened.row_count, opened.totals_differ) == (2, differs)
