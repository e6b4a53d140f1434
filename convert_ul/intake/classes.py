"""Settle which of its tariff's products each row falls in, where `by` picks among several."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.formula.value import Kind
from convert_ul.intake.facts import FileFacts
from convert_ul.intake.frequencies import read_frequencies
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.insured import read_insured
from convert_ul.intake.lengths import LIFE
from convert_ul.intake.lifetimes import lifelong_years
from convert_ul.intake.row_products import RowProducts, RowTariffs
from convert_ul.intake.terms import read_terms
from convert_ul.product.facts import Fact
from convert_ul.product.product import MAIN, Product
from convert_ul.product.tariff import Tariff

_IN_ORDER = [["issue_age"], ["term", "deferral"], ["premium_term"], ["frequency"]]
"""The facts that a product itself has a say in. Each may hang on the choices of those before."""


class Classes(NamedTuple):
    products: RowProducts
    counterparts: RowProducts
    """What each row would fall in if it were paid-up, or were not."""


def read_classes(inputs: Inputs, tariffs: RowTariffs, facts: FileFacts, paid_up: Bools) -> Classes:
    known: dict[str, Fact] = {}

    def reader(stopped: Bools) -> Callable[[str, Kind], Fact]:
        own = known | {"paid_up": Fact(stopped.astype(float), "")}
        return lambda name, kind: own.get(name) or facts[name, kind]

    pending = {name for stage in _IN_ORDER for name in stage} & tariffs.choices
    for stage in _IN_ORDER:
        if now := pending.intersection(stage):
            products = tariffs.picked(reader(paid_up), pending)
            terms, lifelong = _terms_under(products, inputs, facts)
            for name in now:
                known[name] = Fact(terms[name], f"{name} is not known")
                if name in lifelong:
                    known[name] = _unless_circular(
                        name, known[name], lifelong[name], tariffs, pending
                    )
            pending -= now
    products = tariffs.picked(reader(paid_up), inputs=inputs)
    if "paid_up" not in tariffs.choices:
        return Classes(products, products)
    return Classes(products, tariffs.picked(reader(~paid_up), inputs=inputs))


def _terms_under(
    products: RowProducts, inputs: Inputs, facts: FileFacts
) -> tuple[dict[str, Floats], dict[str, Bools]]:
    """Return the facts of the terms, and where each runs to the end of the mortality table."""
    # What is wrong with a row is told once, when its product is known.
    trial = Inputs(inputs.frame)
    insured = read_insured(trial, products, facts.issue_day)
    terms = read_terms(trial, products, insured, facts.issue_day)
    life = insured.lives[0]
    age = np.where((life.issue_age == MISSING) | ~insured.knows_first, np.nan, life.issue_age)
    for_life = terms.months >= LIFE
    to_the_end = lifelong_years(products, insured, terms, for_life & trial.sound)
    term = np.where(for_life, to_the_end, terms.months / 12)
    lifelong = {"term": for_life, "premium_term": for_life & (12 * terms.premium_years >= LIFE)}
    return {
        "issue_age": age,
        "term": term,
        "deferral": terms.deferral.astype(float),
        "premium_term": np.where(terms.single_premium, 1.0, np.fmin(terms.premium_years, term)),
        "frequency": read_frequencies(trial, products, terms.single_premium).premium.astype(float),
    }, lifelong


def _unless_circular(
    name: str, fact: Fact, lifelong: Bools, tariffs: RowTariffs, pending: set[str]
) -> Fact:
    """Return the fact, emptied where a lifelong term hangs on a table that is not yet picked."""
    open_ended = [_end_hangs_on(tariff, pending) for tariff in tariffs.distinct]
    if not (circular := lifelong & np.array([*open_ended, False])[tariffs.place]).any():
        return fact
    assert isinstance(fact.data, np.ndarray), "a term is a number"
    cause = f"{name} is lifelong, so it hangs on the mortality that is still to be picked"
    return Fact(np.where(circular, np.nan, fact.data), cause)


def _end_hangs_on(tariff: Tariff, pending: set[str]) -> bool:
    picks_table = any(
        choice.name in pending and choice.path[: len(MAIN)] == MAIN[: len(choice.path)]
        for choice in tariff.by
    )
    return picks_table and len({*map(_last_age, tariff.samples)}) > 1


def _last_age(product: Product) -> int:
    return max(each.last_age for each in product.bases[product.place_of(0)].values())
