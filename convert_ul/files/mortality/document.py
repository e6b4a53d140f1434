"""A table file of the Society of Actuaries, which is the same in XTbML and in its CSV export."""

from collections.abc import Iterable
from dataclasses import dataclass

from convert_ul.errors import InputError
from convert_ul.files.mortality.contents import AGES, YEARS, Cell
from convert_ul.files.mortality.numbers import is_empty, read_numbers, whole_number

_AXIS_SPELLINGS = {"duation": "duration", "attained age": "age", "calendar year": "year"}


@dataclass(frozen=True)
class Block:
    description: str
    axes: tuple[str, ...]
    """As declared, in lower case."""
    cells: dict[tuple[int, ...], Cell]
    """Keyed by axis. An axis with a single value is sometimes left out of the keys."""

    @property
    def ages(self) -> range:
        rows = [key[0] for key in self.cells]
        return range(min(rows), max(rows) + 1)


@dataclass(frozen=True)
class Document:
    source: str
    identity: int | None
    name: str
    content_type: str
    blocks: list[Block]


def read_block(
    source: str,
    description: str,
    scaling: str,
    axis_names: Iterable[str],
    entries: Iterable[tuple[tuple[str, ...], str]],
) -> Block:
    """A block from its entries: the position on each axis and the value, all as text."""
    if not is_empty(scaling) and whole_number(scaling) != 0:
        raise InputError(
            f"{source}: the scaling factor is '{scaling}'. Only unscaled rates are read, "
            "with a factor of 0."
        )
    names = (" ".join(name.lower().split()) for name in axis_names)
    axes = tuple(_AXIS_SPELLINGS.get(name, name) for name in names)
    texts: dict[tuple[int, ...], tuple[str, str]] = {}
    for position, text in entries:
        if len(position) > len(axes):
            raise InputError(f"{source}: the values have more axes than the table declares.")
        labels = list(zip(axes, position, strict=False))
        key = tuple(_coordinate(source, axis, label) for axis, label in labels)
        place = ", ".join(f"{axis} {label.strip()}" for axis, label in labels)
        if key in texts:
            raise InputError(f"{source}: {place} appears twice.")
        texts[key] = text.strip(), place
    cells = read_numbers(texts, source)
    if not cells:
        raise InputError(f"{source}: there are no values.")
    if len({len(key) for key in cells}) > 1:
        raise InputError(f"{source}: some values lack their {axes[-1]}.")
    return Block(" ".join(description.split()), axes, cells)


def _coordinate(source: str, axis: str, label: str) -> int:
    number, limit = whole_number(label), YEARS[-1] if axis != "age" else AGES[-1]
    if number is None or number > limit:
        raise InputError(f"{source}: {axis} '{label}' is not a whole number from 0 to {limit}.")
    return number
