"""Leaderboards and job queues on the exzset module for Redis and Valkey.

These classes take redis-py's `Redis` or `RedisCluster`. `exzset.asyncio` has their asyncio twins.
"""

from ._blocking import Board, Job, Queue, ShardedBoard
from ._board import Result, Row
from ._errors import ModuleMissingError, NotReplicatedError, OrderMismatchError
from ._order import Direction
from ._queue import FailedJob, NewJob, Stats
from ._values import Codec

__all__ = [
    "Board",
    "Codec",
    "Direction",
    "FailedJob",
    "Job",
    "ModuleMissingError",
    "NewJob",
    "NotReplicatedError",
    "OrderMismatchError",
    "Queue",
    "Result",
    "Row",
    "ShardedBoard",
    "Stats",
]
