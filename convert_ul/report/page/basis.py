"""A product's terms in an actuary's words."""

from collections.abc import Iterator

from convert_ul.conversion.options import Method
from convert_ul.product import definition as terms
from convert_ul.product.definition import Definition
from convert_ul.product.product import MAIN, SECOND, Product
from convert_ul.product.values import Amount, End, Progression, ToAge
from convert_ul.report.page.mortality import by_year, figure, mortality_text, percent
from convert_ul.wording import counted

_FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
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
_DURING = {
    "term": "throughout the term",
    "first-year": "in the first year",
    "renewal": "in premium years after the first",
    "premium-term": "during the premium term",
    "after-premiums": "after the premium term",
    "deferral": "during the deferral",
    "after-deferral": "after the deferral",
}
_PAID = {
    "year-end": "at the end of the policy year",
    "half-year-end": "at the end of the half-year",
    "quarter-end": "at the end of the quarter",
    "month-end": "at the end of the month",
    "immediately": "immediately",
}
_APPROXIMATIONS = {
    "udd": "under uniform deaths",
    "acceleration": "by claims acceleration",
    "woolhouse2": "by Woolhouse's formula with two terms",
    "woolhouse3": "by Woolhouse's formula with three terms",
    "exact": "exactly under the law",
}
_BASES = {
    "sum-insured": "the sum insured",
    "premium-sum": "the sum of all premiums",
    "premium": "each premium",
    "annuity": "each annuity payment",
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
}


def basis_of(product: Product, method: Method) -> list[tuple[str, list[str]]]:
    """Headings, each with its sentences. A policy's own cells may override the terms."""
    definition = product.definition
    preserves = "preserves" if method.model.preserves else "does NOT preserve"
    charge = _CHARGES.get(method.charge_name)
    sections = {
        "Interest": [f"{percent(definition.basis.interest)} a year"],
        "Lives": [f"{_LIVES[definition.lives]}; {_AGE_RULES[definition.basis.age_rule]}"],
        "Mortality": mortality_text(product, MAIN),
        "Second life": mortality_text(product, SECOND),
        "Other exits": list(_causes(product)),
        "Term": [_term(definition)],
        "Benefits": list(_benefits(product)),
        "Premiums": list(_premiums(definition)),
        "Expenses": [_expense(each, definition) for each in definition.expenses] or ["none"],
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


def _span(span: int | str | End | ToAge) -> str:
    if isinstance(span, int):
        return f"for {counted(span, 'year')}"
    if isinstance(span, str):
        return "for life"
    if isinstance(span, ToAge) or span.to_age is not None:
        return f"to age {span.to_age}"
    if span.to_age2 is not None:
        return f"to the second life's age {span.to_age2}"
    if span.months is not None:
        return f"for {counted(span.months, 'month')}"
    return f"to the last whole insurance month before the birthday at {span.to_birthday}"


def _term(definition: Definition) -> str:
    deferral = f", including a deferral {_span(definition.deferral)}" if definition.deferral else ""
    return _span(definition.term) + deferral


def _amount(amount: Amount, base: str = "the sum insured") -> str:
    if isinstance(amount, Progression):
        change = amount.step or amount.growth or 0.0
        how = f"of {base} a year" if amount.growth is None else "a year, compound"
        direction = "falling" if change < 0 else "rising"
        return (
            f"{_amount(amount.start, base)} at first, {direction} by {percent(abs(change))} {how}"
        )
    if isinstance(amount, str):
        return f"{base}, falling in equal yearly steps from n/n to 1/n"
    if isinstance(amount, list):
        return f"a share of {base} ({by_year(amount, percent, 'year')})"
    return base if amount == 1 else f"{percent(amount)} of {base}"


def _claim(claim: terms.Claim) -> str:
    parts = [_amount(claim.amount)] if claim.amount else []
    if claim.premium_refund:
        interest = "without" if claim.premium_refund is True else "with"
        parts.append(f"the gross premiums paid, {interest} interest")
    if isinstance(claim, terms.Death) and claim.plus_reserve:
        parts.append("the reserve at the year's end")
    valued = "" if claim.paid == "year-end" else f", valued {_APPROXIMATIONS[claim.approximation]}"
    return f"{', plus '.join(parts) or 'nothing'}; paid {_PAID[claim.paid]}{valued}"


def _instalments(stream: terms.Instalments | terms.Premiums) -> str:
    timing = stream.timing if isinstance(stream, terms.Instalments) else "advance"
    paid = f"{_FREQUENCIES[stream.frequency]} in {timing}"
    approximation = _APPROXIMATIONS[stream.approximation]
    if stream.valued_as == "annual":
        return f"{paid}, valued as if paid yearly"
    if stream.valued_as == "instalments":
        # A policy may choose its own frequency, so the approximation matters even here.
        subject = "any instalments valued" if stream.frequency == 1 else "valued"
        return f"{paid}, {subject} {approximation}"
    return f"{paid}, valued as {stream.valued_as} {approximation}"


def _benefits(product: Product) -> Iterator[str]:
    benefits = product.definition.benefits
    for cause, claim in product.definition.claims.items():
        event = f"on {cause}" + ("" if claim.during == "term" else f" {_DURING[claim.during]}")
        if not (isinstance(claim, terms.CauseBenefit) and claim.annuity):
            yield f"{event}: {_claim(claim)}"
            continue
        until = "for life" if claim.annuity.until == "life" else "to the end of the term"
        own = mortality_text(product, ("benefits", "causes", cause, "annuity", "mortality"))
        yield (
            f"{event}: a yearly annuity of {_amount(claim.annuity.amount)} from the end of that "
            f"policy year {until}; paid {_instalments(claim.annuity)}"
            + (f". Its mortality: {'; '.join(own)}" if own else "")
        )
    if benefits.maturity:
        yield f"at maturity: {_amount(benefits.maturity.amount)}"
    if annuity := benefits.annuity:
        start = " after the deferral" if product.definition.deferral else ""
        yield f"annuity{start}: each year {_amount(annuity.amount)}; paid {_instalments(annuity)}"
        if annuity.guaranteed:
            yield f"the annuity is guaranteed for {counted(annuity.guaranteed, 'year')}"
        if isinstance(share := annuity.survivor_share, terms.SurvivorShares):
            yield (
                f"as sole survivor, the first life receives {percent(share.first)} of the annuity "
                f"and the second {percent(share.second)}"
            )
        elif share != 1:
            yield f"after the first death, the survivor receives {percent(share)} of the annuity"


def _premiums(definition: Definition) -> Iterator[str]:
    premiums, billing = definition.premiums, definition.premiums.billing
    if premiums.term == "single" or (
        premiums.term is None and definition.benefits.annuity and not definition.deferral
    ):
        yield "a single premium"
    else:
        default = _DURING["deferral" if definition.deferral else "term"]
        span = default if premiums.term is None else _span(premiums.term)
        yield f"payable {span}, {_instalments(premiums)}"
        if premiums.pattern != 1:
            yield f"each year's premium is {_amount(premiums.pattern, 'the base premium')}"
        if definition.lives.startswith("last-survivor"):
            yield f"they stop at the {premiums.until.replace('-', ' ')}"
        elif definition.lives != "single":
            yield "they stop at the first death"
    billed = [f"a fee of {figure(billing.fee)} a year"] if billing.fee else []
    billed += [
        f"{percent(loading)} for paying {_FREQUENCIES[frequency]}"
        for frequency, loading in billing.frequency_loading.items()
    ]
    billed += [f"tax of {percent(billing.tax)}"] if billing.tax else []
    if billed:
        yield f"billed on top, outside the reserve: {', '.join(billed)}"


def _expense(expense: terms.Expense, definition: Definition) -> str:
    share = expense.per in _BASES
    base = f"of {_BASES[expense.per]}" if share else f"per {expense.per}"
    if expense.per in ("sum-insured", "premium-sum", "policy") and expense.years != "first-year":
        base += " a year"
    rate = by_year(expense.rate, percent if share else figure)
    amount = f"{rate} {base},"
    if isinstance(expense.rate, list):
        amount = f"{'a share' if share else 'an amount'} {base} ({rate}),"
    zillmerised = definition.reserve.method == "zillmer" and expense.zillmerised
    return f"{expense.kind}: {amount} {_DURING[expense.years]}" + "; Zillmerised" * zillmerised


def _surrender(surrender: terms.Surrender) -> str:
    if isinstance(surrender.factor, list):
        shares = by_year(surrender.factor, percent)
        return f"a share of the account, never below zero: {shares}"
    return f"{_amount(surrender.factor, 'the account')}, never below zero"
