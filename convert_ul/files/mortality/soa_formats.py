"""Parse a table file of the Society of Actuaries, from XTbML or from its CSV export."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError

from convert_ul.errors import InputError
from convert_ul.files.mortality.ages import Grid
from convert_ul.files.mortality.contents import AGES, YEARS, TableValue
from convert_ul.files.mortality.numbers import is_empty, read_numbers, whole_number

# A parsed element takes a hundred times the memory of its text.
MAX_CHARACTERS = 5_000_000

_START_OF_RATES = "row\\column"
_AXIS_SPELLINGS = {"duation": "duration", "attained age": "age", "calendar year": "year"}


@dataclass(frozen=True)
class SoaBlock:
    """One of the tables that a file declares, such as its select rates."""

    description: str
    axes: tuple[str, ...]
    """The names of its axes, in lower case."""
    cells: dict[tuple[int, ...], TableValue]
    """Its figures by their place on each axis. An axis of one value may be left out."""

    @property
    def ages(self) -> range:
        rows = [key[0] for key in self.cells]
        return range(min(rows), max(rows) + 1)


@dataclass(frozen=True)
class SoaFile:
    """A file of the Society, which says the same in either format."""

    source: str
    identity: int | None
    name: str
    content_type: str
    blocks: list[SoaBlock]


def _block(
    source: str,
    description: str,
    scaling: str,
    axis_names: Iterable[str],
    entries: Iterable[tuple[tuple[str, ...], str]],
) -> SoaBlock:
    """A block from its entries: the position on each axis and the value, all as text."""
    if not is_empty(scaling) and whole_number(scaling) != 0:
        raise InputError(
            f"{source}: the scaling factor is '{scaling}'. Only unscaled rates are read, "
            "with a factor of 0."
        )
    names = (" ".join(name.lower().split()) for name in axis_names)
    axes = tuple(_AXIS_SPELLINGS.get(name, name) for name in names)
    entries = list(entries)
    # TGF05 has the names of its axes the wrong way round.
    if axes == ("year", "age") and all(whole_number(at[-1]) in YEARS for at, _ in entries):
        axes = ("age", "year")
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
    return SoaBlock(" ".join(description.split()), axes, cells)


def _coordinate(source: str, axis: str, label: str) -> int:
    number, limit = whole_number(label), YEARS[-1] if axis != "age" else AGES[-1]
    if number is None or number > limit:
        raise InputError(f"{source}: {axis} '{label}' is not a whole number from 0 to {limit}.")
    return number


def is_csv_export(grid: Grid) -> bool:
    return {"table #", _START_OF_RATES} <= {_label(row) for row in grid}


def parse_csv(grid: Grid, source: str) -> SoaFile:
    """The file that a CSV export holds: labelled lines, then a grid for each block."""
    rows = [row for row in grid if any(row)]
    starts = [index for index, row in enumerate(rows) if _label(row) == "table #"]
    blocks = [
        _csv_block(rows[start:end], f"{source}, block {number}" if len(starts) > 1 else source)
        for number, (start, end) in enumerate(pairwise([*starts, len(rows)]), 1)
    ]
    identity = whole_number(_field(rows, "table identity"))
    name, content_type = _field(rows, "table name"), _field(rows, "content type")
    return SoaFile(source, identity, name, content_type, blocks)


def _csv_block(rows: Grid, source: str) -> SoaBlock:
    header = next((index for index, row in enumerate(rows) if _label(row) == _START_OF_RATES), None)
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
    return _block(source, description, scaling, axes, entries())


def _label(row: list[str]) -> str:
    return row[0].lower().rstrip(": ") if row else ""


def _field(rows: Grid, label: str) -> str:
    return next((row[1] for row in rows if len(row) > 1 and _label(row) == label), "")


def parse_xtbml(text: str, source: str) -> SoaFile:
    """The file that a text in XTbML, the Society's XML format, holds."""
    from defusedxml import DefusedXmlException, ElementTree

    text = text.rstrip()
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{source}: the XML is longer than the limit of {MAX_CHARACTERS:,} characters."
        )
    try:
        root = ElementTree.fromstring(text)
    except ParseError as error:
        raise InputError(f"{source}: this is not well-formed XML ({error}).") from None
    except DefusedXmlException:
        raise InputError(f"{source}: the XML declares entities, which XTbML never does.") from None
    tables = root.findall(".//{*}Table/{*}Values/..")
    if not tables:
        raise InputError(f"{source}: this XML is not XTbML: it has no <Table> with <Values>.")
    blocks = [
        _block(
            f"{source}, block {number}" if len(tables) > 1 else source,
            _text(table, "TableDescription"),
            _text(table, "ScalingFactor"),
            [
                _text(axis, "AxisName") or axis.get("id", "")
                for axis in table.iterfind(".//{*}AxisDef")
            ],
            _entries(table),
        )
        for number, table in enumerate(tables, 1)
    ]
    identity = whole_number(_text(root, "TableIdentity"))
    return SoaFile(source, identity, _text(root, "TableName"), _text(root, "ContentType"), blocks)


def _text(parent: Element, tag: str) -> str:
    element = parent.find(f".//{{*}}{tag}")
    return "" if element is None else " ".join("".join(element.itertext()).split())


def _entries(table: Element) -> Iterator[tuple[tuple[str, ...], str]]:
    for axis in table.iterfind("{*}Values/{*}Axis"):
        row = (axis.attrib["t"],) if "t" in axis.attrib else ()
        for value in axis.iterfind(".//{*}Y"):
            yield (*row, value.get("t", "")), "".join(value.itertext())
