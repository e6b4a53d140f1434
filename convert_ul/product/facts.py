"""What a formula or `by` reads from the policy file, for policies or for rate cells."""

from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.formula.value import Kind, Text, Value

FactName = tuple[str, Kind]
"""A name with its kind, since one formula may read a column as a number and another as text."""


@dataclass(frozen=True, eq=False)
class Fact:
    """A column of the policy file, or something that follows from its columns."""

    data: Floats | Text
    """An empty cell is NaN, or the empty word."""
    when_empty: str
    unread: Text | None = None
    """The cells of a column of numbers that hold something else."""

    def take(self, chosen: Ints) -> "Fact":
        data = _taken(self.data, chosen) if isinstance(self.data, Text) else self.data[chosen]
        return Fact(data, self.when_empty, self.unread and _taken(self.unread, chosen))

    def value(self, name: str) -> Value:
        if isinstance(self.data, Text):
            return Value(self.data).failing(_is_empty(self.data), self.when_empty)
        if not (empty := np.isnan(self.data)).any():
            return Value(self.data)
        value = Value(np.where(empty, 0.0, self.data))
        if self.unread:
            cause = f"{name} should be a number, and is"
            value = value.failing(~_is_empty(self.unread), cause, self.unread)
        return value.failing(empty, self.when_empty)

    def sort_keys(self) -> list[Floats]:
        """Return numbers that are equal where the cells are, in any batch."""
        if isinstance(self.data, Text):
            return [_numbers_of(self.data)]
        unread = _numbers_of(self.unread) if self.unread else np.broadcast_to(0.0, len(self.data))
        return [np.nan_to_num(self.data, nan=np.inf), unread]


def _taken(text: Text, chosen: Ints) -> Text:
    return replace(text, codes=text.codes[chosen])


def _is_empty(text: Text) -> Bools:
    empty: Bools = np.array([not word for word in text.words])[text.codes]
    return empty


def _numbers_of(text: Text) -> Floats:
    digests = [blake2b(word.casefold().encode(), digest_size=6).digest() for word in text.words]
    numbers: Floats = np.array([*map(int.from_bytes, digests)], dtype=float)[text.codes]
    return numbers * ~_is_empty(text)
