"""A key's dimensions, as the server, a header and `--score` spell them."""

import re
from dataclasses import dataclass
from typing import Self

MAX_DIMENSIONS = 256

_SUFFIX = re.compile(r"(?::(high|low))?(:int)?\Z", re.IGNORECASE)


@dataclass(frozen=True)
class Dimension:
    low: bool = False
    integer: bool = False

    @classmethod
    def split(cls, text: str) -> tuple[str, Self | None]:
        """Parts `seconds:low` into a name and a dimension. A bare name declares none."""
        suffix = _SUFFIX.search(text)
        if not suffix or not suffix[0]:
            return text, None
        return text[: suffix.start()], cls((suffix[1] or "").lower() == "low", bool(suffix[2]))

    def __str__(self) -> str:
        return ("low" if self.low else "high") + (":int" if self.integer else "")


class Schema(tuple[Dimension, ...]):
    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(Dimension(w.startswith("low"), w.endswith(":int")) for w in text.split("#"))

    def __str__(self) -> str:
        return "#".join(map(str, self))

    def numbers(self, score: bytes) -> list[int | float]:
        parts = zip(self, score.split(b"#"), strict=False)
        return [int(part) if dimension.integer else float(part) for dimension, part in parts]
