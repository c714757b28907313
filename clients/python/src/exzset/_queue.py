"""The plans of a job queue. docs/recipes.md sets out the protocol, which Node's library shares."""

import json
import math
import re
import secrets
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from redis.exceptions import OutOfMemoryError

from ._errors import NotReplicatedError
from ._link import Call, Command, Link, Plan, call
from ._values import Codec, Duration, batches, decode, encode, micros, pack, seconds, whole

PRIORITIES = range(10)
LONGEST_REASON = 1000
# An id need differ only from those in the queue at the time.
ID_BYTES = 9
REASON_MARK = b"exzset-reason:"
REASON = re.compile(REASON_MARK + rb'(".*")\n')


@dataclass(frozen=True, slots=True)
class NewJob:
    """For `add_many`: a job with options of its own, which are those of `add`."""

    data: Any
    id: str | None = None
    delay: Duration = 0
    priority: int = 5
    again: bool = False


@dataclass(frozen=True, slots=True)
class FailedJob:
    """`data` is the stored bytes if the codec refuses them. A full server keeps no reason."""

    id: str
    data: Any
    attempts: int
    reason: str | None


@dataclass(frozen=True, slots=True)
class Stats:
    """A job whose lease has lapsed is waiting. `oldest_age` is in seconds, or None if none is."""

    waiting: int
    delayed: int
    running: int
    failed: int
    oldest_age: float | None


class State(NamedTuple):
    """A job's score."""

    running: int
    priority: int
    due: int
    attempts: int
    token: int
    asked: int

    @classmethod
    def read(cls, score: bytes) -> "State":
        try:
            return cls._make(map(int, map(float, score.split(b"#"))))
        except (TypeError, OverflowError):
            raise TypeError(f"the key's score {score.decode()} is not a job's") from None

    @property
    def mine(self) -> str:
        return f"?#?#?#?#{self.token}"

    @property
    def unchanged(self) -> str:
        return f"{self.mine}#{self.asked}"


@dataclass(eq=False, slots=True)
class Lease:
    """One claim of a job. Each plan returns whether the job was still this worker's."""

    queue: "QueuePlans"
    id: bytes
    state: State
    stored: bytes
    data: Any = None

    def ack(self) -> Plan[bool]:
        """Ends the job as done. Returns whether it was still this worker's."""
        return (yield from self.queue.ack_all([self]))[0]

    def renew(self) -> Plan[bool]:
        """Starts the lease afresh. Returns whether the job was still this worker's."""
        return (yield from self.queue.renew_all([self]))[0]

    def retry(self, delay: Duration = 0) -> Plan[bool]:
        """Has the job run again after `delay`. Returns whether it was still this worker's."""
        due = f"*+{micros(seconds('delay', delay))}"
        return (yield from self._put_back(self.state, due)) or (yield from self.release())

    def fail(self, reason: str) -> Plan[bool]:
        """Sets the job aside. Returns whether it was still this worker's."""
        if not isinstance(reason, str):
            raise TypeError(f"reason must be a str, not {type(reason).__name__}")
        queue = self.queue
        words = (queue.failed_key, "IFEQ", self.state.unchanged, "MEMBERS", 1, self.id)
        if not (yield from queue.link.ask(call("EXZMOVEMEMBER", queue.key, *words))):
            return (yield from self.release())
        noted = b"%b%b\n%b" % (
            REASON_MARK,
            json.dumps(reason[:LONGEST_REASON]).encode(),
            self.stored,
        )
        with suppress(OutOfMemoryError):
            yield from queue.link.ask(call("EXZSETDATA", queue.failed_key, self.id, noted))
        return True

    def release(self) -> Plan[bool]:
        """After a guard has failed: lets the job run once more, if it was added again meanwhile."""
        while score := (yield from self.queue.link.ask(call("EXZSCORE", self.queue.key, self.id))):
            state = State.read(score)
            if state.token != self.state.token:
                break
            if (yield from self._put_back(state, f"={state.asked}")):
                return True
        return False

    def _put_back(self, state: State, due: str) -> Plan[bool]:
        words = (state.unchanged, f"=0#0#{due}#0#=0#0", self.id)
        return bool((yield from self.queue.link.ask(call("EXZINCRIFEQ", self.queue.key, *words))))


class QueuePlans:
    def __init__(
        self,
        link: Link,
        name: str,
        lease: Duration,
        attempts: int,
        backoff: Duration,
        replicas: int,
        codec: Codec,
    ) -> None:
        tag = encode("name", name)
        if tag[:1] in (b"", b"}"):
            raise ValueError("name must not be empty or start with '}'")
        self.link = link
        self.name = name
        self.key, self.failed_key = b"{%b}:jobs" % tag, b"{%b}:failed" % tag
        self.lease = seconds("lease", lease, 0.001)
        self.attempts = whole("attempts", attempts, 1)
        self.backoff = seconds("backoff", backoff)
        self.replicas = whole("replicas", replicas, 0)
        self.codec = codec

    def add(
        self,
        data: Any,
        *,
        id: str | None = None,
        delay: Duration = 0,
        priority: int = 5,
        again: bool = False,
    ) -> Plan[str | None]:
        """Returns the job's id, or None if that id is in the queue. Priority 0 is the most urgent.

        With `again`, a waiting job takes the new data and the later time, and a running one runs
        once more afterwards.
        """
        return (yield from self._add_batch([NewJob(data, id, delay, priority, again)]))[0]

    def add_many(self, jobs: Iterable[Any]) -> Plan[list[str | None]]:
        """Adds in batches, each checked before it is sent. An item is data, or a NewJob."""
        if isinstance(jobs, str | bytes | Mapping):
            raise TypeError(f"jobs must be a collection of jobs, not one {type(jobs).__name__}")
        ids: list[str | None] = []
        for batch in batches(jobs):
            ids += yield from self._add_batch(
                [j if isinstance(j, NewJob) else NewJob(j) for j in batch]
            )
        return ids

    def _add_batch(self, jobs: Sequence[NewJob]) -> Plan[list[str | None]]:
        ids = [secrets.token_urlsafe(ID_BYTES) if job.id is None else job.id for job in jobs]
        commands = [self._addition(job, id) for job, id in zip(jobs, ids, strict=True)]
        replies = yield from self._write(commands, ids)
        # An id that was made here and is there already has been sent twice by the client.
        outcomes = zip(jobs, ids, replies, strict=True)
        return [id if reply or job.id is None else None for job, id, reply in outcomes]

    def _addition(self, job: NewJob, id: str) -> Command:
        priority = whole("priority", job.priority, PRIORITIES[0], PRIORITIES[-1])
        due = f"*+{micros(seconds('delay', job.delay))}"
        rest = (encode("id", id), pack(self.codec, job.data))
        if job.again:
            return (
                "EXZADD",
                self.key,
                "INCR",
                "WITHDATA",
                f"0#={priority}#>{due}#=0#0#{due}",
                *rest,
            )
        return self._first_addition(priority, due, *rest)

    def _first_addition(self, priority: int, due: str, id: bytes, stored: bytes) -> Command:
        return ("EXZADD", self.key, "NX", "WITHDATA", f"0#{priority}#{due}#0#0#{due}", id, stored)

    def _write(self, commands: list[Command], ids: list[str]) -> Plan[list[Any]]:
        if not self.replicas:
            replies = yield from self.link.ask(Call(self.key, commands))
            return replies if len(commands) > 1 else [replies]
        # WAIT covers only what its own connection wrote, and adding an id that is there writes
        # nothing. Counting an attempt and taking it back does.
        id = encode("id", ids[0])
        touch: list[Command] = [("EXZINCRBY", self.key, f"0#0#0#{n}#0#0", id) for n in (1, -1)]
        wait = ("WAIT", self.replicas, math.ceil(self.link.longest_wait * 1000))
        replies, confirmed = yield from self.link.ask(Call(self.key, commands + touch, wait))
        if confirmed < self.replicas:
            message = f"{confirmed} of {self.replicas} replicas confirmed in time"
            raise NotReplicatedError(message, tuple(ids))
        return list(replies[: len(commands)])

    def claim(self, count: int, timeout: Duration) -> Plan[list[Lease]]:
        deadline = time.monotonic() + seconds("timeout", timeout)
        increment = f"=-1#0#*+{micros(self.lease)}#1#*#0"
        words = ("DUE", 3, "INCR", increment, "COUNT", whole("count", count, 1), "WITHDATA")
        while True:
            wait = min(deadline - time.monotonic(), self.link.longest_wait)
            if wait > 0:
                take = call("EXBZCLAIM", self.key, "US", f"{max(wait, 0.001):.3f}", *words)
            else:
                take = call("EXZCLAIM", self.key, "US", *words)
            rows = (yield from self.link.ask(take)) or []
            leases = []
            for id, score, stored in rows:
                lease = Lease(self, id, State.read(score), stored or b"")
                try:
                    lease.data = self.codec.loads(lease.stored)
                except Exception as error:
                    yield from lease.fail(f"its data could not be decoded: {error}")
                else:
                    leases.append(lease)
            if leases or (not rows and time.monotonic() >= deadline):
                return leases

    def ack_all(self, leases: Sequence[Lease]) -> Plan[list[bool]]:
        pairs = [word for lease in leases for word in (lease.state.unchanged, lease.id)]
        replies = yield from self.link.ask(call("EXZREMIFEQ", self.key, *pairs))
        outcomes = []
        for lease, reply in zip(leases, replies, strict=True):
            outcomes.append((yield from lease.release()) if reply == 0 else reply == 1)
        return outcomes

    def renew_all(self, leases: Sequence[Lease]) -> Plan[list[bool]]:
        increment = f"0#0#*+{micros(self.lease)}#0#0#0"
        calls = [call("EXZINCRIFEQ", self.key, one.state.mine, increment, one.id) for one in leases]
        return [bool(reply) for reply in (yield from self.link.ask_all(calls))]

    def stats(self) -> Plan[Stats]:
        """Counts the jobs, at a cost that does not grow with the queue."""
        clock = yield from self.link.ask(Call(self.key, [("TIME",)]))
        now = int(clock[0]) * 1_000_000 + int(clock[1])
        bands = [f"{running}#{priority}" for running in (-1, 0) for priority in PRIORITIES]
        reads: list[Command] = []
        for band in bands:
            due = (self.key, band, f"{band}#{now}")
            reads.append(("EXZCOUNT", *due))
            reads.append(("EXZCOUNT", self.key, f"({band}#{now}", band))
            reads.append(("EXZRANGEBYSCORE", *due, "WITHSCORES", "LIMIT", 0, 1))
        count_failed = call("EXZCARD", self.failed_key)
        try:
            replies, failed = yield from self.link.ask_all([Call(self.key, reads), count_failed])
        except OutOfMemoryError:
            # A full server refuses a transaction, even one that only reads.
            calls = [Call(self.key, [read]) for read in reads]
            *replies, failed = yield from self.link.ask_all([*calls, count_failed])
        ages = [(now - State.read(row[1]).due) / 1e6 for row in replies[2::3] if row]
        later = replies[1::3]
        return Stats(
            waiting=sum(replies[0::3]),
            delayed=sum(later[len(PRIORITIES) :]),
            running=sum(later[: len(PRIORITIES)]),
            failed=failed,
            oldest_age=max(ages, default=None),
        )

    def failed(self, limit: int | None = None) -> Plan[list[FailedJob]]:
        """The jobs set aside, the most urgent first and then the earliest."""
        count = -1 if limit is None else whole("limit", limit, 0)
        words = ("-inf", "+inf", "WITHSCORES", "WITHDATA", "LIMIT", 0, count)
        flat = yield from self.link.ask(call("EXZRANGEBYSCORE", self.failed_key, *words))
        jobs = []
        for id, score, noted in zip(flat[0::3], flat[1::3], flat[2::3], strict=True):
            reason, data = _split_reason(noted)
            with suppress(Exception):
                data = self.codec.loads(data)
            jobs.append(FailedJob(decode(id), data, State.read(score).attempts, reason))
        return jobs

    def revive(self, id: str) -> Plan[bool]:
        """Gives a failed job all its attempts again, unless its id is in the queue once more."""
        name = encode("id", id)
        words = ("WITHSCORES", "WITHDATA", "MEMBERS", 1, name)
        (found,) = yield from self.link.ask(call("EXZMRANK", self.failed_key, *words))
        if not found:
            return False
        state, (_, stored) = State.read(found[1]), _split_reason(found[2])
        # Added before it is removed, so that a crash between the two cannot lose it.
        (added,) = yield from self._write(
            [self._first_addition(state.priority, "*", name, stored)], [id]
        )
        if added:
            yield from self.link.ask(call("EXZREMIFEQ", self.failed_key, state.unchanged, name))
        return bool(added)

    def remove(self, id: str) -> Plan[bool]:
        """Removes a job in any state, and returns whether it was there. No handler is stopped."""
        calls = [call("EXZREM", key, encode("id", id)) for key in (self.key, self.failed_key)]
        return any((yield from self.link.ask_all(calls)))


def _split_reason(noted: bytes | None) -> tuple[str | None, bytes]:
    if noted and (found := REASON.match(noted)):
        with suppress(ValueError):
            return json.loads(found[1]), noted[found.end() :]
    return None, noted or b""
