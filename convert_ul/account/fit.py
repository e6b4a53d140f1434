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
_MOST_TRIALS = 200
_TRIALS_BEFORE_HALVING = 5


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
    """
    charges, openings, bound = (np.empty(len(targets)) for _ in range(3))
    year_count = np.diff(first_years, append=len(targets))
    years, left, balance = first_years, year_count, opening.balance
    reopening: Reopening | None = opening
    while len(years):
        openings[years] = balance
        charges[years], balance, bound[years] = _solve_year(
            rules, plan.of_years(years), targets[years], balance, reopening
        )
        going = left > 1
        years, left, balance, reopening = years[going] + 1, left[going] - 1, balance[going], None
    return Fit(replace(plan, monthly_charge=charges), openings, bound)


def _solve_year(
    rules: SystemRules, plan: Plan, target: Floats, opening: Floats, reopening: Reopening | None
) -> tuple[Floats, Floats, Floats]:
    """One year of many policies: each one's charge, its closing balance, and its bound.

    The balance falls as the charge rises, along straight pieces. So a secant through two trials on
    the same piece lands on the answer, and most policies need two or three trials. Charges are
    counted in cents here. Each trial rolls only the policies that are still unsolved.
    """
    whole, least = rules.round_entries, -np.inf if rules.negative_charge else 0.0
    charge, closing, bound = (np.empty(len(target)) for _ in range(3))
    unsolved, slope = np.arange(len(target)), _first_slope(plan, opening, reopening)
    # The charge `low` is known to reach the target, and `high` to fall short of it.
    low, high = np.full(len(target), -np.inf), np.full(len(target), np.inf)
    at_low = at_high = earlier = earlier_excess = np.full(len(target), np.nan)
    trial = np.maximum(np.floor(100 * plan.monthly_charge), least)
    for count in range(_MOST_TRIALS):
        tried = replace(plan, monthly_charge=trial / 100)
        balance = roll_plan(tried, opening, rules.book, reopening=reopening).balances[12]
        excess = balance - target + _REACHED * whole
        reaches = excess >= 0
        low, at_low = np.where(reaches, trial, low), np.where(reaches, balance, at_low)
        high, at_high = np.where(reaches, high, trial), np.where(reaches, at_high, balance)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = (earlier_excess - excess) / (trial - earlier)
            slope = np.where((secant > 0) & (secant < np.inf), secant, slope)
            step = _next_trial(trial + excess / slope, low, high, count, whole=whole)
        step = np.maximum(step, least)

        if whole:
            solved, keeps_low = (high - low <= 1) | (high <= least), np.isfinite(low)
            charge[unsolved] = np.where(keeps_low, low, trial)
            closing[unsolved] = np.where(keeps_low, at_low, balance)
            bound[unsolved] = np.fmax(CENTS_BOUND, np.where(keeps_low, at_low - at_high, slope))
        else:
            close = np.abs(excess) <= 1e-9 + 1e-14 * np.abs(target)
            solved = close | (np.abs(step - trial) <= 4e-16 * np.abs(trial))
            charge[unsolved], closing[unsolved], bound[unsolved] = trial, balance, HALF_A_CENT
        going = np.flatnonzero(~solved & np.isfinite(step))
        if not len(going):
            break
        earlier, earlier_excess, trial = trial[going], excess[going], step[going]
        if len(going) < len(unsolved):
            plan, reopening = plan.of_years(going), reopening and reopening.of_years(going)
            unsolved, target, opening = unsolved[going], target[going], opening[going]
            slope, low, high = slope[going], low[going], high[going]
            at_low, at_high = at_low[going], at_high[going]
    return charge / 100 + 0.0, closing, bound


def _next_trial(aim: Floats, low: Floats, high: Floats, count: int, *, whole: bool) -> Floats:
    """The secant's aim, kept between the charges that are known to be too low and too high."""
    middle = (low + high) / 2
    # At the highest ages the pieces are so unlike that a secant alone may creep.
    halves = (count >= _TRIALS_BEFORE_HALVING and count % 2 == 1) | (aim < low) | (aim > high)
    aim = np.where(halves & np.isfinite(middle), middle, aim)
    return np.minimum(np.maximum(np.floor(aim), low + 1), high - 1) if whole else aim


def _first_slope(plan: Plan, opening: Floats, reopening: Reopening | None) -> Floats:
    """About what a cent of monthly charge takes from the closing balance."""
    months = plan.months if reopening is None else plan.months - reopening.month
    growth = (1 + plan.monthly_interest) * (1 + plan.coi_rate * (opening < plan.cover))
    slope: Floats = months * growth ** ((months + 1) / 2) / 100
    return slope


def _rounded(rates: Floats, decimals: int | None) -> Floats:
    """Half away from zero, with the nudge that `in_cents` has."""
    if decimals is None:
        return rates
    scale = 10.0**decimals
    rounded: Floats = np.trunc(rates * scale + np.copysign(0.5000001, rates)) / scale
    return rounded
