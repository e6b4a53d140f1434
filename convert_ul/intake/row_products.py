"""Which product each row of a batch names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Ints
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.intake.inputs import Inputs
from convert_ul.product.product import Product


@dataclass(frozen=True, eq=False)
class RowProducts:
    distinct: list[Product]
    place: Ints
    """Each row's place among them: one past them if it has no product."""

    @classmethod
    def read(cls, inputs: Inputs, catalogue: Catalogue) -> "RowProducts":
        names, places = inputs.distinct("product")
        found = {name: catalogue.find(name) for name in names}
        if None in found.values():
            causes = [None if each else catalogue.unknown(name) for name, each in found.items()]
            cause = np.array([*causes, None], dtype=object)[places]
            inputs.findings.reject(cause.astype(bool), "{}", cause)
        distinct = list(dict.fromkeys(each for each in found.values() if each))
        renumbered = [distinct.index(each) if each else len(distinct) for each in found.values()]
        return cls(distinct, np.array([*renumbered, len(distinct)])[places])

    def each(self, fact: Callable[[Product], int], otherwise: int = False) -> NDArray[Any]:
        """A number or a truth about each row's product."""
        return np.array([*map(fact, self.distinct), otherwise])[self.place]
