"""The same classes for redis-py's asyncio clients."""

import asyncio
import functools
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Mapping
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from redis.asyncio import Redis, RedisCluster

from ._async_link import AsyncLink
from ._board import BoardPlans, Result, Row
from ._link import Plan
from ._order import Direction, Ties
from ._queue import FailedJob, Lease, NewJob, QueuePlans, Stats
from ._sharded import ShardedPlans, ShardedTies
from ._values import BATCH, JSON, Codec, Duration, decode
from ._worker import Worker

__all__ = ["Board", "FailedJob", "Job", "NewJob", "Queue", "Result", "Row", "ShardedBoard", "Stats"]

P = ParamSpec("P")
T = TypeVar("T")


async def _run(plan: Plan[T]) -> T:
    try:
        step = next(plan)
        while True:
            try:
                value = await step
            except BaseException as error:
                step = plan.throw(error)
            else:
                step = plan.send(value)
    except StopIteration as end:
        result: T = end.value
        return result


def _method(
    plan: Callable[Concatenate[Any, P], Plan[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @functools.wraps(plan)
    async def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await _run(plan(self._plans, *args, **kwargs))

    return method


class Board:
    """`exzset.Board`, with methods to await."""

    def __init__(
        self,
        redis: Redis | RedisCluster,
        name: str,
        order: Mapping[str, Direction],
        *,
        ties: Ties = "shared",
        size: int | None = None,
        codec: Codec = JSON,
    ) -> None:
        self._plans = BoardPlans(AsyncLink(redis), name, order, ties, size, codec)

    submit = _method(BoardPlans.submit)
    increment = _method(BoardPlans.increment)
    submit_many = _method(BoardPlans.submit_many)
    get = _method(BoardPlans.get)
    top = _method(BoardPlans.top)
    around = _method(BoardPlans.around)
    page = _method(BoardPlans.page)
    among = _method(BoardPlans.among)
    count = _method(BoardPlans.count)
    percentile = _method(BoardPlans.percentile)
    remove = _method(BoardPlans.remove)

    async def scan(self) -> AsyncIterator[Row]:
        """Every row, best first, a page at a time."""
        rows = await self.page(BATCH)
        while rows:
            for row in rows:
                yield row
            rows = await self.page(BATCH, after=rows[-1])


class ShardedBoard:
    """`exzset.ShardedBoard`, with methods to await."""

    def __init__(
        self,
        redis: Redis | RedisCluster,
        name: str,
        order: Mapping[str, Direction],
        shards: int = 10,
        *,
        ties: ShardedTies = "shared",
        codec: Codec = JSON,
    ) -> None:
        self._plans = ShardedPlans(AsyncLink(redis), name, order, shards, ties, codec)

    submit = _method(ShardedPlans.submit)
    increment = _method(ShardedPlans.increment)
    submit_many = _method(ShardedPlans.submit_many)
    get = _method(ShardedPlans.get)
    top = _method(ShardedPlans.top)
    page = _method(ShardedPlans.page)
    count = _method(ShardedPlans.count)
    remove = _method(ShardedPlans.remove)
    estimate_rank = _method(ShardedPlans.estimate_rank)

    def shard(self, member: str) -> Board:
        """The member's shard alone. A write to it takes one round trip, and ranks within it."""
        board = Board.__new__(Board)
        board._plans = self._plans.home(member)
        return board


class Job:
    """`exzset.Job`, with methods to await."""

    def __init__(self, lease: Lease) -> None:
        self._plans = lease
        self.id: str = decode(lease.id)
        self.data: Any = lease.data
        self.attempt: int = lease.state.attempts

    def __repr__(self) -> str:
        return f"Job(id={self.id!r}, data={self.data!r}, attempt={self.attempt})"

    ack = _method(Lease.ack)
    renew = _method(Lease.renew)
    retry = _method(Lease.retry)
    fail = _method(Lease.fail)


class Queue:
    """`exzset.Queue`, with methods to await."""

    def __init__(
        self,
        redis: Redis | RedisCluster,
        name: str,
        *,
        lease: Duration = 30,
        attempts: int = 5,
        backoff: Duration = 1,
        replicas: int = 0,
        codec: Codec = JSON,
    ) -> None:
        link = AsyncLink(redis)
        self._plans = QueuePlans(link, name, lease, attempts, backoff, replicas, codec)

    add = _method(QueuePlans.add)
    add_many = _method(QueuePlans.add_many)
    stats = _method(QueuePlans.stats)
    failed = _method(QueuePlans.failed)
    revive = _method(QueuePlans.revive)
    remove = _method(QueuePlans.remove)

    async def claim(self, count: int = 1, timeout: Duration = 0) -> list[Job]:  # noqa: ASYNC109
        """Takes up to `count` due jobs, and waits up to `timeout` for the first."""
        return [Job(lease) for lease in await _run(self._plans.claim(count, timeout))]

    async def work(
        self,
        handler: Callable[[Job], Awaitable[object]],
        *,
        concurrency: int = 1,
        stop: asyncio.Event | None = None,
    ) -> None:
        """Runs `handler` on each job, in so many tasks. A job is retried if it raises.

        Once `stop` is set, or when cancelled, it claims no more and lets running jobs end. A second
        cancellation cancels those too.
        """
        if not callable(handler):
            raise TypeError("handler must be an async function")
        worker = Worker(self._plans, concurrency, _Bell, (stop or asyncio.Event()).is_set)
        running: set[asyncio.Task[None]] = set()

        async def handle(lease: Lease) -> None:
            try:
                if inspect.isawaitable(outcome := handler(Job(lease))):
                    await outcome
            except (Exception, asyncio.CancelledError) as error:
                worker.finish(lease, error)
            else:
                worker.finish(lease, None)

        def start(lease: Lease) -> None:
            task = asyncio.create_task(handle(lease))
            running.add(task)
            task.add_done_callback(running.discard)

        loops = [
            asyncio.create_task(_run(p)) for p in (worker.claim_loop(start), worker.keep_loop())
        ]
        try:
            await asyncio.wait(loops)
        except asyncio.CancelledError:
            worker.stop()
            await asyncio.wait(loops)
            raise
        finally:
            for task in (*loops, *running):
                task.cancel()
        if worker.error:
            raise worker.error


class _Bell:
    def __init__(self) -> None:
        self._event = asyncio.Event()

    def ring(self) -> None:
        self._event.set()

    async def wait(self, duration: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(duration):
                await self._event.wait()
        self._event.clear()
