"""What a policy is worth to its holder, and its bonuses and loans, in an actuary's words."""

from collections.abc import Iterator

from convert_ul.product.definition import Definition
from convert_ul.report.phrases import amount_text, by_year, in_full, percent
from convert_ul.report.total_columns import FIGURE_NAMES

_USES = {
    "sum": "is added to the bonus sum",
    "additions": "is money that buys bonus sum",
    "deposit": "goes on deposit",
    "cash": "is paid in cash",
}


def surrender_text(definition: Definition) -> str:
    surrender = definition.surrender
    if surrender.value:
        return f"{in_full(surrender.value)}, never below zero"
    base = "the value on the premium's basis" if definition.reserve.basis else "the account"
    balances = ", plus any deposit" * (definition.bonus.deposit_interest is not None)
    balances += ", less any loan" * (definition.loan.interest is not None)
    if isinstance(surrender.factor, list):
        shares = by_year(surrender.factor, percent)
        return f"a share of {base}{balances}, never below zero: {shares}"
    return f"{amount_text(surrender.factor, base)}{balances}, never below zero"


def paid_up_texts(definition: Definition) -> Iterator[str]:
    if formula := definition.paid_up.sum:
        yield f"the reduced sum is {in_full(formula)}"
    elif formula := definition.paid_up.price:
        yield f"the reduced sum is what {in_full(formula)} buys"


def legacy_texts(definition: Definition) -> Iterator[str]:
    if formula := definition.legacy.reserve:
        yield f"the old system's reserve is checked against {in_full(formula)}"
    for name, limit in definition.legacy.tolerance:
        if limit is not None:
            yield f"the old system's {FIGURE_NAMES[name]} may differ by {in_full(limit)}"


def earned_bonus_texts(definition: Definition) -> Iterator[str]:
    bonus = definition.bonus
    if bonus.adds_to_sum or bonus.expenses:
        costs = "the expenses of a paid-up policy" if bonus.expenses else "no running expenses"
        yield f"a bonus sum is guaranteed once it is declared, and bears {costs}"
    if (bonus.adds_to_sum or bonus.paid_on) and (paid_on := definition.bonus_paid_on):
        yield f"a bonus sum is added at its face value to the benefit on {' and '.join(paid_on)}"
    if bonus.deposit_interest is not None:
        yield f"a deposit grows by {percent(bonus.deposit_interest)} a year"


def future_bonus_texts(definition: Definition, declared: bool) -> Iterator[str]:
    bonus = definition.bonus
    if bonus.yearly and bonus.use:
        yield f"not guaranteed: on each anniversary, {in_full(bonus.yearly)} {_USES[bonus.use]}"
        if not declared:
            yield "this run leaves them out"


def loan_texts(definition: Definition) -> Iterator[str]:
    if (rate := definition.loan.interest) is not None:
        rates = by_year(rate, percent)
        yield f"a loan grows by {rates} a year, and is deducted on death and at maturity"
