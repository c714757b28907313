"""The classes for redis-py's blocking clients."""

import functools
import inspect
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any, Concatenate, ParamSpec, TypeVar

from redis import Redis, RedisCluster, ResponseError, exceptions

from ._board import BoardPlans, Row
from ._link import BROKEN, DEMOTED, LONGEST_SILENCE, WAITING_COMMAND, Command, Link, Plan
from ._order import Direction, Ties
from ._queue import Lease, QueuePlans
from ._sharded import ShardedPlans, ShardedTies
from ._values import BATCH, JSON, Codec, Duration, decode
from ._worker import Worker

P = ParamSpec("P")
T = TypeVar("T")


class BlockingLink(Link):
    def __init__(self, client: Redis | RedisCluster) -> None:
        if not isinstance(client, Redis | RedisCluster):
            raise TypeError("expected redis.Redis or RedisCluster; exzset.asyncio has their twins")
        super().__init__(client, clustered=isinstance(client, RedisCluster))

    def exchange(self, commands: list[Command]) -> Any:
        def attempt() -> list[Any]:
            connection.send_packed_command(connection.pack_commands(commands))
            return _read(connection, commands)

        with _borrow(self.client.connection_pool) as connection:
            return connection.retry.call_with_retry(attempt, lambda _: connection.disconnect())

    def scatter(self, work: list[tuple[Any, list[Command]]]) -> list[list[Any]]:
        replies: list[list[Any]] = [[] for _ in work]
        with ExitStack() as borrowed:
            sent = []
            for index, (node, commands) in enumerate(work):
                try:
                    pool = self.client.get_redis_connection(node).connection_pool
                    connection = borrowed.enter_context(_borrow(pool))
                    connection.send_packed_command(connection.pack_commands(commands))
                    sent.append((index, connection, commands))
                except BROKEN as error:
                    replies[index] = [error] * len(commands)
            for index, connection, commands in sent:
                try:
                    replies[index] = _read(connection, commands)
                except BROKEN as error:
                    connection.disconnect()
                    replies[index] = [error] * len(commands)
        return replies

    def refresh(self) -> None:
        self.client.nodes_manager.initialize()

    def sleep(self, duration: float) -> None:
        time.sleep(duration)


@contextmanager
def _borrow(pool: Any) -> Iterator[Any]:
    connection = pool.get_connection()
    try:
        yield connection
    except BaseException:
        # Replies may be on their way, and must not reach the next borrower.
        connection.disconnect()
        raise
    finally:
        pool.release(connection)


def _read(connection: Any, commands: list[Command]) -> list[Any]:
    replies = []
    for command in commands:
        if (
            command[0] == WAITING_COMMAND
            and not connection.socket_timeout
            and not connection.can_read(LONGEST_SILENCE)
        ):
            raise exceptions.TimeoutError("the server did not end a wait in time")
        try:
            replies.append(connection.read_response(disable_decoding=True))
        except ResponseError as error:
            replies.append(error)
    if any(isinstance(reply, DEMOTED) for reply in replies):
        connection.disconnect()
    return replies


def _run(plan: Plan[T]) -> T:
    value = None
    try:
        while True:
            value = plan.send(value)
    except StopIteration as end:
        result: T = end.value
        return result


def _method(plan: Callable[Concatenate[Any, P], Plan[T]]) -> Callable[Concatenate[Any, P], T]:
    @functools.wraps(plan)
    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return _run(plan(self._plans, *args, **kwargs))

    return method


class Board:
    """A leaderboard in the key `name`. Rows come best first, and ranks start at 1.

    `order` names the dimensions, the weightiest first. Equal scores rank 1, 1, 3 with
    ties="shared", 1, 1, 2 with "dense", and by arrival with "first". `size` keeps only so many.
    """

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
        self._plans = BoardPlans(BlockingLink(redis), name, order, ties, size, codec)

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

    def scan(self) -> Iterator[Row]:
        """Every row, best first, a page at a time."""
        rows = self.page(BATCH)
        while rows:
            yield from rows
            rows = self.page(BATCH, after=rows[-1])


class ShardedBoard:
    """One leaderboard in the keys `name_0`, `name_1` and so on, which a cluster spreads out."""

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
        self._plans = ShardedPlans(BlockingLink(redis), name, order, shards, ties, codec)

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
    """A claimed job. `attempt` starts at 1."""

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
    """A job queue that delivers at least once.

    A claimed job comes due again unless it is renewed or settled within `lease`. `work` gives a
    job so many `attempts`, with waits that double from `backoff`. `add` waits for `replicas`.
    """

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
        link = BlockingLink(redis)
        self._plans = QueuePlans(link, name, lease, attempts, backoff, replicas, codec)

    add = _method(QueuePlans.add)
    add_many = _method(QueuePlans.add_many)
    stats = _method(QueuePlans.stats)
    failed = _method(QueuePlans.failed)
    revive = _method(QueuePlans.revive)
    remove = _method(QueuePlans.remove)

    def claim(self, count: int = 1, timeout: Duration = 0) -> list[Job]:
        """Takes up to `count` due jobs, and waits up to `timeout` for the first."""
        return [Job(lease) for lease in _run(self._plans.claim(count, timeout))]

    def work(
        self,
        handler: Callable[[Job], object],
        *,
        concurrency: int = 1,
        stop: threading.Event | None = None,
    ) -> None:
        """Runs `handler` on each job, in so many threads. A job is retried if it raises.

        Once `stop` is set, or on KeyboardInterrupt, it claims no more and lets running jobs end.
        """
        if not callable(handler) or inspect.iscoroutinefunction(handler):
            raise TypeError("handler must be a plain function; exzset.asyncio runs async ones")
        worker = Worker(self._plans, concurrency, _Bell, (stop or threading.Event()).is_set)
        claimed: SimpleQueue[Lease | None] = SimpleQueue()
        ended = threading.Event()

        def handle() -> None:
            while lease := claimed.get():
                try:
                    if inspect.isawaitable(handler(Job(lease))):
                        raise TypeError("the handler returned an awaitable, which nothing awaits")
                except BaseException as error:
                    worker.finish(lease, error)
                else:
                    worker.finish(lease, None)

        def keep() -> None:
            try:
                _run(worker.keep_loop())
            finally:
                for _ in range(concurrency):
                    claimed.put(None)
                ended.set()

        loops = [keep, lambda: _run(worker.claim_loop(claimed.put))]
        try:
            for target in [*[handle] * concurrency, *loops]:
                threading.Thread(target=target, name="exzset-worker", daemon=True).start()
        except BaseException:
            worker.stop()
            raise
        try:
            ended.wait()
        finally:
            worker.stop()
            ended.wait()
        if worker.error:
            raise worker.error


class _Bell:
    def __init__(self) -> None:
        self._event = threading.Event()

    def ring(self) -> None:
        self._event.set()

    def wait(self, duration: float) -> None:
        self._event.wait(duration)
        self._event.clear()
