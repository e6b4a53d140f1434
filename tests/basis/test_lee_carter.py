"""The Lee-Carter fit, from the Human Mortality Database's files to a table that can be read."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import typer
from conftest import SHARED
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from convert_ul.basis.lee_carter import METHODS, Experience, LeeCarter, fit_poisson, fit_svd
from convert_ul.cli.fit import fit
from convert_ul.errors import InputError
from convert_ul.files.mortality import TableOptions, read_rates
from convert_ul.files.mortality.hmd import read_experience

AGES, YEARS = range(60, 80), range(1990, 2020)
A = np.linspace(-4.6, -2.6, 20)
B = np.linspace(0.07, 0.03, 20)
K = np.linspace(7.25, -7.25, 30) + 0.3 * np.cos(np.arange(30) * 2 * np.pi / 5)
RATES = np.exp(A[:, None] + np.outer(B, K))
UNITED_KINGDOM = SHARED / "tables" / "hmd"


def experience(exposure, *, random=True):
    exposures = np.full(RATES.shape, float(exposure))
    expected = exposures * RATES
    deaths = np.random.default_rng(1).poisson(expected).astype(float) if random else expected
    return Experience("simulated", AGES, YEARS, deaths, exposures)


def hmd_text(subject, counts):
    lines = [
        f"  {year}  {age}{'+' * (age == AGES[-1])}  {counts[row, column]:.8f}  .  0.00"
        for column, year in enumerate(YEARS)
        for row, age in enumerate(AGES)
    ]
    title = f"Utopia, {subject} (period 1x1), \tLast modified: 01 Jan 2025"
    return "\n".join([title, "", "  Year  Age  Female  Male  Total", *lines, ""])


@pytest.fixture
def files(tmp_path):
    exact = experience(100_000, random=False)
    deaths, exposures = tmp_path / "deaths.txt", tmp_path / "exposures.txt"
    deaths.write_text(hmd_text("Deaths", exact.deaths))
    exposures.write_text(hmd_text("Exposure to risk", exact.exposures))
    return deaths, exposures


@pytest.fixture
def run(files):
    app = typer.Typer()
    app.command()(fit)

    def run(*arguments):
        given = ["--deaths", files[0], "--exposures", files[1], *arguments]
        return CliRunner().invoke(app, list(map(str, given)), catch_exceptions=False)

    return run


@pytest.mark.parametrize("method", METHODS.values())
def test_expected_deaths_give_back_the_parameters(method):
    model = method(experience(1000, random=False))
    for found, known in (model.a, A), (model.b, B), (model.k, K):
        assert_allclose(found, known, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS.values())
def test_simulated_deaths_give_them_back_within_sampling_error(method):
    model = method(experience(1_000_000))
    # A log rate's variance is one over its expected deaths. Allow four standard errors.
    variance = 1 / (1_000_000 * RATES)
    assert (abs(model.a - A) < 4 * np.sqrt(variance.sum(axis=1)) / len(YEARS)).all()
    assert (abs(model.b - B) < 4 * np.sqrt(variance @ K**2) / (K @ K)).all()
    assert (abs(model.k - K) < 4 * np.sqrt(B**2 @ variance) / (B @ B)).all()
    assert (model.b.sum(), model.k.sum()) == pytest.approx((1, 0), abs=1e-12)


def assert_likelihood_is_flat(data):
    model = fit_poisson(data)
    fitted = data.exposures * np.exp(model.a[:, None] + np.outer(model.b, model.k))
    residuals = np.where(data.observed, data.deaths - fitted, 0)
    for score in residuals.sum(axis=1), residuals @ model.k, model.b @ residuals:
        assert_allclose(score, 0, atol=1e-9 * np.nansum(data.deaths))


def test_poisson_solves_the_likelihood_equations_with_zeros_and_gaps():
    data = experience(300)
    data.exposures[3, 4], data.deaths[5, 6] = 0, np.nan
    assert (data.deaths == 0).any()
    assert_likelihood_is_flat(data)


@pytest.mark.skipif(not UNITED_KINGDOM.is_dir(), reason="the published files are absent")
def test_poisson_takes_the_united_kingdom_up_to_the_open_age():
    paths = (UNITED_KINGDOM / f"GBR_{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    data = read_experience(*paths, "male", range(111), None)
    assert (data.deaths[0, 0], data.exposures[0, 0]) == (14770.07, 424220.19)
    assert_likelihood_is_flat(data)


@pytest.mark.parametrize(
    ("counts", "value", "cause"),
    [("deaths", 0, "deaths"), ("deaths", np.nan, "no figure"), ("exposures", 0, "exposure")],
)
def test_svd_names_the_cell_without_a_logarithm(counts, value, cause):
    data = experience(100_000)
    getattr(data, counts)[2, 5] = value
    with pytest.raises(InputError, match=rf"age 62 in 1995 has .*{cause}.*--method poisson"):
        fit_svd(data)


@pytest.mark.parametrize(("cells", "message"), [(np.s_[2], "age 62"), (np.s_[:, 5], "1995")])
def test_poisson_names_an_age_or_a_year_without_deaths(cells, message):
    data = experience(100_000)
    data.deaths[cells] = 0
    with pytest.raises(InputError, match=message):
        fit_poisson(data)


@pytest.mark.parametrize("method", METHODS.values())
def test_level_rates_have_no_trend(method):
    with pytest.raises(InputError, match="no trend"):
        method(replace(experience(1000), deaths=np.full(RATES.shape, 10.0)))


def test_the_projection_follows_the_drift_and_caps_q():
    model = LeeCarter(
        range(2), range(2000, 2003), np.log([0.1, 0.5]), np.array([2, -1]), np.array([2, -1, -1])
    )
    assert (model.drift, model.volatility) == pytest.approx((-1.5, 1.5 * 2**0.5))
    table = model.table(500)
    m = 0.1 * np.exp(2 * (-1 - 2 * 1.5))
    assert table.values[0, 4] == pytest.approx(2 * m / (2 + m), rel=1e-14)
    assert_array_equal(table.values[1, 3:], 1)


def test_files_with_an_open_age_and_missing_figures(files):
    data = read_experience(*files, "female", None, range(2000, 2010))
    assert data.ages == AGES
    assert_allclose(data.deaths, 100_000 * RATES[:, 10:20], rtol=0, atol=5e-9)
    assert not read_experience(*files, "male", None, None).observed.any()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Utopia", "Arcadia", "one is for Arcadia, the other for Utopia"),
        ("Deaths", "Death rates", "holds 'Death rates'"),
        ("Deaths", "Exposure to risk", "--deaths needs deaths"),
        ("period", "cohort", "by cohort"),
        ("Year", "Time", "no header"),
        ("1990  61 ", "1990  61-64 ", "line 5: .* 1x1"),
        ("1990  61 ", "1990  60 ", "line 5: age 60 in 1990 appears twice"),
        ("1990  61 ", "1989  61 ", "no line for age 61 in 1990"),
        ("1990  61  ", "1990  61  -", "line 5: '-1"),
        ("1990  61 ", "1990 ", "line 5: there are 4 cells"),
    ],
)
def test_a_wrong_file_is_named(files, old, new, message):
    files[0].write_text(files[0].read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_experience(*files, "female", None, None)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_command_writes_a_table_that_reads_back(run, tmp_path, suffix):
    output, parameters = tmp_path / f"q.{suffix}", tmp_path / "parameters.csv"
    run("--sex", "f", "--method", "poisson", "-o", output, "--parameters", parameters)
    table = read_rates(output, TableOptions())
    k = [*K, *(K[-1] + (K[-1] - K[0]) / 29 * np.arange(1, 121))]
    m = np.exp(A[:, None] + np.outer(B, k))
    assert (table.first_age, table.first_year) == (60, 1990)
    assert_allclose(table.values, 2 * m / (2 + m), rtol=1e-8)
    header, *rows = csv.reader(parameters.read_text(encoding="utf-8-sig").splitlines())
    assert header == ["parameter", "index", "value"]
    assert [rows[index][:2] for index in (0, 20, 40)] == [["a", "60"], ["b", "60"], ["k", "1990"]]
    assert_allclose([float(row[2]) for row in rows], [*A, *B, *K], rtol=0, atol=1e-9)


def test_standard_output_holds_the_csv_alone(run):
    result = run("--sex", "Female", "--ages", "60-61", "--horizon", "1", "-o", "-")
    header, *rows = result.stdout.splitlines()
    assert (header, len(rows)) == ("age,year,qx", 2 * 31)


def test_the_summary(run):
    shown = run("--sex", "F").stdout
    assert "1990-2019, projected to 2139" in shown
    assert "-4.6000" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sex", "x"], "--sex 'x'"),
        (["--sex", "F", "--ages", "20-70"], "asks for 20-70, but the file has 60-79"),
        (["--sex", "F", "--years", "2000-2001"], "three years"),
    ],
)
def test_bad_options(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def delimited(header, row, counts):
    rows = (
        row.format(year=year, age=age, count=f"{counts[place, column]:.8f}")
        for column, year in enumerate(YEARS)
        for place, age in enumerate(AGES)
    )
    text = "\n".join([header, *rows])
    return text.replace(".", ",") if ";" in header else text


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Age,Female,Male,Total", "{year},{age},1,{count},"),
        ("Alter;Jahr;Males", "{age};{year};{count}"),
        ("year,age,sex,{}", "{year},{age},F,1\n{year},{age},M,{count}"),
    ],
)
def test_csv_files_give_back_the_parameters(files, header, row):
    exact = experience(100_000, random=False)
    files[0].write_text(delimited(header.format("deaths"), row, exact.deaths))
    files[1].write_text(delimited(header.format("exposure"), row, exact.exposures))
    model = fit_svd(read_experience(*files, "male", None, None))
    assert_allclose([*model.a, *model.b, *model.k], [*A, *B, *K], rtol=0, atol=1e-8)


@pytest.mark.parametrize("count", ["1.250", "1,250"])
def test_a_count_that_may_be_thousands_is_refused(files, count):
    files[0].write_text(f"Year;Age;Male\n1990;60;980\n1990;61;{count}\n")
    with pytest.raises(InputError, match=r"line 3: .* thousands separator"):
        read_experience(*files, "male", None, None)
