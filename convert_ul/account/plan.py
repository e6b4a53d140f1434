"""The standard form's month, as an off-the-shelf universal life system rolls it.

It knows the plan's parameters and nothing of the tariff, and it applies the floors, so a plan
that would not keep its anniversaries there does not keep them here.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from convert_ul.account.monthly import added, every_month, monthwise
from convert_ul.account.roll import HALF_A_CENT, Booking, Postings, Reopening, unrounded
from convert_ul.account.years import MONTH, shares_in
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import shape_of
from convert_ul.caching import cached_property


class AtRisk(NamedTuple):
    """How the receiving system works out the amount at risk."""

    discounted: bool = True
    """Whether the death benefit is first discounted by a month."""
    after_charges: bool = False
    """Whether the account is taken after the monthly charge."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Parameters with an element per policy year. Amounts are positive as they are named."""

    at_risk: AtRisk
    frequency: int
    annuity_frequency: int
    arrears: bool
    months: Ints
    in_rate: Bools
    """The years whose survivorship is in the credited rate."""
    credited_rate: Floats
    coi_rate: Floats
    """Monthly, on 1 at risk."""
    premium: Floats
    """Yearly, like the load and the annuity."""
    premium_load: Floats
    annuity: Floats
    monthly_charge: Floats
    death_benefit: Floats
    load_share: Floats | None = None
    """The load as a share of each booked instalment, where the system takes it so."""
    corridor: Floats | None = None
    """The least death benefit, as a multiple of the account."""
    deficit_earns_interest: bool = True
    lead: Ints | None = None
    """The months that a short first period lacks. Its instalments count back from its end."""

    def of_years(self, chosen: Ints | slice) -> "Plan":
        arrays: dict[str, Any] = {
            field.name: value[chosen]
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray)
        }
        return replace(self, **arrays)

    @cached_property
    def monthly_interest(self) -> Floats:
        return np.expm1(np.log1p(self.credited_rate) / 12)

    @cached_property
    def cover(self) -> Floats:
        """What the account is taken from, to give the amount at risk."""
        return self.death_benefit / self._cover_divisor

    def cover_at(self, account: Floats) -> Floats:
        """The cover of an account of this size, which a corridor may raise."""
        if self.corridor is None:
            return self.cover
        return np.maximum(self.cover, self._cover_per_account * account)

    @cached_property
    def running(self) -> Bools:
        """The months that each period has; a single column where all have twelve."""
        return every_month(np.ones(1, dtype=bool)) if self._whole else self.months > MONTH

    def instalments(self, book: Booking = unrounded) -> tuple[Floats, Floats, Floats]:
        """The premium, the load and the withdrawal of each month, signed as they are booked."""
        shapes = None if self._whole else shape_of(self.months, self.lead)
        due = shares_in(self.frequency, False, shapes)
        drawn = shares_in(self.annuity_frequency, self.arrears, shapes)
        nothing = np.broadcast_to(0.0, (12, len(self.months)))

        def booked(yearly: Floats, shares: Floats) -> Floats:
            if not yearly.any():
                return nothing
            return monthwise(book, monthwise(np.multiply, yearly, shares))

        premium, annuity = booked(self.premium, due), booked(-self.annuity, drawn)
        if self.load_share is None:
            return premium, booked(-self.premium_load, due), annuity
        return premium, booked(-self.load_share, premium), annuity

    def while_running(self, monthly: Floats) -> Floats:
        """Monthly figures in the months that each period has, and zero after them."""
        return monthwise(np.multiply, monthly, self.running)

    @cached_property
    def _cover_divisor(self) -> Floats:
        return 1 + self.monthly_interest * self.at_risk.discounted

    @cached_property
    def _cover_per_account(self) -> Floats:
        assert self.corridor is not None, "only a corridor ties the cover to the account"
        return np.where(self.death_benefit > 0, self.corridor / self._cover_divisor, 0.0)

    @cached_property
    def _whole(self) -> bool:
        return bool(np.all(self.months == 12))


class Rolled(NamedTuple):
    balances: Floats
    """The account at the year's start and after each month, in thirteen rows."""
    entries: Postings
    """What was booked, by the ledger's names."""


def roll_plan(
    plan: Plan,
    opening: Floats,
    book: Booking = unrounded,
    *,
    reopening: Reopening | None = None,
    at_end: Postings | None = None,
    returns: Floats | None = None,
    tariff_path: Floats | None = None,
) -> Rolled:
    """Roll each year from `opening`, which the caller has booked.

    `at_end` holds further entries for the months' ends. `returns` are monthly rates, by year or
    by month and year, that the account earns in place of the credited rate. With `tariff_path`,
    the tariff's own thirteen balances, a `guarantee` entry makes up whatever the account cannot
    meet, but leaves a deficit as deep as the tariff's.
    """
    shape = 12, len(opening)
    premium, load, annuity = plan.instalments(book)
    nothing = np.zeros(len(opening))
    charge = plan.while_running(book(-plan.monthly_charge))
    coi_rate = plan.while_running(plan.coi_rate)
    earned = plan.monthly_interest if returns is None else returns
    growth = np.broadcast_to(plan.while_running(earned), shape)
    further = {entry: book(amounts) for entry, amounts in (at_end or {}).items()}
    first = added(premium, load) if plan.arrears else added(premium, load, annuity)
    last = [annuity] * plan.arrears + list(further.values())

    balances, cost, interest = np.empty((13, shape[1])), np.empty(shape), np.empty(shape)
    guarantee = np.zeros(shape if tariff_path is not None else 0)
    balances[0] = opening
    for month in range(12):
        if reopening is not None:
            reopening.apply(balances, month)
        account = balances[month] + first[month]
        charged = account + charge[month]
        counted = np.maximum(charged if plan.at_risk.after_charges else account, nothing)
        cost[month] = book(coi_rate[month] * np.minimum(counted - plan.cover_at(counted), nothing))
        invested = charged + cost[month]
        if tariff_path is not None:
            own = tariff_path[month + 1] - annuity[month] * plan.arrears
            guarantee[month] = book(_shortfall(invested, own / (1 + plan.monthly_interest)))
            guarantee[month] *= plan.running[month]
            invested += guarantee[month]
        earning = invested if plan.deficit_earns_interest else np.maximum(invested, nothing)
        interest[month] = book(earning * growth[month])
        closing = sum((each[month] for each in last), start=invested + interest[month])
        if tariff_path is not None:
            made_up = book(_shortfall(closing, tariff_path[month + 1])) * plan.running[month]
            guarantee[month] += made_up
            closing += made_up
        balances[month + 1] = book(closing)

    expenses = monthwise(book, added(load, charge))
    entries = {"premium": premium, "annuity": annuity, "expenses": expenses}
    entries |= {"interest": interest, "risk_charge": cost, **further}
    return Rolled(balances, entries if tariff_path is None else entries | {"guarantee": guarantee})


def rounding_bound(plan: Plan, at_opening: Floats | float, further: Floats | int = 0) -> Floats:
    """The most by which booking in cents can move each year's closing account.

    `at_opening` is that bound at the year's start, and `further` counts other entries at the
    months' ends. A floor only ever slows an error down, so none grows faster than it would
    without them.
    """
    premium, load, annuity = (1.0 * (each != 0) for each in plan.instalments())
    charges = 1.0 * (plan.monthly_charge != 0) + (plan.coi_rate != 0)
    first = premium + load + annuity * (not plan.arrears) + charges * plan.running
    last = annuity * plan.arrears + (plan.credited_rate != 0) * plan.running + further
    growth = np.where(plan.running, (1 + plan.monthly_interest) * (1 + plan.coi_rate), 1.0)
    bound = np.zeros(len(plan.months)) + at_opening
    for month in range(12):
        bound = (bound + HALF_A_CENT * first[month]) * growth[month] + HALF_A_CENT * last[month]
    return bound


def _shortfall(account: Floats, tariffs: Floats) -> Floats:
    return np.maximum(np.minimum(tariffs, 0.0) - account, 0.0)
