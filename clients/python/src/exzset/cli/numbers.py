"""Numbers as people write them, and as the server reads them."""

import math
import re
import unicodedata
from decimal import Decimal
from enum import Enum

from .cells import MARK
from .errors import CellError


class DecimalMark(Enum):
    POINT = "."
    COMMA = ","


Readings = dict[DecimalMark, str]

_LONGEST = 400
_EXACT_DIGITS = 15


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"(?=[{decimal}]?\d)(?P<whole>\d*|(?:{grouped}{lakhs})(?!.*e))"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>e[-+]?\d{{1,4}})?",
        re.ASCII,
    )


_GRAMMARS = {DecimalMark.POINT: _grammar(".", ","), DecimalMark.COMMA: _grammar(",", ".")}
_SIGNED = re.compile(r"\((.*)\)|- ?(.*)|(.*)-|\+?(.*)", re.DOTALL)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f", " ")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)
_START = re.compile(r"[-+(.,'\d\u2212\u2013\uff01-\uff5e∞]|inf", re.IGNORECASE)
_NO_GAPS = str.maketrans("", "", "., '\u2019")
_NO_VALUE = re.compile(r"[-\u2013\u2014?]*|n/?a|nan|null|none|dn[fsq]|#.*[!?]|#n/a", re.IGNORECASE)
_MEASURE = re.compile(
    r"[-+]?[$€£¥] ?-?[\d.,]+|[-+]?\d[\d.,]* ?(?:[%$€£¥]|[a-z]{1,4})|\d+(?::\d\d)+(?:[.,]\d+)?"
)


def _column_of(cell: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{cell}\n)*+", re.ASCII)


_WHOLES = _column_of(rf"-?\d{{1,{_EXACT_DIGITS}}}+")
_POINTED = _column_of(rf"-?\d{{1,{_EXACT_DIGITS}}}+(?:\.\d{{1,30}}+)?+")


def _all_match(pattern: re.Pattern[str], column: tuple[str, ...]) -> bool:
    joined = "\n".join(column) + "\n"
    return bool(pattern.fullmatch(joined)) and joined.count("\n") == len(column)


def are_whole(column: tuple[str, ...]) -> bool:
    """Whether every cell can go to the server as it is, for any dimension and decimal mark."""
    return _all_match(_WHOLES, column)


def are_pointed(column: tuple[str, ...]) -> bool:
    """Whether every cell can go to the server as it is, for a double with a decimal point."""
    return _all_match(_POINTED, column)


def readings(cell: str) -> Readings:
    """The cell in the server's spelling, by each decimal mark with which it is a number."""
    text = cell.strip()
    if len(text) > _LONGEST or not _START.match(text):
        return {}
    if not text.isascii():
        text = "".join(str(unicodedata.decimal(c, c)) for c in text.translate(_TYPOGRAPHY))
    signed = _SIGNED.fullmatch(text.removeprefix(MARK).lower())
    assert signed
    assert signed.lastindex
    sign, text = "" if signed[4] is not None else "-", signed[signed.lastindex]
    if text in ("inf", "infinity", "∞"):
        return dict.fromkeys(DecimalMark, f"{sign}inf")
    found = {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(text):
            whole = parts["whole"].translate(_NO_GAPS) or "0"
            fraction = f".{parts['fraction']}" if parts["fraction"] else ""
            found[mark] = f"{sign}{whole}{fraction}{parts['exponent'] or ''}"
    return found


def is_no_value(cell: str) -> bool:
    """Whether this is what people and programs leave where a number is missing."""
    return bool(_NO_VALUE.fullmatch(cell.strip()))


def is_measure(cell: str) -> bool:
    """Whether this is an amount with a unit, such as `$5`, `12%`, `41 s` or `1:23.4`."""
    return bool(_MEASURE.fullmatch(cell.strip()))


def read(cell: str, mark: DecimalMark | None) -> str:
    """The cell in the server's spelling. With no mark, it must not depend on one."""
    found = readings(cell)
    if not found:
        raise CellError("is not a number")
    if mark is None:
        if len(values := set(found.values())) > 1:
            choices = " or ".join(found.values())
            raise CellError(f"is ambiguous: it may be {choices}; give --decimal point or comma")
        return values.pop()
    if mark not in found:
        raise CellError(f"is not a number in a column with a decimal {mark.name.lower()}")
    return found[mark]


def as_integer(number: str) -> str:
    exact = Decimal(number)
    if not -(2**63) <= exact < 2**63 or exact != int(exact):
        raise CellError("is not a whole number of 64 bits, which an :int dimension needs")
    return str(int(exact))


def as_double(number: str) -> str:
    value = float(number)
    if (math.isinf(value) and "inf" not in number) or (value == 0 and Decimal(number) != 0):
        raise CellError("is out of a double's range")
    if number.lstrip("-").isdigit() and int(number) != value:
        raise CellError("would be rounded in a double; give --score COLUMN:int")
    return number


def write(value: int | float) -> str:
    """The fewest digits that read back to the same value."""
    return repr(value).removesuffix(".0")
