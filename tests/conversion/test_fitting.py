"""Policies fitted to a receiving system: their values, their events, and what it cannot hold."""

import json
from pathlib import Path

import polars as pl
import pytest
from conftest import CONFIGS
from exports import write
from reference import LOADINGS, assert_close, tariff

import convert_ul

TYPICAL, LENIENT = (CONFIGS / "systems" / f"{name}.yaml" for name in ("typical", "lenient"))
ENDOWMENT = """basis: {interest: 4%, mortality: sult}
benefits: {death: {paid: year-end}, maturity: {}}
premiums: {frequency: 12, valued_as: instalments, approximation: woolhouse2}
expenses:
  - {kind: acquisition, rate: 3%, per: sum-insured}
  - {kind: collection, rate: 5%, per: premium}
"""
TWO_BASES = ENDOWMENT + "reserve: {basis: {interest: 3%}}\n"


def converted(product=ENDOWMENT, elapsed=5, system=TYPICAL, columns=None, **options):
    policy = {"policy_id": "1", "issue_age": 50, "sum_insured": 100_000, "term": 20}
    policies = pl.DataFrame([policy | {"elapsed_months": elapsed} | (columns or {})])
    products = write("p.yaml", product)
    return convert_ul.convert(
        policies, products=products, system=system, annual=True, ledger=True, **options
    )


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_manuals_endowment_comes_out_to_the_cent():
    run = converted()
    result = run.results.row(0, named=True)
    assert result["status"] == "ok" and not result["negative_account"]
    assert result["gross_premium"] == pytest.approx(3848.5739, abs=5e-5)
    assert result["account_value"] == 1413.01
    assert result["surrender_charge"] == pytest.approx(2957.56, abs=0.005)
    assert result["surrender_value"] == 0
    assert run.annual["account"][:2].to_list() == [3391.28, 6910.79]
    assert result["max_difference"] == run.annual["difference"].max() < 0.5
    # A load of 4.99% of 320.71, and the monthly charge.
    assert run.ledger["expenses"][[0, 7]].to_list() == [-36.60, -34.19]
    assert not run.ledger.select("adjustment", "compensation", "correction").to_numpy().any()


def test_there_is_no_surrender_charge_at_issue_and_a_month_later_it_is_nearly_the_whole_cost():
    at_issue, later = (converted(elapsed=months).results for months in (0, 1))
    assert at_issue.select("account_value", "surrender_charge").row(0) == (0, 0)
    year_end = converted(elapsed=12).results["surrender_charge"].item()
    assert later["surrender_charge"].item() == pytest.approx((11 * 3000 + year_end) / 12)


@pytest.mark.parametrize("product", [ENDOWMENT, TWO_BASES], ids=["one basis", "two bases"])
def test_the_customers_values_on_anniversaries_are_those_of_the_tariff(product):
    fitted, plain = (converted(product, 30, system).annual for system in (TYPICAL, None))
    assert fitted["surrender_charge"][0] > 2000
    for name, bound in {"surrender_value": 0.5, "paid_up_sum": 1, "closing_reserve": 0}.items():
        gap = (fitted[name] - plain[name]).drop_nulls()
        assert gap.min() >= -0.02 and gap.max() <= bound


@pytest.mark.filterwarnings("ignore:an increase bears no acquisition cost")
@pytest.mark.parametrize(
    ("month", "product", "system"),
    [(30, ENDOWMENT, TYPICAL), (36, TWO_BASES, TYPICAL), (41, ENDOWMENT, LENIENT)],
    ids=["at once", "two bases on an anniversary", "unrounded in mid-year"],
)
@pytest.mark.parametrize("event", ["sum-insured", "paid-up", "surrender", "death"])
def test_after_an_event_the_rest_is_fitted_afresh(event, month, product, system):
    change = {"policy_id": "1", "event": event, "elapsed_months": month}
    changes = pl.DataFrame([change | ({"sum_insured": 120_000} if event == "sum-insured" else {})])
    run, steady = (converted(product, 30, system, changes=each) for each in (changes, None))
    ledger, annual = run.ledger, run.annual
    assert run.results["status"].item() == "ok"
    assert ledger.head(month - 30).select(steady.ledger.columns).equals(steady.ledger[: month - 30])
    entries = pl.sum_horizontal(
        pl.exclude("policy_id", "year", "month", "date", "q_month", "closing")
    )
    assert ledger.select((entries - pl.col("closing")).abs().max()).item() < 1e-6
    assert (ledger["opening"][1:] - ledger["closing"][:-1]).abs().sum() < 1e-6
    moves = ["opening_reserve", "premium", "expenses", "interest", "^mortality_.*$", "correction"]
    moved = pl.sum_horizontal(*moves, "alteration", "^paid$") - pl.col("closing_reserve")
    assert annual.select(moved.abs().max()).item() < 1e-6
    assert annual["difference"].abs().max() < 0.5
    if product == ENDOWMENT:
        # The customer neither gains nor loses by the surrender charge.
        assert abs(ledger["alteration"].sum()) < 0.02
    if event in ("sum-insured", "paid-up"):
        # The two accounts differ a little in mid-year, and so does what they buy.
        plain = converted(product, 30, None, changes=changes).annual
        assert annual["closing_reserve"][-1] == pytest.approx(
            plain["closing_reserve"][-1], rel=4e-3
        )
        assert (annual["surrender_charge"][2] == 0) == (event == "paid-up" or system == LENIENT)


def test_a_surrender_pays_the_account_less_the_surrender_charge():
    changes = pl.DataFrame([{"policy_id": "1", "event": "surrender", "elapsed_months": 41}])
    last = converted(elapsed=30, changes=changes).ledger.row(-1, named=True)
    charge = converted(elapsed=41).results["surrender_charge"].item()
    assert -last["paid"] == pytest.approx(last["opening"] - charge, abs=0.005)


@pytest.mark.parametrize("event", ["disabled", "recovered"])
def test_a_move_between_living_states_is_fitted_afresh(event):
    product = (
        ENDOWMENT
        + "disability:\n  incidence: {law: makeham, a: 0.0004, b: 3.4674e-6, c: 1.148154}\n"
    )
    product += "  recovery: {law: makeham, a: 0.1, b: 0.1, c: 0.9}\n  waives_premiums: true\n"
    changes = pl.DataFrame([{"policy_id": "1", "event": event, "elapsed_months": 40}])
    state = {"disabled": event == "recovered"}
    run, plain = (converted(product, 30, each, state, changes=changes) for each in (TYPICAL, None))
    assert run.results["status"].item() == "ok"
    held = run.annual["account"] - run.annual["surrender_charge"]
    assert (held - plain.annual["closing_reserve"]).is_between(-1e-6, 0.5).all()
    # The cost of insurance is the death rate's alone: that of the manual's example at 50.
    month = converted(product, 0, columns=state).ledger.row(0, named=True)
    at_risk = 100_000 / 1.04 ** (1 / 12) - month["opening"] - month["premium"]
    assert -month["risk_charge"] == pytest.approx(0.10078 / 1000 * at_risk, abs=0.01)


def test_bonuses_already_earned_are_fitted_and_none_to_come():
    product = ENDOWMENT + "bonus: {yearly: 0.02 * sum_insured, use: sum}\n"
    run = converted(product, 30, columns={"bonus_sum": 4000})
    assert run.ledger["closing"][-1] == pytest.approx(104_000.1, abs=0.1)
    assert "no bonus to come" in run.verdict


def test_a_loan_is_held_against_the_fitted_surrender_value():
    product = ENDOWMENT + "loan: {interest: 20%}\n"
    run = converted(product, 60, columns={"loan": 12_000}, values=True)
    first_lost = run.ledger["surrender_value"].eq(0).arg_max()
    assert first_lost and run.results["loan_exceeds_at"].item() == 61 + first_lost


@pytest.mark.parametrize(
    ("settings", "product", "told"),
    [
        ("negative_account: lapses", ENDOWMENT, r"would lapse: .* \(acquisition: in-account\)$"),
        (
            "negative_charge: false",
            "basis: {interest: 4%, mortality: sult}\nbenefits: {maturity: {}}",
            r"would need a negative charge: .* \(negative_charge: false\)$",
        ),
        (
            f"negative_charge: false\ncorridor: {CONFIGS / 'systems' / 'corridor.csv'}",
            ENDOWMENT + "  - {kind: administration, rate: 60, per: policy}",
            r"would need a negative charge: .* \(corridor\)$",
        ),
        (
            "negative_account: lapses\nacquisition: surrender-charge",
            "basis: {interest: 4%, mortality: sult}\nbenefits: {death: {amount: [1, 1, 1, 0.1]}}",
            r"would lapse: .* \(negative_account: lapses\)$",
        ),
    ],
    ids=["acquisition", "credit", "corridor", "falling cover"],
)
def test_a_policy_that_cannot_be_held_differs_with_the_setting(settings, product, told):
    results = converted(product, system=write("s.yaml", settings)).results
    assert results["status"].item() == "differs"
    assert results["message"].str.contains(told).item(), results["message"].item()
    assert converted(product, system=LENIENT).results["status"].item() == "ok"


def test_a_tolerance_finer_than_cents_is_put_down_to_the_rounding():
    message = converted(tolerance=0.001).results["message"].item()
    assert message.endswith("(round_entries: true)")


def test_a_fit_cannot_hide_a_tariff_that_does_not_reconcile(monkeypatch):
    from convert_ul.account.schedule import Schedule

    postings = Schedule.postings

    def overcharged(*arguments):
        at_start, at_end = postings(*arguments)
        return at_start, at_end | {"risk_charge": 1.01 * at_end.get("risk_charge", 0.0)}

    monkeypatch.setattr(
        Schedule,
        "postings",
        lambda self, amounts, *rest: (overcharged if "risk" in amounts else postings)(
            self, amounts, *rest
        ),
    )
    run = converted()
    assert run.results["message"].item().startswith("the tariff's own entries miss the reserve")
    assert "the tariff misses the reserve for 1" in run.verdict
    assert "The system holds 1 of 1 policy." in run.verdict


def test_the_summary_counts_each_reason_and_measures_the_months_between(cli):
    book = "policy_id,issue_age,sum_insured,term,elapsed_months\n"
    book += "young,50,100000,20,1\nsmall,50,1000,20,3\nold,50,100000,20,100\n"
    system = write("s.yaml", "negative_account: lapses")
    arguments = write("b.csv", book), "--products", write("p.yaml", ENDOWMENT), "--system", system
    outputs = "--summary", "s.json", "--report", "r.html", "--ledger", "l.parquet", "--values"
    finished = cli("run", *arguments, *outputs)
    assert finished.out.endswith("2 differ; the system cannot hold 2.\n")
    fit, ledger = json.loads(Path("s.json").read_text())["fit"], pl.read_parquet("l.parquet")
    ((reason, setting, count, largest, worst),) = (each.values() for each in fit["obstacles"])
    assert (reason, setting, count, worst) == ("would lapse", "acquisition: in-account", 2, "young")
    young = ledger.filter(policy_id=worst)
    assert largest == pytest.approx(-ledger["closing"].min()) == -young["closing"].min()
    gap = ledger.filter(policy_id="old").select(pl.col("closing") - pl.col("conventional_reserve"))
    assert fit["most_below_reserve"]["largest"] == pytest.approx(-gap.min().item())
    for text in finished.out, Path("r.html").read_text(encoding="utf-8"):
        assert "acquisition: in-account" in text and f"{largest:,.2f}" in text


def test_a_fit_moves_no_paid_up_sum_on_the_day_of_conversion(convert):
    product = tariff(term=20, death={}, maturity={}, premiums={"frequency": 12}, expenses=LOADINGS)
    policies = [{"issue_age": 55, "elapsed_months": months} for months in (3, 41, 48)]
    plain, fitted = (
        convert(product, *policies, **options).results["paid_up_sum"]
        for options in ({"form": "standard"}, {"system": CONFIGS / "systems" / "typical.yaml"})
    )
    assert_close(fitted, plain)


@pytest.mark.parametrize(
    ("system", "term", "told"),
    [("lenient", "life", True), ("lenient", 30, False), ("typical", "life", False)],
)
def test_the_verdict_says_where_only_our_own_last_digit_holds_a_fit(convert, system, term, told):
    product, file = (
        tariff(0.03, "sult", term=term, death={}),
        CONFIGS / "systems" / f"{system}.yaml",
    )
    assert ("to the last digit" in convert(product, {"issue_age": 40}, system=file).verdict) == told
