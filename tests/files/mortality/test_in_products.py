"""What a table's keys and warnings come to in a product, through every command."""

import math
import warnings
from pathlib import Path

import polars as pl
import pytest

import convert_ul
from convert_ul.files.products.product_file import read_tariff
from convert_ul.product.product import MAIN
from convert_ul.report.page.mortality import mortality_text

COMMANDS = [
    ["run", "in.csv"],
    ["check", "in.csv"],
    ["explain", "in.csv", "A"],
    ["export", "in.csv", "-o", "out"],
    ["quote", "a", "--age", 65, "--birth-year", 1960],
]
FILES = {
    "in.csv": "policy_id,product,issue_age,birth_year,sum_insured\nA,a,65,1960,1\n",
    "open.csv": "age,qx\n65,0.2\n66,0.5\n67 and over,1\n",
    "thin.csv": "age,qx\n65,0.99\n66,0.99\n67 and over,1\n",
    "years.csv": "age,2025,2026,2027\n65,0.2,0.2,0.2\n66,0.5,0.5,0.5\n67,1,1,1\n",
    "trend.csv": "age,qx,lambda\n65,0.02,0.035\n66,0.022,0.035\n67,1,0.035\n",
    "select.csv": "issue age,1\n65,0.004\n",
    "ultimate.csv": "age,qx\n65,0.008\n66,0.009\n67,1\n",
}
BLEND = "{{blend: [{{weight: 0.5, mortality: {0}}}, {{weight: 0.5, mortality: {0}}}]}}"
APART = "{table: select.csv, select: true, ultimate: {table: ultimate.csv}}"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def annuity(mortality, term="life"):
    Path("a.yaml").write_text(
        f"basis:\n  interest: 0\n  mortality: {mortality}\n"
        f"term: {term}\nbenefits: {{annuity: {{}}}}\n"
    )
    return Path("a.yaml")


def priced(mortality, term="life"):
    """The price of an annuity of 1 a year from 65, and what is warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = convert_ul.convert(pl.read_csv("in.csv"), products=annuity(mortality, term))
    assert result.reconciled
    return result.results["gross_premium"][0], " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_every_command_warns_of_years_that_are_not_said(cli, command):
    assert "`years: birth`" in cli(*command, "--products", annuity("{table: years.csv}")).text


@pytest.mark.parametrize("mortality", ["{table: years.csv}", BLEND.format("{table: years.csv}")])
def test_python_warns_of_years_until_they_are_said(mortality):
    assert "`years: birth`" in priced(mortality)[1]
    assert "years" not in priced(mortality.replace(".csv", ".csv, years: calendar"))[1]
    with pytest.warns(UserWarning, match="years: birth"):
        convert_ul.illustrate("in.csv", 0.02, products=annuity(mortality))


def test_a_product_takes_its_ultimate_rates_from_another_file(cli):
    assert priced(APART)[0] == pytest.approx(1 + 0.996 + 0.996 * 0.991)
    tariff = read_tariff(annuity(APART))
    assert Path("ultimate.csv") in tariff.files
    assert "ultimate rates from the table ultimate.csv" in mortality_text(tariff.first, MAIN)[0]
    options = ["--mortality", "select.csv", "--ultimate", "ultimate.csv", "--select-age", 65]
    assert cli("table", *options, "-o", "-").frame["qx"].to_list() == [0.004, 0.009, 1]


@pytest.mark.parametrize("scale", ["table: trend.csv, column: lambda", "rate: 3.5%"])
def test_exponential_improvement_is_by_the_exponential(scale):
    keys = f"{{{scale}, base_year: 2012, form: exponential}}"
    mortality = f"{{table: trend.csv, column: qx, improvement: {keys}}}"
    first, second = 1 - 0.02 * math.exp(-0.035 * 13), 1 - 0.022 * math.exp(-0.035 * 14)
    assert priced(mortality)[0] == pytest.approx(1 + first + first * second, rel=1e-12)
    assert "exp(−rate × years)" in mortality_text(read_tariff(annuity(mortality)).first, MAIN)[0]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_every_command_warns_of_an_open_age(cli, command):
    said = cli(*command, "--products", annuity("{table: open.csv}")).text
    assert "open.csv ends with an open group" in said
    assert "cuts off up to 40.0%" in said


@pytest.mark.parametrize(
    ("mortality", "term", "warns"),
    [
        ("{table: open.csv}", "life", True),
        ("{table: open.csv, round_lx: 0, q_multiple: 1.1}", "life", True),
        (BLEND.format("{table: open.csv}"), "life", True),
        ("{table: open.csv}", 2, False),
        ("{table: open.csv, last_age: 67}", "life", False),
        ("{table: thin.csv}", "life", False),
    ],
)
def test_an_open_age_is_told_only_where_it_cuts_lives_off(mortality, term, warns):
    assert ("cuts off" in priced(mortality, term)[1]) == warns
