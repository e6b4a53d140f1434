"""A reserve basis apart from the premium's, against direct sums on each."""

import pytest
from direct_sums import Sums, assert_ledger_holds, changes, each_of, endowment
from reference import SUM, assert_close, assert_reconciled, tariff

TARIFF = Sums.of(40)
BASES = {
    "interest": ({"interest": [0.02, 0.03]}, Sums.of(40, [0.02, 0.03])),
    "mortality": ({"mortality": "ilt"}, Sums.of(40, 0.05, "ilt")),
    "both": (
        {"interest": "0.01 + t / 1000", "mortality": "finnish"},
        Sums.of(40, [0.01 + t / 1000 for t in range(20)], "finnish"),
    ),
}
METHODS = ["gross", "net", "zillmer", "fpt"]
EXPENSES = [
    {"kind": "acquisition", "rate": 0.02, "per": "sum-insured"},
    {"kind": "collection", "rate": 0.05, "per": "premium"},
]
GROSS = (TARIFF.either(0, 20) + 0.02) / (0.95 * TARIFF.annuity(0, 20))
POLICY = {"issue_age": 40}


def product(method, basis="both", **keys):
    reserve = {"method": method, "basis": BASES[basis][0]}
    return endowment(expenses=EXPENSES, reserve=reserve, **keys)


def reserve(sums, method, t):
    """Per unit, from the first anniversary on."""
    premium = {
        "gross": 0.95 * GROSS,
        "net": sums.premium(20),
        "zillmer": sums.premium(20) + 0.02 / sums.annuity(0, 20),
        "fpt": sums.either(1, 20) / sums.annuity(1, 19),
    }[method]
    return sums.either(t, 20) - premium * sums.annuity(t, 20 - t)


@pytest.mark.parametrize(
    ("method", "basis"),
    [("net", "interest"), ("gross", "mortality"), *((m, "both") for m in METHODS)],
)
def test_all_but_the_gross_premium_is_on_the_reserve_basis(convert, method, basis):
    sums, conversion = BASES[basis][1], convert(product(method, basis), POLICY, annual=True)
    assert_reconciled(conversion)
    assert_close(conversion.results["gross_premium"], SUM * GROSS)
    assert_close(conversion.results["net_premium"], SUM * sums.premium(20))
    assert_close(1e5 * conversion.annual["q"], 1e5 * sums.q[:20])
    expected = [SUM * reserve(sums, method, t) for t in range(1, 21)]
    assert_close(conversion.annual["closing_reserve"], expected)


def test_a_gross_reserve_is_not_zero_at_issue(convert):
    found = convert(product("gross"), POLICY).results["conventional_reserve"]
    assert_close(found, SUM * (reserve(BASES["both"][1], "gross", 0) + 0.02))


@pytest.mark.parametrize("method", METHODS)
def test_what_a_customer_is_offered_stays_the_tariffs(convert, method):
    policy = POLICY | {"elapsed_months": 72}
    conversion = convert(product(method, surrender={"factor": 0.9}), policy, annual=True)
    for frame, years in [(conversion.results, [6]), (conversion.annual[:-1], range(7, 20))]:
        offered = [0.9 * SUM * reserve(TARIFF, method, t) for t in years]
        assert_close(frame["surrender_value"], offered)
        bought = [price / TARIFF.either(t, 20) for price, t in zip(offered, years, strict=True)]
        assert_close(frame["paid_up_sum"], bought)


@pytest.mark.parametrize("method", METHODS)
def test_going_paid_up_books_the_gap_between_the_bases(convert, method):
    sums, events = BASES["both"][1], changes((72, "paid-up"))
    conversion = convert(product(method), POLICY, changes=events, annual=True)
    assert_reconciled(conversion)
    reduced = SUM * reserve(TARIFF, method, 6) / TARIFF.either(6, 20)
    assert_close(conversion.annual["closing_reserve"][-1], reduced)
    gap = reduced * sums.either(6, 20) - SUM * reserve(sums, method, 6)
    assert_close(conversion.annual["alteration"][6], gap)


@pytest.mark.parametrize(
    ("method", "charge"),
    [*zip(METHODS, ["level", "annual-start", "natural", "level"], strict=True)],
)
def test_changes_within_a_year_are_priced_as_on_the_tariff_alone(convert, method, charge):
    events = changes((29, "sum-insured", 130_000), (50, "sum-insured", 120_000), (77, "paid-up"))
    two = product(method, premiums={"frequency": 4})
    one = two | {"reserve": {"method": method}}
    both, alone = (
        convert(each, POLICY, changes=events, ledger=True, charge=charge) for each in (two, one)
    )
    assert_reconciled(both)
    assert_ledger_holds(both.ledger)
    assert_close(both.ledger["premium"], alone.ledger["premium"])
    assert_close(both.ledger["closing"][-1], alone.ledger["closing"][-1])


def test_a_new_sum_costs_the_tariffs_premium_for_the_increase(convert):
    events = changes((72, "sum-insured", 150_000))
    annual = convert(product("gross"), POLICY, changes=events, annual=True).annual
    increase = 50_000 * TARIFF.either(6, 20) / (0.95 * TARIFF.annuity(6, 14))
    assert_close(annual["premium"][6:], SUM * GROSS + increase)


@pytest.mark.parametrize(("priced", "reserved"), [("sult", "ilt"), ("ilt", "sult")])
def test_the_two_tables_may_end_at_different_ages(convert, priced, reserved):
    whole_life = tariff(0.05, priced, death={}, reserve={"basis": {"mortality": reserved}})
    conversion = convert(whole_life, POLICY | {"elapsed_months": 120}, annual=True)
    assert_reconciled(conversion)
    old, new = Sums.of(40, 0.05, priced), Sums.of(40, 0.05, reserved)
    expected = new.insurance(10, 150) - old.premium(150) * new.annuity(10, 150)
    assert_close(conversion.results["account_value"], SUM * expected)
    assert_close(conversion.results["surrender_value"], SUM * old.reserve(10, 150))
    assert conversion.annual["year"][-1] == len(new.q)


@pytest.mark.parametrize("method", METHODS)
def test_a_formula_reads_the_reserve_on_either_basis(convert, method):
    names = ["reserve", "premium_basis_reserve", "at(premium_basis_reserve, t + 2)"]
    policies = [POLICY | {"elapsed_months": 72, "bonus_sum": bonus} for bonus in (0, 9_000)]
    found = each_of(convert, names, product(method), *policies)
    for row, sums, t in zip(found, [BASES["both"][1], TARIFF, TARIFF], [6, 6, 8], strict=True):
        basic = SUM * reserve(sums, method, t)
        assert_close(row, [basic, basic + 9_000 * sums.either(t, 20)])


@pytest.mark.parametrize("method", METHODS)
def test_offers_from_the_premium_basis_reserve_ignore_the_reserve_basis(convert, method):
    """In every month, through changes, and for a policy that is paid-up already."""
    two = product(method, premiums={"frequency": 4}, surrender={"value": "premium_basis_reserve"})
    one = two | {"reserve": {"method": method}}
    policies = [POLICY | {"elapsed_months": 7}, POLICY | {"elapsed_months": 99, "paid_up": True}]
    events = changes((29, "sum-insured", 130_000), (77, "paid-up"))
    both, alone = (
        convert(each, *policies, changes=events, ledger=True, values=True)
        for each in (two, one | {"surrender": {"value": "reserve"}})
    )
    for column in ("surrender_value", "paid_up_sum"):
        assert_close(both.results[column], alone.results[column])
    assert_close(*(each.ledger["surrender_value"].drop_nulls() for each in (both, alone)))
    same = each_of(convert, ["premium_basis_reserve", "reserve"], one, *policies)
    assert_close(*same)


def with_reserve_on_death(method, **reserve):
    return endowment(
        0.04, death={"plus_reserve": True}, expenses=EXPENSES, reserve={"method": method} | reserve
    )


@pytest.mark.parametrize("method", METHODS)
def test_plus_reserve_pays_the_tariffs_reserve(convert, method):
    policies = [POLICY, POLICY | {"elapsed_months": 120, "bonus_sum": 9_000.0}]
    policies.append(POLICY | {"elapsed_months": 99, "paid_up": True})
    one, two = (
        convert(with_reserve_on_death(method, **keys), *policies, annual=True)
        for keys in ({}, {"basis": {"interest": 0.01}})
    )
    assert_reconciled(two)
    assert_close(two.results["death_benefit"], one.results["death_benefit"])
    if method in ("gross", "net"):
        paid, held = SUM + one.annual["closing_reserve"][:20].to_numpy(), Sums.of(40, 0.01)
        benefits = [
            held.insurance(t, 20 - t, lambda year: paid[year]) + SUM * held.endowment(t, 20 - t)
            for t in range(20)
        ]
        premium = benefits[0] / held.annuity(0, 20)
        if method == "gross":
            premium = 0.95 * one.results["gross_premium"][0]
        expected = [benefits[t] - premium * held.annuity(t, 20 - t) for t in range(1, 20)]
        assert_close(two.annual["closing_reserve"][:19], expected)


def test_plus_reserve_on_two_bases_matches_a_worked_figure(convert):
    product = endowment(0.04, death={"plus_reserve": True}, reserve={"basis": {"interest": 0.01}})
    results = convert(product, POLICY | {"elapsed_months": 120}).results
    assert results["death_benefit"][0] == pytest.approx(145_881.79, abs=0.005)


@pytest.mark.parametrize(("priced", "reserved"), [("sult", "ilt"), ("ilt", "sult")])
def test_plus_reserve_allows_for_tables_that_end_apart(convert, priced, reserved):
    one = tariff(0.05, priced, death={"plus_reserve": True, "during": "premium-term"})
    one |= {"premiums": {"term": 30}}
    two, policy = one | {"reserve": {"basis": {"mortality": reserved}}}, POLICY
    both, alone = convert(two, policy), convert(one, policy)
    assert_reconciled(both)
    assert_close(both.results["death_benefit"], alone.results["death_benefit"])


@pytest.mark.parametrize("method", METHODS)
def test_plus_reserve_pays_the_tariffs_reserve_after_a_new_sum(convert, method):
    events = changes((29, "sum-insured", 130_000), (50, "sum-insured", 90_000), (77, "death"))
    one, two = (
        convert(with_reserve_on_death(method, **keys), POLICY, changes=events, ledger=True)
        for keys in ({}, {"basis": {"interest": 0.01}})
    )
    assert_reconciled(two)
    assert_close(two.ledger["paid"][-1], one.ledger["paid"][-1])
