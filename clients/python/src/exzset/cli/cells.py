"""Names and data as text that is safe in a spreadsheet and on a terminal.

Bytes that a spreadsheet would run or change, or that an import would tidy, are written as a
*marked* cell: an apostrophe, and then the text with backslash escapes.
"""

import re
import unicodedata

from .errors import CellError

MARK = "'"

# Control codes, what reorders or hides text, and bytes that are not UTF-8. The joiners stay,
# since emoji and several scripts need them.
_UNSEEN = (
    "\x00-\x1f\x7f-\x9f\xad\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f\ufeff\ufff9-\ufffb"
    "\udc80-\udcff"
)
_ODD_SPACES = "\xa0\u2007\u202f"
_SIGNS = "-=+@\uff0d\uff1d\uff0b\uff20"
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
_INNER_FORMULA = f';(?=[ "]*[{_SIGNS}])'
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_SPREADSHEET_ERROR = r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL)!)"

_TOTAL = re.compile(
    r"(?:(?:grand |sub-?)?totals?|sum|average|total[ei]|totaal|totalt|gesamt(?:summe)?|summ[ae]"
    r"|somme|suma|razem|итого|всего|合计|总计|合計|합계) ?:?",
    re.IGNORECASE,
)
_NEEDS_ESCAPE = re.compile(f"[{_UNSEEN}{_ODD_SPACES}]|{_INNER_FORMULA}")
_ESCAPED = re.compile(rf"\\|\s\Z|{_NEEDS_ESCAPE.pattern}")
_ESCAPE = re.compile(rb"\\(?:x[0-9a-f]{2}|[\\nrt])")
_SHORT_ESCAPES = {"\\": r"\\", "\n": r"\n", "\r": r"\r", "\t": r"\t"}
_HIDDEN = re.compile(f"[{_UNSEEN}]")
_TO_SPACES = str.maketrans(dict.fromkeys(_ODD_SPACES, " "))
# A spreadsheet gives back a whole number of up to eleven digits as it was.
_KEPT_NUMBER = re.compile("0|[1-9][0-9]{0,10}")
_CONVERTED = re.compile(
    rf"(?=\D*\d)[-+\d.,:/ %$€£()]+(?:e[-+]?\d+|[ap]m)?|true|false|{_SPREADSHEET_ERROR}"
    rf"|(?:\d+[-/ ]?)?{_MONTH}[-/ ]?\d+|\d+[-/ ]?{_MONTH}",
    re.IGNORECASE,
)
_DAMAGED = re.compile(rf"\d[.,]\d+E\+\d\d|{_SPREADSHEET_ERROR}")
_NOT_PLAIN = re.compile(r"\n(?:['#\n]|\d[.,])")


def _escape(match: re.Match[str]) -> str:
    raw = match[0].encode(errors="surrogateescape")
    return _SHORT_ESCAPES.get(match[0]) or "".join(f"\\x{byte:02x}" for byte in raw)


def _unescape(match: re.Match[bytes]) -> bytes:
    return match[0].decode("unicode_escape").encode("latin-1")


def as_text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def visible(text: str) -> str:
    """The text on one line, with whatever a terminal would act on spelled out."""
    return _HIDDEN.sub(_escape, text)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell.strip()))


def _needs_mark(text: str) -> bool:
    return bool(
        not text
        or text[0] in _SIGNS + MARK
        or text != text.strip()
        or _NEEDS_ESCAPE.search(text)
        or (_CONVERTED.fullmatch(text) and not _KEPT_NUMBER.fullmatch(text))
        or is_total(text)
        or not unicodedata.is_normalized("NFC", text)
    )


def write(raw: bytes) -> str:
    """A cell of one line, from which `read_name` and `read_data` give back the same bytes."""
    text = as_text(raw)
    return MARK + _ESCAPED.sub(_escape, text) if _needs_mark(text) else text


def _unmarked(cell: str) -> bytes | None:
    """An apostrophe is a mark only before text that needs one, so `'t Hart` keeps its own."""
    if not cell.startswith(MARK):
        return None
    raw = _ESCAPE.sub(_unescape, cell[1:].encode())
    return raw if _needs_mark(as_text(raw)) else None


def read_data(cell: str) -> bytes:
    cell = cell.strip()
    raw = _unmarked(cell)
    return cell.encode() if raw is None else raw


def read_name(cell: str) -> bytes:
    cell = cell.strip()
    if (raw := _unmarked(cell)) is not None:
        return raw
    if _DAMAGED.fullmatch(cell):
        raise CellError(f"is what a spreadsheet leaves of a lost name; to keep it, write '{cell}")
    cell = cell.strip("\ufeff\u200b").strip()
    if not cell:
        raise CellError("is no name; if the row holds units or totals, remove it")
    return unicodedata.normalize("NFC", cell.translate(_TO_SPACES)).encode()


def read_plain_names(column: tuple[str, ...]) -> list[bytes] | None:
    """What `read_name` gives for each cell, much faster, or None if one needs a closer look."""
    joined = "\n".join(map(str.strip, column))
    if not joined.isascii() or _NOT_PLAIN.search(f"\n{joined}\n"):
        return None
    names = joined.encode().split(b"\n")
    return names if len(names) == len(column) else None
