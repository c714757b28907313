"""The plans of a leaderboard in one key."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, NamedTuple

from ._errors import OrderMismatchError
from ._link import Call, Command, Link, Plan, call
from ._order import Direction, Order, Score, Ties
from ._values import Codec, Duration, batches, decode, encode, one_of, pack, seconds, whole

Keep = Literal["best", "latest"]
Submission = tuple[str, Score] | tuple[str, Score, Any]

# Stands for data that was left out, since None is a JSON value.
KEPT: Any = object()
TIES: dict[Ties, Command] = {
    "shared": ("TIES", "COMPETITION"),
    "dense": ("TIES", "DENSE"),
    "first": (),
}
BACKWARD_TRIES = 3


@dataclass(frozen=True, slots=True)
class Row:
    """A member and its place. `arrival` is in Unix microseconds, on a board with ties="first"."""

    member: str
    score: dict[str, float]
    rank: int
    data: Any = None
    arrival: int | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class Result:
    """What a write did to the member's score. A rank or a score is None off the board."""

    changed: bool
    rank: int | None
    previous_rank: int | None
    total: int
    score: dict[str, float] | None


class Entry(NamedTuple):
    """A member as it is sent. Data of None leaves what is there."""

    score: str
    member: bytes
    data: bytes | None


class Written(NamedTuple):
    """A member's [rank, score] before and after a write, and the key's size."""

    before: Any
    after: Any
    total: int


class BoardPlans:
    def __init__(
        self,
        link: Link,
        name: str,
        order: Mapping[str, Direction],
        ties: Ties,
        size: int | None,
        codec: Codec,
    ) -> None:
        self.link = link
        self.key = encode("name", name)
        self.order = Order(order, ties)
        self.ties = TIES[ties]
        self.cap = () if size is None else ("KEEPMAX", whole("size", size, 1))
        self.codec = codec
        self.order_confirmed = False

    def submit(
        self,
        member: str,
        score: Score,
        data: Any = KEPT,
        *,
        keep: Keep = "best",
        expire: Duration | None = None,
    ) -> Plan[Result]:
        """Records a score, with its data and expiry, unless keep="best" and it is no better."""
        return self.result((yield from self.write_score(member, score, data, keep, expire)))

    def increment(
        self, member: str, amounts: Score, data: Any = KEPT, *, expire: Duration | None = None
    ) -> Plan[Result]:
        """Adds to the dimensions named. It counts twice if the client resends it."""
        return self.result((yield from self.write_amounts(member, amounts, data, expire)))

    def submit_many(
        self, rows: Iterable[Submission], *, keep: Keep = "best", expire: Duration | None = None
    ) -> Plan[int]:
        """Submits in batches, each checked before it is sent. Returns how many scores changed."""
        options, changed = self.options(keep, expire), 0
        for batch in batches(map(submission, rows)):
            calls = self.bulk([self.entry(*row) for row in batch], options)
            changed += sum((yield from self.link.ask_all(calls)))
        return changed

    def get(self, member: str) -> Plan[Row | None]:
        """The member's row, or None."""
        return next(iter((yield from self.among([member]))), None)

    def top(self, count: int = 10) -> Plan[list[Row]]:
        """The best rows."""
        return (yield from self.page(whole("count", count, 0)))

    def around(self, member: str, count: int = 5) -> Plan[list[Row]]:
        """The member's row and `count` on each side, or nothing if it is off the board."""
        reach = whole("count", count, 0)
        words = (encode("member", member), reach, reach, "REV", "WITHSCORES", "WITHDATA")
        reply = yield from self.read(call("EXZAROUND", self.key, *words, "WITHRANKS", *self.ties))
        return [self.row(*fields) for fields in chunks(reply[1], 4)] if reply else []

    def page(
        self, size: int, *, after: Row | None = None, before: Row | None = None
    ) -> Plan[list[Row]]:
        """The rows next to a row of an earlier page, which need not be on the board any more."""
        words = self.span(size, after, before)
        if before is None:
            read = call("EXZRANGE", self.key, *words, "WITHDATA", "WITHRANKS", *self.ties)
            return [self.row(*fields) for fields in chunks((yield from self.read(read)), 4)]
        # A read upwards counts ranks from the bottom, so they take a second command. A member
        # that moves between the two has left this page.
        for _ in range(BACKWARD_TRIES):
            pairs = chunks((yield from self.read(call("EXZRANGE", self.key, *words))), 2)[::-1]
            found = yield from self.look_up([member for member, _ in pairs])
            rows = [
                self.row(member, score, now[0], now[2])
                for (member, score), now in zip(pairs, found, strict=True)
                if now and now[1] == score
            ]
            if len(rows) == len(pairs):
                break
        return rows

    def among(self, members: Iterable[str]) -> Plan[list[Row]]:
        """The rows of those that are on the board, best first, with their ranks on all of it."""
        if isinstance(members, str):
            raise TypeError("members must be a collection of str, not one str")
        names = sorted({encode("member", member) for member in members}, reverse=True)
        found = zip(names, (yield from self.look_up(names)), strict=True)
        rows = [self.row(name, one[1], one[0], one[2]) for name, one in found if one]
        return sorted(rows, key=lambda row: row.rank)

    def count(self) -> Plan[int]:
        """How many members the board has."""
        return int((yield from self.link.ask(call("EXZCARD", self.key))))

    def percentile(self, member: str) -> Plan[float | None]:
        """The percentage of members that are no better than this one: 100 for the best."""
        rank = call("EXZREVRANK", self.key, encode("member", member), *TIES["shared"])
        better, total = yield from read_all([self], [rank, call("EXZCARD", self.key)])
        return None if better is None or better >= total else 100 * (total - better) / int(total)

    def remove(self, *members: str) -> Plan[int]:
        """Returns how many of them were on the board."""
        names = [encode("member", member) for member in members]
        calls = [call("EXZREM", self.key, *batch) for batch in batches(names)]
        return sum((yield from self.link.ask_all(calls)))

    # The steps below also serve a sharded board.

    def entry(self, member: str, score: Score, data: Any = KEPT, *, partial: bool = False) -> Entry:
        stored = None if data is KEPT else pack(self.codec, data)
        return Entry(self.order.write(score, partial=partial), encode("member", member), stored)

    def options(self, keep: Keep, expire: Duration | None) -> Command:
        words: list[str | int] = ["SCHEMA", self.order.schema, *self.cap]
        if one_of("keep", keep, ("best", "latest")) == "best":
            words.append("GT")
        if expire is not None:
            words += ["PX", math.ceil(seconds("expire", expire, 0.001) * 1000)]
        return words

    def add(self, entries: Sequence[Entry], options: Command) -> Command:
        """The entries must all have data, or all have none."""
        words = [word for entry in entries for word in entry if word is not None]
        with_data = [] if entries[0].data is None else ["WITHDATA"]
        return ("EXZADD", self.key, *options, *with_data, *words)

    def bulk(self, entries: Iterable[Entry], options: Command) -> list[Call]:
        runs = groupby(entries, key=lambda entry: entry.data is None)
        return [Call(self.key, [self.add(list(run), (*options, "CH"))]) for _, run in runs]

    def write_score(
        self, member: str, score: Score, data: Any, keep: Keep, expire: Duration | None
    ) -> Plan[Written]:
        return self._write(self.entry(member, score, data), self.options(keep, expire))

    def write_amounts(
        self, member: str, amounts: Score, data: Any, expire: Duration | None
    ) -> Plan[Written]:
        if self.cap:
            raise ValueError(
                "a board with a size cannot increment: those it drops lose their points"
            )
        entry = self.entry(member, amounts, data, partial=True)
        return self._write(entry, (*self.options("latest", expire), "INCR"))

    def _write(self, entry: Entry, options: Command) -> Plan[Written]:
        rank = ("EXZREVRANK", self.key, entry.member, "WITHSCORE", *self.ties)
        commands = [rank, self.add([entry], options), rank, ("EXZCARD", self.key)]
        before, _, after, total = yield from self.link.ask(Call(self.key, commands))
        return Written(before, after, total)

    def result(self, written: Written) -> Result:
        before, after, total = written
        return Result(
            changed=(before and before[1]) != (after and after[1]),
            rank=after and after[0] + 1,
            previous_rank=before and before[0] + 1,
            total=total,
            score=after and self.order.named(self.order.read(after[1])),
        )

    def read(self, one: Call) -> Plan[Any]:
        return (yield from read_all([self], [one]))[0]

    def confirm_order(self, info: list[Any]) -> None:
        schema = decode(info[info.index(b"schema") + 1])
        if schema != self.order.schema:
            detail = f"the key has {schema}, this board {self.order.schema}"
            raise OrderMismatchError(f"the key was made with another order or ties ({detail})")
        self.order_confirmed = True

    def look_up(self, names: Sequence[bytes]) -> Plan[list[Any]]:
        """Each member's [rank, score, data], or None."""
        if not names:
            return []
        words = ("REV", "WITHSCORES", "WITHDATA", *self.ties, "MEMBERS", len(names), *names)
        return list((yield from self.read(call("EXZMRANK", self.key, *words))))

    def span(self, size: int, after: Row | None, before: Row | None) -> Command:
        """The words of an `EXZRANGE` that reads away from the row."""
        if after is not None and before is not None:
            raise ValueError("a page is after a row or before one, not both")
        ends = ("+inf", "-inf", "BYSCORE", "REV") if before is None else ("-inf", "+inf", "BYSCORE")
        words = (*ends, "WITHSCORES", "LIMIT", 0, whole("size", size, 0))
        row = after if before is None else before
        if row is None:
            return words
        if not isinstance(row, Row) or self.order.by_arrival != (row.arrival is not None):
            raise TypeError("a page starts from a Row of the same board")
        score = self.order.write(row.score, arrival=whole("arrival", row.arrival or 0, 0, 2**63))
        return (*words, "AFTER", score, encode("member", row.member))

    def row(self, member: bytes, score: bytes, ahead: int, data: bytes | None) -> Row:
        numbers = self.order.read(score)
        return Row(
            decode(member),
            self.order.named(numbers),
            ahead + 1,
            None if data is None else self._unpack(member, data),
            int(numbers[-1]) if self.order.by_arrival else None,
        )

    def _unpack(self, member: bytes, data: bytes) -> Any:
        try:
            return self.codec.loads(data)
        except Exception as error:
            message = f"the board's codec cannot read the data of {decode(member)!r}: {error}"
            raise ValueError(message) from error


def read_all(boards: Sequence[BoardPlans], calls: Sequence[Call]) -> Plan[list[Any]]:
    """A read cannot send the order, so it asks for each key's, until it has once seen that key."""
    unseen = [board for board in boards if not board.order_confirmed]
    checks = [call("EXZINFO", board.key) for board in unseen]
    replies = yield from boards[0].link.ask_all([*calls, *checks])
    for board, info in zip(unseen, replies[len(calls) :], strict=True):
        if info:
            board.confirm_order(info)
    return replies[: len(calls)]


def submission(row: Submission) -> Submission:
    given: object = row
    if isinstance(given, str | Mapping) or not isinstance(given, Sized) or len(given) not in (2, 3):
        raise TypeError("each of rows must be (member, score) or (member, score, data)")
    return row


def chunks(flat: list[Any], width: int) -> list[list[Any]]:
    return [flat[start : start + width] for start in range(0, len(flat), width)]
