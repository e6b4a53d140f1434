"""Three lives, against sums over every set of lives that can be left."""

from itertools import cycle
from itertools import product as every

import numpy as np
import pytest
from reference import (
    CHARGES,
    PRESERVING,
    SUM,
    assert_close,
    assert_reconciled,
    life,
    rows_of,
    survivors,
    tariff,
)

TABLES = ["finnish", "finnish-female", "sult"]
OWN_TABLES = {"mortality2": TABLES[1], "mortality3": TABLES[2]}
AGES = (66, 61, 35)
TRIO = dict(zip(["issue_age", "issue_age2", "issue_age3"], AGES, strict=True))
NAMES = ["first", "second", "third"]
SHARES = {"first": 0.9, "second": 0.6, "third": 0.25}
V, PAYING, YEARS = 1 / 1.035, 8, 90
COSTS = [
    {"kind": "collection", "rate": 0.04, "per": "premium"},
    {"kind": "collection", "rate": 30, "per": "policy"},
    {"kind": "administration", "rate": 0.002, "per": "sum-insured"},
]
CONTRACTS = {
    "whole life": {"death": {}},
    "endowment": {"term": 25, "death": {}, "maturity": {}},
    "pension": {"deferral": 4, "annuity": {}},
    "guaranteed": {"deferral": 4, "annuity": {"guaranteed": 15}},
}
CASES = [
    *every(["joint", "last-survivor", "last-survivor-status"], CONTRACTS.values(), ["last-death"]),
    *every(["last-survivor"], CONTRACTS.values(), ["first-death"]),
    ("last-survivor", {"annuity": {"survivor_share": 0.6}}, "last-death"),
    ("last-survivor", {"annuity": {"survivor_share": SHARES, "guaranteed": 5}}, "first-death"),
    ("reversionary", {"annuity": {}}, "last-death"),
    ("reversionary", {"annuity": {}, "term": 30}, "first-death"),
]


def product_of(lives, keys, until="last-death", **premiums):
    premiums |= {"term": PAYING, "until": until}
    return tariff(basis=OWN_TABLES, lives=lives, premiums=premiums, expenses=COSTS, **keys)


def chances(alive, year):
    """Of each set of lives in each later year, where just `alive` are left in `year`."""
    own = []
    for place, (table, age) in enumerate(zip(TABLES, AGES, strict=True)):
        left = survivors(life(table, age + year)) * (place in alive)
        own.append(np.pad(left, (0, YEARS + 1))[: YEARS + 1])
    return {
        tuple(np.flatnonzero(state)): np.prod(
            [p if s else 1 - p for p, s in zip(own, state, strict=True)], axis=0
        )
        for state in every([0, 1], repeat=3)
    }


def values(lives, keys, until, states, year):
    """The outgo, and the net income from a premium of 1, at the start of `year`."""

    def in_force(state):
        return {"joint": len(state) == 3, "reversionary": 2 in state}.get(lives, len(state) > 0)

    def pays(state):
        least = 3 if until == "first-death" else 2 if lives == "reversionary" else 1
        return in_force(state) and len(state) >= least

    def draws(state):
        share = keys["annuity"].get("survivor_share", 1)
        if lives == "reversionary" or not in_force(state):
            return lives == "reversionary" and state == (2,)
        if len(state) == 3:
            return 1
        return max(share[NAMES[each]] for each in state) if isinstance(share, dict) else share

    def expected(rule):
        return sum(rule(state) * chance for state, chance in states.items())

    t = year + np.arange(YEARS + 1)
    discount, running, force = V ** (t - year), t < keys.get("term", 999), expected(in_force)
    paying = discount @ (expected(pays) * (t < PAYING))
    outgo = 30 * paying + 0.002 * SUM * discount @ (force * running)
    if "death" in keys:
        outgo += SUM * V * discount @ (-np.diff(force, append=0) * running)
    if "maturity" in keys:
        outgo += SUM * discount @ (force * (t == keys["term"]))
    if "annuity" in keys:
        start = keys.get("deferral", 0)
        certain = t < start + keys["annuity"].get("guaranteed", 0)
        drawn = np.where(certain, force[max(start - year, 0)], expected(draws))
        outgo += SUM * discount @ (drawn * (t >= start) * running)
    return outgo, 0.96 * paying


def test_the_published_joint_annuity(convert):
    policy = {"issue_age": 60, "issue_age2": 55, "issue_age3": 50, "sum_insured": 1.0}
    results = convert(tariff(0.05, "sult", lives="joint", annuity={}), policy).results
    assert round(results["gross_premium"][0], 6) == 13.393580


@pytest.mark.parametrize(("lives", "keys", "until"), CASES)
def test_against_a_direct_sum(convert, lives, keys, until):
    at_issue = chances((0, 1, 2), 0)
    outgo, income = values(lives, keys, until, at_issue, 0)
    premium, states = outgo / income, [(0, 1, 2)]
    if lives in ("last-survivor", "reversionary"):
        states += [(0, 2), (1, 2), (2,), *[(0, 1), (0,), (1,)] * (lives == "last-survivor")]
    policies = [
        TRIO | {"elapsed_months": 24, "alive": "+".join(NAMES[each] for each in state)}
        for state in states
    ]
    conversion = convert(product_of(lives, keys, until), *policies, annual=True)
    assert_reconciled(conversion)
    assert_close(conversion.results["gross_premium"], premium)
    for (number, state), year in every(enumerate(states, 1), [2, 6, 20]):
        ahead = chances(state, year)
        if lives == "last-survivor-status":
            left = 1 - at_issue[()][year]
            ahead = {key: np.pad(each[year:], (0, year)) / left for key, each in at_issue.items()}
        outgo, income = values(lives, keys, until, ahead, year)
        ours = rows_of(conversion.annual, number)["opening_reserve"][year - 2]
        assert_close(ours, outgo - premium * income, (state, year))


@pytest.mark.parametrize(
    "lives", ["joint", "last-survivor", "last-survivor-status", "reversionary"]
)
def test_every_preserving_model_and_charge_reconciles(convert, lives):
    keys = {"term": {"months": 151}, "annuity": {"frequency": 4, "timing": "arrears"}}
    if lives != "reversionary":
        keys |= {"death": {"paid": "immediately"}}
    product = product_of(lives, keys, frequency=12)
    policies = [
        TRIO | {"elapsed_months": 17},
        TRIO | {"alive": "second+third"} if lives != "joint" else TRIO,
    ]
    charges = [*CHARGES, "level-start", "straight-line"]
    for model, charge in zip(PRESERVING, cycle(charges)):
        assert_reconciled(convert(product, *policies, model=model, charge=charge, true_up=False))


def test_a_reserve_basis_has_its_own_third_table(convert):
    lighter = {"mortality": "sult", "mortality2": "sult", "mortality3": "ilt"}
    single = {"lives": "last-survivor", "annuity": {}}
    policy = TRIO | {"elapsed_months": 12}
    two_bases = tariff(basis=OWN_TABLES, reserve={"basis": lighter}, **single)
    ours, theirs = (
        convert(each, policy).results["conventional_reserve"]
        for each in (two_bases, tariff(basis=lighter, **single))
    )
    assert_close(ours, theirs)


def test_an_orphans_annuity_ends_at_the_childs_age(convert):
    product = tariff(lives="reversionary", term={"to_age3": 21}, annuity={})
    orphan = {"issue_age3": 3, "alive": "third", "elapsed_months": 60}
    results = convert(product, orphan, {"issue_age": 30, "issue_age2": 3}).results
    left = survivors(life("finnish", 8))[:13]
    assert_close(results["conventional_reserve"][0], SUM * left @ V ** np.arange(13))
    assert "term goes by a third life, and there is none" in results["message"][1]


def test_two_and_three_lives_share_a_file(convert):
    product, couple = (
        product_of("last-survivor", {"death": {}}),
        {"issue_age": 66, "issue_age2": 61},
    )
    mixed = convert(product, couple, TRIO, couple | {"alive": "second"}).results
    alone = [
        convert(product, each).results for each in (couple, TRIO, couple | {"alive": "second"})
    ]
    assert_close(mixed["gross_premium"], [each["gross_premium"][0] for each in alone])


COVER = {"death": {}}
PAIR = {"issue_age": 66, "issue_age2": 61}
LAST = tariff(lives="last-survivor", **COVER)


@pytest.mark.parametrize(
    ("product", "policy", "status", "cause"),
    [
        (tariff(**COVER), {"issue_age": 40, "issue_age3": 5}, "ok", "describes a third life"),
        (tariff(**COVER), {"issue_age": 40, "alive": "first+third"}, "rejected", "has one life"),
        (
            tariff(lives="joint", basis={"mortality2": "sult"}, **COVER),
            TRIO,
            "rejected",
            "no mortality3",
        ),
        (
            tariff(lives="last-survivor", annuity={"survivor_share": {"second": 0.5}}),
            TRIO,
            "rejected",
            "survivor_share has no third",
        ),
        (LAST, TRIO | {"alive": "both"}, "rejected", "has three lives"),
        (LAST, TRIO | {"alive": "first+first"}, "rejected", "or a pair such as"),
        (LAST, PAIR | {"alive": "first+third"}, "rejected", "needs issue_age3"),
        (LAST, PAIR | {"sex3": "F"}, "rejected", "needs issue_age3"),
        (LAST, PAIR | {"issue_age3": 0}, "rejected", "could be a newborn"),
        (LAST, PAIR | {"alive": "first+second"}, "ok", "on two lives"),
        (LAST, {"issue_age": 66, "issue_age3": 5}, "rejected", "needs issue_age2"),
        (LAST, {"issue_age": 66, "issue_age3": 5, "alive": "first+third"}, "rejected", "all three"),
        (tariff(lives="joint", **COVER), TRIO | {"alive": "first+third"}, "ended", "a death"),
        (
            tariff(lives="reversionary", annuity={}),
            TRIO | {"alive": "first+second"},
            "ended",
            "a death",
        ),
    ],
)
def test_a_third_life_is_never_dropped(convert, product, policy, status, cause):
    result = convert(product, policy).results.row(0, named=True)
    assert (result["status"], cause in result["message"]) == (status, True), result["message"]
