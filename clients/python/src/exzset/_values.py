"""Checks arguments, and turns text and data into bytes and back."""

import json
import math
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import islice
from numbers import Integral, Real
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Duration = float | timedelta

BATCH = 500
# The server's clock plus this many seconds stays below 2**53 microseconds.
LONGEST = 100 * 365 * 86_400


class Codec(Protocol):
    """Turns data into bytes and back. Modules such as `msgpack` and `orjson` fit as they are."""

    def dumps(self, value: Any, /) -> bytes | str: ...
    def loads(self, stored: bytes, /) -> Any: ...


class Json:
    """Compact, and without the NaN that JavaScript could not read."""

    dumps = staticmethod(
        json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode
    )

    def loads(self, stored: bytes, /) -> Any:
        return json.loads(stored) if stored else None


JSON: Codec = Json()


def pack(codec: Codec, data: Any) -> bytes:
    stored = codec.dumps(data)
    if not isinstance(stored, str | bytes):
        raise TypeError(f"a codec must give bytes or str, not {type(stored).__name__}")
    return stored.encode() if isinstance(stored, str) else stored


def encode(what: str, text: str) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"{what} must be a str, not {type(text).__name__}")
    return text.encode(errors="surrogateescape")


def decode(stored: bytes) -> str:
    """Bytes that are not UTF-8, which another client may have written, survive `encode`."""
    return stored.decode(errors="surrogateescape")


def whole(what: str, value: int, least: int, most: int = 2**32 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{what} must be an int, not {type(value).__name__}")
    if not least <= value <= most:
        raise ValueError(f"{what} must be from {least} to {most}, not {value}")
    return int(value)


def seconds(what: str, value: Duration, least: float = 0) -> float:
    number = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(number, bool) or not isinstance(number, Real):
        raise TypeError(f"{what} must be seconds or a timedelta, not {type(value).__name__}")
    if not least <= number <= LONGEST:
        raise ValueError(f"{what} must be from {least} seconds to 100 years, not {value}")
    return float(number)


def micros(duration: float) -> int:
    return math.ceil(duration * 1e6)


def one_of(what: str, value: T, choices: tuple[T, ...]) -> T:
    if value not in choices:
        raise ValueError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, BATCH)):
        yield batch
