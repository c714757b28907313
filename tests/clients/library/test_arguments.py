"""A wrong argument fails before anything is sent, and the error names it."""

import math

import pytest

from support.actors import RUNNERS, RemoteError, new_job

ORDER = {"points": "high:int", "seconds": "low"}
GOOD = {"points": 1, "seconds": 1}
ROW = {"member": "ann", "score": GOOD, "rank": 1}

pytestmark = pytest.mark.kinds(RUNNERS)


@pytest.fixture
def refused(lib, server):
    lib.board("warm", ORDER).count()
    server.run("CONFIG", "RESETSTAT")

    def refused(name, function, /, *args, **options):
        with pytest.raises(RemoteError, match=f"^(Type|Value|Range)Error: .*{name}"):
            function(*args, **options)

    yield refused
    assert not [name for name in server.client.info("commandstats") if "_ex" in name.lower()]


@pytest.mark.parametrize("make", ["board", "sharded"])
def test_a_boards_arguments(lib, refused, make):
    make = getattr(lib, make)
    refused("seconds", make, "race", {"seconds": "lowest"})
    refused("order", make, "race", {})
    refused("order", make, "race", ["high"])
    refused("255 dimensions", make, "race", {f"d{n}": "high" for n in range(256)}, ties="first")
    refused("ties", make, "race", ORDER, ties="last")
    refused("name", make, 7, ORDER)
    board = make("race", ORDER)
    for write in (board.submit, board.increment):
        for value in ("41", "*", "1#2", None, True, math.nan, [1], 2**53 + 1):
            refused("seconds", write, "ann", {**GOOD, "seconds": value})
        for value in (1.5, math.inf, 2**63, -(2**63) - 1, 1e17):
            refused("points", write, "ann", {**GOOD, "points": value})
        refused("secnods", write, "ann", {**GOOD, "secnods": 1})
        refused("score", write, "ann", [1, 2])
        refused("member", write, 7, GOOD)
        refused("expire", write, "ann", GOOD, expire=0)
        refused("expires", write, "ann", GOOD, expires=5)
    refused("seconds", board.submit, "ann", {"points": 1})
    refused("keep", board.submit, "ann", GOOD, keep="worst")
    refused("seconds", board.submit_many, [("ann", GOOD), ("bo", {"points": 1})])
    for rows in (
        ["ann"],
        ["bo"],
        [("ann",)],
        [7],
        [{"member": "ann", "score": GOOD}],
        {"ann": GOOD},
    ):
        refused("rows", board.submit_many, rows)
    refused("member", board.remove, "ann", None)
    refused("count", board.top, -1)
    refused("size", board.page, 1.5)
    refused("not both", board.page, 5, after=ROW, before=ROW)
    refused("same board", board.page, 5, after={**ROW, "arrival": 1})
    refused("same board", board.page, 5, after="ann")


def test_arguments_that_only_one_board_has(lib, refused):
    refused("size", lib.board, "race", ORDER, size=0)
    refused("members", lib.board("race", ORDER).among, "ann")
    refused("count", lib.board("race", ORDER).around, "ann", -1)
    refused("shards", lib.sharded, "race", ORDER, shards=0)
    refused("ties", lib.sharded, "race", ORDER, ties="dense")
    for tolerance in (-0.1, 5, math.nan, "1%"):
        refused("tolerance", lib.sharded("race", ORDER).estimate_rank, "ann", tolerance=tolerance)


def test_a_queues_arguments(lib, refused, journal):
    for name in ("", "}x", 7):
        refused("name", lib.queue, name)
    for name, value in {"lease": 0, "attempts": 0, "backoff": -1, "replicas": 0.5}.items():
        refused(name, lib.queue, **{name: value})
    queue = lib.queue()
    for priority in (-1, 10, 1.5, "1", True):
        refused("priority", queue.add, 1, priority=priority)
    for delay in (-1, math.nan, math.inf, 1e12, "5"):
        refused("delay", queue.add, 1, delay=delay)
    refused("id", queue.add, 1, id=7)
    refused("priority", queue.add_many, [new_job(1), new_job(2, priority=10)])
    for jobs in ({"to": "ann"}, "ann"):
        refused("jobs", queue.add_many, jobs)
    refused("count", queue.claim, count=0)
    refused("timeout", queue.claim, timeout=-1)
    refused("limit", queue.failed, limit=-1)
    refused("id", queue.revive, None)
    refused("concurrency", lib.work(journal, 0).join)
