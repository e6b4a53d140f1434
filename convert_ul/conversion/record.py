"""What the steps of a conversion write down: figures by row, findings, and events' outcomes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.stretch import ALL, Chosen, Stretch
from convert_ul.formula.value import Value
from convert_ul.intake.findings import Findings, Status


class Measures:
    """Figures by name, for each row of a batch. One that is not given is NaN, or false."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._columns: dict[str, NDArray[Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def amount(self, name: str) -> Floats:
        return self._columns.get(name, np.broadcast_to(np.nan, self._size))

    def flag(self, name: str) -> Bools:
        return self._columns.get(name, np.broadcast_to(False, self._size))

    def put(self, rows: Ints, **columns: NDArray[Any]) -> None:
        for name, values in columns.items():
            if name not in self._columns:
                # Of two threads that come at once, `setdefault` lets one array win.
                blank = False if values.dtype == bool else np.nan
                self._columns.setdefault(name, np.full(self._size, blank))
            self._columns[name][rows] = values

    def add(self, rows: Ints, **columns: Floats) -> None:
        so_far = {name: np.nan_to_num(self.amount(name)[rows]) for name in columns}
        self.put(rows, **{name: so_far[name] + values for name, values in columns.items()})

    def raise_to(self, rows: Ints, **columns: NDArray[Any]) -> None:
        """Keep the greater of each figure so far and the new one, so that a flag stays raised."""
        for name, values in columns.items():
            if name in self:
                so_far = self[name][rows]
                values = np.maximum(values, np.nan_to_num(so_far))
            self.put(rows, **{name: values})

    def clear(self, where: Bools) -> None:
        """Forget these rows, since a policy may be rejected after some of its figures are in."""
        if len(rows := np.flatnonzero(where)):
            for column in self._columns.values():
                column[rows] = False if column.dtype == bool else np.nan


class Outcomes(NamedTuple):
    """What became of each of a batch's events, in their order."""

    amount: Floats
    """The payment or the new sum. NaN where the event is not applied."""
    refusal: NDArray[np.object_]
    """Why it is not applied, or None."""


class Record:
    """The one thing that a conversion changes. Reading a figure never touches it."""

    def __init__(self, findings: Findings, events: int = 0) -> None:
        self.findings = findings
        self.now = Measures(len(findings.statuses))
        self.outcomes = Outcomes(np.full(events, np.nan), np.full(events, None))

    def stands(self, stretch: Stretch) -> Bools:
        return self.findings.statuses[stretch.rows] < Status.ENDED

    def standing(self, stretch: Stretch) -> Stretch:
        """The stretch without the policies that have been rejected."""
        stands = self.stands(stretch)
        return stretch if stands.all() else stretch.take(stands)

    def tell(self, stretch: Stretch, where: Bools, template: str, *values: NDArray[Any]) -> None:
        self.findings.flag(Status.OK, where, template, *values, rows=stretch.rows)

    def reject(self, stretch: Stretch, where: Bools, template: str, *values: NDArray[Any]) -> None:
        """Each policy is told of its first fault alone."""
        if where.any():
            fresh = where & self.stands(stretch)
            self.findings.flag(Status.REJECTED, fresh, template, *values, rows=stretch.rows)

    def checked(
        self, value: Value, stretch: Stretch, policy: Chosen = ALL, month: Ints | None = None
    ) -> Floats:
        """The numbers of a value, which are NaN where it fails. Those policies are rejected.

        The value's last axis runs over the chosen policies. `month` says when it is for.
        """
        rows = stretch.rows[policy]
        if value.faults:
            standing = self.findings.statuses[rows] < Status.ENDED
            self.findings.add(Status.REJECTED, *first_faults(value.only(standing), rows, month))
        return numbers(value, rows.shape)


def numbers(value: Value, shape: tuple[int, ...] = ()) -> Floats:
    """A value's numbers in at least this shape, and NaN where it fails."""
    array = np.where(value.failed, np.nan, value.array) if value.faults else value.array
    return np.broadcast_to(array, np.broadcast_shapes(array.shape, shape)).astype(float, copy=False)


def first_faults(value: Value, rows: Ints, month: Ints | None) -> tuple[Ints, list[str]]:
    """The rows for which a value fails, each with its earliest fault in words."""
    if not value.faults:
        return rows[:0], []
    failed = value.failed
    shape = np.broadcast_shapes(failed.shape, rows.shape, () if month is None else month.shape)
    rows, places = np.broadcast_to(rows, shape), np.flatnonzero(np.broadcast_to(failed, shape).T)
    first = np.zeros(shape[::-1], dtype=bool)
    first.flat[places[np.unique(rows.T.flat[places], return_index=True)[1]]] = True
    messages = value.messages(first.T)
    if month is not None:
        months = np.broadcast_to(month, shape)[first.T].tolist()
        messages = [
            f"{text}, {when} months from issue" for text, when in zip(messages, months, strict=True)
        ]
    return rows[first.T], messages
