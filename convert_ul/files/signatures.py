"""Tell a file's format from its first bytes, since names are often wrong or absent."""

from typing import Literal

from convert_ul.errors import InputError

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF-": "a PDF, not a table",
}


def file_format(head: bytes, name: str) -> Literal["xlsx", "parquet", "text"]:
    for signature, description in _UNSUPPORTED.items():
        if head.startswith(signature):
            raise InputError(f"{name}: this file is {description}.")
    if head.startswith(b"PK\x03\x04"):
        return "xlsx"
    return "parquet" if head.startswith((b"PAR1\x15", b"PAR1\x19")) else "text"
