"""Commutation columns and monthly rates, against published figures and identities."""

import math
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from conftest import SHARED

from convert_ul.account.models import MODELS

PRESERVING = [name for name in MODELS if name not in ("twelfths", "shifted-balducci")]


@pytest.fixture
def table(cli):
    def frame(*arguments, command="table"):
        finished = cli(command, *arguments, "-o", "-")
        assert finished.status == 0, finished.err
        return finished.frame

    return frame


def at(frame, age):
    return frame.filter(age=age).row(0, named=True)


def test_the_default_is_the_standard_ultimate_life_table(table):
    """SOA Standard Ultimate Life Table at 5%: ä, A and its second moment, and e at 20 and 65."""
    frame = table("--values")
    names = ["annuity_due", "insurance", "insurance_second_moment"]
    young = at(frame, 20)
    assert [round(young[name], digits) for name, digits in zip(names[:2], (3, 5), strict=True)] == [
        19.966,
        0.04922,
    ]
    assert round(young["Mx"] / young["Dx"], 5) == 0.04922
    doubled_force = at(table("--interest", "0.1025"), 20)
    assert young[names[2]] == pytest.approx(doubled_force["Mx"] / doubled_force["Dx"], rel=1e-12)
    variance = (young[names[2]] - young["insurance"] ** 2) / (0.05 / 1.05) ** 2
    assert young["annuity_due_second_moment"] - young["annuity_due"] ** 2 == pytest.approx(
        variance, rel=1e-9
    )


@pytest.mark.parametrize("mortality", ["sult", "ilt", "finnish", "finnish-female"])
@pytest.mark.parametrize("interest", [0.035, 0.0, -0.01])
def test_commutation_identities(table, mortality, interest):
    frame = table("--mortality", mortality, "--interest", interest)
    d = interest / (1 + interest)
    np.testing.assert_allclose(frame["Mx"], frame["Dx"] - d * frame["Nx"], rtol=1e-11)
    np.testing.assert_allclose(frame["Rx"], frame["Nx"] - d * frame["Sx"], rtol=1e-11)
    assert (frame["lx"][0], frame["qx"][-1]) == (100_000, 1)


def test_illustrative_life_table(table):
    """Bowers et al., at 6%: a single life at 55, and two lives at 40."""
    frame = table("--mortality", "ilt", "--interest", "6%", "--values")
    assert (frame["age"][0], frame["age"][-1]) == (13, 140)
    assert round(at(frame, 55)["annuity_due"], 5) == 12.27581
    assert round(1000 * at(frame, 55)["insurance"], 4) == 305.1431
    joint = at(table("--mortality", "ilt", "--interest", "6%", "--age-difference", 0), 40)
    assert round(joint["Nx"] / joint["Dx"], 5) == 13.60357


def test_a_table_of_l_keeps_its_own_column(cli):
    """Slud: D45 and D50 at 5%."""
    lives = [75000, 74300, 73560, 72790, 71990, 71150]
    Path("l.csv").write_text(
        "age,lx\n" + "".join(f"{45 + n},{each}\n" for n, each in enumerate(lives))
    )
    finished = cli("table", "--mortality", "l.csv", "-o", "-")
    discounted = finished.frame["Dx"]
    assert round(discounted[0], 2) == 8347.24
    # D50 is 6204.5452, which the source prints cut short as 6204.54.
    assert discounted[5] == pytest.approx(71150 / 1.05**50, rel=1e-14)
    assert math.floor(100 * discounted[5]) == 620454
    assert "short of q = 1" in finished.err
    assert "last_age" in cli("table", "--mortality", "l.csv", "--values").err


def test_the_rounded_finnish_column(table):
    """Niittuinperä (2009): l60 and l61."""
    assert table("twelve-month-example", "--ages", "60-61")["lx"].to_list() == [862_395, 848_643]


def test_euler_form_and_the_finnish_force(table):
    """SOA table 31005 gives the force; Niittuinperä (2009) the continuity corrections."""
    frame = table("--mortality", "finnish", "--interest", "3.5%", "--continuous")
    delta = math.log(1.035)
    force = 12 * ((frame["Nx"] - frame["Nbar"]) / frame["Dx"] - 0.5) - delta
    assert force.gather([50, 72, 100]).round(5).to_list() == [0.00466, 0.06711, 0.63617]
    on_death = (frame["Mbar"].diff() / frame["Mx"].diff() - 1)[1:91].round(4)
    assert (on_death.min(), on_death.max()) == (0.0171, 0.0180)
    assert round(1 - frame["Nbar"].diff()[90] / frame["Nx"].diff()[90], 3) == 0.138
    short = table("--short-form")
    np.testing.assert_allclose(short["Nbar"], short["Nx"] - short["Dx"] / 2, rtol=1e-14)


def test_monthly_columns_give_the_textbook_annuity(table):
    i, monthly, yearly = 0.05, table("--monthly", "--model", "udd"), at(table(), 60)
    i12, d12 = 12 * ((1 + i) ** (1 / 12) - 1), 12 * (1 - (1 + i) ** (-1 / 12))
    alpha, beta = i * i / (1 + i) / (i12 * d12), (i - i12) / (i12 * d12)
    first = at(monthly, 60)
    assert first["Nx"] == pytest.approx(alpha * yearly["Nx"] - beta * yearly["Dx"], rel=1e-12)
    assert first["Mx"] == pytest.approx(i / i12 * yearly["Mx"], rel=1e-12)
    assert monthly.height == 12 * 121


def test_life_expectancy_under_de_moivre(table):
    Path("p.yaml").write_text(
        "basis: {interest: 0.04, mortality: {law: de-moivre, omega: 100}}\nbenefits: {death: {}}"
    )
    row = at(table("p.yaml", "--values"), 40)
    assert (row["curtate_expectancy"], row["complete_expectancy"]) == pytest.approx(
        (29.5, 30), abs=1e-10
    )


def test_dependent_rates_by_cause(table):
    """Charles University, NMFP432, example 11.4."""
    Path("q.csv").write_text("age,qx\n60,0.02\n61,1\n")
    Path("p.yaml").write_text(
        "basis: {interest: 0, mortality: {table: q.csv},\n"
        "  causes: {b: {rate: 0.03}, c: {rate: 0.2}}}\n"
        "benefits: {death: {}}"
    )
    row = at(table("p.yaml"), 60)
    assert [round(row[name], 3) for name in ("qx", "qx_death", "qx_b", "qx_c")] == [
        0.24,
        0.018,
        0.027,
        0.195,
    ]


def test_select_rates_from_a_file(table):
    """UK Formulae and Tables: AM92 at 4%."""
    file = SHARED / "tables" / "xtbml" / "t2360.xml"
    if not file.exists():
        pytest.skip("the published table is not at hand")
    basis = "--mortality", file, "--interest", "4%", "--values"
    ultimate, select = table(*basis), table(*basis, "--select-age", 71)
    assert [round(at(each, 71)["insurance"], 5) for each in (ultimate, select)] == [
        0.61548,
        0.61093,
    ]
    assert at(select, 73)["lx"] == pytest.approx(at(ultimate, 73)["lx"], rel=1e-12)


@pytest.mark.parametrize(
    ("model", "expected"), [("udd", 0.93), ("constant-force", 0.9281), ("balducci", 0.9263)]
)
def test_survival_for_seven_months(table, model, expected):
    """SOA, Experience Study Calculations, with q = 0.12."""
    Path("q.csv").write_text("age,qx\n60,0.12\n")
    rates = table("--mortality", "q.csv", "--model", model, command="rates")
    assert round((1 - rates["q_month"][:7]).product(), 4) == expected


@pytest.mark.parametrize("model", PRESERVING)
def test_twelve_months_compound_to_the_year(table, model):
    rates = table("--mortality", "ilt", "--model", model, "--ages", "13-135", command="rates")
    survival = (1 - rates["q_month"].to_numpy()).reshape(-1, 12).prod(axis=1)
    np.testing.assert_allclose(survival, 1 - rates["qx"].to_numpy()[::12], rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "oracle"),
    [
        ("modified-udd", lambda q: q),
        ("modified-balducci", lambda q: 12 * q / (12 + q)),
        ("modified-twelfths", lambda q: -12 * np.expm1(np.log1p(-q) / 12)),
    ],
)
def test_the_solver_meets_the_closed_forms(table, model, oracle):
    rates = table("--mortality", "ilt", "--model", model, "--ages", "13-135", command="rates")
    np.testing.assert_allclose(rates["q_load"], oracle(rates["qx"].to_numpy()), rtol=0, atol=1e-13)


def test_negative_rates_are_told_and_not_clipped(cli):
    finished = cli("rates", "--model", "linear-dx", "--ages", "20", "-o", "-")
    assert finished.frame["q_month"].min() < 0
    assert "negative at age 20" in finished.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["table", "endowment"], "Give --sex M or F"),
        (["table", "endowmnt"], "Did you mean 'endowment'?"),
        (["table", "generational-annuity"], "Give --birth-year"),
        (["table", "--mortality", "sul"], "Did you mean 'sult'?"),
        (["table", "--interest", "5"], "would be 500% a year"),
        (["table", "--ages", "100-130"], "run from 0 to 120"),
        (["table", "--select-age", "130"], "no rate for age 130"),
        (["rates", "funeral", "--model", "continuous"], "needs a mortality law"),
        (["rates", "--model", "shifted-balducci", "--ages", "119"], "12/13"),
    ],
)
def test_refusals(cli, arguments, cause):
    finished = cli(*arguments)
    assert (finished.status, cause in finished.err) == (2, True)


@pytest.mark.parametrize(
    "arguments",
    [["table", "--values", "--continuous"], ["table", "--monthly", "--ages", "0-1"], ["rates"]],
)
def test_terminal_tables_fit_and_cut_nothing(cli, arguments):
    out = cli(*arguments).out
    assert max(map(len, out.splitlines())) <= 80
    assert "…" not in out


@pytest.mark.parametrize("command", ["table", "rates"])
def test_a_select_age_without_select_rates_warns_and_claims_nothing(cli, command):
    finished = cli(command, "--select-age", 60, "--ages", 60)
    assert "sult has no select rates" in finished.err
    assert "selected" not in finished.out


@pytest.mark.parametrize("command", ["table", "rates"])
def test_the_options_that_refusals_name_then_work(cli, command):
    rows = [f"{x},{kind},0.{n}1,0.{n}2,0.{n}3" for n, kind in enumerate("NS") for x in (59, 60, 61)]
    Path("t.csv").write_text("\n".join([",smoker class,0,1,2", *rows]))
    given = [command, "--mortality", "t.csv", "--select-age", 59, "--ages", 60]
    for advice in [
        "--age-column A",
        "--rows 'smoker class=N'",
        "--ultimate last-duration",
    ]:
        assert advice in cli(*given).text
        given += shlex.split(advice)
    assert "--select-by" in cli(*given).text
    given += ["--select-by", "attained-age"]
    assert cli(*given, "-o", "-").frame["qx"][0] == 0.02
    assert "selected at 59" in cli(*given).text


def test_a_product_file_takes_the_same_keys(table):
    Path("t.csv").write_text(",year,qx\n60,2019,0.1\n61,2019,1\n60,2020,0.2\n61,2020,1\n")
    mortality = "{table: t.csv, age_column: A, rows: {year: 2020}}"
    Path("a.yaml").write_text(
        f"basis: {{interest: 3%, mortality: {mortality}}}\nbenefits: {{death: {{}}}}"
    )
    assert table("a.yaml")["qx"].to_list() == [0.2, 1]


@pytest.mark.parametrize("rows", [["sex"], ["=M"], ["sex=M", "sex=F"]])
def test_rows_are_pairs(cli, rows):
    finished = cli("table", "--mortality", "t.csv", *(f"--rows={pair}" for pair in rows))
    assert (finished.status, "--rows" in finished.err) == (2, True)


def test_a_sheet_is_asked_for_by_its_flag_alone(cli):
    book = openpyxl.Workbook()
    for sheet in book.active, book.create_sheet():
        sheet.append(["age", "qx"])
    book.save("t.xlsx")
    finished = cli("table", "--mortality", "t.xlsx")
    assert finished.text.count("--sheet") == 1
    assert "product file" not in finished.text


def test_a_date_that_is_set_picks_its_band(cli, tmp_path):
    (tmp_path / "d.yaml").write_text(
        "basis:\n  mortality: sult\n"
        "  interest: {by: issue_date, from: {1980-01-01: 3.5%, 1994-07-01: 4%}}\n"
        "benefits: {death: {}}\n"
    )
    for day, said in [
        ("1994-06-30", "interest 3.5%"),
        ("1994-07-01", "interest 4%"),
        ("July", "should be a date such as"),
    ]:
        assert said in cli("table", "d.yaml", "--ages", 40, "--set", f"issue_date={day}").text


def test_the_birth_year_picks_its_band(cli, tmp_path):
    (tmp_path / "b.yaml").write_text(
        "basis:\n  mortality: sult\n  interest: {by: birth_year, from: {1900: 3%, 1960: 4%}}\n"
        "benefits: {death: {}}\n"
    )
    for options, said in [
        ([], "Give --birth-year YEAR"),
        (["--birth-year", 1959], "interest 3%"),
        (["--birth-year", 1960], "interest 4%"),
        (["--birth-year", 1960, "--set", "birth_year=1950"], "is not --birth-year 1960"),
    ]:
        assert said in cli("table", "b.yaml", "--ages", 40, *options).text
