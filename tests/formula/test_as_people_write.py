"""Formulas, their columns and their tables, as people and spreadsheets write them."""

import shutil
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from convert_ul import InputError


@pytest.fixture
def value(convert, tmp_path):
    def surrender_value(formula, mapping=None, **cells):
        product = {
            "basis": {"interest": 0.03, "mortality": "sult"},
            "term": 5,
            "benefits": {"death": {}},
            "surrender": {"value": formula},
        }
        if mapping:
            (tmp_path / "mapping.yaml").write_text(mapping)
        options = {"mapping": tmp_path / "mapping.yaml"} if mapping else {}
        (row,) = convert(product, {"issue_age": 40} | cells, **options).results.to_dicts()
        return row["surrender_value"] or row["message"]

    return surrender_value


@pytest.mark.parametrize("cell", ["Bu\u0308ro Nord", "BÜRO\u00a0NORD", "büro  nord"])
def test_text_that_looks_the_same_is_the_same(value, cell):
    assert value('1 if office == "Büro Nord" else 2', office=cell) == 1


def test_floor_and_ceil_see_the_decimal_number(value):
    assert value("floor(x * 100) + 1000 * ceil(y * 100)", x=0.29, y=1.1) == 110_029
    assert value("floor(x * 100) + 1000 * ceil(y * 100)", x=0.2899999, y=1.1000001) == 111_028


def test_a_column_may_hold_percentages(value):
    assert value("share * sum_insured", share="2.5%") == pytest.approx(2_500)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [("Loan", "Write 'loan'"), ("SumInsured", "Write 'sum_insured'"), ("2 \u2013 1", "Write - ")],
)
def test_a_near_miss_is_refused_with_what_to_write(value, formula, advice):
    with pytest.raises(InputError, match=advice):
        value(formula, loan=0)


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ("Cash values\n\n,1,2,12\n40,7,8,9\n41,1,2,3\n", "1"),
        ("age,rate,value\n40,0.03,7\n41,0.04,8\n", "interest"),
    ],
)
def test_a_table_may_have_a_title_or_keys_with_decimals(value, tmp_path, table, key):
    (tmp_path / "t.csv").write_text(table, encoding="utf-8")
    assert value(f'table("t.csv", age, {key})') == 7


@pytest.mark.parametrize(
    ("word", "same", "other"),
    [
        ("F", ["f", "Female"], ["male", "no", "0"]),
        ("male", ["M"], ["F"]),
        ("yes", ["Y", "TRUE", "1", "t"], ["N", "0", "2"]),
        ("N", ["no", "false", "0"], ["F", "Y"]),
        ("01", ["01"], ["1", "yes"]),
        ("#N/A", ["#N/A"], ["#REF!"]),
    ],
)
def test_a_cell_is_compared_by_what_it_means(value, word, same, other):
    cells = {f"c{number}": cell for number, cell in enumerate([*same, *other])}
    formula = " + ".join(f'{2**n} * ({name} == "{word}")' for n, name in enumerate(cells))
    assert value(formula, **cells) == 2 ** len(same) - 1


def test_our_sex_is_compared_with_a_word_or_a_column(value):
    assert value('(sex == "female") + 10 * (sex == partner)', sex="F", partner="Female") == 11


def test_cells_are_compared_and_looked_up_with_their_decimal_mark_and_scale(value, tmp_path):
    mapping = "policies: {decimal_mark: comma, columns: {c: {scale: 0.01}}}"
    cells = {"a": "2,5", "b": "2,50", "c": "250", "d": "250", "e": "x"}
    assert (
        value("(a == b) + 10 * (a == c) + 100 * (c == d) + 1000 * (a == e)", mapping, **cells) == 11
    )
    assert value({"by": "c", "values": {"2.5": 1, "250": 2, "none": 3}}, mapping, **cells) == 1
    banded = {"by": "c", "from": {0: 1, 100: {"by": "c", "values": {"none": 2, "250": 3}}}}
    assert value(banded, mapping, **cells) == 1
    (tmp_path / "t.csv").write_text("c,value\n2.5,1\n250,2\nnone,3\n")
    assert value('table("t.csv", c)', mapping, **cells) == 1


def test_a_band_begins_where_a_scaled_cell_means_it_to(value):
    mapping = "policies: {columns: {c: {scale: 0.57}}}"
    assert 100 * 0.57 < 57
    assert value({"by": "c", "from": {0: 1, 57: 2}}, mapping, c=100) == 2


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#NV", "#DIV/0!", "#WERT!", "Err:502"])
def test_an_error_of_a_spreadsheet_is_no_class(value, cell):
    assert f"error '{cell}'" in value('1 if a == "staff" else 2', a=cell)
    assert f"error '{cell}'" in value("1 if a != b else 2", a=cell, b=cell)


def test_a_code_may_begin_with_a_hash(value):
    assert value('1 if a == "staff" else 2', a="#12") == 2


def test_a_whole_number_may_have_the_noise_of_a_spreadsheet(value):
    assert value("issue_age", issue_age=39.99999999999999, elapsed_months=-1e-15) == 40
    assert "40.001 is not a whole number" in value("issue_age", issue_age=40.001)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("Age,Term 5,Term 10\n40,7,8\n41,5,9\n", "issue_age, term"),
        ("Age,1 year,5 years,life\nAge 40,6,7,8\nAge 41,1,2,3\n", "issue_age, term"),
        ("Age,Term,,\n,1,5,10\n40,6,7,8\n41,1,2,3\n", "issue_age, term"),
        ("age,Male,Female\n40,6,7\n41,1,2\n", "issue_age, sex"),
        ("age,no,yes\n40,6,7\n41,1,2\n", "issue_age, smoker"),
        ('sum,fee\n"50,000",1\n"100,000",7\n', "sum_insured"),
        ("sum;fee\n100.000;7\n1.000.000;1\n", "sum_insured"),
        ("sum;fee\n50 000;1\n100 000;7\n", "sum_insured"),
        ("rate;fee\n0,030;7\n0,035;1\n", "interest"),
        ("sex,age,rate\nM,40,1\nF,40,7\nSource: rate book\n", "sex, issue_age"),
        (
            "Book,2001\nsex,age,low,Top Rate,note\nM,40,1,2,a\nF,40,6,7,\n",
            "sex, age, column='top rate'",
        ),
    ],
)
def test_a_table_finds_its_figure_by_keys_as_they_are_written(value, tmp_path, table, keys):
    (tmp_path / "t.csv").write_text(table)
    assert value(f'table("t.csv", {keys})', sex="F", smoker="Y") == 7


@pytest.mark.parametrize("header", ["up to 5,up to 10", "5 months,10 months", "5+,10+", "1-5,6-10"])
def test_a_band_or_another_unit_is_not_taken_for_its_number(value, tmp_path, header):
    (tmp_path / "t.csv").write_text(f"age,{header}\n40,7,8\n41,1,2\n")
    assert "has no figure for 40, 5" in value('table("t.csv", issue_age, term)')


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        (
            "term,issue_age,v\n5,40,1\n5,5,2\n40,5,3\n",
            "issue_age, term",
            "table has: term, issue_age",
        ),
        ("Term,Age,v\n5,40,1\n5,5,2\n", "min(issue_age, 60), term", "go by position"),
        ("term,Age 5,Age 40\n5,1,2\n40,3,4\n", "issue_age, term", "go by position"),
        ("age,rate,note\n40,1,a\n", "age", 'add column="…"'),
        ("age,rate\n40,1\n", "age, column='rates'", "Did you mean 'rate'"),
        ("age,rate\n40,1\n", "age, t, column='rate'", "must be the leading columns"),
        ("age,rate,Rate\n40,1,2\n", "age, column='rate'", "several columns"),
        ("age,rate\n40,1\n", "age, column=sex", "column's name in quotes"),
        ("age,rate\n40,1\n", "age, sheet='Male'", "not a workbook"),
        ("age,term,rate\n40,1,1\n,5,2\n", "age, term", "line 3.*a key is empty"),
        ("age,rate\n#REF!,1\n", "age", "spreadsheet's error"),
    ],
)
def test_a_table_that_does_not_fit_its_formula_is_refused(value, tmp_path, table, keys, expected):
    (tmp_path / "t.csv").write_text(table)
    with pytest.raises(InputError, match=expected):
        value(f'table("t.csv", {keys})')


def test_a_workbook_may_have_merged_keys_on_several_sheets(value, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for name, figures in [("Male", [1, 2, 3, 4]), ("Female", [10, 20, 30, 40])]:
            sheet = book.add_worksheet(name)
            sheet.write_row("A1", ["age", "term", "rate"])
            sheet.merge_range("A2:A3", 39)
            sheet.merge_range("A4:A5", 40)
            sheet.write_column("B2", [1, 5, 1, 5])
            sheet.write_column("C2", figures)
    call = 'table("t.xlsx", issue_age, term{})'.format
    assert value(call(', sheet="Male"') + "+" + call(', sheet="Female", column="rate"')) == 44
    with pytest.raises(InputError, match=r'sheet="…" in table.*Male, Female'):
        value(call(""))


def test_a_table_may_be_an_xls_workbook(value, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "files/reading/policies.xls", tmp_path / "t.xls")
    assert value('table("t.xls", code, column="sum_insured", sheet="Policies")', code=8) == 1000.125


def test_a_table_may_be_an_ods_workbook_with_merged_keys(value, tmp_path):
    def row(*cells):
        number = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
        written = (number(each) if each else "<table:covered-table-cell/>" for each in cells)
        return f"<table:table-row>{''.join(written)}</table:table-row>"

    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t"><office:body>'
        '<office:spreadsheet><table:table table:name="Rates">'
        f"{row(40, 1, 6)}{row(None, 5, 7)}{row(41, 1, 8)}{row(None, 5, 9)}"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<m/>")
        archive.writestr("content.xml", content)
    assert value('table("t.ods", issue_age, term)') == 7
