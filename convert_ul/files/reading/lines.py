"""Stream a text file of any size and encoding as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from convert_ul.errors import InputError
from convert_ul.files.text import evident_encoding

FIRST_BLOCK_BYTES = 65_536
BLOCK_BYTES = 8_000_000
MAX_LINE_BYTES = 1_000_000

# An accented letter or a euro sign in UTF-8: pairs of bytes that real Windows-1252 text lacks.
_UTF8_SIGNS = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x82\xac")


class Lines:
    def __init__(self, file: IO[bytes], name: str, encoding: str | None) -> None:
        self.file = file
        self.name = name
        self.unended: str | None = None
        """The last line if it has no line end, once all blocks have been read."""
        file.seek(0)
        evident = evident_encoding(file.read(4096), encoding)
        self.assumed_code_page = not evident and not self._is_utf8()
        self.encoding = evident or ("cp1252" if self.assumed_code_page else "utf-8")
        if self.assumed_code_page and any(map(_UTF8_SIGNS.search, self._pieces(BLOCK_BYTES))):
            raise InputError(
                f"{name}: the file mixes UTF-8 with another encoding, first on line "
                f"{self._first_line_not_utf8()}. Correct it, or choose one with --encoding."
            )

    def blocks(self) -> Iterator[bytes]:
        """Blocks of lines that each end in one `\\n`. The first is small, for a quick look."""
        pending = b""
        for index, piece in enumerate(self._as_utf8()):
            if not index:
                piece = piece.removeprefix(codecs.BOM_UTF8)
            # Carriage returns at the very end may belong to a line feed in the next piece.
            end = 1 + (
                piece.rfind(b"\n")
                if b"\n" in piece
                else piece.rfind(b"\r", 0, len(piece.rstrip(b"\r")))
            )
            block = _plain_line_ends(pending + memoryview(piece)[:end]) if end else b""
            pending = piece[end:] if end else pending + piece
            self._check_lengths(block)
            self._check_lengths(pending)
            if block:
                yield block
        # DOS programs end a file with Ctrl-Z.
        ended = pending.endswith((b"\x1a", b"\r"))
        if pending := pending.rstrip(b"\x1a\r"):
            self.unended = None if ended else pending.decode().rpartition("\r")[2]
            yield _plain_line_ends(pending) + b"\n"

    def _pieces(self, size: int) -> Iterator[bytes]:
        offset = 0
        while True:
            self.file.seek(offset)  # another pass may have moved it
            piece = self.file.read(size if offset else FIRST_BLOCK_BYTES)
            if not piece:
                return
            offset += len(piece)
            yield piece

    def _is_utf8(self) -> bool:
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for piece in self._pieces(1 << 18):
                if decoder.getstate()[0] or not piece.isascii():
                    decoder.decode(piece)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return False
        return True

    def _first_line_not_utf8(self) -> int:
        decoder = codecs.getincrementaldecoder("utf-8")()
        line = 1
        for piece in self._pieces(BLOCK_BYTES):
            try:
                line += decoder.decode(piece).count("\n")
            except UnicodeDecodeError as error:
                return line + error.object.count(b"\n", 0, error.start)
        return line

    def _as_utf8(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        keeps_ascii = self.encoding in ("utf-8", "cp1252")
        try:
            for piece in self._pieces(BLOCK_BYTES):
                if keeps_ascii and b"\0" in piece:
                    raise InputError(f"{self.name}: it holds zero bytes, so it is not a CSV file.")
                unchanged = keeps_ascii and not decoder.getstate()[0] and piece.isascii()
                yield piece if unchanged else decoder.decode(piece).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError:
            expected = "UTF-8 or Windows-1252" if self.assumed_code_page else self.encoding
            raise InputError(
                f"{self.name}: this is not valid {expected} text. "
                "If it is text, name its encoding with --encoding."
            ) from None

    def _check_lengths(self, block: bytes) -> None:
        start = 0
        while len(block) - start > MAX_LINE_BYTES:
            start = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
            if not start:
                raise InputError(
                    f"{self.name}: a line is longer than the limit of {MAX_LINE_BYTES:,} bytes."
                )


def _plain_line_ends(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block
