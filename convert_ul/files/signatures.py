"""Tell a file's format from its content, since names are often wrong or absent."""

import re
from collections.abc import Collection, Sequence
from typing import Literal

from convert_ul.errors import InputError

HEAD_BYTES = 512
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
"""The container of an .xls workbook, and of any workbook with a password."""
OPEN_DOCUMENT_PART = "META-INF/manifest.xml"

_UNSUPPORTED = {
    rb"\x09[\0\x02\x04][\x04\x06]\0": "a sheet from Excel 4 or older. Save it as .xlsx or CSV",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"BZh[1-9]1AY": "compressed with bzip2. Unpack it first",
    rb"\xfd7zXZ": "compressed with xz. Unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    rb"Rar!\x1a": "a RAR archive. Unpack it first",
    rb".{257}ustar(?:\0|  \0)": "a tar archive. Unpack it first",
    rb"PK\x05\x06": "an empty zip file",
    rb"%PDF-": "a PDF, not a table",
    rb"ARROW1\0": "an Arrow or Feather file. Save it as Parquet or CSV",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV",
    rb".{4}Standard (?:Jet|ACE) DB": "an Access database. Export the table as CSV",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS data set. Export it as CSV",
}
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "a Numbers file",
    "word/document.xml": "a Word document",
}
_OTHER_TEXTS = {
    r"(?:<!doctype html|<html|<table|<meta|<style|MIME-Version)": "a web page (HTML)",
    r"<[?\w]": "XML",
    r"""\[?\s*\{\s*(?:"|$)""": "JSON",
}


def file_format(head: bytes, name: str) -> Literal["xlsx", "parquet", "text"]:
    """The file's format, where `xlsx` stands for any workbook, .xls and .ods too."""
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{name}: this file is {description}.")
    if head.startswith((ZIP, COMPOUND_FILE)):
        return "xlsx"
    return "parquet" if head.startswith((b"PAR1\x15", b"PAR1\x19")) else "text"


def is_document(parts: Collection[str]) -> bool:
    """Whether a zip file with these parts is some program's document, and no mere archive."""
    return any(part in parts for part in ("xl/workbook.xml", OPEN_DOCUMENT_PART, *_OTHER_DOCUMENTS))


def check_workbook(parts: Collection[str], name: str) -> None:
    for part, description in _OTHER_DOCUMENTS.items():
        if part in parts:
            raise InputError(f"{name}: this file is {description}. Save it as .xlsx or CSV.")
    if not is_document(parts):
        raise InputError(f"{name}: this file is a zip archive. Unpack it first.")


def check_delimited(lines: Sequence[str], name: str) -> None:
    """Refuse a text whose first lines show another format than a delimited table's."""
    start = " ".join(lines[:5]).strip()
    for pattern, description in _OTHER_TEXTS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{name}: this file is {description}. Save it as .xlsx or CSV.")
    filled = [line for line in lines if line.strip()]
    spaced = [line for line in filled if len(line.split()) > 2 and not re.search("[\t;|]", line)]
    if any("," not in line for line in spaced[:3]) and len(spaced) > max(1, 0.8 * len(filled)):
        commas = sum(line.count(",") for line in spaced)
        if 2 * commas < sum(len(line.split()) for line in spaced):
            raise InputError(
                f"{name}: its columns are of fixed width or separated by spaces. "
                "Save it as CSV, with commas, semicolons or tabs between the cells."
            )
