"""A tariff's basis for the facts that a user sets, where there is no policy to give them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.errors import InputError
from convert_ul.formula.evaluation import Evaluation, Scope
from convert_ul.formula.keys import TRUTHS, day_in, folded, number_in
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Text, Value
from convert_ul.product.limits import within_limits
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.product.timeline import by_year
from convert_ul.product.values import Place

_OWN_OPTIONS = {"sex": "--sex M or F", "birth_year": "--birth-year YEAR"}
_WRITTEN_AS = {"truth": "true or false", "date": "a date such as 1994-07-01"}


@dataclass(frozen=True, eq=False)
class SetFacts:
    """The values of `--set`, as `by` and the formula of an interest read them."""

    origin: str
    values: Mapping[str, str]
    year: Ints | None = None

    def name(self, name: str, kind: Kind) -> Value:
        if name == "t" and self.year is not None:
            return Value.of(self.year)
        if name == "age":
            return Value.of(self.name("issue_age", kind).array + self.name("t", kind).array)
        if (word := self.values.get(name)) is None:
            option = _OWN_OPTIONS.get(name, f"--set {name}=VALUE")
            raise InputError(f"{self.origin}: the basis depends on {name}. Give {option}.")
        if kind == "text":
            return Value(Text.of(word))
        read = day_in if kind == "date" else number_in
        number = TRUTHS.get(folded(word)) if kind == "truth" else read(word)
        if number is None:
            needed = _WRITTEN_AS.get(kind, "a number")
            raise InputError(f"--set {name}={word} should be {needed}.")
        return Value.of(number)

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        raise self._needs_a_policy(function)

    def at(self, year: Value) -> tuple[Scope, Value]:
        raise self._needs_a_policy("at")

    def _needs_a_policy(self, function: str) -> InputError:
        return InputError(
            f"{self.origin}: the interest uses {function}(), which needs a policy. "
            "Give one rate as --interest."
        )


class _AskedFor(dict[str, Value]):
    """The facts of a class, of which only those are needed whose choices are reached."""

    def __init__(self, tariff: Tariff, facts: SetFacts) -> None:
        self._kinds, self._facts = tariff.choices, facts

    def __missing__(self, name: str) -> Value:
        return self._facts.name(name, self._kinds[name])


def chosen_product(tariff: Tariff, values: Mapping[str, str], keys: Collection[Place]) -> Product:
    """The product whose `keys` are picked by the values. Any other `by` takes its first branch."""
    wanted = [*keys]
    for product in tariff.samples if ("basis", "interest") in keys else []:
        wanted += [("formulas", name) for name in product.reads(product.interest()).formulas]
    needed = {
        choice.name
        for choice in tariff.by
        if any(choice.path[: len(key)] == key[: len(choice.path)] for key in wanted)
    }
    facts = _AskedFor(tariff, SetFacts(tariff.origin, values))
    products, _, faults = tariff.pick(facts, 1, pending=tariff.choices.keys() - needed)
    if faults.faults:
        raise InputError(f"{tariff.origin}: {faults.messages()[0]}. Give another with --set.")
    return products[0]


def interest_by_year(product: Product, values: Mapping[str, str], years: int) -> Floats:
    """The premium basis's rate in each of so many policy years."""
    rates, year = product.interest(), np.arange(years)
    if not isinstance(rates, Formula):
        return by_year(rates, year) + np.zeros(years)
    value = Evaluation(product.formulas, SetFacts(product.origin, values, year)).of(rates)
    value = within_limits(product, rates.path, value)
    if value.faults:
        cause = value.blaming(rates.place).messages()[0]
        raise InputError(f"{product.origin}: {cause}. Give one rate as --interest.")
    found: Floats = value.array + np.zeros(years)
    return found
