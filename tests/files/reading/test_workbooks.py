"""The three formats of workbook read alike, with their errors, merged cells and hidden sheets."""

import io
import random
import zipfile
from contextlib import suppress
from datetime import date
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from convert_ul.errors import InputError
from convert_ul.files.grid import read_grid
from convert_ul.files.reading.records import ReadOptions, open_records
from convert_ul.intake.columns import POLICY_COLUMNS

HEADERS = ["policy_id", "product", "sum_insured", "extra_force", "issue_date", "term"]
FORCE, ISSUED = 0.000123456789012, date(2015, 1, 2)


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(**cells):
    """Like the other two, but with these cells of the XML in place of the three terms."""
    book = openpyxl.Workbook()
    old, sheet = book.active, book.create_sheet("Policies")
    old.title, old.sheet_state, book.active = "Old", "hidden", 1
    old.append(HEADERS)
    sheet.append(["Made-up policies"])
    sheet.append(HEADERS)
    for policy, term in [("007", 25), ("8", "#N/A"), ("9", "=65-40")]:
        sheet.append([policy, "endowment", 1000.125, FORCE, ISSUED, term])
    sheet.merge_cells("B3:B5")
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for place, cell in cells.items():
        before, _, rest = parts["xl/worksheets/sheet2.xml"].partition(f'<c r="{place}"')
        after = rest.partition("</c>")[2]
        parts["xl/worksheets/sheet2.xml"] = f'{before}<c r="{place}" {cell}</c>{after}'
    return zipped(parts)


def xls():
    """Written by xlwt, with the same cells as the other two."""
    return Path(__file__).with_name("policies.xls").read_bytes()


def ods(last=""):
    def cell(kind, shown, more=""):
        start = f'<table:table-cell office:value-type="{kind}" {more}>'
        return f"{start}<text:p>{shown}</text:p></table:table-cell>"

    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    figures = (
        cell("float", "1.000,13", 'office:value="1000.125"')
        + cell("float", "0", f'office:value="{FORCE}"')
        + cell("date", "02.01.15", f'office:date-value="{ISSUED}"')
    )
    headers, covered = row(*(cell("string", h) for h in HEADERS)), "<table:covered-table-cell/>"
    merged = cell("string", "endowment", 'table:number-rows-spanned="3"')
    error = cell("float", "#N/A", 'office:value="0" table:formula="of:=NA()"')
    content = """<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"
        xmlns:style="s"><office:automatic-styles><style:style style:name="ta2"
        style:family="table"><style:table-properties table:display="false"/></style:style>
        </office:automatic-styles><office:body><office:spreadsheet>"""
    content += f'<table:table table:name="Old" table:style-name="ta2">{headers}</table:table>'
    content += '<table:table table:name="Policies">' + row(cell("string", "Made-up policies"))
    content += headers
    content += row(cell("string", "007"), merged, figures, cell("float", 25, 'office:value="25"'))
    content += row(cell("string", "8"), covered, figures, error)
    content += row(
        cell("string", "9"), covered, figures, '<table:table-cell table:formula="of:=65-40"/>'
    )
    content += f'<table:table-row table:number-rows-repeated="1048571"><table:table-cell {last} '
    content += 'table:number-columns-repeated="1024"/></table:table-row></table:table>'
    content += "</office:spreadsheet></office:body></office:document-content>"
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "in").write_bytes(data)
        with open_records(tmp_path / "in", POLICY_COLUMNS, ReadOptions()) as opened:
            return pl.concat(opened.batches(10)), "\n".join(opened.warnings)

    return read


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_records_and_grids_are_the_same_in_each_format(read, book, tmp_path):
    rows, warnings = read(book())
    same = "endowment", 1000.125, FORCE, ISSUED
    assert rows.select("line", *HEADERS, "problem").rows() == [
        (3, "007", *same, "25", None),
        (4, "8", *same, None, "term '#N/A' is a spreadsheet error"),
        (5, "9", *same, None, "term is a formula with no saved result"),
    ]
    assert "the hidden sheet 'Old' is not read" in warnings
    first = ["007", "endowment", "1000.125", str(FORCE), "2015-01-02 00:00:00", "25"]
    assert read_grid(tmp_path / "in")[1:3] == [HEADERS, first]
    assert read_grid(tmp_path / "in", "old") == [HEADERS]


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ('t="str"><f>65-C2</f>', "term is a formula with no saved result"),
        ('t="str">\n <f t="shared" si="0"/>\n', "term is a formula with no saved result"),
        ('t="str"><f>""</f><v></v>', None),
        ('t="e"><v>#SPILL!</v>', "term '#SPILL!' is a spreadsheet error"),
        ('t="e" vm="1"><f>X()</f><v>#CALC!</v>', "term '#CALC!' is a spreadsheet error"),
    ],
)
def test_a_cell_with_no_value_is_empty_only_if_its_result_says_so(read, cell, problem):
    assert read(xlsx(F3=cell))[0].select("term", "problem").row(0) == (None, problem)


def test_an_unknown_error_in_an_unused_cell_harms_nothing(read):
    assert read(xlsx(A1='t="e"><v>#SPILL!</v>'))[0].equals(read(xlsx())[0])


def test_a_repeated_cell_cannot_fill_the_memory(read):
    with pytest.raises(InputError, match="1,048,576 rows and 1,024 columns"):
        read(ods('office:value-type="float" office:value="1"'))


def test_a_file_that_is_cut_short_is_read_whole_or_refused(read):
    whole, chance = read(xls())[0], random.Random(1)
    for _ in range(20):
        with suppress(InputError):
            assert read(xls()[: chance.randrange(8, len(xls()))])[0].equals(whole)
