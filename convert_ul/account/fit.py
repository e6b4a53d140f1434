"""Fit policies to a receiving system: its plan, and the monthly charges that meet the targets.

The month itself is that of `plan.roll_plan`. The system's rules are data for it.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from convert_ul.account.plan import AtRisk, Plan, roll_plan
from convert_ul.account.roll import HALF_A_CENT, Booking, Reopening, in_cents, unrounded
from convert_ul.arrays import Floats, Ints

NegativeAccount = Literal["earns-interest", "no-interest", "lapses"]
Acquisition = Literal["in-account", "surrender-charge"]

CENTS_BOUND = 0.5
"""In whole cents, an anniversary may be this far from its target, or one cent of charge if more."""
_REACHED = 1e-6
"""A balance in cents that is so little below its target has reached it."""
_YEARS_AT_ONCE = 8_000
"""Twelve months of so many stay in the processor's cache."""
_MOST_TRIALS = 200
_TRIALS_BEFORE_HALVING = 5
_CENTS_FOR_A_SECANT = 50
"""Two charges that are closer than this show more rounding than slope."""


class Corridor(NamedTuple):
    """The least death benefit as a multiple of the account, for each age from `first_age` on."""

    first_age: int
    factors: tuple[float, ...]

    def at(self, age: Ints) -> Floats:
        """The factors at these ages. Those at the table's two ends hold beyond them."""
        return np.array(self.factors).take(age - self.first_age, mode="clip")


@dataclass(frozen=True)
class SystemRules:
    """How a receiving system rolls its month, and what it cannot hold."""

    at_risk: AtRisk = field(default_factory=AtRisk)
    coi_decimals: int | None = None
    load_decimals: int | None = None
    round_entries: bool = False
    max_coi_rate: float | None = None
    corridor: Corridor | None = None
    negative_account: NegativeAccount = "earns-interest"
    negative_charge: bool = True
    acquisition: Acquisition = "in-account"

    @property
    def book(self) -> Booking:
        return in_cents if self.round_entries else unrounded

    def coi_per_thousand(self, q: Floats) -> Floats:
        """The monthly cost of insurance that the system holds for a whole year's rate of exit."""
        rate = _rounded(1000 * np.expm1(-np.log1p(-q) / 12), self.coi_decimals)
        return rate if self.max_coi_rate is None else np.minimum(rate, self.max_coi_rate)

    def plan(self, standard: Plan, q: Floats, age: Ints) -> Plan:
        """The standard form's plan as the system holds it. Its charge is only a first guess.

        `standard` has no survivorship in its credited rate, and `q` is for the whole year of `age`.
        """
        premium = standard.premium
        exact = standard.premium_load / np.where(premium == 0, np.inf, premium)
        share = np.maximum(_rounded(exact, self.load_decimals), 0.0)
        return replace(
            standard,
            at_risk=self.at_risk,
            coi_rate=self.coi_per_thousand(q) / 1000,
            premium_load=share * premium,
            load_share=share,
            monthly_charge=standard.monthly_charge + (standard.premium_load - share * premium) / 12,
            corridor=self.corridor and self.corridor.at(age),
            deficit_earns_interest=self.negative_account == "earns-interest",
        )


class Fit(NamedTuple):
    """Policy years with their charges solved. Arrays have an element for each."""

    plan: Plan
    openings: Floats
    """What the system holds at the year's start, or where the account opens."""
    bound: Floats
    """How far from its target the year may close."""


def fit_charges(
    rules: SystemRules, plan: Plan, targets: Floats, first_years: Ints, opening: Reopening
) -> Fit:
    """Solve each year's monthly charge from the balance that the year before really left.

    A policy's years stand together and in order, from its place in `first_years`. `opening` has an
    element for each policy: the months of its first year that are gone, and its booked account.

    The balance falls as the charge rises, along straight pieces. So a trial rolls a charge and the
    one a cent above it, and the next follows that slope. Each policy goes on to its next year as
    soon as one is solved, so that no roll waits for a few. Charges are counted in cents here.
    """
    whole, least = rules.round_entries, -np.inf if rules.negative_charge else 0.0
    gone, openings = np.zeros(len(targets), dtype=np.int64), rules.book(np.roll(targets, 1))
    gone[first_years], openings[first_years] = opening
    aim, slope = _estimates(rules, plan, targets, Reopening(gone, openings))
    # No charge below `low` is the answer, and none from `high` on.
    low, high = np.full(len(targets), least), np.full(len(targets), np.inf)
    charges, bound = np.empty(len(targets)), np.full(len(targets), HALF_A_CENT)
    trials, is_last = np.zeros(len(targets), dtype=np.int64), np.zeros(len(targets), dtype=bool)
    is_last[first_years - 1] = True

    years = first_years
    while len(years):
        trial = _within(aim[years], low[years], high[years], trials[years], whole=whole)
        both, target = np.tile(years, 2), targets[years] - _REACHED * whole
        start = Reopening(gone[both], openings[both])
        closings = _closings(rules, plan.of_years(both), np.append(trial, trial + 1), start)
        closing, with_more = closings.reshape(2, -1)
        excess, moved, held = closing - target, closing - with_more, slope[years]
        if whole:
            solved = (excess >= 0) & (with_more < target)
            bound[years] = np.fmax(CENTS_BOUND, moved)
            # Rounding blurs what one cent moves, so only a clear change shows another piece.
            moved = np.where(np.abs(moved - held) > held / 4 + 0.03, moved, held)
        slope[years] = held = np.where(moved > 0, moved, held)
        step = excess / held
        if not whole:
            close = np.abs(excess) <= 1e-9 + 1e-14 * np.abs(target)
            solved = close | (np.abs(step) <= 4e-16 * np.abs(trial))
        solved |= ((trial <= least) & (excess < 0)) | ~np.isfinite(step)
        solved |= trials[years] >= _MOST_TRIALS
        charges[years], aim[years] = trial, trial + step
        low[years] = np.where(excess >= 0, trial + whole, low[years])
        high[years] = np.where(excess >= 0, high[years], trial)
        trials[years] += 1

        moves_on = solved & ~is_last[years]
        later, left = years[moves_on] + 1, closing[moves_on]
        aim[later] += 100 * (left - openings[later]) / plan.months[later]
        openings[later] = left
        years = (years + solved)[moves_on | ~solved]
    return Fit(replace(plan, monthly_charge=charges / 100 + 0.0), openings, bound)


def _estimates(
    rules: SystemRules, plan: Plan, targets: Floats, start: Reopening
) -> tuple[Floats, Floats]:
    """Return every year's likely charge, and what a cent of it moves, from its likely opening."""
    months = plan.months - start.month
    growth = (1 + plan.monthly_interest) * (1 + plan.coi_rate * (start.balance < plan.cover))
    slope = months * growth ** ((months + 1) / 2) / 100
    first = np.floor(100 * plan.monthly_charge)
    first_excess = _closings(rules, plan, first, start) - targets
    second = first + np.floor(first_excess / slope)
    excess = _closings(rules, plan, second, start) - targets
    apart = np.abs(second - first) > _CENTS_FOR_A_SECANT
    secant = (first_excess - excess) / np.where(apart, second - first, np.inf)
    slope = np.where(secant > 0, secant, slope)
    return second + excess / slope, slope


def _closings(rules: SystemRules, plan: Plan, cents: Floats, start: Reopening) -> Floats:
    """Return the balances at which these years close, under monthly charges of so many cents."""
    tried, closings = replace(plan, monthly_charge=cents / 100), np.empty(len(cents))
    for first in range(0, len(cents), _YEARS_AT_ONCE):
        some = slice(first, first + _YEARS_AT_ONCE)
        reopening = start.of_years(some) if start.month[some].any() else None
        rolled = roll_plan(
            tried.of_years(some), start.balance[some], rules.book, reopening=reopening
        )
        closings[some] = rolled.balances[12]
    return closings


def _within(aim: Floats, low: Floats, high: Floats, trials: Ints, *, whole: bool) -> Floats:
    """Return the charges to try: the aims, kept within what the trials so far have left open."""
    bounded = (trials > 0) & np.isfinite(low) & np.isfinite(high)
    # At the highest ages the pieces are so unlike that their slopes alone may never arrive.
    halves = ((trials >= _TRIALS_BEFORE_HALVING) & (trials % 2 == 1)) | (aim > high)
    halves |= (aim < low - 1) & (low != 0)  # but a system's least charge is worth a trial
    if (halves := halves & bounded).any():
        aim[halves] = (low[halves] + high[halves]) / 2
    return np.maximum(np.minimum(np.floor(aim), high - 1) if whole else aim, low)


def _rounded(rates: Floats, decimals: int | None) -> Floats:
    """Half away from zero, with the nudge that `in_cents` has."""
    if decimals is None:
        return rates
    scale = 10.0**decimals
    rounded: Floats = np.trunc(rates * scale + np.copysign(0.5000001, rates)) / scale
    return rounded
