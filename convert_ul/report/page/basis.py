"""A product's terms in an actuary's words."""

from collections.abc import Iterator

from convert_ul.conversion.options import Method
from convert_ul.product import definition as terms
from convert_ul.product.definition import Definition
from convert_ul.product.product import MAIN, SECOND, Product
from convert_ul.report.page.benefits import benefit_texts
from convert_ul.report.page.mortality import mortality_text
from convert_ul.report.page.premiums import expense_text, premium_texts
from convert_ul.report.phrases import (
    amount_text,
    by_year,
    percent,
    span_text,
)

_AGE_RULES = {
    "last-birthday": "age last birthday",
    "nearest-birthday": "age nearest birthday",
    "next-birthday": "age next birthday",
    "calendar-year": "age as year of issue less year of birth",
}
_LIVES = {
    "single": "one life",
    "joint": "two independent lives, until the first death",
    "last-survivor": "two independent lives, until the last death, reserved by who is alive",
    "last-survivor-status": "two independent lives, until the last death, reserved as one status",
    "reversionary": "two independent lives, paying to the second once the first has died",
}
_RESERVES = {
    "gross": "gross premium reserve, for benefits and all expenses",
    "net": "net premium reserve, for benefits alone",
    "zillmer": "Zillmer reserve, for benefits and the Zillmerised expenses",
    "fpt": "full preliminary term: a net reserve whose first premium buys that year's cover",
}
_CHARGES = {
    "annual-end": "once, at the year's end",
    "annual-start": "once, at the year's start",
    "level": "the same amount each month",
    "linear": "so that the charges accumulate in a straight line",
    "natural": "the risk charge follows each month's mortality",
    "level-start": "the same amount at the start of each month",
    "straight-line": "so that the account follows the straight line between the reserves",
}


def basis_of(product: Product, method: Method) -> list[tuple[str, list[str]]]:
    """Headings, each with its sentences. A policy's own cells may override the terms."""
    definition = product.definition
    preserves = "preserves" if method.model.preserves else "does NOT preserve"
    charge = _CHARGES.get(method.charge_name)
    sections = {
        "Interest": [_interest(definition)],
        "Lives": [f"{_LIVES[definition.lives]}; {_AGE_RULES[definition.basis.age_rule]}"],
        "Mortality": mortality_text(product, MAIN),
        "Second life": mortality_text(product, SECOND),
        "Other exits": list(_causes(product)),
        "Term": [_term(definition)],
        "Benefits": list(benefit_texts(product)),
        "Premiums": list(premium_texts(definition)),
        "Expenses": [expense_text(each, definition) for each in definition.expenses] or ["none"],
        "Reserve": [_RESERVES[definition.reserve.method]],
        "Surrender": [_surrender(definition.surrender)],
        "Conversion": [
            f"model {method.model_name}, which {preserves} the discount factor",
            f"charge {method.charge_name}" + (f": {charge}" if charge else ""),
        ],
    }
    return [
        (heading, [text[0].upper() + text[1:] for text in texts])
        for heading, texts in sections.items()
        if texts
    ]


def _interest(definition: Definition) -> str:
    rates = by_year(interest := definition.basis.interest, percent)
    return rates if isinstance(interest, list) else f"{rates} a year"


def _causes(product: Product) -> Iterator[str]:
    basis = product.definition.basis
    for name, cause in basis.causes.items():
        rates = mortality_text(product, ("basis", "causes", name, "mortality"))
        if cause.rate is not None:
            rates = [f"yearly rate {by_year(cause.rate, percent)}"]
        counts = "; the mortality already counts these exits" if cause.part_of_mortality else ""
        yield f"{name}: {'; '.join(rates)}{counts}"
    if basis.causes:
        yield f"these and the mortality are {basis.rates} rates"


def _term(definition: Definition) -> str:
    deferral = (
        f", including a deferral {span_text(definition.deferral)}" if definition.deferral else ""
    )
    return span_text(definition.term) + deferral


def _surrender(surrender: terms.Surrender) -> str:
    if isinstance(surrender.factor, list):
        shares = by_year(surrender.factor, percent)
        return f"a share of the account, never below zero: {shares}"
    return f"{amount_text(surrender.factor, 'the account')}, never below zero"
