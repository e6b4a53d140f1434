"""What each kind of event does: it takes policies' terms, and gives new terms and entries."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from convert_ul.account.years import Item
from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.customer_values import (
    bonus_is_eaten,
    death_benefit,
    paid_up_weights,
    reduced_sum,
    surrender_value,
    unrecovered_loan,
)
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.pricing import NO_BALANCE, with_new_sum
from convert_ul.conversion.record import numbers
from convert_ul.conversion.stretch import ALL, Terms
from convert_ul.formula.value import Value
from convert_ul.intake.changes import Events
from convert_ul.product.cells import Leg, Variant
from convert_ul.valuation.valued import valuation_of

_NEGATIVE_PREMIUM = (
    "the new sum would need a negative premium. "
    "Give a premium, and the gap is booked as an alteration"
)
_NO_PREMIUM = "the new sum needs its premium, since the tariff's is given or comes from a formula"
_PART_INSTALMENTS = {
    "complete": "the annuity's last payment, for the days up to the death,",
    "apportionable": "the refund of the annuity for the days after the death",
}


class Note(NamedTuple):
    """A message for some policies. Its template is filled with the month and then the amount."""

    where: Bools
    template: str
    amount: NDArray[Any]


@dataclass(frozen=True, eq=False)
class Alteration:
    """What an event does to some policies. Whatever else their new terms need is its gap."""

    terms: Terms | None
    """The terms from now on. None where the event ends the policies."""
    amount: Value
    """The payment, or the new sum. A policy for which it fails is rejected."""
    entries: dict[str, Floats]
    """What it books, by the ledger's names, but for the payment and the gap."""
    gap_entry: str = "alteration"
    refusals: dict[str, Bools] = field(default_factory=dict)
    """The policies to which it cannot happen, by cause."""
    notes: list[Note] = field(default_factory=list)
    flags: dict[str, Bools] = field(default_factory=dict)
    """What may surprise the user, by the name of its figure."""
    unrecovered: Floats | None = None
    """The part of a loan that the payment cannot repay."""


Alter = Callable[[Moment, Events], Alteration]


def change_sum(now: Moment, events: Events) -> Alteration:
    definition, old = now.stretch.definition, _terms(now)
    method, paying = now.method.as_earned, old.paying(now.elapsed)
    new_sum, fixed = events.sum_insured, events.premium
    # The premium is that of an active life, and a claim's share of the change is an alteration.
    active = now.in_state(disabled=False)
    terms = with_new_sum(
        _terms(active), now.elapsed, method, active.settled_balance, new_sum, fixed
    )
    terms = terms.in_state(now.valuation.variant.disabled)
    solved = paying & np.isnan(fixed)
    unused = "the premium {1:,.2f} of the change after {0} months is not used: none is still due"
    has_acquisition = any(each.kind == "acquisition" for each in definition.expenses)
    increased = solved & (new_sum > old.weights[Leg.SUM]) & (now.elapsed > 0)
    return Alteration(
        terms,
        Value(new_sum),
        now.settlement,
        refusals={
            _NO_PREMIUM: solved & (definition.premiums.tariff != "equivalence"),
            _NEGATIVE_PREMIUM: terms.weights[Leg.PREMIUM] < 0,
            NO_BALANCE: np.isnan(terms.weights[Leg.PREMIUM]),
            **_failing(terms),
        },
        notes=[Note(~paying & (fixed > 0), unused, fixed)],
        flags={"increase_without_acquisition": increased & has_acquisition},
    )


def make_paid_up(now: Moment, events: Events) -> Alteration:
    old, unstated = _terms(now), np.isnan(events.sum_insured)
    paying = old.paying(now.elapsed)
    bought = reduced_sum(now).only(unstated & paying)
    reduced = np.where(unstated, numbers(bought), events.sum_insured)
    weights = paid_up_weights(now, np.nan_to_num(reduced))
    terms = old.stopped(now.elapsed).with_weights(weights)
    return Alteration(
        terms,
        Value(reduced, bought.faults),
        now.settlement,
        refusals={
            "the policy has no premiums left to stop": ~paying,
            "the policy has no paid-up sum": np.isnan(reduced),
            **_failing(terms),
        },
        notes=[Note(reduced == 0, "paid-up after {} months, its value buys no sum", reduced)],
    )


def move(now: Moment, events: Events, variant: Variant) -> Alteration:
    """Policies go on in another state, as on disablement or a first death. The cover pays."""
    old = _terms(now)
    terms = old.in_state(variant.disabled)
    if variant.alive != old.valuation.variant.alive:
        valuation = valuation_of(variant, old.valuation.cells)
        before, after = (each.last_premium_month[old.cell] for each in (old.valuation, valuation))
        stopped = np.where((before >= 0) & (after < 0), now.elapsed, old.paid_up_month)
        terms = replace(old, valuation=valuation, paid_up_month=stopped)
    return Alteration(terms, Value(np.zeros(len(old.cell))), now.settlement, "risk_charge")


def surrender(now: Moment, events: Events) -> Alteration:
    value, rules = surrender_value(now), now.stretch.definition
    paid = now.method.options.book(numbers(value, now.cell.shape))
    unrecovered = unrecovered_loan(now, paid, lambda free: surrender_value(free).array)
    collected = now.method.options.book(now.account - now.balance)
    in_payment = bool(rules.benefits.annuity) & (now.year >= now.valuation.cells.deferral[now.cell])
    by_default = not rules.surrender.model_fields_set
    return Alteration(
        None,
        Value(paid, value.faults),
        {"expenses": collected} if collected.any() else {},
        refusals={"the policy has no surrender value": np.isnan(paid)},
        flags={
            "annuity_surrendered": in_payment & (paid > 0) & by_default,
            "bonus_eaten": bonus_is_eaten(now),
        },
        unrecovered=unrecovered,
    )


def die(now: Moment, events: Events) -> Alteration:
    """The death ends the policies. What falls due as its month begins is still booked."""
    at, book = now.stretch.cell_years(ALL, now.year), now.method.options.book
    years, amounts, entries = at.years(), at.amounts(now.weights), {}
    for stream in years.streams:
        if not stream.arrears and (item := stream.items[0]) in amounts:
            shares = np.broadcast_to(years.instalments(stream), (12, len(now.cell)))
            entries[item.value] = book(amounts[item] * shares[now.gone, np.arange(len(now.cell))])
    paid = book(death_benefit(now))
    return Alteration(
        None,
        Value(paid),
        entries,
        "risk_charge",
        notes=_of_annuity(now, amounts.get(Item.ANNUITY)),
        unrecovered=unrecovered_loan(now, paid, death_benefit),
    )


def _failing(terms: Terms) -> dict[str, Bools]:
    """The policies whose benefits in money fail under their new terms, by cause."""
    problems = terms.problems if terms.valuation.cells.money else {}
    causes = np.array(
        [problems.get(place, "") for place in range(len(terms.cell) * bool(problems))]
    )
    return {cause: causes == cause for cause in dict.fromkeys(problems.values())}


def _terms(now: Moment) -> Terms:
    """The terms with the bonus sum as it now stands."""
    return replace(now.stretch.terms, weights=now.weights)


def _of_annuity(now: Moment, yearly: Floats | None) -> list[Note]:
    """What an annuity still pays or takes back after a death, which is no lump sum of ours."""
    valuation, annuity = now.valuation, now.valuation.conventions.annuity
    guaranteed = valuation.survivorship.guaranteed[now.year, now.cell]
    until = valuation.cells.deferral[now.cell] + valuation.conventions.guaranteed_years
    told = "the annuity is guaranteed until {1} months from issue, which the ledger does not follow"
    notes = [Note(guaranteed, told, now.clock.month(until))]
    if annuity and (part := _PART_INSTALMENTS.get(annuity.valued_as)) and yearly is not None:
        instalment = -yearly / annuity.frequency
        told = f"after {{}} months, {part} is not in the ledger: it is a share of {{:,.2f}}"
        notes.append(Note(~guaranteed & (instalment > 0), told, instalment))
    return notes
