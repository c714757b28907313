"""The plans of a leaderboard that is spread over many keys."""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from ._board import (
    KEPT,
    BoardPlans,
    Entry,
    Keep,
    Result,
    Row,
    Submission,
    Written,
    chunks,
    read_all,
    submission,
)
from ._link import Call, Link, Plan, call
from ._order import Direction, Score
from ._values import Codec, Duration, batches, encode, one_of, whole

# Dense ranks count distinct scores, which cannot be summed over shards.
ShardedTies = Literal["shared", "first"]

SIZES_LAST = 60
STANDARD_ERRORS = 3
GOLDEN_SECTION = 0.382


class ShardedPlans:
    def __init__(
        self,
        link: Link,
        name: str,
        order: Mapping[str, Direction],
        shards: int,
        ties: ShardedTies,
        codec: Codec,
    ) -> None:
        encode("name", name)
        one_of("ties", ties, ("shared", "first"))
        self.link = link
        self.shards = [
            BoardPlans(link, f"{name}_{index}", order, ties, None, codec)
            for index in range(whole("shards", shards, 1, REDIS_CLUSTER_HASH_SLOTS))
        ]
        self.order = self.shards[0].order
        # Shards that are next to each other are alike when members are numbered, so a sample takes
        # long steps. These still reach every shard.
        stride = next(
            n for n in itertools.count(round(shards * GOLDEN_SECTION)) if math.gcd(n, shards) == 1
        )
        self.steps = [step * stride for step in range(shards)]
        self.sizes = [0] * len(self.shards)
        self.sizes_expire = -math.inf

    def submit(
        self,
        member: str,
        score: Score,
        data: Any = KEPT,
        *,
        keep: Keep = "best",
        expire: Duration | None = None,
    ) -> Plan[Result]:
        """As on a Board. The ranks come from every shard; `shard(member).submit` asks only one."""
        written = yield from self.home(member).write_score(member, score, data, keep, expire)
        return (yield from self._result(member, written))

    def increment(
        self, member: str, amounts: Score, data: Any = KEPT, *, expire: Duration | None = None
    ) -> Plan[Result]:
        """As on a Board. It counts twice if the client resends it."""
        written = yield from self.home(member).write_amounts(member, amounts, data, expire)
        return (yield from self._result(member, written))

    def submit_many(
        self, rows: Iterable[Submission], *, keep: Keep = "best", expire: Duration | None = None
    ) -> Plan[int]:
        """Submits in batches, each checked before it is sent. Returns how many scores changed."""
        options, changed = self.shards[0].options(keep, expire), 0
        for batch in batches(map(submission, rows)):
            shares: dict[BoardPlans, list[Entry]] = defaultdict(list)
            for row in batch:
                home = self.home(row[0])
                shares[home].append(home.entry(*row))
            calls = [one for home, share in shares.items() for one in home.bulk(share, options)]
            changed += sum((yield from self.link.ask_all(calls)))
        return changed

    def remove(self, *members: str) -> Plan[int]:
        """Returns how many of them were on the board."""
        calls = [call("EXZREM", self.home(one).key, encode("member", one)) for one in members]
        return sum((yield from self.link.ask_all(calls)))

    def count(self) -> Plan[int]:
        """How many members the board has."""
        self.sizes = yield from self.link.ask_all([call("EXZCARD", s.key) for s in self.shards])
        self.sizes_expire = time.monotonic() + SIZES_LAST
        return sum(self.sizes)

    def get(self, member: str) -> Plan[Row | None]:
        """The member's row with its exact rank, or None."""
        home, name = self.home(member), encode("member", member)
        (found,) = yield from home.look_up([name])
        if not found:
            return None
        ahead, score, data = found
        calls = [self._ahead(shard, score, name) for shard in self._others(member)]
        return home.row(name, score, ahead + _total((yield from self.link.ask_all(calls))), data)

    def top(self, count: int = 10) -> Plan[list[Row]]:
        """The best rows."""
        return (yield from self.page(whole("count", count, 0)))

    def page(
        self, size: int, *, after: Row | None = None, before: Row | None = None
    ) -> Plan[list[Row]]:
        """The rows next to a row of an earlier page, which need not be on the board any more."""
        words = self.shards[0].span(size, after, before)
        reads = [call("EXZRANGE", shard.key, *words, "WITHDATA") for shard in self.shards]
        replies = yield from read_all(self.shards, reads)
        merged = [(self.order.merit(s), m, s, d) for flat in replies for m, s, d in chunks(flat, 3)]
        nearest = sorted(merged, reverse=before is None)[:size]
        entries = nearest if before is None else nearest[::-1]
        place = ahead = 0
        if entries and (after or before):
            _, name, score, _ = entries[0]
            calls = [_place(shard, score, name) for shard in self.shards]
            calls += [self._ahead(shard, score, name) for shard in self.shards]
            counts = yield from self.link.ask_all(calls)
            place, ahead = map(_total, chunks(counts, len(self.shards)))
        rows = []
        for index, (merit, name, score, data) in enumerate(entries):
            if index and (self.order.by_arrival or merit != entries[index - 1][0]):
                ahead = place + index
            rows.append(self.shards[0].row(name, score, ahead, data))
        return rows

    def estimate_rank(self, member: str, tolerance: float = 0.01) -> Plan[int | None]:
        """The member's rank, nearly always within that share of it, from as few shards as will do.

        It assumes that a member's shard says nothing about its score.
        """
        if isinstance(tolerance, bool) or not isinstance(tolerance, int | float):
            raise TypeError(f"tolerance must be a number, not {type(tolerance).__name__}")
        if not 0 <= tolerance <= 1:
            raise ValueError(f"tolerance must be from 0 to 1, not {tolerance}")
        home, name = self.home(member), encode("member", member)
        found = yield from home.read(call("EXZREVRANK", home.key, name, "WITHSCORE", *home.ties))
        if not found:
            return None
        better, score = int(found[0]), found[1]
        # A count of k has a relative error of about 1/√k. No board has 2**64 members.
        enough = (STANDARD_ERRORS / max(tolerance, 2**-32)) ** 2
        asked = 1
        while better < enough and asked < len(self.shards):
            wanted = max(math.ceil(asked * enough / max(better, 1)), asked + 1)
            more = self._others(member)[asked - 1 : wanted - 1]
            counts = yield from self.link.ask_all([self._ahead(s, score, name) for s in more])
            better, asked = better + _total(counts), asked + len(more)
        if asked == len(self.shards):
            return better + 1
        first = self.index(member)
        sample = [(first + step) % len(self.shards) for step in self.steps[:asked]]
        if time.monotonic() > self.sizes_expire or sum(self.sizes[i] for i in sample) < better:
            # Callers that come meanwhile make do with the old sizes.
            self.sizes_expire = time.monotonic() + SIZES_LAST
            yield from self.count()
        return round(better * sum(self.sizes) / max(sum(self.sizes[i] for i in sample), 1)) + 1

    def index(self, member: str) -> int:
        return key_slot(encode("member", member)) % len(self.shards)

    def home(self, member: str) -> BoardPlans:
        return self.shards[self.index(member)]

    def _others(self, member: str) -> list[BoardPlans]:
        index = self.index(member)
        return [self.shards[(index + step) % len(self.shards)] for step in self.steps[1:]]

    def _ahead(self, shard: BoardPlans, score: bytes, name: bytes) -> Call:
        """Counts the shard's members that have a better rank."""
        if self.order.by_arrival:
            return _place(shard, score, name)
        return call("EXZCOUNT", shard.key, b"(" + score, self.order.best_bound)

    def _result(self, member: str, written: Written) -> Plan[Result]:
        name, others = encode("member", member), self._others(member)
        standings = [one for one in (written.before, written.after) if one]
        calls = [call("EXZCARD", shard.key) for shard in others]
        calls += [self._ahead(shard, one[1], name) for one in standings for shard in others]
        counts = iter((yield from self.link.ask_all(calls)))
        total = written.total + _total([next(counts) for _ in others])
        for one in standings:
            one[0] += _total([next(counts) for _ in others])
        return self.shards[0].result(written._replace(total=total))


def _place(shard: BoardPlans, score: bytes, name: bytes) -> Call:
    """Counts the shard's members that would be listed before this one."""
    return call("EXZREVRANKBYSCORE", shard.key, score, "MEMBER", name)


def _total(counts: Sequence[int | None]) -> int:
    return sum(count or 0 for count in counts)
