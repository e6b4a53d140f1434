"""A tariff: one product file, which `by` may make into several products."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Protocol

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.errors import InputError, suggestion
from convert_ul.formula.syntax import dotted
from convert_ul.formula.value import Kind, Value
from convert_ul.product.choices import EVERY_BRANCH, Choice, Choices, Picks
from convert_ul.product.formula_checks import at_use
from convert_ul.product.names import POLICY_FACTS, VALUATION_PREMIUM, VALUE_KEYS, VOCABULARY
from convert_ul.product.product import Product
from convert_ul.product.values import Place

_MOST_CLASSES = 100
_CELLS_FOR_A_CLASS = 100
"""A product of its own takes as long to build and to value as so many more cells of another."""
_KEYWORDS = ("decreasing", "equivalence", "given")


class Builder(Protocol):
    def product(self, picks: Picks) -> Product:
        """Return the product of these branches, or raise InputError."""

    def located(self, picks: Picks | None, place: Place, complaint: str) -> str:
        """Return a complaint with file and line. With no picks, `place` includes the `by` keys."""


@dataclass(frozen=True)
class NeededColumn:
    """A column that the policy file must have."""

    name: str
    kind: Kind
    """A number, text or a date."""
    complaint: str
    """The error, with file and line, for a policy file that lacks it."""
    others: tuple[str, ...]
    """The names that might have been meant instead."""

    def missing(self, headers: Collection[str] = ()) -> str:
        names = {name.lower(): name for name in [*headers, *self.others]}
        nearest = suggestion(self.name, names)
        for lowered, name in names.items():
            if nearest == f"Did you mean '{lowered}'?":
                return f"{self.complaint} Did you mean '{name}'?"
        return self.complaint


class Tariff:
    def __init__(self, choices: Choices, builder: Builder) -> None:
        """Build every branch, and raise InputError with the problems of them all."""
        self.by: list[Choice] = choices.all
        self._builder = builder
        self._products: dict[tuple[int, ...], Product] = {}
        self._lock = Lock()
        self._first = next(choices.samples())
        self.choices = choices.kinds
        """The names that `by` reads."""
        columns: dict[tuple[str, Kind], NeededColumn] = {}
        problems: dict[str, None] = {}
        for picks in choices.samples():
            try:
                columns = self._columns_of(picks) | columns
            except InputError as error:
                problems |= dict.fromkeys(error.problems)
        if problems:
            raise InputError(*problems)
        self.columns = sorted((columns | self._chosen_columns()).values(), key=lambda c: c.name)
        """The policy file's columns that any branch needs. One may be needed as both kinds."""
        self.samples = list(self._products.values())
        """Products that between them hold every branch."""
        self.numerals = {name for each in self.samples for name in each.all_reads.numerals}
        """The columns of text whose cells may also be taken as numbers."""
        self.numerals |= {
            choice.name
            for choice in self.by
            if self.choices[choice.name] == "text" and choice.keys.has_numbers
        }
        if any((VALUATION_PREMIUM, "number") in each.all_reads.columns for each in self.samples):
            self.numerals.add(VALUATION_PREMIUM)  # read if the file has it, but never needed
        self.first = self.samples[0]
        self.name, self.origin = self.first.name, self.first.origin
        self.files: tuple[Path, ...] = tuple(
            dict.fromkeys(file for product in self.samples for file in product.files)
        )

    def pick(
        self,
        facts: Mapping[str, Value],
        size: int,
        pending: Collection[str] = (),
        *,
        merge: bool = False,
    ) -> tuple[list[Product], Ints, Value]:
        """The products of `size` policies, each policy's place among them, and its faults.

        A policy with a fault gets `first`. A choice by a `pending` name takes its first branch,
        which serves to settle the facts that do not depend on it. With `merge`, very many
        classes that differ only in numbers share a product, which looks those numbers up.
        """
        place = np.zeros(size, dtype=np.int64)
        faults = Value(place)
        if not self.by or not size:
            return [self.first], place, faults
        taken: dict[Choice, Ints] = {}
        for choice in self.by:
            reached = np.ones(size, dtype=bool)
            for outer, branch in choice.within[-1:]:
                reached = taken[outer] == branch
            if choice.name in pending or not reached.any():
                taken[choice] = np.where(reached, self._first[choice], -1)
            else:
                fact = facts[choice.name]
                taken[choice] = np.where(reached, choice.places(fact.data), -1)
                unmatched = f"there is no branch for {choice.name}"
                shown = fact.array.astype("datetime64[D]") if choice.kind == "date" else fact.data
                fact = fact.failing(taken[choice] < 0, unmatched, shown)
                faults = fact.only(reached).blaming(dotted(choice.path)).after(faults)
            place = _numbered(place * (len(choice.branches) + 1) + taken[choice] + 1)
        faults = Value(place, faults.faults)
        failed = faults.failed
        left_open = self._left_open(int(place.max()) + 1, size) if merge else []
        if left_open:
            place = np.zeros(size, dtype=np.int64)
            for choice in self.by:
                if choice in left_open:
                    taken[choice] = np.full(size, EVERY_BRANCH)
                else:
                    place = _numbered(place * (len(choice.branches) + 1) + taken[choice] + 1)
        place = _numbered(np.where(failed, 0, place + 1))
        example = np.zeros(place.max() + 1, dtype=np.int64)
        example[place] = np.arange(size)
        products: dict[Product, int] = {}
        renumbered = np.zeros(len(example), dtype=np.int64)
        for number, row in enumerate(example):
            product = self.first
            try:
                if not failed[row]:
                    product = self._product({c: _pick(int(taken[c][row])) for c in self.by})
            except InputError as error:
                if left_open:  # the fault may be of only some of the classes, or of the look-up
                    return self.pick(facts, size, pending)
                faults = faults.failing(place == number, error.problems[0].rstrip("."))
            renumbered[number] = products.setdefault(product, len(products))
        place = renumbered[place]
        return list(products), place, Value(place, faults.faults)

    def _left_open(self, classes: int, size: int) -> list[Choice]:
        """The choices that are better looked up, where `size` policies fall in so many classes."""
        if classes <= _MOST_CLASSES:
            return []
        # Bands may hold a different number for each policy, which would then be a cell of its own.
        with_bands = classes * _CELLS_FOR_A_CLASS > size
        hidden = {name for each in self.samples for name in each.formulas.named}
        return [
            choice
            for choice in self.by
            if choice.can_stay_open
            and choice.name not in hidden
            and (with_bands or not choice.banded)
        ]

    def _product(self, picks: Picks) -> Product:
        key = tuple(picks[choice] if is_reached(choice, picks) else -1 for choice in self.by)
        with self._lock:
            if key not in self._products:
                self._products[key] = self._builder.product(picks)
            return self._products[key]

    def _columns_of(self, picks: Picks) -> dict[tuple[str, Kind], NeededColumn]:
        product = self._product(picks)
        named = product.formulas.named
        used = product.reads(named, product.keyed_formulas).formulas
        unused = [formula for name, formula in named.items() if name not in used]
        others = (*VOCABULARY.names, *named, *_KEYWORDS)
        keyed = product.keyed_formulas
        of_tariff = product.reads([each for key, each in keyed.items() if key not in VALUE_KEYS])
        columns = {}
        for (name, kind), use in product.reads(product.keyed_formulas, unused).columns.items():
            is_ours = (name, kind) == (VALUATION_PREMIUM, "number") and (
                name,
                kind,
            ) not in of_tariff.columns
            if is_ours or POLICY_FACTS.get(name) == kind:
                continue
            conflict = at_use(use, f"reads '{name}', which is no name, formula or column")
            complaint = self._builder.located(picks, *conflict)
            columns[name, kind] = NeededColumn(name, kind, complaint, others)
        return columns

    def _chosen_columns(self) -> dict[tuple[str, Kind], NeededColumn]:
        columns = {}
        for choice in reversed(self.by):
            name, kind = choice.name, self.choices[choice.name]
            if POLICY_FACTS.get(name) != kind:
                unknown = f"'{name}' is neither a policy's fact nor a column of the policy file"
                complaint = self._builder.located(None, (*choice.source, "by"), unknown)
                columns[name, kind] = NeededColumn(name, kind, complaint, (*POLICY_FACTS,))
        return columns


def _pick(taken: int) -> int:
    """A choice that is not reached takes its first branch."""
    return 0 if taken == -1 else taken


def is_reached(choice: Choice, picks: Picks) -> bool:
    return all(picks[outer] == branch for outer, branch in choice.within)


def _numbered(codes: Ints) -> Ints:
    """The same classes, numbered from 0 without gaps."""
    if codes.max() > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1].astype(np.int64)
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
