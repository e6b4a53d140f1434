"""Tables as statistics offices lay them out, and the keys that settle what they leave open."""

import math
import random
import re
import tracemalloc

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from convert_ul.errors import InputError
from convert_ul.files import grid
from convert_ul.files.mortality import TableOptions, read_rates, read_scale

AGES = range(58, 63)
Q = [0.004624, 0.005046, 0.005511, 0.006024, 0.00659]


def lines(form, ages=AGES):
    rows = (form.format(age=age, q=Q[age - 58], half=Q[age - 58] / 2) for age in ages)
    return "".join(f"{row}\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_rates, **options):
        path = tmp_path / "table.txt"
        path.write_text(text, encoding="utf-8")
        return reader(path, TableOptions(**options))

    return read


BY_SEX = "age,qx,gender\n" + lines("{age},{half},Female") + lines("{age},{q},Male")
BY_SEX_AND_YEAR = "year,sex,age,qx\n" + "".join(
    lines(f"{year},{sex},{{age}},{{{'q' if (year, sex) == (2020, 1) else 'half'}}}")
    for year in (2019, 2020)
    for sex in (1, 2)
)
HMD = (
    "Nowhere, Life tables (period 1x1), Males\tLast modified: 01 Jan 2025;  Protocol: v6 (2017)\n\n"
    "  Year   Age   mx   qx   ax\n"
    + lines("  2019  {age}  0.1  {half}  0.50")
    + lines("  2020  {age}  0.1  {q}  0.50")
)
UNHEADED = "Life table,,\n,Males,\n,dx,qx\n" + lines("{age},17,{q}")
BESIDE_A_SCALE = "Annuity table,,,\n,,,\n,Base table,,Projection Scale Z\nAge,Males,Females,\n" + (
    lines("{age},{q},{half},0.01")
)
SIDEWAYS = f"x,qx,,x,qx,,x,qx\n58,{Q[0]},,60,{Q[2]},,62,{Q[4]}\n59,{Q[1]},,61,{Q[3]},,,\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age (ANB),Male,Female\n" + lines("{age},{q},{half}"), {"column": "Male"}),
        ("x/y,Male,Female\n" + lines("{age},{q},{half}"), {"column": "Male"}),
        ("Alter;q(x)\n" + lines("{age} Jahre;{q}").replace(".", ","), {}),
        ("age qx\n" + lines("{age} {q}"), {}),
        (
            "Rates by age, 2020\nage  qx\n" + lines("{age}  {q}").replace(".", ",") + "See p. 3\n",
            {},
        ),
        (UNHEADED, {"age_column": "A"}),
        (lines("{age},{q}"), {"age_column": "a"}),
        ("Rates\n" + lines("{q} {age}"), {"age_column": "B", "column": "A"}),
        ("qx,Lebensjahr 2020\n" + lines("{q},{age}"), {"age_column": "lebensjahr 2020"}),
        ("x,y,qx\n" + lines("{age},1{age},{q}"), {"age_column": "x"}),
        (
            ",qx\n" + lines("{age},{half}") + ",qx\n" + lines("{age},{q}"),
            {"age_column": "A", "block": 2},
        ),
        (BESIDE_A_SCALE, {"column": "Males"}),
        (BY_SEX, {"rows": {"Gender": "male"}}),
        (BY_SEX, {"rows": {"C": "Male"}}),
        (BY_SEX_AND_YEAR, {"rows": {"sex": "1", "year": "2020"}}),
        (HMD, {"rows": {"year": "2020"}}),
        (SIDEWAYS, {}),
        (SIDEWAYS, {"column": "B"}),
        (SIDEWAYS, {"column": "qx"}),
    ],
    ids=range(19),
)
def test_a_layout_gives_the_rates_that_were_written(read, text, options):
    table = read(text, **options)
    assert (table.first_age, table.q.tolist()) == (58, Q)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (UNHEADED, {}, "Column A counts from 58 to 62. .* `age_column: A`"),
        (UNHEADED, {"age_column": "Z"}, "lettered 'Z'.* `age_column: A`"),
        (UNHEADED.replace("qx", "mx"), {"age_column": "A", "column": "C"}, "something else"),
        (",mx\nnewborn,0.1\n1,0.01\n", {"age_column": "A", "holds": "q"}, "line 2: the age 'newb"),
        (BY_SEX, {}, "line 7: .*'gender' has Female, Male.* `rows: {gender: Female}`"),
        (BY_SEX, {"rows": {"gender": "M"}}, "no row has 'M' .* Female, Male"),
        (BY_SEX, {"rows": {"sex": "Male"}}, "lettered 'sex'.* C 'gender'"),
        (BY_SEX_AND_YEAR, {}, "`rows: {sex: 1}`"),
        (HMD, {}, "`rows: {Year: 2019}`"),
        (HMD.replace("Life tables", "Death rates"), {"rows": {"Year": "2020"}}, "not a life table"),
        (SIDEWAYS, {"age_column": "A", "column": "E"}, "`age_column: D`"),
        (SIDEWAYS.replace(",,62,", ",,61,"), {}, "several columns"),
        ("age lx qx\n58 100 0.1\n59 0.2\n60 72 0.3\n61 50 0.4\n", {}, "line 3: there are 2 cells"),
        ("age,qx\n≤ 20,0.01\n21,0.001\n", {}, "the age '≤ 20'"),
        ("age,qx\n" + lines("{age} months,{q}"), {}, "the age '58 months'"),
        (BY_SEX, {"rows": {"C": "Male"}, "ultimate": "last-duration"}, "Leave it out"),
        ("x,0,1,ultimate\n60,0.1,0.2,0.3\n", {"ultimate": "last-duration"}, "Leave it out"),
        ("x,0,1,2\n60,0.1,0.2,0.3\n", {}, "`ultimate: last-duration`.* `select_by`"),
    ],
    ids=range(18),
)
def test_a_refusal_says_what_would_settle_it(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_spaces_within_a_csvs_numbers_do_not_part_its_cells(read):
    assert read("Life table\nage,lx\n0,100 000\n1,90 000\n2,45 000\n").q.tolist() == [0.1, 0.5]


def test_picking_a_sex_keeps_the_calendar_years(read):
    table = read(BY_SEX_AND_YEAR, rows={"sex": "1"})
    assert table.first_year == 2019
    assert_array_equal(table.values, np.column_stack([np.divide(Q, 2), Q]))


def test_rows_are_picked_in_any_order_from_a_workbook(tmp_path):
    draw = random.Random(1)
    keys = [(sex, year, age) for sex in "MF" for year in (2019, 2020) for age in range(20)]
    rates = {key: draw.randrange(1, 10_000) / 100_000 for key in draw.sample(keys, len(keys))}
    book = openpyxl.Workbook()
    for row in [("sex", "year", "age", "qx"), *((*key, q) for key, q in rates.items())]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    for sex, year, _ in keys[::20]:
        table = read_rates(tmp_path / "t.xlsx", TableOptions(rows={"sex": sex, "year": str(year)}))
        assert table.q.tolist() == [rates[sex, year, age] for age in range(20)]


@pytest.mark.parametrize(
    ("layout", "first_age", "selected_at_59"),
    [("attained-age", 58, [0.21, 0.32]), ("issue-age", 60, [0.21, 0.22])],
)
@pytest.mark.parametrize("long", [False, True])
def test_the_last_duration_holds_on(read, layout, first_age, selected_at_59, long):
    cells = {(age, at): f"0.{age - 57}{at}" for age in (58, 59, 60) for at in (1, 2, 3)}
    if long:
        text = "age,duration,qx\n" + "".join(f"{x},{at},{q}\n" for (x, at), q in cells.items())
    else:
        text = "Age,1,2,3\n58,0.11,0.12,0.13\n59,0.21,0.22,0.23\n60,0.31,0.32,0.33\n"
    table = read(text, ultimate="last-duration", select_by=layout)
    assert (table.first_age, table.q.tolist()) == (first_age, [0.13, 0.23, 0.33])
    assert table.select[59 - table.first_select_age].tolist() == selected_at_59


def test_a_scale_beside_its_table(read):
    assert read(BESIDE_A_SCALE, read_scale, column="D").values.tolist() == [[0.01]] * 5


def test_a_scale_that_starts_at_an_open_age_values_an_annuity(cli, tmp_path):
    """By direct sums: 1,000 a year from 65, born in 1960, with q falling from 2014."""
    base = {age: 0.01 * 1.1 ** (age - 65) for age in range(65, 100)} | {100: 1}
    (tmp_path / "men.csv").write_text("age,qx\n" + "".join(f"{x},{q}\n" for x, q in base.items()))
    rows = "".join(f"{age},0.02,0.015,0.01\n" for age in ["≤ 20", *range(21, 101)])
    (tmp_path / "mp.csv").write_text(f"Improvement scale,,,\n,2015,2016,2017+\n{rows}", "utf-8")
    (tmp_path / "a.yaml").write_text(
        "basis:\n  interest: 4%\n"
        "  mortality: {table: men.csv, improvement: {table: mp.csv, base_year: 2014}}\n"
        "benefits: {annuity: {}}\n"
    )
    alive = [1 - base[x] * 0.98 * 0.985 * 0.99 ** (1960 + x - 2016) for x in range(65, 100)]
    annuity = sum(math.prod(alive[:years]) / 1.04**years for years in range(36))
    row = cli("table", "a.yaml", "--birth-year", 1960, "--ages", 65, "-o", "-").frame
    assert_allclose(row["Nx"] / row["Dx"], annuity, rtol=1e-12)


def test_empty_rows_under_a_table_cost_no_memory_each(read):
    text = "age,qx\n" + lines("{age},{q}") + "\r\n,\n" * 1_000_000
    tracemalloc.start()
    try:
        assert read(text).q.tolist() == Q
        assert tracemalloc.get_traced_memory()[1] < grid.MAX_GRID_BYTES + 10 * len(text)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n" * 2_000_000 + "age,qx\n", "2,000,001 lines"),
        ("age,qx" + "," * grid.MAX_GRID_CELLS + "x\n", "5,000,002 cells"),
        ("age" + ",q" * 1999 + "\n" + "1\n" * 3000, "6,002,000 cells"),
        ("age\n1\n" * 2001, "more than 2,000 tables"),
        ("1 2 " * 600_000, "too long"),
        ("<a>" * 2_000_000, "XML is longer"),
    ],
    ids=["lines", "cells", "short rows under a wide header", "tables", "words", "elements"],
)
def test_a_file_that_would_swell_in_memory_is_refused(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    "options", [{}, {"age_column": "age"}, {"age_column": "A", "column": "qx"}]
)
@pytest.mark.parametrize(
    "labels",
    [
        ["Y_LT1", "Y1", "Y2", "Y_GE3"],
        ["0–1", "1–2", "2–3", "3 and over"],
        ["0-1", "1-2", "2-3", "3-4"],
        ["Under 1 year", "1 year", "2 years", "3 years and over"],
    ],
)
def test_single_ages_are_read_as_offices_write_them(read, labels, options):
    def text(ages):
        return "age,qx\n" + "".join(f"{age},{q}\n" for age, q in zip(ages, Q, strict=False))

    table = read(text(labels), **options)
    assert table.first_age == 0
    assert_array_equal(table.q, Q[:4])


@pytest.mark.parametrize(
    "options", [{}, {"age_column": "age"}, {"age_column": "A", "column": "qx"}]
)
@pytest.mark.parametrize(
    "labels",
    [
        ["0-1", "2-3", "4-5"],
        ["0-1", "1-5", "5-10"],
        ["Y_LT5", "Y5-9", "Y10-14"],
        [*(f"{age}-{age + 4}" for age in range(0, 110, 5)), "110+"],
    ],
)
def test_groups_of_ages_are_refused_as_such(read, labels, options):
    with pytest.raises(InputError, match="single age"):
        read("age,qx\n" + "".join(f"{age},0.01\n" for age in labels), **options)
