"""A rate under a key that holds money, where it would be read as a few cents."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

from convert_ul.formula.keys import number_in
from convert_ul.formula.steps import Step
from convert_ul.formula.syntax import Formula, dotted
from convert_ul.product.consistency import Conflict
from convert_ul.product.definition import Definition
from convert_ul.product.names import OFFER_KEYS, TOLERANCE_KEYS
from convert_ul.product.product import Product
from convert_ul.product.values import Place, is_percentage

_FEE = ("premiums", "billing", "fee")
_USUAL_BASES: dict[Place, str] = {
    ("surrender", "value"): "reserve",
    ("paid_up", "price"): "reserve",
    ("paid_up", "sum"): "sum_insured",
    ("legacy", "reserve"): "reserve",
    ("bonus", "yearly"): "sum_insured",
    ("premiums", "tariff"): "sum_insured",
    ("benefits", "death", "pays"): "sum_insured",
    ("benefits", "maturity", "pays"): "sum_insured",
    **dict.fromkeys(TOLERANCE_KEYS, "sum_insured"),
}


def percentage_conflicts(product: Product, formula: Formula) -> Iterator[Conflict]:
    place = formula.path
    if place not in _USUAL_BASES and place not in _fixed_charges(product.definition):
        return
    base = _USUAL_BASES.get(place, "sum_insured")
    if base == "reserve" and place in OFFER_KEYS and product.has_reserve_basis:
        base = "premium_basis_reserve"
    for outcome, _ in _outcomes(formula, product.formulas.compiled(formula)):
        if is_percentage(outcome.text):
            if outcome is formula:
                written, share = f"'{outcome}'", f"{number_in(outcome.text):.12g}"
            else:
                written = f"takes '{outcome}' from {outcome.place}, which"
                share = str(outcome.path[-1])
            advice = f"Say what it is a share of, as in {share} * {base}"
            yield place, f"{written} is a percentage, but this key holds money. {advice}"


def columns_as_money(product: Product) -> Iterator[tuple[str, str]]:
    """Yield each money key that may hand on a column's cell unchanged, with that column."""
    for key, step in _sources(product):
        if step.action == "name" and step.reads.columns:
            yield key, step.detail


def tables_of_rates(product: Product) -> Iterator[tuple[str, str]]:
    """Yield each money key that may hand on a table's figure, if all of those are below 1."""
    for key, step in _sources(product):
        if step.action == "table" and 0 < step.detail.largest < 1:
            yield key, step.detail.name


def _sources(product: Product) -> Iterator[tuple[str, Step]]:
    for formula in product.keyed_formulas.values():
        # A tolerance is often less than one unit of money.
        if formula.path in _USUAL_BASES and formula.path not in TOLERANCE_KEYS:
            for _, step in _outcomes(formula, product.formulas.compiled(formula)):
                yield formula.place, step


def charges_in_per_cent(definition: Definition, data: object) -> Iterator[tuple[str, str]]:
    """The fixed charges that the file's `data` has as percentages, by key and as written."""
    for place in _fixed_charges(definition):
        written = reduce(_part, place, data)
        for each in written if isinstance(written, list) else [written]:
            if isinstance(each, str) and is_percentage(each) and number_in(each):
                yield dotted(place), each


def _part(data: Any, key: str | int) -> object:
    return data[int(key)] if isinstance(data, list) else (data or {}).get(key)


def _fixed_charges(definition: Definition) -> list[Place]:
    expenses = enumerate(definition.expenses)
    return [_FEE, *(("expenses", n, "rate") for n, e in expenses if e.per in ("policy", "claim"))]


def _outcomes(formula: Formula, step: Step) -> Iterator[tuple[Formula, Step]]:
    """This step, and those whose value it may hand on unchanged, each with its formula."""
    yield formula, step
    if step.action == "formula":
        yield from _outcomes(step.detail, step.operands[0])
    elif step.action == "if":
        for branch in step.operands[1:]:
            yield from _outcomes(formula, branch)
