"""Policies at one moment of their lives: their reserve, their account, and what formulas read."""

import weakref
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from convert_ul.account.run_off import left_of_gap, run_off
from convert_ul.account.years import MONTH
from convert_ul.arrays import Bools, Floats, Ints, sum_of_rows
from convert_ul.basis.clock import Clock
from convert_ul.caching import cached_property
from convert_ul.conversion.fitting import SurrenderCharges, has_surrender_charge
from convert_ul.conversion.method import Method
from convert_ul.conversion.stretch import ALL, Chosen, Stretch
from convert_ul.formula.evaluation import Evaluation, Scope
from convert_ul.formula.operations import chosen
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Value
from convert_ul.intake import dates
from convert_ul.intake.balances import Balances
from convert_ul.intake.facts import column_for
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.position import UNDATED
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.flows import Due
from convert_ul.product.names import VALUATION_PREMIUM, VALUES
from convert_ul.valuation.rules import Facts, word_of
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

ANNIVERSARY = np.zeros((), dtype=np.int64)
_NOTHING = np.zeros(())
_SETTLED = ("expenses", "risk_charge", "correction")


class OpeningGap(NamedTuple):
    """The gap by which accounts open off their path, unrounded, with a column for each policy."""

    balance: Floats
    """What the account opens at."""
    entries: Floats
    """The `run_off` entry at each month's end of the first policy year."""
    left: Floats
    """What the account still holds of the gap at each month's start."""

    @classmethod
    def of(cls, stretch: Stretch, policy: Chosen = ALL) -> "OpeningGap":
        assert stretch.excess is not None, "an account that opens on its path has no gap"
        year, gone = stretch.year[policy], stretch.gone[policy]
        at, weights = stretch.cell_years(policy, year), stretch.weights_in(policy, year)
        form, amounts = stretch.method.form(at), at.amounts(weights)
        balance = at.reserve(weights, gone) + stretch.excess[policy]
        gap = balance - form.path(amounts)[gone, np.arange(len(gone))]
        entries = run_off(form.years, form.discount, gap, gone)
        left = left_of_gap(entries, form.discount, gone)
        return cls(balance, entries.astype(float, copy=False), left.astype(float, copy=False))


@dataclass(frozen=True, eq=False)
class Moment:
    """Some of a stretch's policies after `year` years and `gone` months, before that day's entries.

    Arrays run over the chosen policies. `gone` may add a first axis, for several months of a year.
    A value formula reads each of its names as the property of that name.
    """

    stretch: Stretch
    policy: Chosen
    year: Ints
    gone: Ints
    balances: Balances
    rolled: Floats | None = None
    """The account, where it has been rolled. Otherwise it is what the terms need."""
    at_conversion: bool = False
    """Whether it is the day of conversion, which need not end an insurance month."""
    year_ended: bool = False
    """Whether `interest` is that of the year before, as it is for a bonus."""
    settled: bool = False
    """Whether the account stands as a change finds it, with the year so far settled."""
    basic: bool = False
    """Whether the bonus sum is left out, on earlier anniversaries too."""

    @classmethod
    def of(
        cls,
        stretch: Stretch,
        policy: Chosen,
        year: Ints,
        gone: Ints = ANNIVERSARY,
        rolled: Floats | None = None,
    ) -> Self:
        return cls(stretch, policy, year, gone, stretch.balances_at(policy, year, gone), rolled)

    @classmethod
    def converted(cls, stretch: Stretch, rolled: Floats | None = None) -> Self:
        """All the policies on the day of conversion."""
        return replace(cls.of(stretch, ALL, stretch.year, stretch.gone, rolled), at_conversion=True)

    @property
    def valuation(self) -> Valuation:
        return self.stretch.terms.valuation

    @property
    def method(self) -> Method:
        return self.stretch.method.as_earned if self.settled else self.stretch.method

    @cached_property
    def clock(self) -> Clock:
        return self.stretch.clock.take(self.policy)

    @cached_property
    def elapsed(self) -> Ints:
        """The months from issue."""
        return self.clock.month(self.year) + self.gone

    @cached_property
    def cell(self) -> Ints:
        return self.stretch.terms.cell[self.policy]

    @cached_property
    def weights(self) -> Weights:
        weights = {leg: each[self.policy] for leg, each in self.stretch.terms.weights.items()}
        return weights | {Leg.BONUS: self.balances.bonus_sum} if Leg.BONUS in weights else weights

    @property
    def bonus_alone(self) -> Weights:
        """The weights of the bonus sum, with nothing else of the policy."""
        return {Leg.SUM: np.zeros(len(self.cell)), Leg.BONUS: self.balances.bonus_sum}

    @cached_property
    def goes_on(self) -> Bools:
        """Whether the term has not yet ended."""
        goes_on: Bools = self.elapsed < self.valuation.months[self.cell]
        return goes_on

    @property
    def on_tariff_basis(self) -> "Moment":
        """The same moment as the premium's basis values it, on which a customer's values rest."""
        if not self.valuation.tariff:
            return self
        return replace(self, stretch=self.stretch.on_tariff_basis, rolled=None)

    def in_state(self, disabled: bool) -> "Moment":
        """The same moment for lives that are active, or disabled."""
        if disabled == self.valuation.variant.disabled:
            return self
        return replace(self, stretch=self.stretch.in_state(disabled), rolled=None)

    # The account.

    @cached_property
    def balance(self) -> Floats:
        """The account as the ledger has it."""
        if self.rolled is not None:
            return self.rolled
        if self.method.rules and not self.settled:
            return self.reserve + self.surrender_charge  # where a fitted account opens and aims
        return self.needed_for(self.weights) + self.gap_left

    def needed_for(self, weights: Weights) -> Floats:
        """The account that the terms need for policies of these sizes."""
        if not self.gone.any():
            return self._on_anniversary(weights)
        needs = scaled(self.needs(self.valuation, self.method), weights)
        return np.where((self.gone > 0) & self.goes_on, needs, self._on_anniversary(weights))

    def needs(self, valuation: Valuation, method: Method) -> dict[Leg, Floats]:
        """The account that a unit of each leg needs, or last needed if its term has ended."""
        year, last = self._last_month(valuation)
        gone = np.where(self.year < year, np.minimum(self.gone, 11), np.minimum(self.gone, last))
        at = CellYears(valuation, self.cell, np.minimum(self.year, year))
        return method.needed(at, gone, None if method.earned else self._months_settled)

    @cached_property
    def gap_left(self) -> Floats:
        """What the account still holds of the gap by which it opened."""
        if self.settled or not self.stretch.reopens or not self._in_first_year.any():
            return _NOTHING
        first, left = np.flatnonzero(self._in_first_year), np.zeros((13, len(self.cell)))
        policy = np.arange(len(self.stretch))[self.policy][first]
        left[:12, first] = OpeningGap.of(self.stretch, policy).left
        return left[self.gone, np.arange(len(self.cell))]

    @cached_property
    def surrender_charge(self) -> Floats:
        """The acquisition cost that a receiving system holds in the account until a surrender."""
        if not has_surrender_charge(self.stretch):
            return _NOTHING
        year = np.minimum(self.year, self._last_month(self.valuation)[0])
        charges = SurrenderCharges(self.stretch, self.policy, year)
        return charges.after(self.elapsed - self.clock.month(year))

    @cached_property
    def uncollected(self) -> Floats:
        """The acquisition cost that is spent, but which the standard form has still to collect."""
        method, valuation = self.method, self.valuation
        if method.rules and not method.earned:
            return self.surrender_charge
        if not (method.is_standard and self.gone.any()) or method.earned:
            return _NOTHING
        year = np.minimum(self.year, valuation.timeline.rows - 1)
        spent = (flow.amounts for flow in valuation.flows if flow.due is Due.AT_ONCE)
        if not any(amounts[year, self.cell].any() for amounts in spent):
            return _NOTHING
        booked, earned = (
            scaled(self.needs(valuation, each), self.weights) for each in (method, method.as_earned)
        )
        return np.where((self.gone > 0) & self.goes_on, booked - earned, 0.0)

    @cached_property
    def settlement(self) -> dict[str, Floats]:
        """The ledger's entries that bring the account to its balance on charges as earned."""
        entries = self._to_level() if self.method.settles and self.gone.any() else {}
        if self.uncollected.any():
            entries["expenses"] = -self.uncollected
        if self.gap_left.any():
            entries["run_off"] = -self.gap_left
        return {entry: self.method.options.book(each) for entry, each in entries.items()}

    @property
    def settled_balance(self) -> Floats:
        return self.balance + sum(self.settlement.values())

    # The names that value formulas read.

    @cached_property
    def account(self) -> Floats:
        """The account as a customer's values read it, without what is spent and not collected."""
        if not self.uncollected.any():
            return self.balance
        # An account that opened at the reserve in mid-year has allowed for it in its run-off.
        reopened = self._in_first_year & (self.stretch.gone[self.policy] > 0) & self.stretch.reopens
        return self.balance - np.where(reopened, 0.0, self.uncollected)

    @cached_property
    def reserve(self) -> Floats:
        return self._reserve_for(self.weights)

    @cached_property
    def premium_basis_reserve(self) -> Floats:
        return self.on_tariff_basis.reserve

    @property
    def bonus_value(self) -> Floats:
        return self._reserve_for(self.bonus_alone)

    @property
    def month(self) -> Ints:
        """The months since the last anniversary."""
        return self.gone

    @property
    def former_premium(self) -> Value:
        return self._premium("former_premium")

    @property
    def premium(self) -> Value:
        return Value.of(0.0) if self.valuation.variant.paid_up else self._premium("premium")

    @property
    def net_premium(self) -> Floats:
        paid_up = self.valuation.variant.paid_up
        return _NOTHING if paid_up else self.stretch.terms.net_premium[self.policy]

    @property
    def valuation_premium(self) -> Floats:
        """The premium that the reserve counts on in this policy year."""
        valuation, weights = self.valuation, self.weights
        year = np.minimum(self.year, valuation.timeline.rows - 1)
        due = valuation.survivorship.booked(valuation.unit_premium).amounts[year, self.cell]
        due = np.where(self.goes_on, np.sign(due) if valuation.variant.single_premium else due, 0.0)
        premium: Floats = weights.get(Leg.RESERVE_PREMIUM, weights[Leg.PREMIUM]) * due
        if Leg.FIRST_YEAR_PREMIUM not in weights:
            return premium
        return np.where((self.year == 0) & (due > 0), weights[Leg.FIRST_YEAR_PREMIUM], premium)

    @property
    def premiums_paid(self) -> Value:
        terms, premium = self.stretch.terms, self._premium("premiums_paid")
        stopped = terms.paid_up_month[self.policy]
        until = np.where(stopped == MISSING, self.elapsed, np.minimum(self.elapsed, stopped))
        total = premium.array * terms.issued.cash.premiums_due(self.cell, until)
        now, issued = (
            each.last_premium_month[self.cell] for each in (terms.valuation.active, terms.issued)
        )
        ended_by_death = (now < 0) & (issued > 0) & (stopped == MISSING)
        cause = "premiums_paid is not known, since a death has stopped the premiums"
        paid = Value(total + self.weights.get(Leg.EARLIER_PREMIUMS, 0.0)).after(premium)
        undated = terms.valuation.variant.paid_up & (stopped == UNDATED)
        return paid.failing(ended_by_death, cause).failing(
            undated, "premiums_paid needs issue_date and paid_up_date"
        )

    @property
    def days(self) -> Value:
        as_of = self.stretch.policies.as_of
        if self.at_conversion and as_of:
            return self._days_to(np.array(dates.day_number(as_of) + 1), "days")
        return self._days_to(dates.add_months(self._issue_day, self.elapsed), "days")

    @property
    def days_in_year(self) -> Value:
        anniversary = dates.add_months(self._issue_day, self.clock.month(self.year + 1))
        return self._days_to(anniversary, "days_in_year")

    # The scope of a value formula.

    def value_of(self, formula: Formula) -> Value:
        return self._evaluation.of(formula)

    @cached_property
    def facts(self) -> Facts:
        return self.stretch.facts(self.policy, self.year)

    def name(self, name: str, kind: Kind) -> Value:
        if name in VALUES:
            value = getattr(self.balances if name in Balances._fields else self, name)
            return value if isinstance(value, Value) else Value(value)
        if name == VALUATION_PREMIUM and column_for(name, kind).name not in self._columns:
            return Value(self.valuation_premium)
        if name == "sum_insured":
            return Value(self.weights[Leg.SUM])
        if name == "interest":
            return self.facts.interest_in(self.year - self.year_ended)
        return self.facts.name(name, kind)

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        if function == "reserve_on":
            return self._reserve_on(str(word_of(args[0])))
        return self.facts.call(function, args, keywords)

    def at(self, year: Value) -> tuple[Scope, Value]:
        """The policies on another anniversary. Up to now, that is their own history."""
        whole, checked = self.facts.anniversary(year)
        day = self.clock.month(whole)
        scope: Scope = self._on(self.stretch, whole)
        began = self.stretch.start[self.policy]
        for earlier in self.stretch.past:
            if not (day < began).any():
                break
            scope = _Either(day < began, self._on(earlier, whole), scope)
            began = np.minimum(began, earlier.start[self.policy])
        return scope, checked

    def _on(self, stretch: Stretch, year: Ints) -> "Moment":
        """One of the policies' stretches on an anniversary. No bonus to come is counted."""
        balances = self.balances
        if stretch.bonuses and stretch.bonuses.adds_to_sum and not self.basic:
            then = stretch.bonuses.held_in(self.policy, np.minimum(year, self.year))
            held = np.where(year < self.year, then, balances.bonus_sum)
            balances = balances._replace(bonus_sum=held)
        origin = weakref.proxy(self)
        return _Anniversary(stretch, self.policy, year, ANNIVERSARY, balances, origin=origin)

    @cached_property
    def _evaluation(self) -> Evaluation:
        # With a plain reference, the two would keep their arrays until the next collection.
        return Evaluation(self.stretch.product.formulas, weakref.proxy(self))

    @cached_property
    def _in_first_year(self) -> Bools:
        first: Bools = self.year == self.stretch.year[self.policy]
        return first

    @property
    def _months_settled(self) -> Ints | None:
        """The months of this year that were settled by the event which began the stretch."""
        if self.stretch.booked is None:
            return None
        return self.stretch.gone[self.policy] * self._in_first_year

    def _last_month(self, valuation: Valuation) -> tuple[Ints, Ints]:
        return self.clock.split(valuation.months[self.cell] - 1)

    def _on_anniversary(self, weights: Weights) -> Floats:
        valuation, units = self.valuation, self.valuation.anniversary_reserves
        at = np.minimum(self.year, valuation.timeline.rows) * len(valuation.cells) + self.cell
        return scaled({leg: units[leg].take(at) for leg in units if leg in weights}, weights)

    def _reserve_for(self, weights: Weights) -> Floats:
        if not self.gone.any():
            return self._on_anniversary(weights)
        # The end of a term has no year of its own, and closes the one before.
        year = np.minimum(self.year, self._last_month(self.valuation)[0])
        at, gone = CellYears(self.valuation, self.cell, year), self.elapsed - self.clock.month(year)
        return at.reserve(weights, np.minimum(gone, 12))

    def _reserve_on(self, basis: str) -> Value:
        own, cell = self.stretch.terms, self.cell
        terms = own.on_basis(basis)
        reserve = Value(replace(self, stretch=replace(self.stretch, terms=terms)).reserve)
        for cause in dict.fromkeys((problems := terms.valuation.problems).values()):
            failing = [each for each, its in problems.items() if its == cause]
            reserve = reserve.failing(np.isin(cell, failing), f"on the basis {basis}, {cause}")
        if (premiums := terms.valuation.anniversary_reserves.get(Leg.RESERVE_PREMIUM)) is None:
            return reserve
        matters = premiums[np.minimum(self.year, len(premiums) - 1), cell] != 0
        unknown = np.isnan(own.premiums_afresh[basis][self.policy]) & matters
        return reserve.failing(unknown, f"no premium can be found on the basis {basis}")

    @property
    def _columns(self) -> list[str]:
        return self.stretch.policies.frame.columns

    def _to_level(self) -> dict[str, Floats]:
        at, gone = CellYears(self.valuation, self.cell, self.year), self.gone
        amounts, settled = at.amounts(self.weights), self._months_settled
        since = np.zeros_like(self.year) if settled is None else settled
        unsettled = (since <= MONTH) & (gone > MONTH)

        def taken(under: Method) -> dict[str, Floats]:
            schedule = under.schedule(at)
            discount, (first, last) = schedule.discount, schedule.postings(amounts, since)
            then = discount[gone, np.arange(len(gone))]
            values = {
                entry: first.get(entry, 0.0) * discount[:12] + last.get(entry, 0.0) * discount[1:]
                for entry in _SETTLED
            }
            return {entry: sum_of_rows(each * unsettled) / then for entry, each in values.items()}

        earned, booked = taken(self.method.as_earned), taken(self.method)
        return {entry: earned[entry] - booked[entry] for entry in _SETTLED}

    def _premium(self, name: str) -> Value:
        unknown = ~self.stretch.terms.premium_known[self.policy]
        cause = f"{name} needs the premium that used to be paid"
        return Value(self.weights[Leg.PREMIUM]).failing(unknown, cause)

    @property
    def _issue_day(self) -> Ints:
        return self.stretch.policies.issue_day[self.stretch.rows[self.policy]]

    def _days_to(self, day: Ints, name: str) -> Value:
        issue = self._issue_day
        days = Value(day - dates.add_months(issue, self.clock.month(self.year)))
        return days.failing(issue == MISSING, f"{name} needs issue_date")


class _Either(NamedTuple):
    """The scope of policies that were under their `earlier` terms, or else their `later` ones."""

    was_earlier: Bools
    earlier: Scope
    later: Scope

    def name(self, name: str, kind: Kind) -> Value:
        return chosen(self.was_earlier, self.earlier.name(name, kind), self.later.name(name, kind))

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        values = (each.call(function, args, keywords) for each in (self.earlier, self.later))
        return chosen(self.was_earlier, *values)

    def at(self, year: Value) -> tuple[Scope, Value]:
        return self.later.at(year)


@dataclass(frozen=True, eq=False)
class _Anniversary(Moment):
    """Another anniversary than that of the moment `origin`, which knows the whole history."""

    origin: Moment | None = None

    def at(self, year: Value) -> tuple[Scope, Value]:
        assert self.origin
        return self.origin.at(year)
