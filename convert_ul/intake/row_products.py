"""Which tariff each row of a batch names, and which of its products the row falls in."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Ints
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.formula.value import Kind, Value
from convert_ul.intake.inputs import Inputs
from convert_ul.product.facts import Fact
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff


@dataclass(frozen=True, eq=False)
class RowProducts:
    distinct: list[Product]
    place: Ints
    """Each row's place among the products, or one past them if it has none."""

    def each(self, fact: Callable[[Product], int], otherwise: int = False) -> NDArray[Any]:
        """A number or a truth about each row's product."""
        return np.array([*map(fact, self.distinct), otherwise])[self.place]

    def for_lives(self, life_count: Ints) -> "RowProducts":
        """These products, with the rows that have a third life on their forms for three."""
        if not (third := life_count == 3).any():
            return self
        used, own = np.unique(self.place[third], return_inverse=True)
        distinct = [*self.distinct, *(self.distinct[each].on_three_lives for each in used)]
        place = np.where(self.place == len(self.distinct), len(distinct), self.place)
        place[third] = len(self.distinct) + own
        return RowProducts(distinct, place)


@dataclass(frozen=True, eq=False)
class RowTariffs:
    distinct: list[Tariff]
    place: Ints
    merges: bool = False
    """Whether very many classes may share a product. `Tariff.pick` says which."""

    @classmethod
    def read(cls, inputs: Inputs, catalogue: Catalogue, *, merges: bool) -> "RowTariffs":
        names, places = inputs.distinct("product")
        found = {name: catalogue.find(name) for name in names}
        if None in found.values():
            causes = [
                None if found[name] else _with_hint(catalogue.unknown(name), hint)
                for name, hint in zip(names, inputs.hints("product", names), strict=True)
            ]
            cause = np.array([*causes, None], dtype=object)[places]
            inputs.findings.reject(cause.astype(bool), "{}", cause)
        distinct = list(dict.fromkeys(each for each in found.values() if each))
        renumbered = [distinct.index(each) if each else len(distinct) for each in found.values()]
        return cls(distinct, np.array([*renumbered, len(distinct)])[places], merges)

    @property
    def choices(self) -> set[str]:
        """The names that any `by` reads."""
        return {name for tariff in self.distinct for name in tariff.choices}

    def picked(
        self,
        fact: Callable[[str, Kind], Fact],
        pending: Collection[str] = (),
        inputs: Inputs | None = None,
    ) -> RowProducts:
        """Each row's product. Where `inputs` is given, it is told of rows that match no branch."""
        if not self.choices:
            return RowProducts([tariff.first for tariff in self.distinct], self.place)
        distinct: list[Product] = []
        place = np.full(len(self.place), -1)
        for number, tariff in enumerate(self.distinct):
            rows = np.flatnonzero(self.place == number)
            values: dict[str, Value] = {
                name: fact(name, kind).take(rows).value(name)
                for name, kind in tariff.choices.items()
                if name not in pending
            }
            products, own, faults = tariff.pick(values, len(rows), pending, merge=self.merges)
            place[rows] = own + len(distinct)
            distinct += products
            if inputs and faults.faults:
                causes = np.full(len(place), "", dtype=object)
                causes[rows[faults.failed]] = faults.messages()
                inputs.need(causes.astype(bool) & ~inputs.unreadable, "{}", causes)
        return RowProducts(distinct, np.where(place < 0, len(distinct), place))


def _with_hint(cause: str, hint: str) -> str:
    """The cause with a hint about codes, unless the name is a near miss or a broken product's."""
    return cause.removesuffix(".") + hint if cause.endswith(".") else cause
