"""What only the Python library has."""

import asyncio
import pickle
import signal
import subprocess
import sys
import threading
from datetime import timedelta
from decimal import Decimal

import pytest
import redis
import redis.asyncio

import exzset
import exzset.asyncio
from support.servers import HOST, wait_until

ORDER = {"points": "high"}
INTERRUPTED = """
import signal, sys, redis, exzset
signal.signal(signal.SIGINT, signal.default_int_handler)
def handle(job):
    print("started", flush=True)
    sys.stdin.readline()
try:
    exzset.Queue(redis.Redis.from_url(sys.argv[1]), "mail").work(handle)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_pythons_own_types_are_arguments(server):
    board = exzset.Board(server.client, "race", ORDER, codec=pickle)
    rows = ((f"p{n}", {"points": Decimal("0.5") * n}, {n}) for n in range(3))
    assert board.submit_many(rows, expire=timedelta(hours=1)) == 3
    assert board.top(1) == [exzset.Row("p2", {"points": 1}, 1, {2})]
    queue = exzset.Queue(server.client, "mail", lease=timedelta(minutes=5))
    queue.add_many([None, exzset.NewJob(2, delay=timedelta(days=1))])
    assert [job.data for job in queue.claim(5)] == [None]
    for data in ({1}, float("nan")):
        with pytest.raises((TypeError, ValueError), match="JSON"):
            queue.add(data)


def test_the_two_kinds_of_io_are_not_mixed(server):
    async def handle(job):
        raise AssertionError

    with pytest.raises(TypeError, match=r"exzset\.asyncio"):
        exzset.Queue(redis.asyncio.Redis.from_url(server.url), "mail")
    with pytest.raises(TypeError, match=r"redis\.asyncio"):
        exzset.asyncio.Queue(server.client, "mail")
    queue, stop = exzset.Queue(server.client, "mail", attempts=1), threading.Event()
    with pytest.raises(TypeError, match=r"exzset\.asyncio"):
        queue.work(handle)

    queue.add(1)
    unawaited = handle(None)
    queue.work(lambda _: stop.set() or unawaited, stop=stop)
    unawaited.close()
    assert "nothing awaits" in queue.failed()[0].reason


def test_ctrl_c_lets_the_running_job_end(server):
    queue = exzset.Queue(server.client, "mail")
    queue.add(1)
    command = [sys.executable, "-c", INTERRUPTED, server.url]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:
        assert worker.stdout.readline() == "started\n"
        worker.send_signal(signal.SIGINT)
        with pytest.raises(subprocess.TimeoutExpired):
            worker.wait(0.3)
        assert worker.communicate("\n")[0] == "interrupted\n"
    assert queue.stats() == exzset.Stats(0, 0, 0, 0, None)


@pytest.mark.parametrize("cancellations", [1, 2])
def test_a_cancelled_worker_lets_the_running_job_end_unless_cancelled_again(server, cancellations):
    async def main():
        started, gate = asyncio.Event(), asyncio.Event()

        async def handle(_):
            started.set()
            await gate.wait()

        async with redis.asyncio.Redis.from_url(server.url) as client:
            queue = exzset.asyncio.Queue(client, "mail")
            await queue.add(1)
            worker = asyncio.create_task(queue.work(handle))
            await started.wait()
            for _ in range(cancellations):
                worker.cancel()
                await asyncio.sleep(0.01)
            gate.set()
            with pytest.raises(asyncio.CancelledError):
                await worker
            return await queue.stats()

    assert asyncio.run(main()) == exzset.Stats(0, 0, cancellations - 1, 0, None)


def test_concurrent_calls_share_a_connection_and_each_has_its_own_outcome(server):
    async def main():
        async with redis.asyncio.Redis(host=HOST, port=server.port, max_connections=1) as client:
            board = exzset.asyncio.Board(client, "race", ORDER)
            await board.submit("infinite", {"points": float("inf")})
            calls = [board.increment(f"p{n}", {"points": n}) for n in range(300)]
            calls[7:7] = [board.increment("infinite", {"points": float("-inf")})]
            tasks = [asyncio.create_task(call) for call in calls]
            await asyncio.sleep(0)
            tasks[0].cancel()
            return await asyncio.gather(*tasks, return_exceptions=True)

    outcomes = asyncio.run(main())
    assert "NaN" in str(outcomes.pop(7))
    assert isinstance(outcomes.pop(0), asyncio.CancelledError)
    assert [result.score["points"] for result in outcomes] == [*range(1, 300)]


def test_a_cancelled_claim_leaves_no_waiter_and_no_stray_reply(server):
    async def main():
        async with redis.asyncio.Redis.from_url(server.url) as client:
            queue = exzset.asyncio.Queue(client, "mail")
            claim = asyncio.create_task(queue.claim(timeout=1000))
            await asyncio.to_thread(wait_until, "it waits", blocked)
            claim.cancel()
            await asyncio.to_thread(wait_until, "it has gone", lambda: not blocked())
            return await queue.add(1, id="a"), await queue.claim()

    def blocked():
        return server.client.info("clients")["blocked_clients"]

    id, (job,) = asyncio.run(main())
    assert (id, job.attempt) == ("a", 1)
