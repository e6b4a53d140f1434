"""Parse XTbML, the XML format of the Society of Actuaries' table database."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from convert_ul.errors import InputError
from convert_ul.files.mortality.document import Document, read_block
from convert_ul.files.mortality.numbers import whole_number

# A parsed element takes a hundred times the memory of its text.
MAX_CHARACTERS = 5_000_000


def parse(text: str, source: str) -> Document:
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
        read_block(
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
    return Document(source, identity, _text(root, "TableName"), _text(root, "ContentType"), blocks)


def _text(parent: Element, tag: str) -> str:
    element = parent.find(f".//{{*}}{tag}")
    return "" if element is None else " ".join("".join(element.itertext()).split())


def _entries(table: Element) -> Iterator[tuple[tuple[str, ...], str]]:
    for axis in table.iterfind("{*}Values/{*}Axis"):
        row = (axis.attrib["t"],) if "t" in axis.attrib else ()
        for value in axis.iterfind(".//{*}Y"):
            yield (*row, value.get("t", "")), "".join(value.itertext())
