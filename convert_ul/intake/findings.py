"""What there is to say about the rows of a batch, and the status that each ends with."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.arrays import Bools, Ints
from convert_ul.wording import counted


class Status(IntEnum):
    """What has become of a row, which ends with the highest status that it is given."""

    OK = 0
    DIFFERS = 1
    ENDED = 2
    REJECTED = 3


STATUSES = [status.name.lower() for status in Status]


class Findings:
    def __init__(self, size: int) -> None:
        self.statuses = np.zeros(size, dtype=np.uint8)
        self.dismissed = np.zeros(size, dtype=bool)
        """Policies that the file says have left. Their other cells no longer matter."""
        self.idle: dict[str, Bools] = {}
        """By the reason, the rows with a cell that is not used, though its author may think so."""
        self._messages: list[tuple[Ints, Sequence[str]]] = []

    def copy(self) -> "Findings":
        """The same findings, to which more can be added without changing these."""
        same = Findings(0)
        same.statuses, same.dismissed = self.statuses.copy(), self.dismissed.copy()
        same._messages = list(self._messages)
        return same

    @property
    def standing(self) -> Bools:
        """The rows that are neither rejected nor ended."""
        return self.statuses < Status.ENDED

    def add(self, status: Status, rows: Ints, messages: Sequence[str]) -> None:
        if len(rows):
            self.statuses[rows] = np.maximum(self.statuses[rows], status)
            self._messages.append((rows, messages))

    def flag(
        self,
        status: Status,
        where: Bools,
        template: str,
        *values: NDArray[Any] | pl.Series,
        rows: Ints | None = None,
    ) -> None:
        """Add a message, filled from `values`, wherever `where` holds.

        The arrays run over the whole batch, or over `rows` of it.
        """
        if where.any():
            chosen = np.flatnonzero(where)
            columns = [np.asarray(column[chosen]).tolist() for column in values]
            filled = [template.format(*each) for each in zip(*columns, strict=True)]
            self.add(
                status,
                chosen if rows is None else rows[chosen],
                filled or [template] * len(chosen),
            )

    def reject(self, where: Bools, template: str, *values: NDArray[Any] | pl.Series) -> None:
        if where.any():
            self.flag(Status.REJECTED, where & ~self.dismissed, template, *values)

    def tell(self, where: Bools, template: str, *values: NDArray[Any] | pl.Series) -> None:
        """Add a message to rows that still stand, and leave their status as it is."""
        if where.any():
            self.flag(Status.OK, where & self.standing, template, *values)

    def tell_idle(self, where: Bools, reason: str) -> None:
        """Tell rows that one of their cells is not used, and keep them for the run's warning."""
        if where.any():
            self.tell(where, reason)
            self.idle[reason] = where

    def dismiss(self, where: Bools, template: str, *values: NDArray[Any] | pl.Series) -> None:
        where = where & self.standing
        self.flag(Status.ENDED, where, template, *values)
        self.dismissed |= where

    def messages(self) -> pl.Series:
        """Each row's messages in the order they arose; null where there are none."""
        size = len(self.statuses)
        if not self._messages:
            return pl.Series("message", [None], pl.String).new_from_index(0, size)
        found = pl.DataFrame(
            {
                "row": np.concatenate([rows for rows, _ in self._messages]),
                "message": [text for _, texts in self._messages for text in texts],
            }
        )
        joined = found.group_by("row").agg(pl.col("message").str.join("; "))
        position = np.full(size, joined.height)
        position[joined["row"].to_numpy()] = np.arange(joined.height)
        return joined["message"].extend_constant(None, 1).gather(position)


class IdleCells:
    """A whole file's count of the cells that its batches' findings call idle."""

    def __init__(self) -> None:
        self._lines: dict[str, Ints] = {}

    def add(self, findings: Findings, lines: pl.Series) -> None:
        """Count a batch's rows. One that is added again counts once."""
        for reason, where in findings.idle.items():
            if len(found := lines.to_numpy()[where & findings.standing]):
                self._lines[reason] = np.union1d(self._lines.get(reason, found), found)

    def warnings(self, file: str) -> list[str]:
        return [
            f"{file}, line {lines[0]}: {reason} ({counted(len(lines), 'row')} of this kind)."
            for reason, lines in self._lines.items()
        ]
