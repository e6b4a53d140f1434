"""Tables with a scale, years of birth, an open last age, or their ultimate rates apart."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import convert_ul
from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_defined_rates, read_rates, read_scale
from convert_ul.files.products.product_file import read_tariff
from convert_ul.product.mortality_definition import RatesDefinition
from convert_ul.product.product import MAIN
from convert_ul.report.page.mortality import mortality_text

SELECT = "issue age,1,2\n60,0.004,0.006\n61,0.0045,0.0066\n"
ULTIMATE = "age,qx\n61,0.008\n62,0.009\n63,0.010\n"
MEASURES = (
    "indic_de,age,values\nDEATHRATE,Y83,0.07511\nDEATHRATE,Y84,0.08333\n"
    "PROBDEATH,Y83,0.07239\nPROBDEATH,Y84,0.08\n"
)
BORN = range(1955, 2036)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="t.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def read(text, **options):
    return read_rates(written(text), TableOptions(**options))


def defined(**keys):
    return read_defined_rates(RatesDefinition.model_validate(keys), Path)


def annuity(mortality, term=5):
    return written(
        f"basis:\n  interest: 3%\n  mortality: {mortality}\n"
        f"term: {term}\nbenefits: {{annuity: {{}}}}\n",
        "a.yaml",
    )


def priced(mortality, term=5, **policy):
    """The price of an annuity of 1 a year from 65, and what is warned of."""
    row = {"policy_id": "1", "issue_age": 65, "birth_year": 1960, "sum_insured": 1} | policy
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = convert_ul.convert(pl.DataFrame([row]), products=annuity(mortality, term))
    assert result.reconciled
    said = " ".join(str(each.message) for each in caught)
    return result.results["gross_premium"][0], said


def annuity_due(q):
    alive = np.cumprod([1, *(1 - np.array(q[:-1]))])
    return float(alive @ 1.03 ** -np.arange(len(q)))


def q_of(age, year):
    return 0.02 * 1.1 ** (age - 65) * 0.99 ** (year - 1960)


def by_year(title="", figure=q_of, ages=range(65, 75)):
    rows = [["Age", *BORN], *([age, *(figure(age, year) for year in BORN)] for age in ages)]
    return title + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def xtbml(axes, values, identity=1):
    names = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    rows = "".join(
        f'<Axis t="{row}"><Axis>'
        + "".join(f'<Y t="{column}">{value}</Y>' for column, value in cells.items())
        + "</Axis></Axis>"
        for row, cells in values.items()
    )
    return (
        f"<XTbML><TableIdentity>{identity}</TableIdentity>"
        f"<Table><MetaData>{names}</MetaData><Values>{rows}</Values></Table></XTbML>"
    )


@pytest.mark.parametrize(
    ("text", "per", "q"),
    [
        ("Base:,1000\n\nAttAge,Value\n60,12.5\n61,13.8\n", 1000, [0.0125, 0.0138]),
        ("age,1000qx\n60,12.5\n61,13.8\n", 1000, [0.0125, 0.0138]),
        ("age,qx\n60,0.4\n61,0.45\n", 100, [0.004, 0.0045]),
        ("age;qx\n60;1,250\n61;1,380\n", 100, [0.0125, 0.0138]),
        ("Premiums per 1000\nage,qx\n60,0.0125\n61,0.0138\n", 1, [0.0125, 0.0138]),
        ("issue age,1,ultimate\n59,5,12.5\n60,6,13.8\n", 1000, [0.0125, 0.0138]),
    ],
)
def test_per_gives_the_scale(text, per, q):
    assert_array_equal(read(text, per=per).q, q)


def test_per_serves_scales_and_the_societys_files():
    scale = read_scale(written("age,improvement\n60,1.5\n61,1.4\n"), TableOptions(per=100))
    assert_array_equal(scale.values[:, 0], [0.015, 0.014])
    text = xtbml(["Age", "Year"], {60: {2020: 4.267, 2021: 4.1}})
    assert_array_equal(read(text, per=1000).values, [[0.004267, 0.0041]])


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("age,rate\n60,12.5\n61,13.8\n", [], "as in --per 1000"),
        ("age,rate\n60,0.6\n61,0.7\n", [], "as in --per 1000"),
        ("age,rate\n60,12.5\n61,13.8\n", ["--per", 500], "--per '500' should be a power of ten"),
        ("age,1000qx\n60,12.5\n61,13.8\n", ["--per", 100], "says per 1000, but --per is 100"),
        ("age,lx\n60,1000\n61,990\n", ["--per", 1000], "holds survivors"),
        (ULTIMATE, ["--years", "birth"], "--years is given, but the table has no run of years"),
        (by_year("Year of birth"), [], "--years birth or --years calendar"),
        (SELECT, [], "--ultimate FILE"),
        (SELECT, ["--ultimate", "last-duration", "--ultimate-sheet", "U"], "does not go with"),
        (MEASURES, [], "--rows indic_de=PROBDEATH"),
        (MEASURES.replace("PROBDEATH", "LIFEXP"), [], "--rows indic_de=TEXT"),
        (MEASURES.replace("DEATHRATE", "mx").replace("PROBDEATH", "qx"), [], "indic_de=qx"),
    ],
    ids=range(12),
)
def test_a_refusal_names_the_option(cli, text, options, said):
    finished = cli("table", "--mortality", written(text), *options)
    assert finished.status == 2
    assert said in finished.text


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("Life table and annuity values at 2.5 percent interest", "q(x)"),
        ("Values at 2½ per cent", "qx"),
        ("Values at three percent interest", "qx"),
        ("Zinssatz in Prozent: 2", "qx"),
        ("With a loading of 2 per mille", "qx"),
        ("Males", "qx at 3 percent"),
    ],
)
def test_a_percentage_that_is_a_figure_is_no_unit(title, header):
    assert_array_equal(read(f"{title}\nx,{header}\n65,0.015\n66,0.016\n").q, [0.015, 0.016])


@pytest.mark.parametrize(
    "title", ["At 3 percent interest; rates in percent", "2019-21 per cent", "Table 3\nPercent"]
)
def test_a_unit_beside_a_figure_still_counts(title):
    assert_array_equal(read(f"{title}\nx,qx\n65,1.5\n66,1.6\n").q, [0.015, 0.016])


@pytest.mark.parametrize("lives", [("1000", "900", "720"), ("1.000", "900", "720")])
def test_survivors_start_after_their_leading_zeros(lives):
    table = read("age;lx\n59;0\n60;0\n61;{}\n62;{}\n63;{}\n".format(*lives))
    assert table.first_age == 61
    assert_allclose(table.q, [0.1, 0.2])


def test_survivors_that_come_back_from_zero_are_refused():
    with pytest.raises(InputError, match="l rises from 0 to 900"):
        read("age,lx\n59,0\n60,1000\n61,0\n62,900\n")


def test_each_generation_of_survivors_has_its_own_start_and_end():
    written("age,1959,1960\n65,0,1000\n66,1000,800\n67,500,400\n68,0,100\n69,0,0\n70,0,0\n")
    mortality = "{table: t.csv, holds: l, years: birth}"
    assert priced(mortality, "life")[0] == pytest.approx(annuity_due([0.2, 0.5, 0.75, 1]))
    older, _ = priced(mortality, "life", issue_age=66, birth_year=1959)
    assert older == pytest.approx(annuity_due([0.5, 1]))


@pytest.mark.parametrize(
    ("years", "column"), [("birth", lambda _: 1960), ("calendar", lambda age: 1960 + age)]
)
def test_years_say_which_column_a_life_follows(years, column):
    written(by_year(",ANNEE DE NAISSANCE"))
    price, said = priced(f"{{table: t.csv, years: {years}}}")
    assert price == pytest.approx(annuity_due([q_of(age, column(age)) for age in range(65, 70)]))
    assert "years" not in said


@pytest.mark.parametrize("seed", range(3))
def test_a_table_by_birth_is_its_twin_by_calendar_year(seed):
    random = np.random.default_rng(seed)
    born, shift = int(random.integers(1958, 1962)), int(random.integers(0, 3))
    keys = f"age_shift: {shift}, q_multiple: {random.uniform(0.8, 2):.2f}"
    written(by_year())
    written(by_year(figure=lambda age, year: q_of(age, year - age)), "c.csv")
    by_birth, _ = priced(f"{{table: t.csv, years: birth, {keys}}}", birth_year=born)
    twin, _ = priced(f"{{table: c.csv, years: calendar, {keys}}}", birth_year=born)
    assert by_birth == pytest.approx(twin, rel=1e-12)


def test_rows_that_are_headed_as_years_of_birth_are_read_so():
    rows = [f"{age},{year},{q_of(age, year)}\n" for age in range(65, 70) for year in (1959, 1960)]
    written("age,birth year,qx\n" + "".join(rows))
    expected = annuity_due([q_of(age, 1960) for age in range(65, 70)])
    assert priced("{table: t.csv}")[0] == pytest.approx(expected)


def test_a_birth_year_beside_each_age_leaves_a_table_by_age():
    assert_array_equal(read("age,birth year,qx\n60,1960,0.01\n61,1959,0.02\n").q, [0.01, 0.02])


@pytest.mark.parametrize("axes", [["Age", "Year"], ["Year", "Age"]])
def test_the_societys_french_tables_are_survivors_by_birth(axes):
    table = read(xtbml(axes, {60: {1950: 1000, 1951: 1000}, 61: {1950: 900, 1951: 950}}, 1577))
    assert table.by_birth
    assert_allclose(table.values, [[0.1, 0.05]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (by_year(), "does not say"),
        (by_year(",ANNEE DE NAISSANCE"), "speaks of birth"),
        (by_year("By calendar year and age last birthday"), None),
        ("age,year,qx\n60,2020,0.01\n60,2021,0.009\n", None),
        ("Cohort tables\nage,year,qx\n60,2020,0.01\n60,2021,0.009\n", "speaks of birth"),
    ],
    ids=range(5),
)
def test_years_are_doubted_unless_the_table_says_what_they_are(text, said):
    table = read(text)
    assert not table.by_birth
    assert [said in doubt for doubt in table.doubts] == [True] * bool(said)


def test_table_and_rates_pass_on_a_doubt(cli):
    for command in "table", "rates":
        arguments = [command, "--mortality", written(by_year()), "--birth-year", 1960]
        assert "--years calendar or --years birth" in cli(*arguments).text
        assert "--years" not in cli(*arguments, "--years", "birth").text


def test_a_central_rate_is_not_taken_for_q_in_silence():
    (doubt,) = read(MEASURES, rows={"indic_de": "DEATHRATE"}).doubts
    assert "The probability of dying is 'PROBDEATH'" in doubt
    assert read(MEASURES.partition("PROBDEATH")[0]).doubts
    assert read("age,DEATHRATE,PROBDEATH\n83,0.075,0.072\n84,0.083,0.08\n", column="B").doubts
    assert not read(MEASURES, rows={"indic_de": "PROBDEATH"}).doubts
    assert not read(MEASURES, rows={"indic_de": "DEATHRATE"}, holds="q").doubts
    assert not read("geo,age,qx\nMX,60,0.01\nMX,61,0.02\n").doubts


@pytest.mark.parametrize(
    ("label", "q", "open_ended"),
    [("Y_GE85", 1, True), ("85 and over", 1, True), ("85 ans ou plus", 1, True), ("85", 1, False)],
)
def test_an_open_last_age_is_known(label, q, open_ended):
    assert read(f"age,qx\n84,0.08\n{label},{q}\n").open_ended == open_ended


@pytest.mark.parametrize(
    ("select", "ultimate", "keys", "own"),
    [
        (SELECT, ULTIMATE, {}, {}),
        ("attained age,0,1\n60,0.004,\n61,0.0045,0.006\n62,,0.0066\n", ULTIMATE, {}, {}),
        ("issue age,1,2\n60,4,6\n61,4.5,6.6\n", ULTIMATE, {"per": 1000}, {}),
        (SELECT, "age,F,M\n61,1,8\n62,2,9\n63,3,10\n", {}, {"column": "M", "per": 1000}),
        (SELECT, "age,lx\n61,1000\n62,992\n63,983.072\n64,973.24128\n", {}, {}),
        (
            xtbml(["Age", "Duration"], {60: {1: 0.004, 2: 0.006}, 61: {1: 0.0045, 2: 0.0066}}),
            ULTIMATE,
            {"select_by": "issue-age"},
            {},
        ),
    ],
    ids=["plain", "attained", "per", "own keys", "survivors", "xtbml"],
)
def test_ultimate_rates_come_from_another_file(select, ultimate, keys, own):
    written(select), written(ultimate, "u.csv")
    table = defined(table="t.csv", ultimate={"table": "u.csv", **own}, **keys)
    assert (table.first_select_age, table.first_age) == (60, 61)
    assert_array_equal(table.select, [[0.004, 0.006], [0.0045, 0.0066]])
    assert_allclose(table.q, [0.008, 0.009, 0.010])


def test_select_survivors_lead_into_the_ultimate_ones():
    written("x,l[x],l[x]+1\n60,1000,990\n")
    written("age,lx\n62,970.2\n63,940\n", "u.csv")
    assert_allclose(defined(table="t.csv", ultimate={"table": "u.csv"}).select, [[0.01, 0.02]])
    written(ULTIMATE, "u.csv")
    with pytest.raises(InputError, match="need the ultimate survivors"):
        defined(table="t.csv", ultimate={"table": "u.csv"})


def test_ultimate_rates_come_from_another_sheet():
    book = openpyxl.Workbook()
    for name, text in {"S": SELECT, "U": ULTIMATE}.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("t.xlsx")
    table = defined(table="t.xlsx", sheet="S", ultimate={"sheet": "U"})
    assert (table.select[0, 1], table.q[1]) == (0.006, 0.009)
    assert defined(table="t.xlsx", sheet="S", ultimate={"sheet": "U"}, select=False).select is None


@pytest.mark.parametrize(
    ("select", "ultimate", "said"),
    [
        ("issue age,1,2,ultimate\n60,0.004,0.006,0.009\n", ULTIMATE, "Leave it out"),
        (ULTIMATE, ULTIMATE, "Leave it out"),
        (SELECT, "age,qx\n61,8\n62,9\n", "in ultimate, u.csv, line 2"),
        (SELECT, "age,2020,2021\n61,0.01,0.009\n", "by age alone"),
    ],
    ids=range(4),
)
def test_ultimate_rates_that_do_not_fit_are_refused(select, ultimate, said):
    written(select), written(ultimate, "u.csv")
    with pytest.raises(InputError, match=said):
        defined(table="t.csv", ultimate={"table": "u.csv"})


@pytest.mark.parametrize(
    ("mortality", "said"),
    [
        ("{law: constant, mu: 0, per: 1000}", "has per, which the constant law does not take"),
        ("{table: t.csv, ultimate: u.csv}", "should be last-duration or {table: FILE}"),
        ("{table: t.csv, ultimate: {column: B}}", "needs the table, sheet or block"),
        ("{table: t.csv, trend: {rate: 0, base_year: 2000, form: compound}}", "form in its trend"),
        ("{table: t.csv, improvement: {rate: 1%, base_year: 2000, per: 100}}", "only a table"),
    ],
)
def test_a_key_with_no_meaning_is_refused(mortality, said):
    with pytest.raises(InputError, match=said):
        read_tariff(annuity(mortality))


def test_the_report_says_how_a_table_was_read():
    written(by_year(figure=lambda age, year: 1000 * q_of(age, year)))
    product = read_tariff(annuity("{table: t.csv, per: 1000, years: birth}")).first
    assert "the table t.csv (per 1000, by year of birth)" in mortality_text(product, MAIN)[0]
