"""Every command on policies whose first year is short, or whose reserve is prospective."""

import runpy
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from conftest import CONFIGS, ROOT, SHARED
from exports import assert_pays, assert_replays, manifest, printed_by, table, write
from polars.testing import assert_frame_equal

import convert_ul

TYPICAL = CONFIGS / "systems" / "typical.yaml"
PRODUCT = """basis: {interest: 3%, mortality: sult, age_rule: completed-months}
anniversary: birthday
term: 4
benefits: {death: {}, maturity: {}, annuity: {amount: 2%, timing: arrears, frequency: 2}}
premiums: {term: life, frequency: 4}
expenses: [{kind: acquisition, rate: 3%}, {kind: administration, rate: 0.2%}]
bonus: {yearly: 0.02 * sum_insured, use: sum}
loan: {interest: 6%}
"""
PROSPECTIVE = PRODUCT + "reserve: {between: prospective}\n"
BOOK = """policy_id,product,issue_age,sum_insured,issue_date,term,loan
new,mine,60y5m,10000,2025-12-20,,
in its first period,mine,60y2m,20000,2025-08-31,,500
on its first anniversary,mine,60y7m,30000,2025-08-01,,
later,mine,61y11m,40000,2023-03-10,,900
whole,mine,60,50000,2025-10-01,,
ends in its first period,mine,60y1m,60000,2025-11-01,7 months,
"""
AS_OF = "--as-of", "2025-12-31"


def book(product=PRODUCT):
    return write("book.csv", BOOK), "--products", write("mine.yaml", product), *AS_OF


@pytest.mark.skipif(not SHARED.exists(), reason="the published cases are not here")
def test_the_danish_cases_agree(cli):
    folder = SHARED / "cases" / "real" / "danish"
    assert cli("run", folder / "policies.csv", "--products", folder, "-o", "out.csv").status == 0
    expected = pl.read_csv(folder / "expected.csv")
    assert_frame_equal(pl.read_csv("out.csv")[expected.columns], expected, rel_tol=0, abs_tol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--model", "linear-discount", "--charge", "straight-line"],
        ["--form", "standard", "--open-at", "reserve", "--round-entries"],
        ["--system", TYPICAL],
    ],
)
def test_an_export_replays_and_says_that_it_needs_a_newer_reader(cli, options):
    assert_replays(cli, *book(PROSPECTIVE), *options)
    assert_pays(cli, *book(PROSPECTIVE), *options)
    assert manifest()["reconciled"]
    assert manifest()["format"] == (3 if "--system" in options else 4)
    assert pl.read_csv("out/accounts.csv")["first_period_months"].to_list() == [7, 10, 5, 1, 12, 11]


def test_exact_ages_alone_need_no_newer_reader(cli):
    assert_replays(cli, *book(PRODUCT.replace("birthday", "issue")), "--no-future-bonus")
    assert manifest()["format"] == 1
    assert set(table("cells.csv")["issue_age_months"]) == {0, 1, 2, 5, 7, 11}


def test_a_plain_system_rolls_the_standard_form_to_every_reserve(cli):
    assert cli("export", *book(), "--form", "standard", "-o", "out").status == 0
    years = printed_by(ROOT / "docs" / "replay_standard.py", "anniversaries")
    assert years.height == 21
    assert years["account"].to_list() == pytest.approx(years["closing_reserve"].to_list(), abs=1e-5)


def test_a_receiving_system_holds_one_table_by_whole_ages(cli):
    assert cli("export", *book(), "--system", TYPICAL, "-o", "out").status == 0
    roll = runpy.run_path(str(ROOT / "docs" / "replay_system.py"))["anniversaries"]
    _, *rows = roll(Path("out"), TYPICAL)
    assert len(rows) == 21
    assert all(account == closing for _, _, account, _, closing in rows)
    rates = table("coi_rates.csv")
    ages = rates["attained_age"].to_numpy()
    force = 0.00022 + 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124)
    assert rates["coi_table"].n_unique() == 1
    assert rates["coi_rate"].to_numpy() == pytest.approx(1000 * np.expm1(force / 12), abs=1e-5)


def test_compare_finds_the_choice_that_follows_a_prospective_reserve(cli):
    product = """basis: {interest: 3%, mortality: sult, age_rule: completed-months}
anniversary: birthday
term: 4
benefits: {death: {}, maturity: {}}
premiums: {frequency: 4}
reserve: {between: prospective}
loan: {interest: 6%}
"""
    choices = cli("compare", *book(product), "-o", "-").frame
    (best,) = choices.filter("best").rows(named=True)
    assert (best["charge"], best["largest_gap"]) == ("natural", 0)
    assert best["model"] in ("udd", "modified-udd")

    line = choices.filter(model="linear-discount", charge="straight-line").row(0, named=True)
    options = "--model", "linear-discount", "--charge", "straight-line"
    finished = cli("run", *book(product), *options, "-o", "-")
    gap = (finished.frame["account_value"] - finished.frame["conventional_reserve"]).sum()
    assert line["gap_at_conversion"] == pytest.approx(gap, abs=1e-4)
    assert abs(gap) > 0.1
    assert "straight-line" not in cli("run", *book(product)).text


def test_accounts_open_at_the_prospective_reserve(cli):
    results = cli("run", *book(PROSPECTIVE), "--open-at", "reserve", "-o", "-").frame
    assert results["account_value"].equals(results["conventional_reserve"], check_names=False)
    assert results["max_difference"].max() == 0


@pytest.mark.parametrize("rule", ["straight-line", "prospective"])
def test_an_illustration_at_the_tariffs_interest_follows_the_ledger(cli, rule):
    """With no floor in the way, each of its years is twelve months of the standard form."""
    product = f"""basis: {{interest: 3%, mortality: sult, age_rule: completed-months}}
anniversary: birthday
term: 4
benefits: {{death: {{amount: "5 + t"}}, maturity: {{}}}}
premiums: {{frequency: 4}}
reserve: {{between: {rule}}}
loan: {{interest: 0}}
"""
    arguments = write("book.csv", BOOK.replace(",500\n", ",\n").replace(",900\n", ",\n"))
    arguments = arguments, "--products", write("mine.yaml", product), *AS_OF
    years = cli("illustrate", *arguments, "--returns", "3%", "-o", "-").frame
    cli("run", *arguments, "--form", "standard", "--values", "--ledger", "ledger.csv")
    year = pl.int_range(pl.len()).over("policy_id") // 12 + 1
    expected = (
        pl.read_csv("ledger.csv")
        .group_by("policy_id", year.alias("since"), maintain_order=True)
        .agg(
            pl.sum("premium"),
            pl.last("closing", "conventional_reserve", "death_benefit"),
            survival=(1 - pl.col("q_month")).product(),
        )
        .with_columns(pl.col("survival").cum_prod().over("policy_id"))
        .drop("since")
    )
    assert_frame_equal(years[expected.columns], expected, rel_tol=0, abs_tol=1e-4)


def test_verify_follows_the_accounts_past_a_short_first_period(cli):
    cli("run", *book(), "--ledger", "ledger.csv")
    ledger = pl.read_csv("ledger.csv")
    later = ledger.filter(
        pl.col("date").str.starts_with("2026-12"), policy_id="on its first anniversary"
    )
    later = pl.concat([later, ledger.filter(date="2026-11-20")])
    later.select("policy_id", account_value="closing").write_csv("balances.csv")
    rows = [line for line in BOOK.splitlines() if line.startswith(("policy_id", "new", "on its"))]
    policies = write("some.csv", "\n".join(rows))
    arguments = "--products", "mine.yaml", "--converted", "2025-12-31", "--as-of", "2026-12-31"
    finished = cli("verify", policies, "balances.csv", *arguments)
    assert finished.status == 0, finished.text


def test_quote_and_explain_take_an_age_in_months(cli):
    quoted = cli("quote", "birthday-pension", "--age", "30y5m")
    for words in ("age 30y5m at issue", "Policy year 1 7 months", "11,434.50"):
        assert words in quoted.text
    assert "Policy year 1 10 months" in cli("explain", *book(), "in its first period").text
    assert "age_rule: completed-months" in cli("quote", "endowment", "--age", "30y5m").err


def test_the_loss_of_a_quote_counts_instalments_back_from_the_anniversary(cli):
    """A death in month m of 19 loses the sum, less the premiums due at 0, 1, 4, 7 and so on."""
    product = """basis:
  {interest: 0, mortality: {law: de-moivre, omega: 100}, age_rule: completed-months}
anniversary: birthday
term: {months: 19}
benefits: {death: {}}
premiums: {frequency: 4}
"""
    quoted = cli("quote", write("mine.yaml", product), "--age", "90y5m", "-o", "-").frame
    paid_for = np.array([1, *np.repeat([4, 7, 10, 13, 16, 19], 3), 19]) / 12
    chances, dies = np.array([1] * 19 + [96]) / 115, np.arange(20) < 19
    premium = 1e5 * (chances @ dies) / (chances @ paid_for)
    assert quoted["gross_premium"][0] == pytest.approx(premium)
    assert quoted["loss_variance"][0] == pytest.approx(
        chances @ (1e5 * dies - premium * paid_for) ** 2
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"age_rule": "nearest-birthday"}, "age_rule: nearest-birthday"),
        ({"age_rule": "calendar-year"}, "age_rule: calendar-year"),
        ({"age_rule": "completed-months"}, "age_rule: completed-months"),
        (
            {"age_rule": "completed-months", "anniversary": "birthday"},
            "age_rule: completed-months with anniversary: birthday",
        ),
        ({"anniversary": {"month": 1}}, "anniversary: {month: 1}"),
        ({"reserve": {"between": "prospective"}}, "reserve.between: prospective"),
    ],
)
def test_the_search_names_another_age_rule_or_anniversary(tmp_path, keys, cause):
    chance, size = np.random.default_rng(25), 60
    issue = np.datetime64("2015-01-01") + chance.integers(0, 3000, size)
    policies = pl.DataFrame(
        {
            "policy_id": np.arange(size),
            "issue_date": issue,
            "birth_date": issue - chance.integers(11_000, 20_000, size),
            "sum_insured": 1000.0 * chance.integers(100, 900, size),
        }
    ).with_columns(product=pl.lit("mine"))

    def converted(policies, age_rule="last-birthday", **keys):
        basis = {"interest": 0.04, "mortality": "sult", "age_rule": age_rule}
        product = {"basis": basis, "term": 20, "benefits": {"death": {}, "maturity": {}}} | keys
        (tmp_path / "mine.yaml").write_text(yaml.dump(product))
        with warnings.catch_warnings(action="ignore"):
            return convert_ul.convert(
                policies,
                products=tmp_path / "mine.yaml",
                as_of=date(2025, 12, 31),
            )

    old = converted(policies, **keys).results["conventional_reserve"].round(2)
    found = converted(policies.with_columns(legacy_reserve=old)).differences["cause"]
    assert len(found) > 15
    assert found.str.starts_with(f"they fit {cause}").mean() > 0.9
