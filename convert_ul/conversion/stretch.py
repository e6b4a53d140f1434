"""Policies' terms, and the stretch of time for which they hold."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import Clock
from convert_ul.caching import cached_property
from convert_ul.conversion.method import Method
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Value
from convert_ul.intake.balances import Balances
from convert_ul.intake.policies import Policies
from convert_ul.intake.position import UNDATED
from convert_ul.product.billing import Bill
from convert_ul.product.cells import Leg, Money, Variant, Weights
from convert_ul.product.definition import Definition
from convert_ul.product.facts import FactName
from convert_ul.product.product import Product
from convert_ul.product.timeline import by_year
from convert_ul.valuation.plus_reserve import tariff_legs
from convert_ul.valuation.rules import Facts
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

Chosen = Ints | slice
"""Some of a stretch's policies, each as often as it is needed."""
ALL = slice(None)
_SHARED = {"shared": True}
"""Marks a field whose arrays do not run over the policies."""


@dataclass(frozen=True, eq=False)
class _ByPolicy:
    """A record whose arrays have an element for each of some policies."""

    def take(self, chosen: Ints | Bools) -> Self:
        """The same record for some of its policies."""

        def taken(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return value[chosen]
            if isinstance(value, _ByPolicy):
                return value.take(chosen)
            if isinstance(value, dict):
                return {key: column[chosen] for key, column in value.items()}
            return tuple(map(taken, value)) if isinstance(value, tuple) else value

        own = (each.name for each in fields(self) if not each.metadata)
        return replace(self, **{name: taken(getattr(self, name)) for name in own})


@dataclass(frozen=True, eq=False)
class Terms(_ByPolicy):
    """What some policies of one variant pay and are owed. An event gives them new terms."""

    issued: Valuation
    """Their cells as they were priced, with every life alive and active, and premiums due."""
    valuation: Valuation
    """Their cells as they stand."""
    cell: Ints
    weights: Weights
    tariff_weights: Weights
    """The weights that differ on the premium's basis, where the reserve has its own."""
    paid_up_month: Ints
    net_premium: Floats
    gross_premium: Floats
    premium_known: Bools
    """False where a premium is no longer due, and neither the file nor the tariff gives it."""
    premiums_afresh: dict[str, Floats] = field(default_factory=dict)
    """The premium that is found by equivalence on each basis that `reserve_on` names."""
    changed_at: Ints | None = None
    """The months from issue to the last change of sum or stop of premiums since conversion."""

    @property
    def on_tariff_basis(self) -> "Terms":
        """The same terms as the premium's basis values them."""
        if not (self.valuation.tariff and self.issued.tariff):
            return self
        weights = self.weights | self.tariff_weights
        return replace(
            self, issued=self.issued.tariff, valuation=self.valuation.tariff, weights=weights
        )

    def on_basis(self, name: str) -> "Terms":
        """The same terms as `reserve_on` values them. A premium that cannot be found is 0."""
        own, used = np.nan_to_num(self.premiums_afresh[name]), self.weights[Leg.PREMIUM]
        weights = self.weights | tariff_legs(self.on_tariff_basis.own_premiums)
        weights[Leg.RESERVE_PREMIUM] = own
        if Leg.EARLIER_PREMIUMS in weights:
            earlier = weights[Leg.EARLIER_PREMIUMS]
            weights[Leg.EARLIER_PREMIUMS] = earlier * own / np.where(used > 0, used, np.inf)
        return replace(self, valuation=self.valuation.afresh_on(name), weights=weights)

    @property
    def own_premiums(self) -> Weights:
        """The premiums that a net, Zillmer or FPT reserve counts on."""
        own = Leg.RESERVE_PREMIUM, Leg.FIRST_YEAR_PREMIUM
        return {leg: self.weights[leg] for leg in own if leg in self.weights}

    def with_weights(self, weights: Weights) -> "Terms":
        """The same terms with other sums and premiums, and any benefit in money worked out anew."""
        terms, variant = replace(self, weights=weights), self.valuation.variant
        if not any(each.definition.pays_money for each in variant.products):
            return terms
        premium = np.where(self.premium_known, weights[Leg.PREMIUM], np.nan)
        paid = earlier = weights.get(Leg.EARLIER_PREMIUMS, np.zeros(len(premium)))
        if variant.paid_up:
            due = self.issued.cash.premiums_due(self.cell, self.paid_up_month.clip(0))
            paid = np.where(self.paid_up_month == UNDATED, np.nan, premium * due + earlier)

        since = np.zeros_like(self.cell) if self.changed_at is None else self.changed_at

        def by_cell(*columns: Floats) -> Money:
            money = Money(*np.ones((len(Money._fields), len(self.valuation.cells))))
            for whole, column in zip(money, [*columns, self.clock.year(since)], strict=True):
                whole[self.cell] = column
            return money

        valuation = issued = self.valuation.with_money(by_cell(weights[Leg.SUM], premium, paid))
        if self.issued is not self.valuation:
            issued = self.issued.with_money(by_cell(weights[Leg.SUM], premium, earlier))
        return replace(terms, valuation=valuation, issued=issued)

    def stopped(self, month: Ints) -> "Terms":
        """The terms once premiums stop after so many months, still with the old weights."""
        return replace(
            self, valuation=self.valuation.paid_up, paid_up_month=month, changed_at=month
        )

    def in_cells_of_their_own(self, places: Ints) -> "Terms":
        """The terms of some policies with no other cell valued. Each may be chosen many times."""
        terms = self.take(places)
        cells = self.valuation.cells.take(terms.cell)
        valued = {each: each.of_cells(cells) for each in {self.issued, self.valuation}}
        issued, valuation = valued[self.issued], valued[self.valuation]
        return replace(terms, issued=issued, valuation=valuation, cell=np.arange(len(cells)))

    @property
    def problems(self) -> dict[int, str]:
        """Why some of the policies, by their places, have no flows or no value."""
        by_cell = self.valuation.problems
        failing = np.flatnonzero(np.isin(self.cell, list(by_cell))).tolist() if by_cell else []
        return {place: by_cell[self.cell[place]] for place in failing}

    def in_state(self, disabled: bool) -> "Terms":
        """The same terms for lives that are active, or disabled."""
        valuation = self.valuation.in_state(disabled)
        return self if valuation is self.valuation else replace(self, valuation=valuation)

    @property
    def clock(self) -> Clock:
        return self.valuation.cells.clock.take(self.cell)

    @property
    def end(self) -> Ints:
        """The months from issue to the end of the term, or of the mortality table."""
        return self.valuation.months[self.cell]

    def paying(self, month: Ints) -> Bools:
        """Whether an instalment is still to come after so many months, be it waived or not."""
        return self.valuation.active.last_premium_month[self.cell] >= month

    def refundable(self, month: Ints, policy: Chosen = ALL) -> Floats:
        """What a unit of premium has paid by `month` that a death would refund."""
        cell = self.cell[policy]
        if Leg.REFUND not in self.issued.reserves:
            return np.zeros(len(cell))
        return self.issued.cash.refundable_due(cell, month)


@dataclass(frozen=True, eq=False)
class Bonuses(_ByPolicy):
    """The bonuses that some policies are still to be given.

    `declared` and `held` have each policy's anniversaries in turn, from its last one to its end.
    """

    use: str
    declared: Floats = field(metadata=_SHARED)
    held: Floats = field(metadata=_SHARED)
    """The bonus sum, or the deposit, once that anniversary's bonus is in it."""
    first_year: Ints
    first_place: Ints
    least: Floats
    most: Floats
    """The least and the most that each policy ever holds."""

    @property
    def adds_to_sum(self) -> bool:
        return self.use in ("sum", "additions")

    def held_in(self, policy: Chosen, year: Ints) -> Floats:
        return self.held.take(self.places(policy, year), mode="clip")

    def declared_at(self, policy: Chosen, year: Ints) -> Floats:
        """The bonus of the anniversary that completes so many years."""
        return self.declared.take(self.places(policy, year), mode="clip")

    def places(self, policy: Chosen, year: Ints) -> Ints:
        ahead: Ints = np.maximum(year - self.first_year[policy], 0)
        return self.first_place[policy] + ahead


@dataclass(frozen=True, eq=False)
class Booked(_ByPolicy):
    """What events booked in the first month of a stretch."""

    before: Floats
    """The account as the month found it."""
    entries: dict[str, Floats]
    """The entries that lead from `before` to `after`, by the ledger's names."""
    after: Floats
    ended_on: Ints | None = None
    """The date of a surrender or a death, which is `MISSING` if only its month is given."""


@dataclass(frozen=True, eq=False)
class Stretch(_ByPolicy):
    """Some policies from the conversion or an event up to their next event or their end.

    They share a variant, and stand in the order of their cells. Months count from issue.
    """

    policies: Policies
    rows: Ints
    """The policies' places in their batch."""
    method: Method
    terms: Terms
    start: Ints
    stop: Ints
    excess: Floats | None = None
    """By how much the accounts open above the reserve. None leaves them to open where they are."""
    bonuses: Bonuses | None = None
    booked: Booked | None = None
    """What the events booked that began it. None if the conversion began it."""
    past: tuple["Stretch", ...] = ()
    """The policies' earlier stretches, the latest first, where a formula looks back at them."""
    successor: "Stretch | None" = None
    """The stretch whose terms hold on this one's last anniversary, if its last month moves them."""
    unit_closings: dict[Leg, Floats] | None = field(default=None, metadata=_SHARED)
    """The account at each year's end by year and cell, where the reconciliation rolled it so."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def variant(self) -> Variant:
        return self.terms.valuation.variant

    @property
    def product(self) -> Product:
        return self.variant.product

    @property
    def definition(self) -> Definition:
        return self.product.definition

    @property
    def is_ending(self) -> bool:
        """Whether it is just the month of a surrender or a death, in which nothing is rolled."""
        return self.booked is not None and self.booked.ended_on is not None

    @cached_property
    def clock(self) -> Clock:
        return self.terms.clock

    @cached_property
    def year(self) -> Ints:
        """The policy year that it starts in, from 0."""
        return self.clock.year(self.start)

    @cached_property
    def gone(self) -> Ints:
        """The months of that year before it starts."""
        return self.start - self.clock.month(self.year)

    @cached_property
    def year_count(self) -> Ints:
        """The policy years that it touches; one even if an event ends it at once."""
        count: Ints = np.maximum(self.clock.years_begun(self.stop) - self.year, 1)
        return count

    @cached_property
    def paying(self) -> Bools:
        """Whether an instalment is still to come that is not waived."""
        return self.terms.valuation.last_premium_month[self.terms.cell] >= self.start

    @cached_property
    def reopens(self) -> bool:
        """Whether some account opens off its own path, and has a gap to run off."""
        return self.excess is not None and bool(self.gone.any() or self.excess.any())

    @cached_property
    def bill(self) -> Bill:
        """What is billed on top of the premium in its first policy year."""
        return Bill.of(self.variant, lambda formula: self.tariff_value(formula).array)

    @property
    def on_tariff_basis(self) -> "Stretch":
        """The same policies as the premium's basis values them."""
        terms = self.terms.on_tariff_basis
        if terms is self.terms:
            return self
        # A receiving system holds only the account, and that is on the reserve's basis.
        method = replace(self.method, rules=None)
        return replace(self, terms=terms, method=method, unit_closings=None)

    def in_state(self, disabled: bool) -> "Stretch":
        """The same policies as they would stand had they been in that state all year."""
        if disabled == self.variant.disabled:
            return self
        return replace(
            self,
            terms=self.terms.in_state(disabled),
            excess=None if self.excess is None else np.zeros(len(self)),
            booked=None,
            past=tuple(each.in_state(disabled) for each in self.past),
            successor=None,
            unit_closings=None,
        )

    def until(self, month: Ints) -> "Stretch":
        """The same policies, followed no further than these months from issue."""
        return replace(self, stop=np.minimum(self.stop, month))

    def from_year(self, year: int) -> "Stretch":
        """The same policies from the start of a policy year, or of their own if that is earlier."""
        start = self.clock.month(np.minimum(self.year, year))
        return replace(self, start=start, excess=None, unit_closings=None)

    def cell_years(self, policy: Chosen, year: Ints) -> CellYears:
        return CellYears(self.terms.valuation, self.terms.cell[policy], year)

    def weights_in(self, policy: Chosen, year: Ints) -> Weights:
        """The policies' weights, with the bonus sum that each holds in that policy year."""
        weights = {leg: weight[policy] for leg, weight in self.terms.weights.items()}
        if self.bonuses and self.bonuses.adds_to_sum:
            weights[Leg.BONUS] = self.bonuses.held_in(policy, year)
        return weights

    def balances_at(self, policy: Chosen, year: Ints, gone: Ints | int = 0) -> Balances:
        """The bonuses and the loan after `gone` months of a year, whose last bonus is declared."""
        given, definition, nothing = self.policies.balances, self.definition, np.zeros(())

        def grown(balance: Floats, rate: float | None) -> Floats:
            if rate is None or not balance.strides[0]:  # the file has no such column
                return nothing
            rows = self.rows[policy]
            months = self.clock.take(policy).month(year) - self.policies.elapsed[rows]
            return balance[rows] * (1 + rate) ** (months / 12) * (1 + rate) ** (gone / 12)

        weights, on_deposit = self.terms.weights, definition.bonus.deposit_interest
        bonus_sum = weights[Leg.BONUS][policy] if Leg.BONUS in weights else nothing
        if self.bonuses and self.bonuses.adds_to_sum:
            bonus_sum = self.bonuses.held_in(policy, year)
        if self.bonuses and self.bonuses.use == "deposit":
            deposit = self.bonuses.held_in(policy, year) * (1 + (on_deposit or 0.0)) ** (gone / 12)
        else:
            deposit = grown(given.bonus_deposit, on_deposit)
        if isinstance(rate := definition.loan.interest, list | Formula):
            return Balances(bonus_sum, deposit, self._loan_at(policy, year, gone))
        return Balances(bonus_sum, deposit, grown(given.loan, rate))

    @cached_property
    def loan_interest(self) -> Value:
        """The loan's rate by policy year and policy, where the product gives no single one."""
        rates, year = (
            self.definition.loan.interest,
            np.arange(self.terms.valuation.timeline.rows + 1),
        )
        if isinstance(rates, Formula):
            return self.facts(ALL, year[:, None]).of(rates)
        return Value(by_year(rates or 0.0, year[:, None]))

    def _loan_at(self, policy: Chosen, year: Ints, gone: Ints | int) -> Floats:
        loan, rows = self.policies.balances.loan, self.rows[policy]
        if not loan.strides[0]:
            return np.zeros(())
        place, (monthly, to_year) = np.arange(len(self))[policy], self._loan_forces

        def from_issue(year: Ints, gone: Ints | int) -> Floats:
            at = np.minimum(year, len(monthly) - 1), place
            force: Floats = to_year[at] + monthly[at] * gone
            return force

        converted = self.clock.take(policy).split(self.policies.elapsed[rows])
        return loan[rows] * np.exp(from_issue(year, gone) - from_issue(*converted))

    @cached_property
    def _loan_forces(self) -> tuple[Floats, Floats]:
        """The loan's force of interest in a month of each year, and its sum up to that year."""
        rates, rows = self.loan_interest, self.terms.valuation.timeline.rows + 1
        monthly = np.log1p(np.where(rates.failed, 0.0, rates.array)) / 12
        yearly = monthly * self.clock.length(np.arange(rows)[:, None])
        shape = rows, len(self)
        return np.broadcast_to(monthly, shape), np.broadcast_to(yearly.cumsum(0) - yearly, shape)

    def facts(self, policy: Chosen, year: Ints) -> Facts:
        """What tariff formulas read, for these policies in these years."""

        def from_file(name: FactName) -> Value:
            return self.policies.facts[name].take(self.rows[policy]).value(name[0])

        return Facts(self.terms.valuation.rules, self.terms.cell[policy], year, from_file)

    def tariff_value(self, formula: Formula) -> Value:
        """A tariff formula for each policy, in the first policy year of the stretch."""
        return self.facts(ALL, self.year).of(formula)
