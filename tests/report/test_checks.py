"""What the summary, the verdict and the report say was checked, and what they say of a tariff."""

from pathlib import Path

import polars as pl
import pytest
import yaml
from conftest import ROOT

from convert_ul.conversion import Options
from convert_ul.files.products.product_file import read_tariff
from convert_ul.report.page.classes import tariff_basis

# With no interest and no deaths, the reserve is the premiums paid: a tenth of the sum each year.
SAVINGS = {
    "basis": {"interest": 0, "mortality": {"law": "constant", "mu": 0}},
    "term": 10,
    "benefits": {"death": {}, "maturity": {}},
    "loan": {"interest": "50%"},
}


@pytest.fixture
def run(cli):
    def finished(columns, *rows, options=()):
        Path("t.yaml").write_text(yaml.safe_dump(SAVINGS))
        header = f"product,issue_age,sum_insured,policy_id,elapsed_months,{columns}"
        Path("p.csv").write_text("\n".join([header, *(f"t,40,1000,{row}" for row in rows)]))
        return cli("run", "p.csv", "--products", "t.yaml", *options).text

    return finished


def test_the_verdict_names_what_was_not_checked(run):
    text = run("legacy_surrender_value,legacy_premium", "A,24,200,100", "B,36,,100")
    assert "Old system's premium 2 of 2 agree" in text
    assert (
        "Old system's surrender value 1 of 1 agree; largest difference 0.00; tolerance 0.02; "
        "1 not checked" in text
    )
    assert "old system: reserve, surrender value (1 policy), paid-up sum, death benefit." in text


def test_a_run_that_checks_everything_has_the_short_verdict(run):
    columns = (
        "premium,legacy_reserve,legacy_surrender_value,legacy_paid_up_sum,legacy_death_benefit"
    )
    text = run(columns, "A,24,100,200,200,200,1000")
    assert "Premium against tariff 1 of 1 agree" in text
    assert text.endswith(
        "Agreed with the old system: premium, reserve, surrender value, paid-up sum, "
        "death benefit. RECONCILED: 1 policy converted."
    )


def test_control_totals_count_premiums_in_force_and_loans(run):
    # The second loan is 10·1.5^8 = 256 at maturity, and so stays below the value.
    text = run("premium_term,loan", "A,24,1,900", "B,24,10,10", "C,24,10,")
    assert "rows read 3 3,000.00 200.00 1,400.00 910.00" in text
    assert "the loan overtakes the surrender value in 1 of 2 policies" in text
    assert "bonus" not in text


def test_the_opening_gap_is_counted_and_its_remedies_close_it(cli):
    book = ROOT / "sample_policies" / "policies.csv"
    finished = cli("run", book, "-o", "-")
    gaps = finished.frame["account_value"] - finished.frame["conventional_reserve"]
    above, below = (gaps > 0.005).sum(), (gaps < -0.005).sum()
    assert above and below
    assert (
        f"{above} accounts open above the reserve and {below} below it, "
        f"by up to {gaps.abs().max():,.2f} and by {gaps.sum():+,.2f} in all."
    ) in finished.text
    closed = cli("run", book, "--model", "linear-discount", "--charge", "straight-line").text
    assert "11 of 11 open at the reserve" in closed
    assert "close the gap" not in closed


def test_the_basis_says_which_class_each_term_is_for(tmp_path):
    (file := tmp_path / "t.yaml").write_text(
        """
basis:
  interest: {by: issue_year, from: {1950: 3%, 1990: 4%}}
  mortality: sult
benefits: {death: {}}
expenses:
  - {rate: {by: channel, values: {direct: 1%, agent: 2%}}}
  - {kind: collection, rate: beta, per: premium}
formulas: {beta: 0.01 * frequency}
reserve: {basis: {mortality: ilt}}
bonus: {yearly: 0.02 * sum_insured, use: additions}
"""
    )
    basis = dict(tariff_basis(read_tariff(file), Options(future_bonus=False)))
    assert basis["Interest"] == [
        "For issue_year from 1950: 3% a year",
        "For issue_year from 1990: 4% a year",
    ]
    assert [text[:35] for text in basis["Expenses"]] == [
        "Collection: [beta] of each premium,",
        "For channel direct: Acquisition: 1%",
        "For channel agent: Acquisition: 2% ",
    ]
    assert basis["Formula beta"] == ["0.01 * frequency"]
    assert "Illustrative Life Table" in " ".join(basis["Reserve basis"])
    assert basis["Bonuses to come"][0].startswith("Not guaranteed")
    assert basis["Bonuses to come"][1] == "This run leaves them out"
    assert basis["Classes"][0] == "basis.interest goes by issue_year. from 1950: 3%; from 1990: 4%"


@pytest.mark.parametrize("options", [["--form", "standard"], ["--open-at", "reserve"], []])
@pytest.mark.parametrize("event", ["surrender,55,1,", "death,55,1,", "sum-insured,55,,5000"])
@pytest.mark.usefixtures("blank_charts")
def test_the_report_and_explain_follow_every_form_and_event(cli, options, event):
    Path("p.csv").write_text(
        "policy_id,product,issue_age,sum_insured,elapsed_months,term,bonus_sum,loan\n"
        "A,with-profits-endowment,40,10000,40,6,500,100"
    )
    Path("c.csv").write_text(f"policy_id,event,elapsed_months,legacy_amount,sum_insured\nA,{event}")
    options, ends = [*options, "--changes", "c.csv"], event.endswith(",")
    text = cli("run", "p.csv", "--report", "r.html", *options).text
    assert ("Old system's event amounts 0 of 1 agree" in text) == ends
    assert ("a negative monthly charge" in text) == ("standard" in options)
    assert ("1 of 1 open at the reserve" in text) == ("reserve" in options)
    assert ("Survivorship in the credited rate" in Path("r.html").read_text()) == (
        "standard" in options
    )
    cli("run", "p.csv", "--ledger", "all.csv", *options)
    for year in (4, 5):
        months = cli("explain", "p.csv", "A", "--year", year, "-o", "-", *options).frame
        whole = pl.read_csv("all.csv", infer_schema_length=None).filter(year=year)
        assert months["closing"].tail(whole.height).to_list() == whole["closing"].to_list()
