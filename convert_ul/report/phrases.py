"""A product's numbers, amounts and periods in words."""

from collections.abc import Callable
from decimal import Decimal

from convert_ul.formula.syntax import Formula
from convert_ul.product import definition as terms
from convert_ul.product.values import Amount, End, Progression, ToAge
from convert_ul.report.words import FREQUENCY_NAMES
from convert_ul.wording import counted

DURING = {
    "term": "throughout the term",
    "first-year": "in the first year",
    "renewal": "in premium years after the first",
    "premium-term": "during the premium term",
    "after-premiums": "after the premium term",
    "deferral": "during the deferral",
    "after-deferral": "after the deferral",
}
APPROXIMATIONS = {
    "udd": "under uniform deaths",
    "acceleration": "by claims acceleration",
    "woolhouse2": "by Woolhouse's formula with two terms",
    "woolhouse3": "by Woolhouse's formula with three terms",
    "exact": "exactly under the law",
}


def in_full(value: float | Formula) -> str:
    """Twelve digits keep all that a tariff states, and drop what binary adds."""
    if isinstance(value, Formula):
        return f"[{value.text}]"
    return format(Decimal(f"{value:z.12g}"), ",f")


def percent(value: float | Formula) -> str:
    return in_full(value) if isinstance(value, Formula) else f"{in_full(100 * value)}%"


def by_year(
    values: float | list[float] | Formula,
    written: Callable[[float | Formula], str],
    year: str = "policy year",
) -> str:
    if not isinstance(values, list):
        return written(values)
    *first, last = map(written, values)
    if not first:
        return f"{last} in every year"
    which = f"the first {counted(len(first), year).removeprefix('1 ')}"
    return f"{', '.join(first)} in {which} and {last} thereafter"


def span_text(span: int | str | End | ToAge) -> str:
    if isinstance(span, int):
        return f"for {counted(span, 'year')}"
    if isinstance(span, str):
        return "for life"
    if isinstance(span, ToAge) or span.to_age is not None:
        return f"to age {span.to_age}"
    if span.to_age2 is not None:
        return f"to the second life's age {span.to_age2}"
    if span.to_age3 is not None:
        return f"to the third life's age {span.to_age3}"
    if span.months is not None:
        return f"for {counted(span.months, 'month')}"
    return f"to the last whole insurance month before the birthday at {span.to_birthday}"


def amount_text(amount: Amount, base: str = "the sum insured") -> str:
    if isinstance(amount, Progression):
        change = amount.step or amount.growth or 0.0
        how = f"of {base} a year" if amount.growth is None else "a year, compound"
        direction = "falling" if change < 0 else "rising"
        first = amount_text(amount.start, base)
        return f"{first} at first, {direction} by {percent(abs(change))} {how}"
    if isinstance(amount, str):
        return f"{base}, falling in equal yearly steps from n/n to 1/n"
    if isinstance(amount, list):
        return f"a share of {base} ({by_year(amount, percent, 'year')})"
    if isinstance(amount, Formula):
        return f"{in_full(amount)} times {base}"
    return base if amount == 1 else f"{percent(amount)} of {base}"


def instalments_text(stream: terms.PaidAnnuity | terms.Premiums) -> str:
    timing = stream.timing if isinstance(stream, terms.PaidAnnuity) else "advance"
    paid = f"{FREQUENCY_NAMES[stream.frequency]} in {timing}"
    approximation = APPROXIMATIONS[stream.approximation]
    if stream.valued_as == "annual":
        return f"{paid}, valued as if paid yearly"
    if stream.valued_as == "instalments":
        # A policy may choose its own frequency, so the approximation matters even here.
        subject = "any instalments valued" if stream.frequency == 1 else "valued"
        return f"{paid}, {subject} {approximation}"
    return f"{paid}, valued as {stream.valued_as} {approximation}"
