"""Plain and national tables in CSV and xlsx."""

import math
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_rates, read_scale

NAN = math.nan

SIDE_BY_SIDE = """\
Men,,,,,Women,,,
,,,,,,,,
Alter,Raucheranteil,Sterblichkeit,,,Alter,Sterblichkeit,,
,,Aggregat (Zuschlag 34%), Raucher,,,Aggregat (Zuschlag 34%),Raucher,
60,10%,0.011,0.021,,61,0.005,0.015,
61,12%,0.012,0.022,,62,0.006,0.016,
62,11%,0.013,,,,,,
"""
BOTH_SEXES = [
    ["National Life Tables", None, None, None, None, "Back to contents"],
    [],
    ["Age", "Males", None, None, None, "Females"],
    ["x", "mx", "qx", "lx", None, "mx", "qx", "lx"],
    [0, 0.105, 0.1, 1000, None, 0.051, 0.0500000000123, 1000],
    [1, 0.222, 0.2, 900, None, 0.105, 0.1, 950],
]


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_rates, **options):
        if isinstance(content, str):
            path = tmp_path / "table.csv"
            path.write_text(content, encoding="utf-8")
        else:
            path = tmp_path / "table.xlsx"
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        return reader(path, TableOptions(**options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "age,qx\n60,0.0125\n61,0.025\n",
        "AGE,Q(x)\n61,2.5E-2\n60,1.25e-02\n",
        "Table 1\nSource: us,\n\nx,rate\n\n60,.0125\n61,.025\n\nNote: graduated\n",
        "Âge;qx\n60;0,0125\n61;0,025\n",
        'age,qx\n60,"0,0125"\n61,"0,025"\n',
        "age\tq_x\n60.0\t0.0125\n61+\t0.025\n",
        "age,qx\n60,1.25%\n61,2.5 %\n",
        "age,qx (%)\n60,1.25\n61,2.5\n",
        "age,qx (%)\n60,1.25%\n61,2.5%\n",
        "age,qx ‰\n60,12.5\n61,25\n",
        "age;qx ‰\n60;12,500\n61;25,000\n",
        "age,1000qx\n60,12.5\n61,25\n",
        "age,qx x 1000\n60,12.5\n61,25\n",
        "age,qx\n,per 100 000\n60,1250\n61,2500\n",
        '"Rates per 1,000"\nage,qx\n60,12.5\n61,25\n',
        "age,qx with loading 34%\n60,0.0125\n61,0.025\n",
        '"","age","qx"\n"1",60,0.0125\n"2",61,0.025\n',
        "id,age,qx,note\n7,60,0.0125,a\n8,61,0.025,b\n",
        "age,lx,dx,qx,px,Lx,ex\n60,80,1,0.0125,0.9875,79.5,9.1\n61,79,2,0.025,0.975,78,8.2\n",
        "age,lx\n60,8000\n61,7900\n62,7702.5\n",
        "x,Ix\n60,8e+06\n61,7900000\n62,7702500\n",
        "age;lx\n60;8.000\n61;7.900\n62;7.702,5\n",
        "age;lx\n60;8 000\n61;7\u00a0900\n62;7 702,5\n",
        'age,lx\n60,"8,000"\n61,"7,900"\n62,"7,702.5"\n',
        "age,lx per 1000,Lx\n60,8000,7950\n61,7900,7801\n62,7702.5,7600\n",
    ],
)
def test_the_same_rates_however_they_are_written(read, text):
    table = read(text)
    assert table.first_age == 60
    assert_array_equal(table.q, [0.0125, 0.025])
    assert table.select is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column of ages"),
        ("60,0.01\n61,0.02\n", "no column of ages"),
        ("age,qx\n", "no column of ages"),
        ("age,qx\n60,\n61,\n", "no values"),
        ("age,qx\n60,0.01\n61,0.O2\n", "line 3, column B: '0.O2' is not a number"),
        ("age,qx\n60,0.01\n61,nan\n", "'nan' is not a number"),
        ("age,qx\n60,0.01\n61,-0.02\n", "line 3, column B: -0.02 is negative"),
        ("age,qx\n60,0.8\n61,1.2\n", "line 3, column B: 1.2 is above 1"),
        ("age,qx\n60,0.01\n60,0.02\n", "line 3: age 60 appears twice"),
        ("age,qx\n60,0.01\n60.5,0.02\n", "line 3: the age '60.5'"),
        ("age,qx\n6O,0.01\n61,0.02\n", "line 2: the age '6O'"),
        ("age,qx\n60,0.01\n,0.02\n", "line 3: the age ''"),
        ("age,qx\n60,0.01\n999999,0.02\n", "from 0 to 200"),
        ("age,qx\n0,0.01\n1-4,0.02\n", "the age '1-4'"),
        ("age,qx\n0,0.01\n1,0.02\n5,0.03\n10,0.03\n", "abridged"),
        ("age,qx\n60,0,01\n61,0,02\n", "line 2: the row has more cells"),
        ("age;qx\n60;0,01\n61;0.02\n", "line 3, column B: '0.02' has another decimal mark"),
        ("age,qx\n60,0.5%\n61,0.6\n", "lacks the %"),
        ("Per 1000 born\nage,qx\n60,0.01\n61,0.02\n", "may be plain rates"),
        ("age;q per 100000\n60;850\n61;1.250\n", "'1.250' may have a decimal mark or"),
        ("age,monthly qx\n60,0.001\n", "not q, l or the force"),
        ("age,lx\n60,900\n61,950\n", "line 3, column B: l rises from 900 to 950"),
        ("age,lx\n60,1e999\n61,950\n", "too large"),
        ("age,lx\n60,900\n", "two ages in a row"),
        ("age,male\n60,900\n61,800\n", "`holds`"),
        ("age,male\n60,1\n61,0.98\n", "`holds`"),
        ("age,px\n60,0.99\n61,0.98\n", "not q, l or the force"),
        ("age,mx\n60,0.01\n61,0.02\n", "not q, l or the force"),
        ("age,improvement\n60,0.01\n61,0.02\n", "an improvement scale"),
        ("Projection Scale G\nage,male\n60,0.01\n61,0.02\n", "an improvement scale"),
        ("age,male,female\n60,0.02,0.01\n", "`column` .*: B 'male', C 'female'"),
        ("age,qx,female\n60,0.02,0.01\n", "`column`"),
        ("age,qx,qy\n60,0.02,0.01\n", "`column`"),
        ("age,male qx,female lx\n60,0.02,100\n61,0.03,99\n", "`column`"),
        ("age,sex,qx\n60,M,0.02\n60,F,0.01\n", "age 60 appears twice"),
        ("age,year,qx\n60,2020,0.02\n60,2020,0.01\n", "age 60 in 2020 appears twice"),
        ("age,year,qx\n60,1,0.02\n", "'1' is not a calendar year"),
        ("age,1990,2000\n60,0.02,0.01\n", "`column`"),
        ("By year of birth\nage,1990,1991\n60,0.02,0.01\n", "years of birth"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(text)


def test_an_empty_cell_or_a_missing_age_is_not_zero(read):
    table = read("age,qx\n58,\n59,-\n60,0.1\n61,\n62,0.2\n64,0.3\n65,0.4\n66,0.4\n67,\n")
    assert table.first_age == 60
    assert_array_equal(table.q, [0.1, NAN, 0.2, NAN, 0.3, 0.4, 0.4])


@pytest.mark.parametrize(
    ("rates", "kept"),
    [([0.4, 1, 0, 0], 2), ([0.4, 1, 1], 2), ([0.4, 0.99999, 0, 0], 2), ([0.01, 0, 0], 3)],
)
def test_padding_after_the_end_is_dropped_but_true_zeros_stay(read, rates, kept):
    table = read("age,qx\n" + "".join(f"{age},{q}\n" for age, q in enumerate(rates)))
    assert_array_equal(table.q, rates[:kept])


def test_survivors_close_the_table_only_with_a_zero(read):
    assert_array_equal(read("age,lx\n0,100\n1,75\n").q, [0.25])
    table = read("age,lx\n0,100\n1,75\n2,0\n3,0\n")
    assert_array_equal(table.q, [0.25, 1])
    assert_array_equal(table.lives, [100, 75, 0])


def test_points_in_survivors_are_thousands_where_only_that_falls(read):
    assert_array_equal(read("age;lx\n0;2.000\n1;1.000\n2;500\n").lives, [2000, 1000, 500])


@pytest.mark.parametrize("header", ["age,mu", "age,μx", "age,µ(x)", "Force of mortality\nage,men"])
def test_a_gompertz_force_is_integrated_exactly(read, header):
    b, c = 0.0003, 1.07
    table = read(header + "\n" + "".join(f"{age},{b * c**age!r}\n" for age in range(100, 126)))
    ages = np.arange(100, 125)
    assert_allclose(table.q, 1 - np.exp(-b * c**ages * (c - 1) / math.log(c)), rtol=1e-12)


def test_a_level_force_and_one_from_zero(read):
    table = read("age,value\n0,0\n1,0.2\n2,0.2\n", holds="mu")
    assert_allclose(table.q, [1 - math.exp(-0.1), 1 - math.exp(-0.2)], rtol=1e-14)


def test_holds_chooses_among_labelled_columns(read):
    assert_array_equal(read("age,qx,lx\n0,0.3,100\n1,0.4,75\n", holds="l").q, [0.25])


def test_tables_side_by_side_have_their_own_ages(read):
    men, women = read(SIDE_BY_SIDE, column="D"), read(SIDE_BY_SIDE, column="g")
    assert (men.first_age, list(men.q)) == (60, [0.021, 0.022])
    assert (women.first_age, list(women.q)) == (61, [0.005, 0.006])
    with pytest.raises(InputError, match=r"D 'Sterblichkeit Raucher' \(Men\), H .* \(Women\)"):
        read(SIDE_BY_SIDE, column="raucher")
    with pytest.raises(InputError, match="no column of values is headed or lettered 'A'"):
        read(SIDE_BY_SIDE, column="A")


def test_a_column_is_not_read_against_its_neighbours_ages(read):
    assert read("x,qx,y,qy\n60,0.2,63,0.1\n61,0.3,64,0.2\n", column="qy").first_age == 63
    with pytest.raises(InputError, match="C 'her age' looks like the ages of column D"):
        read("age,he,her age,she\n60,0.2,63,0.1\n61,0.3,64,0.2\n", column="she")


def test_tables_one_below_the_other_are_blocks(read):
    text = "Men\nage,qx\n60,0.02\n\nWomen\nage,qx\n60,0.01\n"
    assert_array_equal(read(text, block=2).q, [0.01])
    with pytest.raises(InputError, match="`block`: 1: Men, from line 3; 2: Women, from line 7"):
        read(text)
    with pytest.raises(InputError, match="no block 3"):
        read(text, block=3)


def test_a_workbook_with_both_sexes_under_repeated_names(read):
    book = {"Contents": [["Life tables"]], "2019": BOTH_SEXES}
    for column in "G", "Females qx", "females_QX":
        assert_array_equal(read(book, sheet="2019", column=column).q, [0.0500000000123, 0.1])
    assert_array_equal(read(book, sheet="2019", column="D").lives, [1000, 900])
    with pytest.raises(InputError, match="`sheet`"):
        read(book)
    with pytest.raises(InputError, match="C 'Males qx', G 'Females qx'"):
        read(book, sheet="2019")


def test_cells_that_a_workbook_shows_in_percent_are_not_divided_twice(read):
    with pytest.raises(InputError, match="may be plain rates"):
        read({"q": [["age", "qx (%)"], [60, 0.0125], [61, 0.025]]})


@pytest.mark.parametrize(
    "text",
    [
        "age,year,qx\n60,2020,0.02\n60,2021,0.019\n61,2020,0.03\n",
        "Year,Age,mx,qx\n2021,60,0.0192,0.019\n2020,61,0.0305,0.03\n2020,60,0.0202,0.02\n",
        "age,2020,2021\n60,0.02,0.019\n61,0.03,\n",
        "Age,Calendar year,\n,2020,2021\n60,0.02,0.019\n61,0.03,\n",
    ],
)
def test_rates_by_age_and_year(read, text):
    table = read(text)
    assert (table.first_age, table.first_year) == (60, 2020)
    assert_array_equal(table.values, [[0.02, 0.019], [0.03, NAN]])


def test_one_year_of_a_wide_table_is_a_table_by_age(read):
    assert_array_equal(read("age,2020,2021\n60,0.02,0.019\n", column="2021").q, [0.019])


def test_scales_may_be_negative(read):
    by_age = read("age,improvement\n60,1.5%\n61,-0.2%\n", read_scale)
    assert (by_age.first_age, by_age.first_year) == (60, None)
    assert_array_equal(by_age.values, [[0.015], [-0.002]])
    by_year = read("age,2020,2021+\n60,0.01,−0.02\n", read_scale)
    assert by_year.first_year == 2020
    assert_array_equal(by_year.values, [[0.01, -0.02]])


def test_a_scale_beside_its_base_table(read):
    text = "age,qx,trend\n60,0.02,0.01\n"
    assert_array_equal(read(text).q, [0.02])
    assert_array_equal(read(text, read_scale).values, [[0.01]])


@pytest.mark.parametrize(
    ("text", "message"),
    [("age,qx\n60,0.01\n", "holds q"), ("age,rate\n60,1.5\n", "1.5 is too large")],
)
def test_what_is_not_a_scale(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, read_scale)


BY_ISSUE_AGE = "60,0.01,0.021,0.032\n61,0.02,0.031,0.042\n62,0.03,0.041,0.052\n"
BY_ATTAINED_AGE = "60,0.01,,\n61,0.02,0.021,\n62,0.03,0.031,0.032\n63,,0.041,0.042\n64,,,0.052\n"
LONG = "".join(
    f"{60 + row},{duration},0.0{row + 1 + years}{years}\n"
    for row in range(3)
    for years, duration in enumerate(["1", "2", "ultimate"])
)


@pytest.mark.parametrize(
    ("text", "select_by"),
    [
        ("x,q[x],q[x]+1,qx+2\n" + BY_ISSUE_AGE, None),
        ("x,q_[x],q_{[x]+1},q_{x+2}\n" + BY_ISSUE_AGE, None),
        ("issue_age,1,2,ultimate\n" + BY_ISSUE_AGE, None),
        ("age,0,1,ult\n" + BY_ISSUE_AGE, "issue-age"),
        ("x,q[x],q[x-1]+1,qx\n" + BY_ATTAINED_AGE, None),
        ("Attained age,Duration 0,Duration 1,Durations 2+\n" + BY_ATTAINED_AGE, None),
        ("age,1,2,ultimate\n" + BY_ATTAINED_AGE, "attained-age"),
        ("issue age,duration,qx\n" + LONG, None),
        (
            "issue age,0,1,age,ultimate\n"
            "60,0.01,0.021,62,0.032\n61,0.02,0.031,63,0.042\n62,0.03,0.041,64,0.052\n",
            None,
        ),
    ],
)
def test_select_tables_in_either_layout(read, text, select_by):
    table = read(text, select_by=select_by)
    assert (table.first_select_age, table.first_age) == (60, 62)
    assert_array_equal(table.select, [[0.01, 0.021], [0.02, 0.031], [0.03, 0.041]])
    assert_array_equal(table.q, [0.032, 0.042, 0.052])
    ultimate = read(text, select_by=select_by, select=False)
    assert (ultimate.first_age, ultimate.select) == (62, None)


def test_select_survivors(read):
    table = read("x,l[x],l[x]+1,lx+2,x+2\n60,1000,900,720,62\n61,800,600,360,63\n")
    assert_array_equal(table.select, [[0.1, 0.2], [0.25, 0.4]])
    assert (table.first_age, list(table.q)) == (62, [0.5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,0,1,ultimate\n" + BY_ISSUE_AGE, {}, "`select_by`"),
        ("age,0,1,ultimate\n" + BY_ISSUE_AGE, {"select": False}, "`select_by`"),
        ("issue age,1,3,ultimate\n" + BY_ISSUE_AGE, {}, "durations 1, 3"),
        ("issue age,0,1,3+\n" + BY_ISSUE_AGE, {}, "start at 3"),
        ("issue age,1,2,3\n" + BY_ISSUE_AGE, {}, "ultimate rates"),
        ("issue age,1,1,ultimate\n" + BY_ISSUE_AGE, {}, "durations repeat"),
        ("issue age,1,2,ultimate\n60,0.01,0.03,0.02\n", {}, "age of their row"),
        ("x,q[x],q[x]+1,qx+2\n" + BY_ISSUE_AGE, {"column": "qx+2"}, "`select` to false"),
        ("x,qx+2\n60,0.01\n", {}, "select table"),
        ("age,qx\n60,0.01\n", {"select": True}, "no select rates"),
    ],
)
def test_select_tables_are_never_guessed(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_importing_the_readers_leaves_polars_alone():
    code = "import sys, convert_ul.files.mortality; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
