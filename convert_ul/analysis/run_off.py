"""The book's contractual reserves in the years after conversion, added up as stretches pass."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.conversion import Stretch, reserves_ahead
from convert_ul.tables.totals import Totals


class RunOff:
    """Year k holds each policy's reserve on its k-th anniversary after conversion.

    Nobody dies or lapses, and a policy drops out on the day that its term ends.
    """

    def __init__(self) -> None:
        # Worker threads only ever append to this, which needs no lock.
        self._by_stretch: list[tuple[str, Floats]] = []

    def watch(self, stretch: Stretch) -> None:
        self._by_stretch.append((stretch.product.name, reserves_ahead(stretch)))

    def by_product(self, totals: Totals) -> dict[str, Floats]:
        """Each product's reserves, from the control total at conversion to a last year of zero."""
        by_stretch = defaultdict(list)
        for product, reserves in self._by_stretch:
            by_stretch[product].append(reserves)
        years = 1 + max((len(reserves) for _, reserves in self._by_stretch), default=0)
        converted = totals.converted_by_product().select("product", "conventional_reserve")
        return {
            product: np.concatenate([[now], _added(by_stretch[product], years)[1:]])
            for product, now in converted.rows()
        }


def whole_book(reserves: Mapping[str, Floats]) -> Floats:
    total: Floats = np.sum(list(reserves.values()), axis=0)
    return total


def largest_at_conversion(reserves: Mapping[str, Floats], count: int) -> list[str]:
    return sorted(reserves, key=lambda name: -abs(reserves[name][0]))[:count]


def leading(reserves: Mapping[str, Floats], most: int) -> tuple[list[str], dict[str, Floats]]:
    """The products that peak highest, and the others. Those count as one of the `most`."""
    names = sorted(reserves, key=lambda name: -np.abs(reserves[name]).max())
    own = most if len(names) <= most else most - 1
    return names[:own], {name: reserves[name] for name in names[own:]}


def _added(by_stretch: Iterable[Floats], years: int) -> Floats:
    """Sorted first, so that the order in which threads finish cannot change a cent."""
    padded = [np.pad(reserves, (0, years - len(reserves))) for reserves in by_stretch]
    total: Floats = np.sort(padded, axis=0).sum(axis=0)
    return total
