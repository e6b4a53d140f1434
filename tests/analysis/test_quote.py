"""The quote and its loss distribution, against direct enumeration."""

import math
from pathlib import Path
from statistics import NormalDist

import pytest
import yaml
from conftest import ROOT

Q = [0.1, 0.15, 0.2, 0.3, 0.4]
V = 1 / 1.04


@pytest.fixture
def quote(cli):
    def quoted(product, *arguments, rates=Q):
        Path("q.csv").write_text(
            "age,qx\n" + "".join(f"{60 + n},{q}\n" for n, q in enumerate(rates))
        )
        basis = {"interest": 0.04, "mortality": {"table": "q.csv"}} | product.get("basis", {})
        Path("p.yaml").write_text(yaml.safe_dump({"term": len(rates)} | product | {"basis": basis}))
        finished = cli("quote", "p.yaml", "--age", 60, "-o", "-", "--decimals", 10, *arguments)
        assert finished.status == 0, finished.err
        return finished.frame

    return quoted


def outcomes(premium):
    """(chance, loss) on an endowment of 1,000 with 30 at issue, 5% of premiums and 10 a claim."""
    alive, paid, found = 1.0, 30.0, []
    for year, q in enumerate(Q):
        paid -= 0.95 * premium * V**year
        found.append((alive * q, paid + 1010 * V ** (year + 1)))
        alive *= 1 - q
    return [*found, (alive, paid + 510 * V ** len(Q))]


def moments(found):
    mean = sum(chance * loss for chance, loss in found)
    return mean, sum(chance * (loss - mean) ** 2 for chance, loss in found)


LOADED = {
    "benefits": {"death": {}, "maturity": {"amount": 0.5}},
    "expenses": [
        {"kind": "acquisition", "rate": 30, "per": "policy"},
        {"kind": "collection", "rate": 0.05, "per": "premium"},
        {"kind": "settlement", "rate": 10, "per": "claim"},
    ],
}


@pytest.mark.parametrize("method", ["gross", "net", "fpt"])
@pytest.mark.parametrize("premium", [None, 150])
def test_hattendorff_against_enumeration(quote, method, premium):
    given = ["--premium", premium] if premium else []
    years = quote(
        LOADED | {"reserve": {"method": method}}, "--sum-insured", 1000, "--policies", 50, *given
    )
    whole = years.row(0, named=True)
    found = outcomes(premium or whole["gross_premium"])
    assert moments(outcomes(whole["gross_premium"]))[0] == pytest.approx(0, abs=1e-8)
    assert years["variance"].sum() == pytest.approx(moments(found)[1], rel=1e-11)
    assert whole["loss_variance"] == pytest.approx(moments(found)[1], rel=1e-11)
    assert whole["probability_of_loss"] == pytest.approx(
        sum(chance for chance, loss in found if loss > 0)
    )
    mean, variance = moments(outcomes(whole["percentile_premium"]))
    assert NormalDist(50 * mean, math.sqrt(50 * variance)).cdf(0) == pytest.approx(0.95, abs=1e-10)


def test_the_second_years_variance(quote):
    """Charles University, NMFP432, example 8.2. The maturity sum is what its account rolls to."""
    fund = 0
    for q, benefit in [(0.2, 2), (0.25, 3), (0.5, 4)]:
        fund = ((fund + 1) * 10 / 9 - q * benefit) / (1 - q)
    product = {
        "basis": {"interest": 1 / 9},
        "benefits": {"death": {"amount": [2, 3, 4]}, "maturity": {"amount": fund}},
    }
    years = quote(product, "--sum-insured", 1, rates=[0.2, 0.25, 0.5])
    assert years["gross_premium"][0] == pytest.approx(1, abs=1e-10)
    assert years["closing_reserve"][:2].round(4).to_list() == [0.8889, 1.7984]
    assert round(years["year_variance"][1], 4) == 0.1754


def test_the_variance_counts_each_cause(quote):
    product = {
        "basis": {"rates": "dependent", "causes": {"accident": {"rate": 0.05}}},
        "benefits": {"death": {}, "causes": {"accident": {"amount": 2}}},
        "premiums": {"term": "single"},
    }
    alive, found = 1.0, []
    for year, q in enumerate(Q, 1):
        found += [(alive * q, 1000 * V**year), (alive * 0.05, 2000 * V**year)]
        alive *= 1 - q - 0.05
    variance = quote(product, "--sum-insured", 1000)["loss_variance"][0]
    assert variance == pytest.approx(moments([*found, (alive, 0)])[1], rel=1e-11)


def test_paid_up_sums_by_year(quote):
    """At zero interest an endowment's reserve buys its own amount."""
    product = {
        "basis": {"interest": 0},
        "benefits": {"death": {}, "maturity": {}},
        "surrender": {"factor": 0.9},
    }
    years = quote(product)[:-1]
    assert years["paid_up_sum"].to_list() == pytest.approx(
        (0.9 * years["closing_reserve"]).to_list(), rel=1e-11
    )


@pytest.mark.parametrize("product", sorted(file.stem for file in (ROOT / "configs").glob("*.yaml")))
def test_every_bundled_product_quotes(cli, product):
    lives = ["--age", 40, "--sex", "F", "--age2", 10, "--sex2", "M", "--birth-year", 1980]
    term = ["--term", "301 months"] if product == "endowment-at-65" else []
    finished = cli("quote", product, *lives, *term)
    assert (finished.status, "gross premium" in finished.out) == (0, True)
    assert max(map(len, finished.out.splitlines())) <= 80


def test_a_quote_that_cannot_be_made_says_why(cli):
    finished = cli("quote", "endowment", "--age", 40)
    assert (finished.status, "sex is missing" in finished.err) == (2, True)


def test_a_third_life_has_options_of_its_own(cli):
    """At no interest, a year's joint cover costs the chance that any of the three dies."""
    laws = [f"{{law: constant, mu: {force}}}" for force in (0.01, 0.02, 0.04)]
    product = (
        f"basis: {{interest: 0, mortality: {laws[0]}, mortality2: {laws[1]}, "
        f"mortality3: {{male: {laws[2]}, female: sult}}}}\n"
        "lives: joint\nbenefits: {death: {}}\nterm: {to_age3: 3}\n"
    )
    Path("three.yaml").write_text(product)
    two = "quote", "three.yaml", "--age", 35, "--age2", 33, "-o", "-"
    assert "Give --age3" in cli(*two).text
    assert "Give --sex3" in cli(*two, "--age3", 2).text
    for third in [("--issue-age3", 2, "--sex3", "M"), ("--set", "issue_age3=2", "--set", "sex3=M")]:
        quoted = cli(*two, *third)
        assert quoted.frame["net_premium"][0] == pytest.approx(-1e5 * math.expm1(-0.07))
        assert "two lives" not in quoted.err
    assert "has a mortality3, but is quoted on two lives" in cli(*two, "--term", 1).text


def test_the_loss_says_that_an_annuity_on_a_cause_counts_at_its_mean(cli):
    text = cli("quote", "disability-cover", "--age", 40, "--sex", "M").text
    assert "An annuity on a cause counts at its expected value" in text
