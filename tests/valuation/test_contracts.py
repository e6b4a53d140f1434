"""Each kind of single-life contract against a direct sum of its discounted cash flows."""

import math
from itertools import cycle

import numpy as np
import polars as pl
import pytest
from reference import (
    CHARGES,
    CLAIM_PARTS,
    LOADINGS,
    PRESERVING,
    SULT,
    SUM,
    Contract,
    assert_close,
    assert_reconciled,
    assert_valued,
    force_of,
    life,
    rows_of,
    stream,
    survivors,
    tariff,
)

YOUNG, OLD = {"issue_age": 35}, {"issue_age": 71, "sum_insured": 7_500.0}
SINGLE = {"term": "single"}
STREAMS = ["udd", "woolhouse2", "woolhouse3", "exact"]
PERIODS = [
    "term",
    "first-year",
    "renewal",
    "premium-term",
    "after-premiums",
    "deferral",
    "after-deferral",
]
AMOUNTS = [2, [0.2, 0.7, 1], {"start": 1, "step": 1}, {"start": 1, "growth": 0.03}, "decreasing"]


def worth(convert, *policies, **keys):
    conversion = convert(tariff(premiums=SINGLE, **keys), *policies)
    assert_reconciled(conversion)
    return conversion.results["net_premium"].to_numpy()


@pytest.mark.parametrize("approximation", STREAMS)
@pytest.mark.parametrize("valued_as", ["instalments", "annual", "continuous"])
@pytest.mark.parametrize(
    ("interest", "timing"), [(0.05, "advance"), (0, "arrears"), (-0.01, "arrears")]
)
def test_every_way_to_value_a_stream(convert, approximation, valued_as, interest, timing):
    terms = {"valued_as": valued_as, "approximation": approximation}
    annuity = terms | {"timing": timing, "frequency": 4}
    product = tariff(interest, deferral=6, annuity=annuity, premiums=terms)
    assert_valued(convert, product, *(OLD | {"frequency": each} for each in (2, 12)))


@pytest.mark.parametrize("approximation", ["acceleration", *STREAMS])
@pytest.mark.parametrize("paid", CLAIM_PARTS)
def test_every_way_to_value_a_claim(convert, approximation, paid):
    interest = -0.01 if paid == "quarter-end" else 0.06
    product = tariff(interest, "ilt", death={"paid": paid, "approximation": approximation})
    assert_valued(convert, product, OLD)


@pytest.mark.parametrize("interest", [1e-12, -1e-9, 1e-7, 1e-5, 1e-3])
def test_interest_next_to_zero_loses_no_digits(convert, interest):
    product = tariff(interest, death={"paid": "immediately"}, premiums={"frequency": 12})
    assert_valued(convert, product, OLD)


@pytest.mark.parametrize("m", [2, 4, 12])
def test_the_years_chain_to_the_textbook_formulas(convert, m):
    i, x = 0.05, 60
    delta, d, v = math.log1p(i), i / (1 + i), 1 / (1 + i)
    im, dm = m * ((1 + i) ** (1 / m) - 1), m * (1 - v ** (1 / m))
    alive = survivors(life("sult", x))
    due = alive @ v ** np.arange(len(alive))
    woolhouse2 = due - (m - 1) / (2 * m)
    annuities = {
        "udd": i * d / (im * dm) * due - (i - im) / (im * dm),
        "woolhouse2": woolhouse2,
        "woolhouse3": woolhouse2 - (m * m - 1) / (12 * m * m) * (force_of(SULT, x) + delta),
    }
    covers = {name: 1 - dm * value for name, value in annuities.items()}
    covers["udd"] = i / im * (1 - d * due)
    covers["acceleration"] = (1 + i) ** ((m - 1) / (2 * m)) * (1 - d * due)
    paid = {parts: name for name, parts in CLAIM_PARTS.items()}[m]
    basis, policy = {"interest": i, "mortality": "sult"}, {"issue_age": x}
    for name, value in annuities.items():
        annuity = {"frequency": m, "approximation": name}
        assert_close(worth(convert, policy, annuity=annuity, **basis), SUM * value, name)
    for name, value in covers.items():
        death = {"paid": paid, "approximation": name}
        assert_close(worth(convert, policy, death=death, **basis), SUM * value, name)


@pytest.mark.parametrize(
    "mortality",
    [
        {"male": "finnish", "female": "finnish-female"},
        {"law": "gompertz", "b": 0.00003, "c": 1.095, "last_age": 105},
        {"law": "constant", "mu": 0.02},
        {"law": "constant", "mu": 0, "last_age": 90},
        {"law": "de-moivre", "omega": 100},
        {"law": "de-moivre", "omega": 105.5, "alpha": 0.5},
        {"law": "finnish", "round_lx": 0},
        {"law": "finnish", "round_lx": 1, "radix": 1000, "age_shift": 4},
        {"law": "finnish", "round_q": 4, "last_age": 100, "age_shift": -7},
        SULT | {"extra_force": 0.01, "q_multiple": 1.5, "age_shift": 2},
    ],
)
def test_laws_their_adjustments_and_a_policys_rating_on_top(convert, mortality):
    product = tariff(mortality=mortality, death={}, premiums={"frequency": 12})
    rating = {"age_shift": 3, "extra_force": 0.005, "q_multiple": 1.75}
    policies = [OLD | {"sex": "M"}, OLD | {"sex": "F"} | rating, YOUNG | {"sex": "F"}]
    assert_valued(convert, product, *policies, OLD | {"sex": "M", "q_multiple": 0.8})


def test_exact_scales_the_law_to_a_rated_year(convert):
    product = tariff(term=15, annuity={"frequency": 12, "approximation": "exact"})
    assert_valued(convert, product, OLD | {"q_multiple": 2.0}, OLD | {"extra_force": 0.03})


def test_woolhouse3_on_a_table_takes_the_force_from_the_years_on_either_side(convert, tmp_path):
    q = np.array([0.1, 0.15, 0.3, 0.5, 1])
    pl.DataFrame({"age": range(90, 95), "qx": q}).write_csv(tmp_path / "rates.csv")
    hazard = -np.log(1 - q[:-1])
    forces = [hazard[0], *(hazard[1:] + hazard[:-1]) / 2, hazard[-1]]
    expected = [
        np.cumprod([1, *(1 - q[x:]) / 1.035]).sum() - 1 / 2 - (forces[x] + math.log(1.035)) / 12
        for x in range(5)
    ]
    annuity = {"valued_as": "continuous", "approximation": "woolhouse3"}
    policies = [{"issue_age": age} for age in range(90, 95)]
    ours = worth(convert, *policies, mortality={"table": "rates.csv"}, annuity=annuity)
    assert_close(ours, SUM * np.array(expected))


def test_a_blend_mixes_q(convert):
    parts = [{"weight": 0.65, "mortality": "finnish"}, {"weight": 0.35, "mortality": "sult"}]
    product = tariff(mortality={"blend": parts}, term=20, death={})
    men, others = (np.array([1 - y.p for y in life(each["mortality"], 71)[:20]]) for each in parts)
    ours = convert(product, OLD, annual=True).annual["q"]
    np.testing.assert_allclose(ours, 0.65 * men + 0.35 * others, rtol=1e-12)


@pytest.mark.parametrize(
    "per", ["sum-insured", "premium-sum", "policy", "premium", "annuity", "claim"]
)
@pytest.mark.parametrize(
    "kind", ["acquisition", "collection", "administration", "annuity", "settlement"]
)
def test_every_expense_kind_base_and_period(convert, kind, per):
    size = {"policy": 30, "claim": 200, "premium": 0.02}.get(per, 0.001)
    expenses = [{"kind": kind, "per": per, "rate": size}] + [
        {"kind": kind, "per": per, "rate": [size, size / n, size / n**2], "during": during}
        for n, during in enumerate(PERIODS, 2)
    ]
    product = tariff(
        term=12,
        deferral=7,
        death={"during": "deferral", "paid": "immediately"},
        maturity={},
        annuity={"amount": 0.1, "frequency": 12, "timing": "arrears"},
        premiums={"term": 4, "frequency": 4, "pattern": [1, 2]},
        expenses=expenses,
    )
    assert_valued(convert, product, YOUNG, OLD, OLD | {"sum_insured": 90_000.0, "premium": 9e3})


@pytest.mark.parametrize("amount", AMOUNTS, ids=str)
def test_amounts_that_change_by_year(convert, amount):
    policies = YOUNG, OLD | {"term": 9, "elapsed_months": 40}
    for keys in (
        {"death": {"amount": amount}, "maturity": {"amount": 0.4}},
        {"death": {"amount": amount, "during": "after-deferral"}, "deferral": 3},
        {"annuity": {"amount": amount, "frequency": 12}, "deferral": 3},
        {"death": {}, "premiums": {"pattern": amount, "term": 6, "frequency": 4}},
    ):
        assert_valued(convert, tariff(term=20, expenses=LOADINGS, **keys), *policies)


@pytest.mark.parametrize("during", PERIODS)
def test_cover_for_part_of_the_term(convert, during):
    death = {"amount": {"start": 1, "step": 0.5}, "during": during}
    product = tariff(term=12, deferral=4, death=death, premiums={"term": 7}, expenses=LOADINGS)
    assert_valued(convert, product, OLD)


def test_a_policys_own_terms_override_the_products(convert):
    product = tariff(term={"to_age": 90}, deferral={"to_age": 75}, annuity={}, expenses=LOADINGS)
    own = [{}, {"term": "life"}, {"deferral": 2}, {"premium_term": "single"}, {"frequency": 12}]
    assert_valued(convert, product, *(OLD | each for each in own))


def test_increasing_plus_decreasing_is_level(convert):
    rising, falling, level = (
        worth(convert, YOUNG, OLD, term=10, death={"amount": amount, "paid": "immediately"})
        for amount in ({"start": 0.1, "step": 0.1}, "decreasing", 1.1)
    )
    assert_close(rising + falling, level)


def test_growth_is_a_lower_rate_of_interest(convert):
    growing = worth(convert, OLD, interest=0.05, annuity={"amount": {"start": 1, "growth": 0.02}})
    assert_close(growing, worth(convert, OLD, interest=1.05 / 1.02 - 1, annuity={}))


@pytest.mark.parametrize("refund", [True, "with-interest"])
@pytest.mark.parametrize("valued_as", ["instalments", "annual"])
@pytest.mark.parametrize("method", ["gross", "net", "zillmer", "fpt"])
def test_refund_of_premiums(convert, refund, valued_as, method):
    product = tariff(
        term=15,
        death={"amount": 0.25, "premium_refund": refund},
        maturity={},
        premiums={"term": 10, "valued_as": valued_as, "pattern": {"start": 1, "growth": 0.03}},
        expenses=[*LOADINGS, {"kind": "acquisition", "rate": 0.02, "per": "premium-sum"}],
        reserve={"method": method},
    )
    contractual = YOUNG | {"premium": 9_000.0, "frequency": 4, "elapsed_months": 29}
    assert_valued(convert, product, YOUNG, OLD | {"frequency": 12}, contractual)


def test_a_refund_with_interest_makes_a_pure_endowment_a_savings_account(convert):
    product = tariff(term=20, death={"amount": 0, "premium_refund": "with-interest"}, maturity={})
    premium = convert(product, {"issue_age": 71}).results["gross_premium"]
    assert_close(premium, SUM / sum(1.035**k for k in range(1, 21)))


@pytest.mark.parametrize("deferral", [0, 4])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"frequency": 12, "amount": {"start": 1, "growth": 0.02}},
        {"frequency": 4, "timing": "arrears"},
        {"frequency": 12, "valued_as": "continuous"},
        {"frequency": 2, "timing": "arrears", "valued_as": "complete"},
        {"frequency": 12, "approximation": "woolhouse2"},
    ],
    ids=str,
)
def test_guaranteed_annuities(convert, terms, deferral):
    expenses = [{"kind": "annuity", "rate": 0.02, "per": "annuity"}, LOADINGS[3]]
    product = tariff(deferral=deferral, annuity=terms | {"guaranteed": 10}, expenses=expenses)
    assert_valued(convert, product, OLD, OLD | {"elapsed_months": 77})


def test_a_guarantee_that_outlasts_the_table_is_still_paid(convert):
    mortality = {"law": "finnish", "last_age": 99}
    ours = worth(convert, {"issue_age": 95}, mortality=mortality, annuity={"guaranteed": 10})
    assert_close(ours, SUM * sum(1.035**-k for k in range(10)))


def test_a_guarantee_for_the_whole_term_is_an_annuity_certain(convert):
    annuity = {"guaranteed": 10, "frequency": 12, "timing": "arrears"}
    ours = worth(convert, {"issue_age": 80}, term=10, annuity=annuity)
    assert_close(ours, SUM / 12 * sum(1.035 ** (-k / 12) for k in range(1, 121)))


@pytest.mark.parametrize(
    ("valued_as", "timing"), [("complete", "arrears"), ("apportionable", "advance")]
)
@pytest.mark.parametrize("interest", [0.05, 0, -0.01])
@pytest.mark.parametrize("frequency", [1, 12])
def test_complete_and_apportionable_annuities(convert, valued_as, timing, interest, frequency):
    annuity = {"valued_as": valued_as, "timing": timing, "frequency": frequency}
    assert_valued(convert, tariff(interest, annuity=annuity), OLD)


def test_the_sum_insured_plus_the_reserve_accumulates_at_interest_alone(convert):
    product = tariff(term=15, death={"plus_reserve": True}, maturity={"amount": 3})
    q, v = np.array([1 - year.p for year in life("finnish", 60)[:15]]), 1.035 ** -np.arange(16)
    premium = SUM * (3 * v[15] + q @ v[1:]) / v[:15].sum()
    reserves = np.cumsum(premium * v[:15] - SUM * q * v[1:]) / v[1:]
    for model, charge in zip(PRESERVING, cycle(CHARGES)):
        conversion = convert(product, {"issue_age": 60}, model=model, charge=charge, annual=True)
        assert_reconciled(conversion)
        assert_close(conversion.results["gross_premium"], premium)
        assert_close(conversion.annual["closing_reserve"], reserves)


@pytest.mark.parametrize("method", ["gross", "net", "zillmer", "fpt"])
def test_the_reserve_paid_on_death_is_the_one_that_the_account_follows(convert, method):
    keys = {"term": 8, "maturity": {}, "expenses": LOADINGS, "reserve": {"method": method}}
    policy = {"issue_age": 60}
    ours = convert(tariff(death={"plus_reserve": True}, **keys), policy, annual=True)
    paid = (1 + ours.annual["closing_reserve"] / SUM).to_list()
    listed = Contract(tariff(death={"amount": paid}, **keys), policy)
    assert_close(ours.annual["opening_reserve"], listed.reserves()[:-1])


def test_paying_back_the_reserve_alone_is_a_claim_and_has_its_expense(convert):
    expenses = [{"kind": "settlement", "rate": 150, "per": "claim"}]
    product = tariff(
        term=1, death={"amount": 0, "plus_reserve": True}, maturity={}, expenses=expenses
    )
    q = 1 - life("finnish", 71)[0].p
    # A death pays the closing reserve, which holds the expense of maturing, and costs its own.
    expected = (SUM + 150 + q * 150) / 1.035
    assert_close(convert(product, {"issue_age": 71}).results["gross_premium"], expected)


@pytest.mark.parametrize("months", [1, 5, 37, 42, 47])
@pytest.mark.parametrize(
    "benefits",
    [
        {"death": {}, "maturity": {}},
        {"death": {"paid": "immediately"}, "premiums": {"frequency": 4}},
        {"death": {"paid": "quarter-end", "premium_refund": True}, "premiums": {"frequency": 12}},
        {"annuity": {"frequency": 4, "timing": "arrears"}},
        {"annuity": {"frequency": 2, "guaranteed": 1}},
        {"annuity": {"valued_as": "continuous"}},
    ],
    ids=["endowment", "term", "refund", "arrears", "advance", "continuous"],
)
def test_a_short_last_period(convert, months, benefits):
    product = tariff(term={"months": months}, expenses=LOADINGS, **benefits)
    ledger = assert_valued(convert, product, OLD, ledger=True).ledger
    contract = Contract(product, OLD)
    assert ledger.height == months
    assert_close(ledger["annuity"].sum(), -contract.annuity @ contract.lengths)
    if "death" in benefits:
        assert_close(ledger["premium"].sum(), contract.premium * months / 12)


@pytest.mark.parametrize("model", PRESERVING)
def test_a_short_last_period_under_every_model_and_charge(convert, model):
    timing = {"approximation": "woolhouse3", "frequency": 4}
    product = tariff(
        term={"months": 31},
        death={"paid": "immediately", "approximation": "acceleration"},
        maturity={},
        annuity=timing | {"amount": 0.1, "timing": "arrears"},
        premiums=timing | {"term": "life"},
        expenses=LOADINGS,
    )
    for charge in CHARGES:
        conversion = convert(product, OLD, model=model, charge=charge, ledger=True)
        assert_reconciled(conversion)
        survival = (1 - conversion.ledger["q_month"][24:].to_numpy()).prod()
        assert survival == pytest.approx(1 - 7 / 12 * (1 - life("finnish", 73)[0].p), rel=1e-12)


@pytest.mark.parametrize("approximation", STREAMS)
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_one_instalment_in_a_short_period_needs_no_approximation(convert, approximation, timing):
    annuity = {"frequency": 2, "timing": timing, "approximation": approximation}
    product = tariff(term={"months": 5}, annuity=annuity)
    period = Contract(product, OLD).years[0]
    expected = 7_500 * stream(period, 0.035, 2, arrears=timing == "arrears")
    assert_close(convert(product, OLD).results["net_premium"], expected)


@pytest.mark.parametrize(
    ("birth_date", "months"),
    [("1960-09-20", 187), ("1960-09-01", 187), ("1960-08-31", 186), ("1960-02-01", 180)],
)
def test_a_term_to_a_birthday_is_its_whole_months(convert, birth_date, months):
    keys = {"death": {}, "maturity": {}, "premiums": {"frequency": 4}}
    policy = {"birth_date": birth_date, "issue_date": "2010-02-01"}
    ours = convert(tariff(term={"to_birthday": 65}, **keys), policy, ledger=True)
    age = 50 if months == 180 else 49
    expected = Contract(tariff(term={"months": months}, **keys), {"issue_age": age})
    assert rows_of(ours.ledger, 1).height == months
    assert_close(ours.results["gross_premium"], expected.gross_premium)


def test_an_instalment_as_billed_gives_the_premium(convert):
    billing = {"fee": 10, "frequency_loading": {12: 0.04, 4: 0.02}, "tax": 0.05}
    product = tariff(term=20, death={}, maturity={}, premiums={"billing": billing})
    policies = [
        YOUNG | {"frequency": frequency, "instalment": 4010 * (1 + loading) * 1.05 / frequency}
        for frequency, loading in [(1, 0), (4, 0.02), (12, 0.04)]
    ]
    results = convert(product, *policies).results
    assert_close(results["premium"], 4000)
    assert_close(results["instalment"], [policy["instalment"] for policy in policies])
    assert_close(results["premium_difference"], 4000 - results["gross_premium"])
