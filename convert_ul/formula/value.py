"""What a formula comes to: an array, and the reasons why some of its elements have no value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Ints

Kind = Literal["number", "text", "truth", "date"]
"""What a value is. A date is a count of days from 1970, and only the bands of `by` read one."""
Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Text:
    """An array of words, each held as its place in `words`."""

    codes: Ints
    words: Sequence[str]
    numbers: Sequence[float | None] | None = None
    """The number that each word is under its file's decimal mark and scale, where that is known."""

    @classmethod
    def of(cls, word: str) -> "Text":
        return cls(np.zeros((), dtype=np.int64), (word,))


@dataclass(frozen=True, eq=False)
class Fault:
    where: Bools
    message: str
    shown: tuple[Array | Text, ...] = ()
    """The arrays from which each failed element's values are listed after the message."""
    formula: str = ""

    def worded(self, shape: tuple[int, ...], chosen: Bools) -> list[str]:
        start = f"{self.formula}: {self.message}" if self.formula else self.message
        if not self.shown:
            return [start] * int(chosen.sum())
        columns = [_written(data, shape, chosen) for data in self.shown]
        return [f"{start} {', '.join(row)}" for row in zip(*columns, strict=True)]


@dataclass(frozen=True, eq=False)
class Value:
    """An array with its faults, in any shapes that broadcast. An element's first fault counts."""

    data: Array | Text
    faults: tuple[Fault, ...] | None = None

    @classmethod
    def of(cls, data: Array | Text | float | str) -> "Value":
        if isinstance(data, str):
            return cls(Text.of(data))
        return cls(data if isinstance(data, Text) else np.asarray(data))

    @property
    def array(self) -> Array:
        """The numbers or truths; of text, the codes."""
        return self.data.codes if isinstance(self.data, Text) else self.data

    @property
    def failed(self) -> Bools:
        failed = np.zeros(np.shape(self.array), dtype=bool)
        for fault in self.faults or ():
            failed = failed | fault.where
        return failed

    def failing(self, where: Array | bool, message: str, *shown: Array | Text) -> "Value":
        """This value, with a fault at the elements `where`, if there are any."""
        if not np.any(where):
            return self
        return Value(self.data, (*(self.faults or ()), Fault(np.asarray(where), message, shown)))

    def after(self, *earlier: "Value") -> "Value":
        """This value, which also fails wherever those that it was made from do."""
        if not any(value.faults for value in earlier):
            return self
        faults = (fault for value in (*earlier, self) for fault in value.faults or ())
        return self._with(dict.fromkeys(faults))

    def only(self, where: Array) -> "Value":
        """This value, with no fault outside `where`."""
        narrowed = (replace(fault, where=fault.where & where) for fault in self.faults or ())
        return self._with(fault for fault in narrowed if fault.where.any())

    def blaming(self, formula: str) -> "Value":
        """This value, with the faults that name no formula yet laid to this one."""
        return self._with(
            fault if fault.formula else replace(fault, formula=formula)
            for fault in self.faults or ()
        )

    def messages(self, where: Array | None = None) -> list[str]:
        """Return a message for each element of `where`, in order: an empty one if it is sound.

        `where` is a mask to whose shape this value broadcasts. Default: `failed`.
        """
        where = np.asarray(self.failed if where is None else where)
        messages = np.full(int(where.sum()), "", dtype=object)
        unexplained = where
        for fault in self.faults or ():
            chosen = np.asarray(unexplained & fault.where)
            messages[chosen[where]] = fault.worded(where.shape, chosen)
            unexplained = unexplained & ~chosen
        return list(messages)

    def _with(self, faults: Iterable[Fault]) -> "Value":
        return Value(self.data, tuple(faults) or None)


def _written(data: Array | Text, shape: tuple[int, ...], chosen: Bools) -> list[str]:
    if isinstance(data, Text):
        return [f"'{data.words[code]}'" for code in np.broadcast_to(data.codes, shape)[chosen]]
    elements = np.broadcast_to(data, shape)[chosen].tolist()
    if data.dtype.kind in "bM":
        return [str(each).lower() for each in elements]
    return [f"{each:z.12g}" for each in elements]
