"""A batch of rows as checked arrays."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.files.reading.advice import codes_hint, empty_hint, is_marker, is_no_date
from convert_ul.files.reading.markers import Markers, marked
from convert_ul.intake import dates
from convert_ul.intake.findings import Findings, Status

MISSING = -(2**31)
"""Stands for an empty cell among whole numbers and dates."""
LARGEST_AMOUNT = 1e13

_FIRST_ROWS = 5_000
_NOISE = 1e-9
"""How far a whole number that a spreadsheet worked out may be from whole."""
_TRUTHS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0"], 1),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0"], 0),
}


class Inputs:
    """Hands out columns as arrays, and rejects the rows whose cells are out of range."""

    def __init__(
        self, frame: pl.DataFrame, for_valuing: Sequence[str] = (), section: str | None = None
    ) -> None:
        """Take a batch, and reject the rows that could not be read.

        `for_valuing` names the required columns that an ended policy can do without.
        `section` is the part of a mapping file that could settle a refused cell, if any.
        """
        self.frame = frame
        self._section = section
        self.size = frame.height
        self.findings = Findings(self.size)
        self._for_valuing = for_valuing
        self._needs: list[tuple[Bools, str, tuple[np.ndarray | pl.Series, ...]]] = []
        self._either_way: dict[str, Bools | bool] = {}
        problem = frame["problem"]
        self.unreadable: Bools = problem.is_not_null().to_numpy(writable=True)
        """Rows with a cell that is empty here only because it was wrong in the file."""
        if for_valuing and self.unreadable.any():
            pattern = f"^(({'|'.join(for_valuing)}) is empty(; )?)+$"
            only_empty = problem.str.contains(pattern).fill_null(False).to_numpy()
            self.unreadable &= ~only_empty
            self.need(only_empty, "{}", problem)
        rows = np.flatnonzero(self.unreadable)
        self.findings.add(Status.REJECTED, rows, problem.gather(rows).to_list())

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def number(
        self,
        name: str,
        low: float,
        high: float,
        empty: float = np.nan,
        used: Bools | bool = True,
        *,
        noise: float = 0.0,
    ) -> Floats:
        if name not in self:
            return np.broadcast_to(empty, self.size)
        self._refuse_emptied(name, lambda _, value: low <= value <= high and value != empty, used)
        values: Floats = self.frame[name].to_numpy()
        refuse = self.need if name in self._for_valuing else self._refuse
        refuse(
            ((values < low - noise) | (values > high + noise)) & used,
            f"{name} {{:.12g}} is not between {low:,.12g} and {high:,.15g}",
            values,
        )
        return np.where((values >= low - noise) & (values <= high + noise), values, empty)

    def whole(
        self,
        name: str,
        low: int,
        high: int,
        empty: int = MISSING,
        used: Bools | bool = True,
        *,
        hint: str = "",
    ) -> Ints:
        if name not in self:
            return np.broadcast_to(empty, self.size)
        values = self.number(name, low, high, empty, used, noise=_NOISE)
        whole: Ints = np.rint(values).astype(np.int64)
        broken = (np.abs(values - whole) > _NOISE) & used
        self._refuse(broken, f"{name} {{:.15g}} is not a whole number{hint}", values)
        return whole

    def date(self, name: str) -> Ints:
        if name not in self:
            return np.broadcast_to(MISSING, self.size)
        self._refuse_emptied(name, lambda _, day: dates.FIRST_DAY <= day <= dates.LAST_DAY)
        days: Ints = self.frame[name].to_physical().fill_null(MISSING).to_numpy().astype(np.int64)
        outside = (days != MISSING) & ((days < dates.FIRST_DAY) | (days > dates.LAST_DAY))
        limits = f"{dates.FIRST_YEAR} and {dates.LAST_YEAR}"
        if outside.any():
            texts, places = np.unique(np.where(outside, days, 0), return_inverse=True)
            cells = [str(each) for each in dates.as_dates(texts)]
            hints = self.hints(name, cells, coded=False, is_empty=is_no_date)[places]
            template = f"{name} {{}} is not between {limits}{{}}"
            self._refuse(outside, template, dates.as_dates(days), hints)
        days[outside] = MISSING
        return days

    def distinct(self, name: str) -> tuple[list[str], Ints]:
        """A column's distinct texts, and each row's place among them: one past them if empty."""
        column = self.frame[name]
        # The first rows nearly always show every text, which saves a pass over the rest.
        for seen in (column.head(_FIRST_ROWS), column):
            texts = seen.unique().drop_nulls().sort()
            places = column.cast(pl.Enum(texts), strict=False)
            if places.null_count() == column.null_count():
                break
        return texts.to_list(), places.to_physical().cast(pl.Int64).fill_null(len(texts)).to_numpy()

    def label(
        self,
        name: str,
        read: Callable[[str], int | None],
        expected: str,
        used: Bools | bool = True,
        *,
        coded: bool = True,
    ) -> Ints:
        """Each cell as `read` understands it, in the rows where it is `used`."""
        if name not in self:
            return np.broadcast_to(MISSING, self.size)
        texts, places = self.distinct(name)
        self._refuse_emptied(name, lambda text, _: read(_plain(text)) is not None, used)
        meanings = [read(_plain(text)) for text in texts]
        if None in meanings:
            wrong = np.array([meaning is None for meaning in meanings] + [False])[places]
            hints = self.hints(name, [*texts, ""], coded=coded)[places]
            template = f"{name} '{{}}' should be {expected}{{}}"
            self._refuse(wrong & used, template, self.frame[name], hints)
        return np.array([MISSING if each is None else each for each in [*meanings, None]])[places]

    def hints(
        self,
        name: str,
        cells: Sequence[str],
        *,
        coded: bool = True,
        is_empty: Callable[[str], bool] = is_marker,
    ) -> np.ndarray:
        """What to add to the refusal of each cell. A `coded` column may hold a system's codes."""
        markers, section = Markers.carried(self.frame, name), self._section

        def hint(cell: str) -> str:
            if section and is_empty(cell):
                return f". {markers.hint(cell) if markers else empty_hint(cell, section)}"
            return f". {codes_hint(name, [cell], section)}" if section and coded else ""

        return np.array([*map(hint, cells)], dtype=object)

    def truth(self, name: str, used: Bools | bool = True) -> Ints:
        return self.label(name, _TRUTHS.get, "true or false", used)

    def take_zero_as_empty(self, name: str, where: Bools | bool = True) -> None:
        """Note that in these rows a 0 says no more than an empty cell, so a marker may empty it."""
        self._either_way[name] = where

    def need(self, lacking: Bools, template: str, *values: np.ndarray | pl.Series) -> None:
        """Note what valuing a policy needs, until it is known which policies have ended."""
        if lacking.any():
            self._needs.append((lacking, template, values))

    @property
    def sound(self) -> Bools:
        """The rows that stand, and lack nothing so far."""
        sound = self.findings.standing
        for lacking, _, _ in self._needs:
            sound &= ~lacking
        return sound

    def reject_lacking(self) -> None:
        """Reject the rows that lack something, unless they have ended."""
        for lacking, template, values in self._needs:
            in_force = self.findings.statuses != Status.ENDED
            self.findings.reject(lacking & in_force, template, *values)

    def require(self, lacking: Bools, message: str) -> None:
        self.findings.reject(lacking & ~self.unreadable, message)

    def _refuse_emptied(
        self, name: str, is_value: Callable[[str, float], bool], used: Bools | bool = True
    ) -> None:
        """Refuse a real value that a marker for other columns has emptied, as a 0 for dates may."""
        if markers := Markers.carried(self.frame, name):
            for text, value in markers.doubtful.items():
                if is_value(text, value):
                    emptied = self.frame[marked(name)].eq_missing(text).to_numpy()
                    if text == "0":
                        emptied = emptied & np.logical_not(self._either_way.get(name, False))
                    in_force = self.findings.statuses != Status.ENDED
                    self._refuse(emptied & used & in_force, markers.clash(text))

    def _refuse(self, where: Bools, template: str, *values: np.ndarray | pl.Series) -> None:
        self.findings.reject(where, template, *values)
        self.unreadable |= where


def _plain(text: str) -> str:
    return " ".join(text.lower().replace("_", " ").split())
