"""Reads a key's rows, best first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from redis.exceptions import ResponseError

from .errors import CommandError, quoted
from .server import Server, Word

# A page aims at this much, so that neither large data nor wide scores stall the server.
_PAGE_BYTES = 1 << 16
_PAGE_ROWS = 1000
_FIRST_PAGE_ROWS = 16


class Row(NamedTuple):
    member: bytes
    score: bytes
    rank: int
    """From 1. Equal scores share one."""
    data: bytes | None


class Reader:
    def __init__(self, server: Server, key: bytes) -> None:
        self._server, self._key = server, key
        self._has_data = True

    def _run(self, command: str, *words: Word) -> Any:
        words = (*words, "WITHSCORES", "WITHRANKS", "TIES", "COMPETITION")
        if self._has_data:
            try:
                return self._server.run(command, self._key, *words, "WITHDATA")
            except ResponseError as error:
                # Before 0.3, the module has no data.
                if not str(error).startswith("syntax error"):
                    raise
                self._has_data = False
        return self._server.run(command, self._key, *words)

    def _rows(self, flat: list[Any]) -> list[Row]:
        step = 4 if self._has_data else 3
        ranks = [rank + 1 for rank in flat[2::step]]
        data = flat[3::step] if self._has_data else [None] * len(ranks)
        return list(map(Row, flat[::step], flat[1::step], ranks, data))

    def pages(self, limit: int | None = None) -> Iterator[list[Row]]:
        size, after = _FIRST_PAGE_ROWS, list[Word]()
        while count := size if limit is None else min(size, limit):
            reply = self._run("EXZREVRANGEBYSCORE", "+inf", "-inf", *after, "LIMIT", 0, count)
            page = self._rows(reply)
            yield page
            if len(page) < count:
                return
            limit = None if limit is None else limit - count
            after = ["AFTER", page[-1].score, page[-1].member]
            weight = sum(len(row.member) + len(row.score) + len(row.data or b"") for row in page)
            size = max(1, min(_PAGE_ROWS, count * _PAGE_BYTES // weight))

    def top(self, count: int) -> list[Row]:
        return [row for page in self.pages(count) for row in page]

    def around(self, member: bytes, count: int) -> list[Row]:
        """So many rows, with the member in the middle, less those past an end of the board."""
        reply = self._run("EXZAROUND", member, count // 2, (count - 1) // 2, "REV")
        if reply is None:
            raise CommandError(f"{quoted(member)} is not in {quoted(self._key)}")
        return self._rows(reply[1])
