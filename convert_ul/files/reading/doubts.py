"""Warnings about cells that can be read, but that some program has probably spoilt."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from convert_ul.files.reading.chunks import has_text
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.markers import Markers
from convert_ul.files.reading.tally import Tally
from convert_ul.wording import counted

_NO_IDS = [
    *("NULL", "null", "Null", "\\N", "None", "NaN", "nan", "NA", "N/A", "n/a", "<NA>", ".", "-"),
    *("#N/A", "#NV", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!", "#NULL!"),
]
_NO_GROUPS = [
    *("0" * count for count in range(1, 21)),
    *("9" * count for count in range(4, 21)),
    *(
        "0.0",
        "0,0",
        "0.00",
        "0,00",
        "-1",
        "?",
        "--",
        "none",
        "NONE",
        "nil",
        "N",
        "no",
        "No",
        "n.a.",
    ),
]
"""These may be one row's own id. Where several share one, it stands for belonging to nothing."""
_ROUNDED = r"^[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+$"


class SpoiltIds:
    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = {column.name: column for column in columns if column.kind == "text"}
        self._found: dict[tuple[str, bool], tuple[int, str, int]] = {}

    def add(self, chunk: pl.DataFrame) -> None:
        for name, column in self._columns.items():
            if not has_text(chunk[name]):
                continue
            cell = pl.col(name)
            lacking = cell.is_in(_NO_IDS if column.required else _NO_IDS + _NO_GROUPS)
            odd = chunk[["line", name]].filter(lacking | cell.str.contains("+", literal=True))
            for rounded, test in ((True, cell.str.contains(_ROUNDED)), (False, lacking)):
                if odd.height and (rows := odd.filter(test)).height:
                    line, text, count = self._found.get(
                        (name, rounded), (rows["line"][0], rows[name][0], 0)
                    )
                    self._found[name, rounded] = line, text, count + rows.height

    def warnings(self, file: str, options: ReadOptions) -> Iterator[str]:
        for (name, rounded), (line, text, count) in self._found.items():
            start = f"{file}, line {line}: {name} '{text}'"
            rows = f"({counted(count, 'row')} of this kind)"
            if rounded:
                yield (
                    f"{start} looks like a long number that a spreadsheet has rounded {rows}. "
                    "Take the ids from the original extract."
                )
            elif count > 1 or text in _NO_IDS:
                yield (
                    f"{start} is taken as an id, but looks like the lack of one {rows}. "
                    f"{Markers.of(self._columns[name], options).hint(text)}"
                )


def implausible_dates(
    tallies: Sequence[Tally], counted: Sequence[Tally], options: ReadOptions
) -> Iterator[str]:
    """`counted` are the columns that are read as a spreadsheet's day numbers."""
    for tally in tallies:
        counts, name = tally.counts, tally.column.title
        if counts["day zero"]:
            yield (
                f"{name} {tally.example('day zero')} is where a spreadsheet's days begin, so it "
                "may be a 0 that was shown as a date. "
                + Markers.of(tally.column, options).hint(tally.examples["day zero"][1])
            )
        all_old = counts["old"] >= 3 and not counts["recent"]
        if tally.column.usual.recent and tally not in counted and (counts["ancient"] or all_old):
            yield (
                f"{name} {tally.example('ancient' if counts['ancient'] else 'old')} is "
                "implausibly early. Check the dates against the original extract."
            )
    early = [
        each for each in counted if each.column.usual.recent and not each.counts["recent serial"]
    ]
    stated = [rule.day_zero for rule in options.rules.values() if rule.day_zero]
    if early or (counted and stated):
        first = (early or counted)[0]
        doubt = "they all fall before 1970" if early else "the mapping counts others its own way"
        start = f"{{day_zero: {stated[0] if stated else '1960-01-01'}}}"
        entries = ", ".join(f"{each.column.title}: {start}" for each in counted)
        yield (
            f"{first.column.title} is read as a spreadsheet's day numbers, such as "
            f"{first.example('serial')}, but {doubt}. If they count from another day, as from 1960 "
            f"in SAS, say so in a --mapping file: {options.section}: {{columns: {{{entries}}}}}"
        )


def looks_cut(cell: str, others: Sequence[str]) -> bool:
    """Whether a file's very last cell is shorter than the others of its column ever are."""
    if not others or cell in others:
        return False
    filled = [other for other in others if other]
    if len(cell) < min(map(len, filled), default=0):
        return True
    return bool(filled) and _decimals(cell) < min(map(_decimals, filled))


def _decimals(cell: str) -> int:
    found = re.search(r"\d[.,](\d*)$", cell)
    return len(found[1]) if found else 0
