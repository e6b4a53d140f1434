"""Tell a totals row at the foot of a file from a record, and hold it against the rows above."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from convert_ul.files.reading.chunks import stored
from convert_ul.files.reading.columns import Column
from convert_ul.wording import counted, number

_LABEL = re.compile(
    r"(?:(?:grand|control) )?(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|totalt"
    r"|total général|summa|suma|razem)(?: ?\(?\d+ [^\W\d]+\)?)? ?:?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Footer:
    """A last row that holds amounts and nothing that describes a record."""

    line: int
    labelled: bool
    amounts: list[Column]
    figures: list[Column]
    """The other filled columns, since a sum across the whole sheet also adds up ages and terms."""

    def verdict(self, batches: Iterable[pl.DataFrame], count: int) -> tuple[bool, str] | None:
        """Whether a total differs and what to tell the user, or None if this is no totals row."""
        names = [column.name for column in (*self.amounts, *self.figures)]
        cells, own = pl.col(names).cast(pl.Float64, strict=False), pl.col("line") == self.line
        pieces = [
            (batch.filter(own).select(cells), batch.filter(~own).select(cells.sum()))
            for batch in batches
        ]
        given, sums = (pl.concat(each) for each in zip(*pieces, strict=True))
        pairs = {each.name: (each[0], float(sums[each.name].sum())) for each in given}
        for column in self.figures:
            total, ours = pairs.pop(column.name)
            if total is None or abs(total - ours) > 1e-6:
                return None
        pairs = {name: pair for name, pair in pairs.items() if pair[0] is not None}
        ties, sentence = held_against(pairs, count)
        if not (self.labelled or ties):
            return None
        return bool(pairs) and not ties, f"this is a totals row, so it is not read. {sentence}"


def is_label(cell: object) -> bool:
    return isinstance(cell, str) and _LABEL.fullmatch(cell) is not None


def held_against(pairs: Mapping[str, tuple[float, float]], count: int) -> tuple[bool, str]:
    """Whether each total ties with the sum of the `count` rows above it, and that in words."""
    apart = [
        f"{name} is {number(total)} there and {number(ours)} in the rows"
        for name, (total, ours) in pairs.items()
        if abs(total - ours) > 0.005 + 1e-13 * abs(ours)
    ]
    rows = f"the {counted(count, 'row')} above"
    if apart:
        return False, f"It does not tie with {rows}: {'; '.join(apart)}."
    if not pairs:
        return False, f"It has no figure that can be held against {rows}."
    tied = "; ".join(f"{name} {number(total)}" for name, (total, _) in pairs.items())
    return True, f"It ties with {rows}: {tied}."


def footer(last: pl.DataFrame, columns: Sequence[Column], count: int) -> Footer | None:
    """The `last` row of raw cells, if it could be the totals of the `count` rows above it."""
    own = [column for column in columns if not column.header]
    amounts = [column for column in own if column.usual.money]
    described = [column for column in own if column.kind != "text" and not column.usual.money]
    if not (count and amounts and described):
        return None
    row = last.row(0, named=True)
    # A sum that was never calculated is a fault of an amount alone.
    faults = row["problem"].split("; ") if row["problem"] else []
    if not all(fault.split()[0] in {each.name for each in amounts} for fault in faults):
        return None
    labelled, figures = False, []
    for column in own:
        cell = row[column.name] if row[column.name] is not None else row.get(stored(column.name))
        is_count = column.kind == "label" and column.required and cell == str(count)
        if is_label(cell):
            labelled = True
        elif cell is not None and column not in amounts and not (labelled and is_count):
            figures.append(column)
    # Above a single row, a second policy of the same age would pass for the sum of the ages.
    could_be_sums = labelled and count > 1
    if any(each.required or each.kind in ("text", "date") or not could_be_sums for each in figures):
        return None
    return Footer(row["line"], labelled, amounts, figures)
