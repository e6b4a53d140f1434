"""The standard form: a tariff's years as the parameters of an ordinary universal life system.

The parameters follow from the tariff's terms, and are linear in the amounts. A reserve is read
only to see whether the account would meet a floor, and for what a disablement or a recovery
leaves behind.
"""

from dataclasses import dataclass, field

import numpy as np

from convert_ul.account.monthly import added
from convert_ul.account.plan import AtRisk, Plan
from convert_ul.account.roll import Reopening
from convert_ul.account.run_off import left_of_gap, run_off
from convert_ul.account.years import MONTH, Amounts, Item, Stream, Years
from convert_ul.arrays import Bools, Floats, Ints, sum_of_rows
from convert_ul.caching import cached_property

_SLACK = 1e-9
"""A floor binds only beyond this share of the death benefit."""


@dataclass(frozen=True, eq=False)
class Standard:
    years: Years
    at_risk: AtRisk = field(default_factory=AtRisk)

    def of_years(self, chosen: Ints) -> "Standard":
        """Some years, each as often as it is chosen, with no rate or worth worked out again."""
        form = Standard(self.years.of_years(chosen), self.at_risk)
        vars(form).update(
            coi_rate=self.coi_rate[chosen],
            _survivorship_yield=self._survivorship_yield[chosen],
            _level_worth=self._level_worth[chosen],
            _mean_discounts={item: each[chosen] for item, each in self._mean_discounts.items()},
        )
        return form

    @cached_property
    def coi_rate(self) -> Floats:
        """c: the monthly cost of 1 at risk, which compounds to the period's survivorship."""
        return np.expm1(-np.log1p(-self.years.q_insured) / self.years.months)

    @cached_property
    def growth(self) -> Floats:
        """a: what 1 grows to in a month while no floor binds."""
        return self._interest_factor * (1 + self.coi_rate)

    @cached_property
    def discount(self) -> Floats:
        """D(m), in thirteen rows. It stands still after the end of a short period."""
        discount = np.ones((13, len(self.growth)))
        for month in range(12):
            np.divide(discount[month], self._growths[month], out=discount[month + 1])
        return discount

    @property
    def q(self) -> Floats:
        """The monthly rates of exit under a constant force, by month and year."""
        rate = self.coi_rate / (1 + self.coi_rate)
        return self.years.within(np.broadcast_to(rate, (12, len(rate))))

    def plan(self, amounts: Amounts, in_rate: Bools | bool = False) -> Plan:
        """The parameters for a policy's amounts, or for those of one unit.

        In the years marked `in_rate`, survivorship is credited with the interest.
        """
        years, nothing = self.years, np.zeros(len(self.years.q))
        in_rate = np.broadcast_to(in_rate, nothing.shape)
        coi_rate = np.where(in_rate, 0.0, self.coi_rate)
        credited = years.interest + in_rate * self._survivorship_yield
        r = np.where(in_rate, self.growth, self._interest_factor)
        benefit = amounts.get(Item.EXIT_BENEFIT, amounts.get(Item.DEATH_BENEFIT, nothing))
        cover = coi_rate * benefit * (1.0 if self.at_risk.discounted else r)

        premium, annuity = amounts.get(Item.PREMIUM, nothing), amounts.get(Item.ANNUITY, nothing)
        load = nothing
        cost = -(amounts.get(Item.RISK, nothing) + amounts.get(Item.EXPENSES, 0.0))
        cost -= amounts.get(Item.ACQUISITION, 0.0)
        if years.q_death is not None:
            # No rate credits the accounts that those who change state leave behind.
            moving = years.discount_over(years.months) * (years.q - years.q_death)
            cost -= moving * amounts[Item.CLOSING_RESERVE]
        if due := self._stream(Item.PREMIUM):
            net = premium + amounts.get(Item.PREMIUM_EXPENSE, 0.0)
            load = premium - net * (due.value / self._mean_discounts[Item.PREMIUM])
        if drawn := self._stream(Item.ANNUITY):
            gross = annuity + amounts.get(Item.ANNUITY_EXPENSE, 0.0)
            cost -= gross * drawn.value - annuity * self._mean_discounts[Item.ANNUITY]
        charge = (cost / self._level_worth - cover) / (
            self.growth if self.at_risk.after_charges else r
        )
        return Plan(
            self.at_risk,
            frequency=due.frequency if due else 1,
            annuity_frequency=drawn.frequency if drawn else 1,
            arrears=drawn.arrears if drawn else False,
            months=years.months,
            in_rate=in_rate,
            credited_rate=credited,
            coi_rate=coi_rate,
            premium=premium,
            premium_load=load,
            annuity=-annuity,
            monthly_charge=charge,
            death_benefit=benefit,
            lead=years.lead,
        )

    def path(self, amounts: Amounts) -> Floats:
        """The thirteen balances while no floor binds, wherever survivorship is put."""
        return self._unfloored(self.plan(amounts), amounts[Item.OPENING_RESERVE])[0]

    def totals(self, amounts: Amounts) -> tuple[Floats, Floats]:
        """What that path receives at each month's start and end, beside its growth."""
        return self._totals(self.plan(amounts))

    def run_off(self, amounts: Amounts, reopening: Reopening) -> Floats:
        """The entries, at the months' ends, that bring reopened accounts back to their path."""
        return self._run_off(self.path(amounts), reopening)[1]

    def floor_binds(self, amounts: Amounts, reopening: Reopening | None = None) -> Bools:
        """The years of a policy whose survivorship must go into the rate.

        An account that is reopened is taken to run its gap off. A year with no mortality has no
        cost of insurance for a floor to change.
        """
        plan = self.plan(amounts)
        path, counted = self._unfloored(plan, amounts[Item.OPENING_RESERVE])
        if reopening is not None:
            counted += self._run_off(path, reopening)[0]
        if self.at_risk.after_charges:
            counted -= plan.monthly_charge
        counted = self.years.within(counted)
        slack = _SLACK * np.abs(plan.death_benefit)
        beyond = (counted.min(axis=0) < -slack) | (counted.max(axis=0) > plan.cover + slack)
        binds: Bools = beyond & (self.coi_rate != 0)
        return binds

    def _totals(self, plan: Plan) -> tuple[Floats, Floats]:
        premium, load, annuity = plan.instalments()
        r = self._interest_factor
        taken = plan.monthly_charge * (self.growth if self.at_risk.after_charges else r)
        last = plan.while_running(-(taken + plan.coi_rate * plan.cover * r))
        if plan.arrears:
            return added(premium, load), added(last, annuity)
        return added(premium, load, annuity), last

    def _unfloored(self, plan: Plan, opening: Floats) -> tuple[Floats, Floats]:
        """The balances, and each month's account A, under a plan with a cost of insurance."""
        first, last = self._totals(plan)
        balances, accounts = np.empty((13, len(opening))), np.empty(first.shape)
        balances[0] = opening
        for month in range(12):
            np.add(first[month], balances[month], out=accounts[month])
            np.multiply(accounts[month], self._growths[month], out=balances[month + 1])
            balances[month + 1] += last[month]
        return balances, accounts

    def _run_off(self, path: Floats, reopening: Reopening) -> tuple[Floats, Floats]:
        """What is left of the gap at each month's start, and the entries that take it back."""
        month = np.maximum(reopening.month, 0)
        account = np.take_along_axis(path, month[None], axis=0)[0]
        gap = np.where(reopening.month < 0, 0.0, reopening.balance - account)
        entries = run_off(self.years, self.discount, gap, month)
        return left_of_gap(entries, self.discount, month), entries

    def _stream(self, payment: Item) -> Stream | None:
        return next((each for each in self.years.streams if each.items[0] is payment), None)

    @cached_property
    def _mean_discounts(self) -> dict[Item, Floats]:
        """What 1 a year of each payment is worth, on the days that it is booked."""
        return {
            stream.items[0]: sum_of_rows(
                self.years.instalments(stream) * self.discount[int(stream.arrears) :][:12]
            )
            for stream in self.years.streams
        }

    @cached_property
    def _level_worth(self) -> Floats:
        """Z: the value of 1 at each month's end."""
        return sum_of_rows(self.years.within(self.discount[1:]))

    @cached_property
    def _interest_factor(self) -> Floats | float:
        return (1 + self.years.interest) ** (1 / 12)

    @cached_property
    def _survivorship_yield(self) -> Floats:
        """What survivorship adds to the yearly rate."""
        yearly: Floats = np.expm1(-np.log1p(-self.years.q_insured) * 12 / self.years.months)
        return (1 + self.years.interest) * yearly

    @cached_property
    def _growths(self) -> Floats:
        if self.years.whole:
            return np.broadcast_to(self.growth, (12, len(self.growth)))
        return np.where(self.years.months > MONTH, self.growth, 1.0)
