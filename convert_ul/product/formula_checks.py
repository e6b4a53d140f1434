"""All that can be wrong with a product's formulas, whatever the policy."""

import math
from collections.abc import Iterator

from convert_ul.formula.evaluation import Evaluation, Scope
from convert_ul.formula.steps import Use
from convert_ul.formula.syntax import Formula, FormulaError
from convert_ul.formula.value import Kind, Value
from convert_ul.product import names
from convert_ul.product.consistency import Conflict
from convert_ul.product.product import Product
from convert_ul.product.values import Place


def allowed_range(place: Place) -> tuple[float, float]:
    """The least and the most that the formula of a key may come to."""
    if place in names.VALUE_KEYS:
        return -math.inf, math.inf
    if place[-1] == "interest":
        return -0.5, 0.5
    is_share = place[-1] in ("factor", "tax") or "frequency_loading" in place
    return 0, 1 if is_share else 1e12


def formula_conflicts(product: Product) -> Iterator[Conflict]:
    named = product.formulas.named
    for name, formula in named.items():
        if name in names.VOCABULARY.names:
            yield formula.path, f"would never be read, as '{name}' is one of our names. Rename it"
        elif not name.isidentifier():
            yield formula.path, "needs a name of letters, digits and _ that starts with a letter"
    for formula in [*product.keyed_formulas.values(), *named.values()]:
        try:
            product.formulas.compiled(formula)
        except FormulaError as error:
            yield (error.formula or formula).path, str(error)
        else:
            yield from _forbidden(product, formula)
            yield from _constant(product, formula)


def at_use(use: Use, complaint: str, advice: str = "") -> Conflict:
    return use.formula.path, str(FormulaError(use.formula.text, complaint, use.offset, advice))


def _forbidden(product: Product, formula: Formula) -> Iterator[Conflict]:
    reads = product.reads(formula)
    for name, use in reads.inside_at.items():
        if name in names.KNOWN_ONLY_NOW:
            yield at_use(use, f"reads '{name}' inside at()", "It is known only as it is now.")
    for (name, _), use in reads.columns.items():
        for ours in names.STALE_IN_THE_FILE:
            if name.lower().replace("_", "") == ours.replace("_", ""):
                advice = f"That would be the cell, which never moves. Write '{ours}'."
                yield at_use(use, f"reads '{name}'", advice)
    if formula.path[0] == "formulas" or formula.path in names.VALUE_KEYS:
        return
    for name, use in reads.names.items():
        if name in names.VALUES:
            advice = f"{formula.place} is a tariff formula, and the policy's values depend on it."
            yield at_use(use, f"reads the value '{name}'", advice)
    if formula.path == ("basis", "interest"):
        for name, use in (reads.names | reads.functions).items():
            if name in ("interest", *names.LIFE_FUNCTIONS):
                yield at_use(use, f"reads '{name}'", "basis.interest cannot read what it decides.")


def _constant(product: Product, formula: Formula) -> Iterator[Conflict]:
    reads = product.reads(formula)
    if formula.path[0] == "formulas" or reads.names or reads.functions or reads.columns:
        return
    value = Evaluation(product.formulas, _NoPolicy()).of(formula)
    least, most = allowed_range(formula.path)
    if value.faults:
        yield (
            formula.path,
            f"has no value: {value.messages()[0].removeprefix(f'{formula.place}: ')}",
        )
    elif not least <= (number := float(value.array)) <= most:
        yield formula.path, f"'{formula}' comes to {number:g}, outside {least:g} to {most:g}"


class _NoPolicy:
    """The scope of a formula that reads nothing."""

    def name(self, name: str, kind: Kind) -> Value:
        raise LookupError(name)

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        raise LookupError(function)

    def at(self, year: Value) -> tuple[Scope, Value]:
        raise LookupError("at")
