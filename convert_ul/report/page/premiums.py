"""A product's premiums and expenses, in an actuary's words."""

from collections.abc import Iterator

from convert_ul.formula.syntax import Formula
from convert_ul.product import definition as terms
from convert_ul.report.phrases import (
    DURING,
    amount_text,
    by_year,
    in_full,
    instalments_text,
    percent,
    span_text,
)
from convert_ul.report.words import FREQUENCY_NAMES

_BASES = {
    "sum-insured": "the sum insured",
    "premium-sum": "the sum of all premiums",
    "premium": "each premium",
    "annuity": "each annuity payment",
}


def premium_texts(definition: terms.Definition) -> Iterator[str]:
    premiums, billing = definition.premiums, definition.premiums.billing
    if premiums.term == "single" or (
        premiums.term is None and definition.benefits.annuity and not definition.deferral
    ):
        yield "a single premium"
    else:
        default = DURING["deferral" if definition.deferral else "term"]
        span = default if premiums.term is None else span_text(premiums.term)
        yield f"payable {span}, {instalments_text(premiums)}"
        if premiums.pattern != 1:
            yield f"each year's premium is {amount_text(premiums.pattern, 'the base premium')}"
        if definition.lives.startswith("last-survivor"):
            yield f"they stop at the {premiums.until.replace('-', ' ')}"
        elif definition.lives != "single":
            yield "they stop at the first death"
    if premiums.tariff == "given":
        yield "the gross premium is the one in the policy file"
    elif isinstance(premiums.tariff, Formula):
        yield f"the yearly gross premium is {in_full(premiums.tariff)}"
    if rule := premiums.rounding:
        unit = "the policy" if rule.per == "policy" else f"each {in_full(rule.per)} of sum insured"
        yield f"the yearly premium of {unit} is rounded to {in_full(10.0**-rule.decimals)}"
    billed = [f"a fee of {in_full(billing.fee)} a year"] if billing.fee else []
    billed += [
        f"{percent(loading)} for paying {FREQUENCY_NAMES[frequency]}"
        for frequency, loading in billing.frequency_loading.items()
    ]
    billed += [f"tax of {percent(billing.tax)}"] if billing.tax else []
    if billed:
        yield f"billed on top, outside the reserve: {', '.join(billed)}"


def expense_text(expense: terms.Expense, definition: terms.Definition) -> str:
    share = expense.per in _BASES
    base = f"of {_BASES[expense.per]}" if share else f"per {expense.per}"
    if expense.per in ("sum-insured", "premium-sum", "policy") and expense.years != "first-year":
        base += " a year"
    rate = by_year(expense.rate, percent if share else in_full)
    amount = f"{rate} {base},"
    if isinstance(expense.rate, list):
        amount = f"{'a share' if share else 'an amount'} {base} ({rate}),"
    zillmerised = definition.reserve.method == "zillmer" and expense.zillmerised
    return f"{expense.kind}: {amount} {DURING[expense.years]}" + "; Zillmerised" * zillmerised
