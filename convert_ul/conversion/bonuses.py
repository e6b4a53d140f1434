"""Declare the bonuses to come, one anniversary after another."""

from dataclasses import replace

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.moment import ANNIVERSARY, Moment
from convert_ul.conversion.record import Record
from convert_ul.conversion.stretch import ALL, Bonuses, Chosen, Stretch
from convert_ul.formula.value import Value
from convert_ul.product.cells import Leg


def with_bonuses(stretch: Stretch, record: Record, since: Ints | None = None) -> Stretch:
    """The stretch with the bonuses that its terms earn from the policy year `since` on.

    That is its own first year by default. A policy for which the formula fails is rejected.
    """
    rules, earlier = stretch.definition.bonus, stretch.bonuses
    # After a change to terms with no bonus, what has been declared so far must still be kept.
    use = earlier.use if earlier and not rules.yearly else rules.yearly and rules.use
    if not (use and stretch.method.options.future_bonus and len(stretch)):
        return stretch
    since = stretch.year if since is None else since
    balances, counts = (
        stretch.balances_at(ALL, since),
        stretch.year + stretch.year_count - since + 1,
    )
    first = np.cumsum(counts) - counts
    declared, held = np.zeros(counts.sum()), np.zeros(counts.sum())
    held[first] = balances.bonus_deposit if use == "deposit" else balances.bonus_sum
    # The formula may look back at earlier years, so it sees the table as this fills it in.
    bonuses = Bonuses(use, declared, held, since, first, held[first], held[first])
    stretch = replace(stretch, bonuses=bonuses)
    periods = stretch.terms.valuation.periods
    # Nobody survives a table's last year, and a short period earns no bonus.
    earns = (periods.months == 12) & ~periods.last_of_table

    for ahead in range(1, counts.max()):
        policy = np.flatnonzero(counts > ahead)
        place, year = first[policy] + ahead, since[policy] + ahead
        now = before_bonus(stretch, policy, year)
        before = now.balances.bonus_deposit if use == "deposit" else held[place - 1]
        due = earns[year - 1, now.cell]
        value = now.value_of(rules.yearly).only(due) if rules.yearly else Value.of(0.0)
        figure = np.where(due, value.array, 0.0)
        after = before + _added(now, use, figure)
        cause = "a negative bonus would take more than the policy holds, at"
        overdrawn = (after < -HALF_A_CENT) | ((figure < 0) & (use == "cash"))
        value = Value(figure, value.faults).failing(overdrawn, cause, figure)
        record.checked(value.blaming("bonus.yearly"), stretch, policy, now.elapsed)
        declared[place], held[place] = figure, after

    least, most = (end.reduceat(held, first) for end in (np.minimum, np.maximum))
    return replace(stretch, bonuses=replace(bonuses, least=least, most=most))


def before_bonus(stretch: Stretch, policy: Chosen, year: Ints) -> Moment:
    """Policies on the anniversary that completes so many years, as its bonus finds them."""
    balances = stretch.balances_at(policy, year - 1, stretch.clock.take(policy).length(year - 1))
    return Moment(stretch, policy, year, ANNIVERSARY, balances, year_ended=True)


def succeeded_by(stretch: Stretch, successor: Stretch) -> Stretch:
    """A stretch whose last anniversary already belongs to the next, with that one's bonus."""
    own, next_ones, year = stretch.bonuses, successor.bonuses, successor.year
    if own and next_ones:
        declared, held, last = own.declared.copy(), own.held.copy(), own.places(ALL, year)
        declared[last], held[last] = next_ones.declared_at(ALL, year), next_ones.held_in(ALL, year)
        own = replace(own, declared=declared, held=held)
    return replace(stretch, bonuses=own, successor=successor)


def _added(now: Moment, use: str, declared: Floats) -> Floats | float:
    if use != "additions":
        return 0.0 if use == "cash" else declared
    # Additions are bought at the tariff's price, whatever the reserve's basis.
    unit = now.on_tariff_basis.needed_for({Leg.BONUS: np.ones(())})
    bought: Floats = declared / np.where(unit > 0, unit, np.inf)
    return bought
