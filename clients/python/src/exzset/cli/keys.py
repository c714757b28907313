"""Finds the module's keys on every primary."""

from typing import NamedTuple

from redis import Redis
from redis.exceptions import AskError, ResponseError

from .server import TYPE, KeyInfo, Server, send
from .terminal import progress

_STEP = 1000


class Key(NamedTuple):
    name: bytes
    info: KeyInfo
    size: int


def find_keys(server: Server, pattern: bytes) -> list[Key]:
    """The largest first."""
    nodes = server.primaries()
    found: dict[bytes, Key] = {}
    scanned = 0
    with progress("Scanning", sum(send(node, "DBSIZE") for node in nodes)) as reached:
        for node in nodes:
            cursor = None
            while cursor != 0:
                words = ("MATCH", pattern, "COUNT", _STEP, "TYPE", TYPE)
                cursor, names = send(node, "SCAN", cursor or 0, *words)
                found.update((key.name, key) for key in _describe(server, node, names))
                reached(scanned := scanned + _STEP)
    return sorted(found.values(), key=lambda key: (-key.size, key.name))


def _describe(server: Server, node: Redis, names: list[bytes]) -> list[Key]:
    """Leaves out a key that has gone since the scan, or that this user may not read."""
    questions = node.pipeline(transaction=False)
    for name in names:
        send(questions, "EXZINFO", name)
        send(questions, "MEMORY USAGE", name)
    replies = questions.execute(raise_on_error=False)
    keys = []
    for name, info, size in zip(names, replies[::2], replies[1::2], strict=True):
        if isinstance(info, AskError) or isinstance(size, AskError):
            info, size = server.run("EXZINFO", name), server.run("MEMORY USAGE", name)
        if isinstance(info, ResponseError) and _is_about_the_key(info):
            continue
        for reply in (info, size):
            if isinstance(reply, Exception):
                raise reply
        if info and size:
            keys.append(Key(name, KeyInfo.read(info), size))
    return keys


def _is_about_the_key(error: ResponseError) -> bool:
    return str(error).startswith("WRONGTYPE") or "permissions to access" in str(error)
