"""One basis on a sheet: its rates by policy year, their factors, and the values of cash flows."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.timing import CONTINUOUS
from convert_ul.caching import cached_property
from convert_ul.product.cells import Leg
from convert_ul.product.conventions import Instalments, LumpSum
from convert_ul.product.flows import BENEFITS, LOADING, PREMIUMS, Due, Flow
from convert_ul.valuation.valued import Valuation
from convert_ul.workbook.terms import ONE, ZERO, ColumnSheet, Expression, Look, call, term, total

PER = {
    Leg.SUM: "per 1 of sum insured",
    Leg.PREMIUM: "per 1 of premium",
    Leg.POLICY: "per policy",
    Leg.RESERVE_PREMIUM: "per 1 of valuation premium",
    Leg.FIRST_YEAR_PREMIUM: "per 1 of first-year premium",
    Leg.REFUND: "per 1 of premiums paid",
    Leg.BONUS: "per 1 of bonus sum",
}
_BENEFITS = {Due.AT_MATURITY: "Maturity sum", Due.WITH_ANNUITY: "Annuity"}
_WHEN = {
    Due.WITH_PREMIUM: " with premiums",
    Due.WITH_ANNUITY: " with the annuity",
    Due.AT_MATURITY: " at maturity",
}

TermColumn = list[Expression]
WeightTerms = Mapping[Leg, Expression]


class BasisColumns:
    """Its columns are added to the table as they are first needed. Rows are policy years."""

    def __init__(self, table: ColumnSheet, valuation: Valuation) -> None:
        self.table, self.valuation = table, valuation
        self.survivorship, periods = valuation.survivorship, valuation.periods
        self.years = range(-(-int(valuation.months[0]) // 12))
        self._made: dict[object, TermColumn] = {}
        self.given_factors: list[str] = []
        """The headings of the factors that are values in some year, for want of a formula."""
        age = int(valuation.cells.lives[0].issue_age[0])
        table.column("Policy year", [year + 1 for year in self.years], "whole")
        table.column("Age", [age + year for year in self.years], "whole")
        self.months = self.given("Months", periods.months.astype(float), "whole")
        self.interest = self.given("i: interest", np.zeros(periods.q.shape) + periods.interest)
        self.q = self.given("q: chance of exit", periods.q)
        self.discount = self.column(
            "v: discount", lambda t: (1 + self.interest[t]) ** (-self.months[t] / 12)
        )
        self.endowment = self.column("E = v(1-q)", lambda t: self.discount[t] * (1 - self.q[t]))

    def given(self, heading: str, by_year: Floats, look: Look = "rate") -> TermColumn:
        return self.table.column(heading, by_year[: len(self.years), 0].tolist(), look)

    def column(
        self, heading: str, formula: Callable[[int], Expression], look: Look = "rate"
    ) -> TermColumn:
        if heading not in self._made:
            self._made[heading] = self.table.column(heading, [*map(formula, self.years)], look)
        return self._made[heading]

    def is_last_of_table(self, year: int) -> bool:
        return bool(self.valuation.periods.last_of_table[year, 0])

    @cached_property
    def premium_value(self) -> TermColumn:
        formula = partial(self._stream, self.survivorship.conventions.premium)
        return self._factor("ä: 1 a year of premium", self.survivorship.premium_value, formula)

    @cached_property
    def annuity_value(self) -> TermColumn:
        instalments = self.survivorship.conventions.annuity
        assert instalments, "only an annuity has flows that are due with one"

        def formula(year: int) -> Expression | None:
            if self.survivorship.guaranteed[year, 0]:
                return self._certain(instalments, year)
            return self._stream(instalments, year)

        return self._factor("ä: 1 a year of annuity", self.survivorship.annuity_value, formula)

    def exit_value(self, cause: str) -> TermColumn:
        paid, shares = self.survivorship.conventions.exits[cause], self.survivorship.exit_shares

        def formula(year: int) -> Expression | None:
            if not isinstance(paid, LumpSum) or not (claim := self._claim(paid, year)):
                return None
            if not shares:
                return claim
            return self._once(f"Share of exits: {cause}", shares[cause])[year] * claim

        return self._factor(f"A: 1 on {cause}", self.survivorship.exit_values[cause], formula)

    def amounts(self, flow: Flow) -> TermColumn:
        """What the flow pays by year, per unit of its leg."""
        amounts = self.survivorship.mean_claim(flow) if flow.due is Due.ON_EXIT else flow.amounts
        if flow.part in (PREMIUMS, LOADING):
            # Each of these is the pattern, its opposite or nothing.
            pattern = self._once("Premium pattern", self.valuation.unit_premium.amounts)
            return [float(np.sign(amounts[t, 0])) * pattern[t] for t in self.years]
        return self._once(f"{_name_of(flow)} {PER[flow.leg]}", amounts)

    def guarantee(self, flow: Flow) -> TermColumn:
        """Per unit: the value at each year's start of the certain payments that a death leaves."""
        certain = self.survivorship.guaranteed[:, 0]
        if flow.due is not Due.WITH_ANNUITY or not certain.any():
            return [ZERO] * len(self.years)
        amounts, value = self.amounts(flow), self.annuity_value
        to_come = self._rolled_back(
            f"Certain payments to come: {_name_of(flow).lower()} {PER[flow.leg]}",
            [amounts[t] * value[t] if certain[t] else ZERO for t in self.years],
            self.discount,
        )
        return [
            self.discount[t] * self.q[t] * to_come[t + 1] if certain[t] else ZERO
            for t in self.years
        ]

    @cached_property
    def reserve_cover(self) -> TermColumn:
        """The value at each year's start of 1 of its closing reserve, if a death pays that."""
        if (cover := self.survivorship.reserve_cover) is None:
            return [ZERO] * len(self.years)
        return [self.exit_value("death")[t] if cover[t, 0] else ZERO for t in self.years]

    def bearing(self, flows: Iterable[Flow], weights: WeightTerms) -> list[Flow]:
        """The flows that come to anything for this policy."""
        years = len(self.years)
        return [each for each in flows if each.leg in weights and each.amounts[:years].any()]

    def worth(
        self, what: str, flows: Iterable[Flow], weights: WeightTerms, year: int = 0
    ) -> Expression:
        """The value of flows at the start of a year, through a column for each leg."""
        flows = self.bearing(flows, weights)
        return total(
            weights[leg] * self._unit_worth(f"Value of {what} {PER[leg]}", own)[year]
            for leg in dict.fromkeys(flow.leg for flow in flows)
            if (own := [flow for flow in flows if flow.leg is leg])
        )

    def _unit_worth(self, heading: str, flows: list[Flow]) -> TermColumn:
        values, final = [ZERO] * len(self.years), ZERO
        for flow in flows:
            amounts, left = self.amounts(flow), self.guarantee(flow)
            if flow.due is Due.AT_MATURITY:
                final += amounts[-1]
                continue
            factor = self.factor_of(flow.due, flow.cause)
            values = [values[t] + amounts[t] * factor[t] + left[t] for t in self.years]
        carry = [self.endowment[t] + self.reserve_cover[t] for t in self.years]
        return self._rolled_back(heading, values, carry, final)

    def factor_of(self, due: Due, cause: str = "death") -> TermColumn:
        """The value at each year's start of an amount of 1 that falls due so."""
        if due is Due.WITH_PREMIUM:
            return self.premium_value
        if due is Due.WITH_ANNUITY:
            return self.annuity_value
        return self.exit_value(cause) if due is Due.ON_EXIT else [ONE] * len(self.years)

    def _rolled_back(
        self, heading: str, values: TermColumn, carry: TermColumn, final: Expression = ZERO
    ) -> TermColumn:
        key = heading, *values
        if key not in self._made:
            heading, later = self._fresh(heading), [final]
            for t in reversed(self.years):
                later.append(self.table.put(heading, t, values[t] + carry[t] * later[-1], "rate"))
            self._made[key] = later[::-1]
        return self._made[key]

    def _once(self, heading: str, by_year: Floats) -> TermColumn:
        """A column of given values. The same heading and values give the same column."""
        key = heading, by_year.tobytes()
        if key not in self._made:
            self._made[key] = self.given(self._fresh(heading), by_year)
        return self._made[key]

    def _fresh(self, heading: str) -> str:
        taken = sum(each.startswith(heading) for each in self.table.columns)
        return f"{heading} ({taken + 1})" if taken else heading

    def _factor(
        self, heading: str, engine: Floats, formula: Callable[[int], Expression | None]
    ) -> TermColumn:
        """The textbook's formula in each year in which it holds, and else the factor as a value."""
        if heading not in self._made:
            contents: list[Expression | float] = []
            for year in self.years:
                value, found = float(engine[year, 0]), formula(year)
                holds = found and math.isclose(found.value, value, rel_tol=1e-11, abs_tol=1e-14)
                contents.append(found if found and holds else value)
            if not all(isinstance(each, Expression) for each in contents):
                self.given_factors.append(heading)
            self._made[heading] = self.table.column(heading, contents, "rate")
        return self._made[heading]

    def _nominal(self, parts: float, *, arrears: bool) -> TermColumn:
        """i(m), d(m) or δ."""
        if parts == CONTINUOUS:
            return self.column("δ", lambda t: call("LN", np.log, 1 + self.interest[t]))
        step = term(1 if arrears else -1) / parts

        def rate(year: int) -> Expression:
            growth = (1 + self.interest[year]) ** step
            return parts * (growth - 1 if arrears else 1 - growth)

        return self.column(f"{'i' if arrears else 'd'}({parts:.0f})", rate)

    def _stream(self, instalments: Instalments, year: int) -> Expression | None:
        frequency, arrears, valued_as, approximation = instalments
        if valued_as == "annual" or (valued_as, frequency) == ("instalments", 1):
            return self.months[year] / 12 * (self.endowment[year] if arrears else ONE)
        parts = frequency if valued_as == "instalments" else CONTINUOUS
        if not (value := self._in_advance(parts, approximation, year)):
            return None
        if valued_as == "instalments":
            return value - (1 - self.endowment[year]) / frequency if arrears else value
        if valued_as == "continuous":
            return value
        force = self._nominal(CONTINUOUS, arrears=arrears)[year]
        return value * force / self._nominal(frequency, arrears=arrears)[year]

    def _in_advance(self, parts: float, approximation: str, year: int) -> Expression | None:
        i, endowment = self.interest[year], self.endowment[year]
        if approximation == "udd":
            paid, due = (self._nominal(parts, arrears=each)[year] for each in (True, False))
            return (i * i / (1 + i) - (i - paid) * (1 - endowment)) / (paid * due)
        if approximation not in ("woolhouse2", "woolhouse3"):
            return None
        value = 1 - _mean_delay(parts) * (1 - endowment)
        if approximation == "woolhouse2":
            return value
        force = self._nominal(CONTINUOUS, arrears=False)[year]
        start, end = (each[year] + force for each in self._forces)
        third = ONE / 12 if parts == CONTINUOUS else term(parts**2 - 1) / (12 * parts**2)
        return value - third * (start - endowment * end)

    @cached_property
    def _forces(self) -> list[TermColumn]:
        forces = np.nan_to_num(self.valuation.periods.survival.forces(), posinf=0.0)
        return [
            self.given(f"μ at the year's {when}", each)
            for when, each in zip(("start", "end"), forces, strict=True)
        ]

    def _certain(self, instalments: Instalments, year: int) -> Expression:
        frequency, arrears, valued_as, _ = instalments
        parts = {"annual": 1, "continuous": CONTINUOUS}.get(valued_as, frequency)
        return (1 - self.discount[year]) / self._nominal(parts, arrears=arrears)[year]

    def _claim(self, paid: LumpSum, year: int) -> Expression | None:
        i, at_year_end = self.interest[year], self.discount[year] * self.q[year]
        if paid.parts == 1:
            return at_year_end
        if paid.approximation == "udd":
            return at_year_end * i / self._nominal(paid.parts, arrears=True)[year]
        if paid.approximation == "acceleration":
            return at_year_end * (1 + i) ** _mean_delay(paid.parts)
        if not (annuity := self._in_advance(paid.parts, paid.approximation, year)):
            return None
        return 1 - self.endowment[year] - self._nominal(paid.parts, arrears=False)[year] * annuity


def _mean_delay(parts: float) -> Expression:
    return term(0.5) if parts == CONTINUOUS else term(parts - 1) / (2 * parts)


def _name_of(flow: Flow) -> str:
    on_exit = f" on {flow.cause}" * (flow.due is Due.ON_EXIT)
    if flow.part == BENEFITS:
        return _BENEFITS.get(flow.due, f"Benefit{on_exit}")
    return f"{flow.part.capitalize()} expense{_WHEN.get(flow.due, on_exit)}"
