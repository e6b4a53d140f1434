"""A product's terms in an actuary's words."""

from calendar import month_name
from collections.abc import Iterator

from convert_ul.conversion import Method
from convert_ul.formula.syntax import Formula
from convert_ul.product.definition import Definition
from convert_ul.product.product import (
    MAIN,
    SECOND,
    THIRD,
    Product,
)
from convert_ul.product.value_rules import RESERVE
from convert_ul.report.page import values
from convert_ul.report.page.benefits import benefit_texts, disability_texts
from convert_ul.report.page.mortality import mortality_text
from convert_ul.report.page.premiums import expense_text, premium_texts
from convert_ul.report.phrases import by_year, percent, span_text

_AGE_RULES = {
    "last-birthday": "age last birthday",
    "nearest-birthday": "age nearest birthday",
    "next-birthday": "age next birthday",
    "calendar-year": "age as year of issue less year of birth",
    "completed-months": "age in completed months",
}
_LIVES = {
    "single": "one life",
    "joint": "independent lives, until the first death",
    "last-survivor": "independent lives, until the last death, reserved by who is alive",
    "last-survivor-status": "independent lives, until the last death, reserved as one status",
    "reversionary": "independent lives, paying to the last named once the others have died",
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
KEYS = {
    "Interest": ("basis.interest",),
    "Lives": ("lives", "basis.age_rule"),
    "Mortality": ("basis.mortality",),
    "Second life": ("basis.mortality2",),
    "Third life": ("basis.mortality3",),
    "Other exits": ("basis.causes", "basis.rates"),
    "Term": ("term", "deferral", "anniversary"),
    "Benefits": ("benefits",),
    "Disability": ("disability",),
    "Premiums": ("premiums", "deferral"),
    "Expenses": ("expenses", "reserve.method"),
    "Reserve": ("reserve.method", "reserve.between"),
    "Reserve basis": ("reserve.basis",),
    "Other bases": ("bases",),
    "Old system": ("legacy",),
    "Surrender": ("surrender",),
    "Paid-up": ("paid_up",),
    "Bonuses earned": ("bonus.use", "bonus.expenses", "bonus.paid_on", "bonus.deposit_interest"),
    "Bonuses to come": ("bonus.use", "bonus.yearly"),
    "Loans": ("loan",),
    "Conversion": ("conversion",),
}
"""The keys of a product file that each heading speaks of."""


def basis_of(product: Product, method: Method) -> list[tuple[str, list[str]]]:
    """Headings, each with its sentences. A policy's own cells may override the terms."""
    definition = product.definition
    sections = {
        "Interest": [_interest(product.interest())],
        "Lives": [f"{_LIVES[definition.lives]}; {_AGE_RULES[definition.basis.age_rule]}"],
        "Mortality": mortality_text(product, MAIN),
        "Second life": mortality_text(product, SECOND),
        "Third life": mortality_text(product, THIRD),
        "Other exits": list(_causes(product)),
        "Term": [_term(definition), *_anniversary(definition)],
        "Benefits": list(benefit_texts(product)),
        "Disability": list(disability_texts(product)),
        "Premiums": list(premium_texts(definition)),
        "Expenses": [expense_text(each, definition) for each in definition.expenses] or ["none"],
        "Reserve": [_RESERVES[definition.reserve.method], *_between(definition)],
        "Reserve basis": list(_reserve_basis(product)),
        "Other bases": [
            f"the basis {name}: {'; '.join(_other_basis(product, name))}"
            for name in definition.bases
        ],
        "Old system": list(values.legacy_texts(definition)),
        "Surrender": [values.surrender_text(definition)],
        "Paid-up": list(values.paid_up_texts(definition)),
        "Bonuses earned": list(values.earned_bonus_texts(definition)),
        "Bonuses to come": list(values.future_bonus_texts(definition, method.options.future_bonus)),
        "Loans": list(values.loan_texts(definition)),
        "Conversion": list(_conversion(method)),
    }
    return [
        *(
            (heading, [text[0].upper() + text[1:] for text in texts])
            for heading, texts in sections.items()
            if texts
        ),
        *((f"Formula {name}", [each.text]) for name, each in definition.formulas.items()),
    ]


def _interest(interest: float | list[float] | Formula) -> str:
    rates = by_year(interest, percent)
    return rates if isinstance(interest, list) else f"{rates} a year"


def _other_basis(product: Product, name: str) -> Iterator[str]:
    yield f"interest {_interest(product.interest(name))}"
    place, _ = product.definition.other_bases[name]
    for whose, (_, key) in {"mortality": MAIN, "second life": SECOND, "third life": THIRD}.items():
        yield from (f"{whose}: {text}" for text in mortality_text(product, (*place, key)))


def _reserve_basis(product: Product) -> Iterator[str]:
    if not product.has_reserve_basis:
        return
    yield from _other_basis(product, RESERVE)
    if not (offers := list(product.offers_on_reserve_basis())):
        yield "the gross premium, and what a customer is offered, stay on the basis above"
        return
    yield "the gross premium stays on the basis above"
    for key, read in offers:
        cause = f"{key} reads {' and '.join(read)}"
        yield f"what a customer is offered follows the reserve basis, since {cause}"


def _conversion(method: Method) -> Iterator[str]:
    if at_risk := method.at_risk:
        yield "the standard form: a credited rate, a cost of insurance, a load and a monthly charge"
        yield (
            f"the amount at risk is the death benefit{', discounted a month,' * at_risk.discounted}"
            f" less the account {'after' if at_risk.after_charges else 'before'} the monthly charge"
        )
        return
    preserves = "preserves" if method.model.preserves else "does NOT preserve"
    charge = _CHARGES.get(method.charge_name)
    yield f"model {method.model_name}, which {preserves} the discount factor"
    yield f"charge {method.charge_name}" + (f": {charge}" if charge else "")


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


def _anniversary(definition: Definition) -> Iterator[str]:
    if (rule := definition.anniversary) != "issue":
        when = "on the birthday" if isinstance(rule, str) else f"in {month_name[rule.month]}"
        yield f"policy years begin {when}, so the first may be short"


def _between(definition: Definition) -> Iterator[str]:
    if definition.reserve.between == "prospective":
        yield "between anniversaries, the prospective reserve of the day"


def _term(definition: Definition) -> str:
    deferral = (
        f", including a deferral {span_text(definition.deferral)}" if definition.deferral else ""
    )
    return span_text(definition.term) + deferral
