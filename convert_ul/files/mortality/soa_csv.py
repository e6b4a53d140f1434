"""Parse the Society of Actuaries' CSV export: labelled lines, then a grid for each block."""

from collections.abc import Iterator
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality.document import Block, Document, read_block
from convert_ul.files.mortality.numbers import whole_number

Rows = list[list[str]]

_GRID = "row\\column"


def is_export(grid: Rows) -> bool:
    return {"table #", _GRID} <= {_label(row) for row in grid}


def parse(grid: Rows, source: str) -> Document:
    rows = [row for row in grid if any(row)]
    starts = [index for index, row in enumerate(rows) if _label(row) == "table #"]
    blocks = [
        _block(rows[start:end], f"{source}, block {number}" if len(starts) > 1 else source)
        for number, (start, end) in enumerate(pairwise([*starts, len(rows)]), 1)
    ]
    identity = whole_number(_field(rows, "table identity"))
    name, content_type = _field(rows, "table name"), _field(rows, "content type")
    return Document(source, identity, name, content_type, blocks)


def _block(rows: Rows, source: str) -> Block:
    header = next((index for index, row in enumerate(rows) if _label(row) == _GRID), None)
    if header is None:
        raise InputError(f"{source}: the line 'Row\\Column' that starts the rates is missing.")
    axes = [name for row in rows if _label(row).endswith("->axisname") for name in row[1:] if name]
    columns = [name for name in rows[header][1:] if name]

    def entries() -> Iterator[tuple[tuple[str, ...], str]]:
        for first, *values in rows[header + 1 :]:
            if any(values[len(columns) :]):
                raise InputError(f"{source}: row '{first}' has more cells than the header.")
            for column, value in zip(columns, values, strict=False):
                yield (first, column) if len(axes) > 1 or len(columns) > 1 else (first,), value

    description, scaling = _field(rows, "table description"), _field(rows, "scaling factor")
    return read_block(source, description, scaling, axes, entries())


def _label(row: list[str]) -> str:
    return row[0].lower().rstrip(": ") if row else ""


def _field(rows: Rows, label: str) -> str:
    return next((row[1] for row in rows if len(row) > 1 and _label(row) == label), "")
