"""Turn bytes into text, whichever way a person or a program saved them."""

import codecs
import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from convert_ul.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """A small file as text with `\\n` line ends. `limit` is its greatest size in bytes."""
    return decode(read_bytes(path, limit=limit), str(path), encoding)


def read_bytes(path: Path, *, limit: int) -> bytes:
    with reading(str(path)), path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit:,} bytes.")
    return data


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Word the operating system's refusals for the user."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file.") from None
    except OSError as error:
        # Windows refuses a folder as it does a file that may not be read.
        if isinstance(error, IsADirectoryError) or (_may_be_in_use(error) and Path(name).is_dir()):
            raise InputError(f"{name}: this is a folder, not a file.") from None
        cause = f"{error.strerror or error}.{in_use_hint(error)}"
        raise InputError(f"{name}: cannot be read: {cause}") from None


def in_use_hint(error: OSError) -> str:
    """A sentence to add where Windows may have refused a file because it is open elsewhere."""
    return " If it is open in another program, such as Excel, close it." * _may_be_in_use(error)


def _may_be_in_use(error: OSError) -> bool:
    return sys.platform == "win32" and isinstance(error, PermissionError)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    codec = evident_encoding(data, encoding)
    try:
        text = data.decode(codec or "utf-8")
    except UnicodeError as error:
        if codec:
            raise InputError(f"{name}: the file is not valid {codec} text ({error}).") from None
        try:
            text = data.decode("cp1252")
        except UnicodeError:
            raise InputError(f"{name}: this is not UTF-8, UTF-16 or Windows-1252 text.") from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file.")
    # Some Windows tools double the carriage return; that is still one line end.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def evident_encoding(head: bytes, chosen: str | None = None) -> str | None:
    """The encoding that the user chose or the first bytes show; None for UTF-8 or a code page."""
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    codec = _codec(chosen) if chosen else None
    if marked or codec not in (None, "utf-16"):
        return marked or codec
    # Latin text in UTF-16 has a zero in every other byte.
    sample = head[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) <= len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return codec


def _codec(name: str) -> str:
    try:
        " ".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding '{name}' is not a known text encoding. Try utf-8, utf-16 or cp1252."
        ) from None
    return codecs.lookup(name).name


def sha256(path: Path) -> str:
    with reading(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
