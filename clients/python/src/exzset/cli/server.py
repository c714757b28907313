"""One server or a cluster, behind the same few calls."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from redis import Redis, RedisCluster
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.cluster import ClusterNode
from redis.crc import key_slot
from redis.exceptions import NoPermissionError, ResponseError, WatchError
from redis.retry import Retry

from .cells import as_text
from .errors import CommandError, quoted
from .schema import Schema

TYPE = b"tairzset_"

Word = bytes | str | int


def pairs(reply: list[Any]) -> dict[bytes, Any]:
    return dict(zip(reply[::2], reply[1::2], strict=True))


def send(client: Redis | RedisCluster, *words: Word, **options: object) -> Any:
    return client.execute_command(*words, **options)  # type: ignore[no-untyped-call]


def _node(cluster: RedisCluster, key: bytes) -> ClusterNode:
    return cluster.nodes_manager.get_node_from_slot(key_slot(key))


@dataclass(frozen=True)
class KeyInfo:
    members: int
    schema: Schema
    expiring: int

    @classmethod
    def read(cls, reply: list[Any]) -> "KeyInfo":
        fields = pairs(reply)
        schema = Schema.parse(as_text(fields[b"schema"]))
        return cls(fields[b"members"], schema, fields[b"expiring"])


class Server:
    def __init__(self, url: str) -> None:
        address, _, query = url.partition("?")
        # The replies are read as RESP2 bytes, whatever an application's URL asks for.
        settings = [s for s in parse_qsl(query) if s[0] not in ("protocol", "decode_responses")]
        url = f"{address}?{urlencode(settings)}"
        options: dict[str, Any] = {
            "protocol": 2,
            "socket_connect_timeout": 10,
            "socket_timeout": 60,
        }
        try:
            # No command is sent twice: an import counts on what each reply says.
            first = Redis.from_url(url, retry=Retry(NoBackoff(), 0), **options)
            hello = pairs(send(first, "HELLO"))
        except (ValueError, TypeError):
            # The cause would quote the URL, which may hold a password.
            raise CommandError(
                "the URL is not of the form redis://[USER:PASSWORD@]HOST[:PORT][/DB], "
                "rediss://... or unix://PATH, with options that redis-py knows"
            ) from None
        if not any(pairs(module)[b"name"] == b"tairzset" for module in hello[b"modules"]):
            raise CommandError("the server has not loaded the exzset module")
        self.client: Redis | RedisCluster = first
        if hello[b"mode"] == b"cluster":
            first.close()
            self.client = RedisCluster.from_url(url, retry=Retry(NoBackoff(), 0), **options)

    def run(self, command: str, key: bytes, *words: Word) -> Any:
        """Runs a command on the node that has its key."""
        if isinstance(self.client, RedisCluster):
            return send(self.client, command, key, *words, target_nodes=_node(self.client, key))
        return send(self.client, command, key, *words)

    def owner(self, key: bytes) -> Redis:
        """The node that has a key just now. It follows no redirection."""
        if not isinstance(self.client, RedisCluster):
            return self.client
        self.client.nodes_manager.initialize()
        return self.client.get_redis_connection(_node(self.client, key))

    def primaries(self) -> list[Redis]:
        if isinstance(self.client, RedisCluster):
            nodes = self.client.nodes_manager.get_nodes_by_server_type("primary")
            return [self.client.get_redis_connection(node) for node in nodes]
        return [self.client]

    def info(self, key: bytes) -> KeyInfo | None:
        """None for a missing key. A key of another type is an error."""
        try:
            reply = self.run("EXZINFO", key)
        except ResponseError as error:
            if not str(error).startswith("WRONGTYPE"):
                raise
            kind = as_text(self.run("TYPE", key))
            raise CommandError(f"{quoted(key)} holds a {kind}, not an exzset key") from None
        return KeyInfo.read(reply) if reply else None

    def existing(self, key: bytes) -> KeyInfo:
        if info := self.info(key):
            return info
        raise CommandError(f"there is no key {quoted(key)}")

    @contextmanager
    def watching(self, key: bytes) -> Iterator["Watch"]:
        with self.owner(key).pipeline() as pipeline:
            yield Watch(pipeline, key)


class Watch:
    """Notices a write to a key, where the server lets this user watch it."""

    def __init__(self, pipeline: Pipeline, key: bytes) -> None:
        self._pipeline = pipeline
        with suppress(ResponseError):
            send(pipeline, "WATCH", key)

    def saw_a_write(self) -> bool:
        if not self._pipeline.watching:
            return False
        try:
            self._pipeline.multi()
            self._pipeline.execute()
        except NoPermissionError:
            return False
        except (WatchError, ResponseError):
            return True
        return False
