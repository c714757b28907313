"""A file to import, as text that can be read more than once."""

import codecs
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from .errors import CommandError, quoted

WESTERN = "windows-1252"

_BLOCK = 1 << 16
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF-": "a PDF",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2}")
# Other code pages, read as Windows-1252, give runs of accents, or symbols within a word.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x83\x8d\x8f\x90\x9d]"
    rb"|[A-Za-z][\x82\x84\x86-\x89\x98\xa1-\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf][a-z]"
)


class Source:
    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        file.seek(0)
        head = file.read(1024)
        for magic, what in _OTHER_FORMATS.items():
            if head.startswith(magic):
                raise CommandError(f"the file is {what}, not CSV; save it as CSV")
        mark = next((mark for mark in _MARKS if head.startswith(mark)), b"")
        self._start = len(mark)
        self._declared = _MARKS.get(mark) or encoding or _unmarked_utf16(head)
        self.encoding = self._declared or "utf-8"

    def position(self) -> int:
        return self._file.tell()

    @contextmanager
    def text(self, errors: str = "strict") -> Iterator[IO[str]]:
        self._file.seek(self._start)
        text = io.TextIOWrapper(self._file, self.encoding, errors, newline="")
        try:
            yield text
        finally:
            if not self._file.closed:
                text.detach()

    def fall_back(self) -> None:
        """For a file that did not decode: takes it as Windows-1252, or says why not."""
        if self._declared or self.encoding == WESTERN:
            raise CommandError(f"line {self._first_bad_line()} is not valid {self.encoding}")
        self._file.seek(self._start)
        tail = b""
        while block := self._file.read(_BLOCK):
            block, tail = tail + block, block[-3:]
            if _UTF8_LETTER.search(block) or _NOT_WESTERN.search(block):
                raise CommandError(
                    f"line {self._first_bad_line()} is not UTF-8, and the file does not look like "
                    "Windows-1252; save it as UTF-8, or give --encoding"
                )
        self.encoding = WESTERN

    def _first_bad_line(self) -> int:
        line = 1
        with self.text("replace") as text:
            while (piece := text.readline(_BLOCK)) and "\ufffd" not in piece:
                line += piece.endswith(("\r", "\n"))
        return line


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators give UTF-16 away: every other byte of theirs is zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) * 6 <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


@contextmanager
def open_source(path: str, encoding: str | None) -> Iterator[Source]:
    """`-` is standard input. A pipe is first copied to a temporary file."""
    if encoding:
        try:
            "a".encode(encoding)
        except (LookupError, UnicodeError):
            raise CommandError(f"there is no encoding called {quoted(encoding)}") from None
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer
        if path != "-":
            file = stack.enter_context(Path(path).open("rb"))
        if not file.seekable() or file.tell():
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, copy)
            file = copy
        yield Source(file, encoding)
