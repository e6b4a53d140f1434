"""A tariff's formulas for a block of cells, and the names that they can read."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.periods import Interest
from convert_ul.caching import cached_property
from convert_ul.formula.evaluation import Evaluation
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Text, Value
from convert_ul.product.cells import Cells, Variant
from convert_ul.product.conventions import Conventions
from convert_ul.product.decrements import Decrements
from convert_ul.product.facts import FactName
from convert_ul.product.flows import CashFlows
from convert_ul.product.limits import anniversary, within_limits
from convert_ul.product.names import READ_BY_PAYS
from convert_ul.product.timeline import Timeline, by_year
from convert_ul.valuation.life_functions import LifeFunctions
from convert_ul.valuation.lives import Problems


@dataclass(frozen=True, eq=False)
class Rules:
    variant: Variant
    cells: Cells
    timeline: Timeline
    """The cells' terms on the premium's basis."""
    problems: Problems = field(default_factory=dict)
    """The cells for which a formula has failed so far."""

    def by_year(self, formula: Formula, covered: Floats, matters: Bools | bool = True) -> Floats:
        """A formula in the `covered` years. Where it fails it is 0, and a fault if it `matters`."""
        value = self._yearly(formula, len(covered))
        if value.faults:
            failed = value.failed & (covered > 0) & matters
            first = failed & (np.cumsum(failed, axis=0) == 1)
            for year, cell, message in zip(*np.nonzero(first), value.messages(first), strict=True):
                self.problems.setdefault(int(cell), f"{message}, in policy year {year + 1}")
            return np.where(value.failed, 0.0, value.array) * covered
        amounts: Floats = value.array * covered
        return amounts

    def in_money(self, formula: Formula, covered: Floats) -> Floats:
        if not (money := self.cells.money):
            return covered
        return self.by_year(formula, covered, np.arange(len(covered))[:, None] >= money.since)

    def interest(self, rows: int, basis: str | None = None) -> Interest:
        """The rate of each of so many years, for valuing. A year that needs none may have 0."""
        rates = self.variant.product.interest(basis)
        if isinstance(rates, Formula) and self._yearly(rates, rows).faults:
            in_term = np.arange(rows)[:, None] < self.timeline.term_years
            self.by_year(rates, np.where(in_term, 1.0, 0.0))
        found = self._interest(rates, rows)
        return np.nan_to_num(found) if isinstance(found, np.ndarray) else found

    def interest_or_nan(self, rows: int, basis: str | None = None) -> Interest:
        return self._interest(self.variant.product.interest(basis), rows)

    def life_functions(self, basis: str | None) -> LifeFunctions:
        """The life functions on a named basis, or else on the premium's."""
        if basis not in self._life_functions:
            variant = self.variant
            decrements = Decrements.of(variant.product, variant.sexes, basis)
            lives = Conventions.of(variant).lives
            # A copy, since a reference back would keep both alive until a collection.
            own = Rules(variant, self.cells, self.timeline)
            interest = partial(own.interest_or_nan, basis=basis)
            functions = LifeFunctions(decrements, self.cells, lives, variant.alive, interest)
            self._life_functions[basis] = functions
        return self._life_functions[basis]

    @cached_property
    def _life_functions(self) -> dict[str | None, LifeFunctions]:
        return {}

    @cached_property
    def premiums_due(self) -> Floats:
        """The premiums up to the end of each year, for a base premium of 1."""
        pattern = CashFlows(self.variant, self.timeline, self).pattern
        return np.cumsum(pattern * self.timeline.months / 12, axis=0)

    def _interest(self, rates: float | list[float] | Formula, rows: int) -> Interest:
        if isinstance(rates, list):
            return by_year(rates, np.arange(rows)[:, None])
        if not isinstance(rates, Formula):
            return rates
        value = self._yearly(rates, rows)
        if not (value.faults or value.array.ndim):
            return float(value.array)
        return np.where(value.failed, np.nan, value.array) + np.zeros((rows, 1))

    def _yearly(self, formula: Formula, rows: int) -> Value:
        def fact(name: FactName) -> Value:
            return self.cells.facts[name].value(name[0])

        scope = Facts(self, np.arange(len(self.cells)), np.arange(rows)[:, None], fact)
        return scope.of(formula)


@dataclass(frozen=True, eq=False)
class Facts:
    """The scope of a tariff formula: cells or policies, each at the start of a policy year."""

    rules: Rules
    cell: Ints
    year: Ints
    from_file: Callable[[FactName], Value]
    in_money: bool = False
    """Whether it serves a benefit in money, which reads the policy's own sum and premiums."""

    def of(self, formula: Formula) -> Value:
        """The formula's value, which fails where its key does not allow it."""
        product = self.rules.variant.product
        scope = replace(self, in_money=True) if formula.path[-1] == "pays" else self
        value = Evaluation(product.formulas, scope).of(formula)
        return within_limits(product, formula.path, value).blaming(formula.place)

    def name(self, name: str, kind: Kind) -> Value:
        variant, cells, timeline = self.rules.variant, self.rules.cells, self.rules.timeline
        match name:
            case _ if self.in_money and name in ("sum_insured", *READ_BY_PAYS):
                return self._money(name)
            case "t":
                return Value.of(self.year)
            case "age":
                return Value.of(cells.age(0, self.cell, self.year))
            case "issue_age":
                return Value.of(cells.lives[0].issue_age[self.cell])
            case "term":
                return Value.of(timeline.term_months[self.cell] / 12)
            case "premium_term":
                years = np.minimum(timeline.premium_years, timeline.term_months / 12)
                return Value.of(1.0 if variant.single_premium else years[self.cell])
            case "deferral":
                return Value.of(timeline.deferral[self.cell])
            case "frequency" | "paid_up":
                return Value.of(getattr(variant, name))
            case "disabled" if variant.product.has_disability:
                return Value.of(variant.disabled)
            case "interest":
                return self.interest_in(self.year)
        return self.from_file((name, kind))

    def interest_in(self, year: Ints) -> Value:
        rates = self.rules.interest_or_nan(int(year.max()) + 1)
        if isinstance(rates, np.ndarray):
            rates = np.broadcast_to(rates, (len(rates), len(self.rules.cells)))[year, self.cell]
        return Value.of(rates)

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        functions = self.rules.life_functions(word_of(keywords.get("basis")))
        if function == "q":
            return functions.q(self.cell, args[0].array)
        interest = keywords["interest"].array if "interest" in keywords else None
        return functions.value(function, self.cell, args[0].array, args[1].array, interest)

    def at(self, year: Value) -> tuple[Self, Value]:
        whole, checked = self.anniversary(year)
        return replace(self, year=whole), checked

    def anniversary(self, year: Value) -> tuple[Ints, Value]:
        return anniversary(year, self.rules.timeline.term_years[self.cell])

    def _money(self, name: str) -> Value:
        """The policy's sum or premiums. Those that are paid count to the end of the year."""
        money, paid_up = self.rules.cells.money, self.rules.variant.paid_up
        assert money, "a benefit in money is worked out once its policy is priced"
        if name == "sum_insured":
            return Value(money.sum_insured[self.cell])
        if name == "premium" and paid_up:
            return Value.of(0.0)
        amount, needed = money.premium[self.cell], "the premium that used to be paid"
        if name == "premiums_paid" and paid_up:
            amount, needed = money.paid[self.cell], f"{needed}, with issue_date and paid_up_date"
        elif name == "premiums_paid":
            due = self.rules.premiums_due
            amount = amount * due[np.minimum(self.year, len(due) - 1), self.cell]
            amount = amount + money.paid[self.cell]
        return Value(np.nan_to_num(amount)).failing(np.isnan(amount), f"{name} needs {needed}")


def word_of(quoted: Value | None) -> str | None:
    """The word in quotes that a function was given, if any."""
    return quoted.data.words[0] if quoted and isinstance(quoted.data, Text) else None
