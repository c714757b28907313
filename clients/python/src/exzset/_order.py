"""A board's dimensions: checks, writes, reads and compares its scores."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Literal, NamedTuple, get_args

from ._errors import OrderMismatchError
from ._values import one_of

Direction = Literal["high", "low", "high:int", "low:int"]
Ties = Literal["shared", "dense", "first"]
Score = Mapping[str, float]

MOST_DIMENSIONS = 256
EXACT = 2**53


class Dimension(NamedTuple):
    name: str
    low: bool
    integer: bool

    def write(self, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, Real | Decimal):
            raise TypeError(f"dimension {self.name!r} must be a number, not {type(value).__name__}")
        if isinstance(value, Integral):
            return self._write_integer(int(value))
        number = float(value)
        if math.isnan(number):
            raise ValueError(f"dimension {self.name!r} must be a number, not NaN")
        if not self.integer:
            return repr(number)
        if not number.is_integer() or abs(number) >= EXACT:
            raise ValueError(f"dimension {self.name!r} must be an int, not {number}")
        return str(int(number))

    def _write_integer(self, value: int) -> str:
        if self.integer and not -(2**63) <= value < 2**63:
            raise ValueError(f"dimension {self.name!r} must fit a signed 64-bit integer")
        if not self.integer and abs(value) > EXACT:
            raise ValueError(f"dimension {self.name!r} rounds an int past 2**53: declare it ':int'")
        return str(value)

    def read(self, text: bytes) -> float:
        if self.integer:
            return int(text)
        number = float(text)
        return int(number) if number.is_integer() and abs(number) <= EXACT else number


class Order:
    def __init__(self, order: Mapping[str, Direction], ties: Ties) -> None:
        if not isinstance(order, Mapping):
            raise TypeError("order must map each dimension's name to 'high' or 'low'")
        self.by_arrival = one_of("ties", ties, get_args(Ties)) == "first"
        most = MOST_DIMENSIONS - self.by_arrival
        if not 1 <= len(order) <= most:
            raise ValueError(f"order must have 1 to {most} dimensions, not {len(order)}")
        kinds = [one_of(f"dimension {n!r}", k, get_args(Direction)) for n, k in order.items()]
        self.names = tuple(order)
        if self.by_arrival:
            kinds.append("low:int")
        self.dimensions = [
            Dimension(name, kind.startswith("low"), kind.endswith(":int"))
            for name, kind in zip((*order, "arrival"), kinds, strict=False)
        ]
        self.schema = "#".join(kinds)
        self.best_bound = "-inf" if self.dimensions[0].low else "+inf"

    def write(self, score: Score, *, partial: bool = False, arrival: int | str = "*") -> str:
        if not isinstance(score, Mapping):
            raise TypeError(f"a score must map {self.names} to numbers")
        for name in score:
            if name not in self.names:
                raise ValueError(f"dimension {name!r} is not one of {self.names}")
        parts = []
        for dimension in self.dimensions[: len(self.names)]:
            if not partial and dimension.name not in score:
                raise ValueError(f"dimension {dimension.name!r} is missing")
            parts.append(dimension.write(score.get(dimension.name, 0)))
        return "#".join([*parts, str(arrival)] if self.by_arrival else parts)

    def read(self, text: bytes) -> list[float]:
        """The numbers of every dimension, the hidden one too."""
        try:
            return [d.read(part) for d, part in zip(self.dimensions, text.split(b"#"), strict=True)]
        except ValueError:
            message = f"the key's score {text.decode()} does not fit the order {self.schema}"
            raise OrderMismatchError(message) from None

    def named(self, numbers: list[float]) -> dict[str, float]:
        return dict(zip(self.names, numbers, strict=False))

    def merit(self, text: bytes) -> list[float]:
        """Greater for a better score."""
        return [-n if d.low else n for d, n in zip(self.dimensions, self.read(text), strict=True)]
