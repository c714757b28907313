"""Checked by mypy against the installed package in test_install.py, and never run."""

from typing import assert_type

import redis
import redis.asyncio

import exzset
import exzset.asyncio


def blocking(client: redis.Redis) -> None:
    board = exzset.Board(client, "race", {"points": "high"})
    assert_type(board.submit("ann", {"points": 1}), exzset.Result)
    assert_type(board.get("ann"), exzset.Row | None)
    assert_type(exzset.Queue(client, "mail").claim()[0].ack(), bool)
    board.submit("ann", {"points": 1}, keep="worst")  # type: ignore[arg-type]
    exzset.Board(client, "race", {"points": "highest"})  # type: ignore[dict-item]


async def awaited(client: redis.asyncio.RedisCluster) -> None:
    board = exzset.asyncio.ShardedBoard(client, "race", {"points": "high"})
    assert_type(await board.top(3), list[exzset.Row])
    assert_type(await exzset.asyncio.Queue(client, "mail").add(1, delay=5), str | None)
    exzset.Queue(client, "mail")  # type: ignore[arg-type]
