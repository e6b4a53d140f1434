"""The policy's premiums, and its amounts and reserves year by year, as formulas."""

from collections.abc import Callable
from functools import partial

import numpy as np

from convert_ul.account.years import paid_after
from convert_ul.formula.syntax import Formula
from convert_ul.product.cells import Leg
from convert_ul.product.flows import BENEFITS, PREMIUMS, Due, Flow
from convert_ul.workbook.basis import BasisColumns, TermColumn, WeightTerms
from convert_ul.workbook.subject import Subject
from convert_ul.workbook.tariff_formula import Translation, rounded
from convert_ul.workbook.terms import (
    ONE,
    ZERO,
    Expression,
    Front,
    call,
    choice,
    combined,
    term,
    total,
)


def weights_of(
    subject: Subject, front: Front, tariff: BasisColumns, own: BasisColumns
) -> WeightTerms:
    """The policy's size in each leg: its inputs, and the premiums that follow from them."""
    sum_insured = front.put("sum_insured", "Sum insured", subject.weights[Leg.SUM], "input")
    if subject.picks_by_sum:
        label, checked = (
            "Sum insured, if it is within its band",
            _within(sum_insured, *subject.band),
        )
        sum_insured = front.put("sum_in_band", label, checked, "formula")
    weights = {Leg.SUM: sum_insured, Leg.POLICY: ONE}
    if subject.valuation.variant.paid_up:
        weights |= _once_paid(subject, front)
    else:
        weights[Leg.PREMIUM] = _premium(subject, front, tariff, weights)
        weights |= _valuation_premiums(front, own, weights)
    # No premium pays for a bonus sum, so it joins the weights last.
    if Leg.BONUS in subject.weights:
        weights[Leg.BONUS] = front.put(
            "bonus_sum", "Bonus sum", subject.weights[Leg.BONUS], "input"
        )
    return weights


def _within(figure: Expression, low: float, high: float) -> Expression:
    """The figure, or else an error that spreads to all that follows from it."""
    error = call("NA", lambda: np.nan)
    below_high = choice(combined(figure, "<", high), figure, error) if high < np.inf else figure
    return choice(combined(figure, ">=", low), below_high, error)


def _once_paid(subject: Subject, front: Front) -> WeightTerms:
    if not (figure := subject.weights[Leg.PREMIUM]):
        return {}
    premium = front.put("former_premium", "Yearly premium before it was paid-up", figure, "input")
    if Leg.REFUND not in subject.weights:
        return {Leg.PREMIUM: premium}
    label, paid = "Years of premiums paid, valued at issue", subject.weights[Leg.REFUND] / figure
    years = front.put("years_paid", label, paid, "given", "rate")
    return {Leg.PREMIUM: premium, Leg.REFUND: premium * years}


def _premium(
    subject: Subject, front: Front, tariff: BasisColumns, weights: WeightTerms
) -> Expression:
    rules, size = subject.product.definition.premiums, weights[Leg.SUM]
    given = rules.tariff == "given"
    figure = subject.weights[Leg.PREMIUM] if subject.states_premium or given else None
    stated = front.put("stated_premium", "Yearly premium in the policy file", figure, "input")
    if given:
        return front.put("gross_premium", "Gross premium", stated, "formula")
    if isinstance(rules.tariff, Formula):
        exact = Translation(subject, front, size, rules.tariff).of(rules.tariff.tree)
    else:
        flows = tariff.valuation.gross.flows
        outgo = tariff.worth("benefits and expenses", flows, weights)
        exact = outgo / -tariff.worth("costs less premiums", flows, {Leg.PREMIUM: ONE})
    if rule := rules.rounding:
        exact = front.put("unrounded_premium", "Premium before rounding", exact, "formula")
        units = ONE if rule.per == "policy" else size / rule.per
        exact = rounded(exact / units, rule.decimals) * units
    gross = front.put("gross_premium", "Gross premium", exact, "formula")
    in_use = choice(call("ISNUMBER", np.isfinite, stated), stated, gross)
    return front.put("premium", "Premium in use", in_use, "formula")


def _valuation_premiums(front: Front, basis: BasisColumns, weights: WeightTerms) -> WeightTerms:
    """The premiums that a net, Zillmer or FPT reserve counts on."""
    valuation = basis.valuation
    if valuation.method == "gross":
        return {}
    year, flows = (
        int(valuation.method == "fpt"),
        [*valuation.benefits, *valuation.reserved_expenses],
    )
    outgo = basis.worth("what is reserved for", flows, weights, year)
    annuity = basis.worth("premiums", [valuation.unit_premium], {Leg.PREMIUM: ONE}, year)
    label = f"Valuation premium ({valuation.method})"
    level = front.put("valuation_premium", label, outgo / annuity, "formula")
    if valuation.method != "fpt":
        return {Leg.RESERVE_PREMIUM: level}
    first_year = basis.amounts(valuation.unit_premium)[0] * basis.premium_value[0]
    later = basis.worth("premiums", [valuation.unit_premium], {Leg.PREMIUM: ONE}) - first_year
    uncovered = basis.worth("what is reserved for", flows, weights) - level * later
    first = front.put(
        "first_year_premium", "First year's premium", uncovered / first_year, "formula"
    )
    return {Leg.RESERVE_PREMIUM: level, Leg.FIRST_YEAR_PREMIUM: first}


class ReserveColumns:
    """The policy's own amounts by policy year, each positive as it is named."""

    def __init__(self, basis: BasisColumns, weights: WeightTerms) -> None:
        self.basis, self._weights = basis, weights
        self._flows = basis.bearing(basis.valuation.flows, weights)
        # The given columns and the factors stand before the money that is made of them.
        factors = {}
        for flow in self._flows:
            basis.amounts(flow), basis.guarantee(flow)
            factors[flow.due] = basis.factor_of(flow.due, flow.cause)
        years, nothing = basis.years, [ZERO] * len(basis.years)
        self.premium_value = factors.get(Due.WITH_PREMIUM, nothing)
        self.annuity_value = factors.get(Due.WITH_ANNUITY, nothing)
        cover = basis.reserve_cover

        def money(
            heading: str, due: Due, own: Callable[[Flow], bool] = bool, sign: int = 1
        ) -> TermColumn:
            flows = [flow for flow in self._flows if flow.due is due and own(flow)]
            return basis.table.unless_zero(heading, self._added(flows, basis.amounts, sign))

        def is_expense(flow: Flow) -> bool:
            return flow.part not in (PREMIUMS, BENEFITS)

        self.premium = money("Premium", Due.WITH_PREMIUM, lambda each: not is_expense(each), -1)
        self.premium_expense = money("Expenses with the premium", Due.WITH_PREMIUM, is_expense)
        self.annuity = money("Annuity", Due.WITH_ANNUITY, lambda each: not is_expense(each))
        self.annuity_expense = money("Expenses with the annuity", Due.WITH_ANNUITY, is_expense)
        self.acquisition = money("Acquisition expenses", Due.AT_ONCE)
        self.expenses = money("Other expenses", Due.YEARLY)
        causes = dict.fromkeys(each.cause for each in self._flows if each.due is Due.ON_EXIT)
        self._claims = {
            cause: money(f"Cost of a claim on {cause}", Due.ON_EXIT, partial(_is_paid_on, cause))
            for cause in causes
        }
        maturity = money("Cost at maturity", Due.AT_MATURITY)[-1]
        self._left = self._added(self._flows, basis.guarantee)

        self.risk, self.opening, self.closing = [*nothing], [*nothing], [*nothing]
        later, has_risk = maturity, bool(self._claims) or {*self._left, *cover} != {ZERO}
        for t in reversed(years):
            claims = (each[t] * basis.exit_value(cause)[t] for cause, each in self._claims.items())
            if has_risk:
                risk = total([*claims, self._left[t], cover[t] * later])
                self.risk[t] = basis.table.put("Value of the year's claims", t, risk)
            opening = (
                self.risk[t]
                + self.acquisition[t]
                + self.expenses[t]
                + self.drawn(t) * self.annuity_value[t]
                - self.received(t) * self.premium_value[t]
                + basis.endowment[t] * later
            )
            self.opening[t] = basis.table.put("Reserve at the year's start", t, opening)
            # Nobody survives a table's last year, so it closes at what its claims have grown to.
            closing = self.risk[t] * (1 + basis.interest[t]) if basis.is_last_of_table(t) else later
            self.closing[t] = basis.table.put("Reserve at the year's end", t, closing)
            later = self.opening[t]

    def received(self, year: int) -> Expression:
        """The yearly premium, less its expenses."""
        return self.premium[year] - self.premium_expense[year]

    def drawn(self, year: int) -> Expression:
        """The yearly annuity, with its expenses."""
        return self.annuity[year] + self.annuity_expense[year]

    def death_benefit(self, year: int) -> Expression:
        """What one death costs, with any certain payments or reserve that it releases."""
        basis = self.basis
        cost = self._claims["death"][year] if "death" in self._claims else ZERO
        if basis.q[year].value:
            cost += self._left[year] / (basis.discount[year] * basis.q[year])
        return cost + self.closing[year] if basis.reserve_cover[year] != ZERO else cost

    def after(self, months: int) -> Expression:
        """The conventional reserve so many months from issue: on the year's straight line."""
        year, gone = divmod(months, 12)
        if not gone:
            return self.opening[year]
        length, conventions = int(self.basis.months[year].value), self.basis.valuation.conventions
        part = term(gone) / length
        line = (1 - part) * (self.opening[year] - self.acquisition[year]) + part * self.closing[
            year
        ]
        for paid, amount in [
            (conventions.premium, self.received(year)),
            (conventions.annuity, -self.drawn(year)),
        ]:
            if paid:
                ahead = round(12 * paid_after(paid.frequency, paid.arrears)[gone, length]) - gone
                line += amount * ahead / 12
        return line

    def _added(
        self, flows: list[Flow], per_unit: Callable[[Flow], TermColumn], sign: int = 1
    ) -> TermColumn:
        parts = [(self._weights[flow.leg], per_unit(flow)) for flow in flows]
        return [
            total(weight * (sign * unit[t]) for weight, unit in parts) for t in self.basis.years
        ]


def _is_paid_on(cause: str, flow: Flow) -> bool:
    return flow.cause == cause
