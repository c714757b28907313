"""Drives either library in a process of its own, so that one scenario serves both languages.

Scenarios use Python's names and seconds. Rows, results and statistics come back as dicts. Each
worker's handler writes to a journal, and does what these fields of a job's data say:

    gate    waits until this file exists        fail    raises in so many attempts
    die     kills its process                   refuse  sets the job aside with this reason

EXZSET_OLD_REDIS_PY names a folder that holds the previous major version of redis-py.
"""

import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

from .servers import ROOT, wait_until

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Kind:
    """A kind of connection."""

    client: str
    major: int
    options: dict = field(default_factory=dict)
    cluster: bool = False

    @property
    def python(self):
        return self.client in ("blocking", "asyncio")

    @property
    def runtime(self):
        return f"python-{self.major}" if self.python else "node"

    def __str__(self):
        words = [f"{self.client}{self.major}", *(["cluster"] if self.cluster else [])]
        return "-".join(words + [f"{name}={value}" for name, value in self.options.items()])


def on_both(kinds):
    return [replace(kind, cluster=cluster) for kind in kinds for cluster in (False, True)]


# Each client at both of its versions, with options that vary between them.
CLIENTS = [
    Kind("blocking", 8),
    Kind("blocking", 7, {"decode_responses": True}),
    Kind("asyncio", 8, {"protocol": 2, "decode_responses": True}),
    Kind("asyncio", 7, {"protocol": 3}),
    Kind("redis", 6, {"keyPrefix": "app:"}),
    Kind("redis", 5),
    Kind("ioredis", 6),
    Kind("ioredis", 5, {"keyPrefix": "app:"}),
]
# One for each of the libraries' three ways to run.
RUNNERS = [CLIENTS[0], CLIENTS[2], CLIENTS[6]]
EVERY_KIND = on_both(
    [
        *(
            Kind(client, major, {"protocol": protocol, "decode_responses": decode})
            for client in ("blocking", "asyncio")
            for major in (7, 8)
            for protocol in (2, 3)
            for decode in (False, True)
        ),
        *(Kind("redis", major, {"RESP": protocol}) for major in (5, 6) for protocol in (2, 3)),
        *(Kind("ioredis", 6, {"protocol": protocol}) for protocol in (2, 3)),
        *(
            Kind("ioredis", major, options)
            for major in (5, 6)
            for options in (
                {"keyPrefix": "{app}:", "lazyConnect": True},
                {"keyPrefix": "app:", "enableAutoPipelining": True, "stringNumbers": True},
            )
        ),
    ]
)


class RemoteError(Exception):
    """What the library raised. Its text starts with the name of the class."""


class ActorDiedError(Exception):
    pass


class Actor:
    def __init__(self, runtime):
        paths = [str(ROOT / "clients/python/src")]
        if runtime == "python-7":
            paths.append(os.environ["EXZSET_OLD_REDIS_PY"])
        command = (
            ["node", HERE / "actor.mjs"]
            if runtime == "node"
            else [sys.executable, HERE / "actor.py"]
        )
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        )

    def request(self, *words):
        print(json.dumps(_outward(words)), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line:
            raise ActorDiedError
        reply = json.loads(line, object_hook=self._inward)
        if "error" in reply:
            raise RemoteError(f"{reply['error']}: {reply['message']}")
        return reply["value"]

    def _inward(self, value):
        match value:
            case {"$object": _}:
                return Remote(self, value)
            case {"$int": digits}:
                return int(digits)
            case {"$float": text}:
                return float(text)
            case {"$bytes": digits}:
                return bytes.fromhex(digits)
        return value

    def alive(self):
        return self.process.poll() is None

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        self.process.stdout.close()


def _outward(value):
    match value:
        case Remote():
            return {"$object": value.fields["$object"]}
        case dict():
            return {name: _outward(item) for name, item in value.items()}
        case list() | tuple():
            return [_outward(item) for item in value]
        case int() if abs(value) >= 2**53:
            return {"$int": str(value)}
        case float() if not math.isfinite(value):
            return {"$float": str(value)}
    return value


class Remote:
    """An object in an actor."""

    def __init__(self, actor, fields):
        self.actor, self.fields = actor, fields

    def __getattr__(self, name):
        if name in self.fields:
            return self.fields[name]
        return lambda *args, **options: self.actor.request(self, name, args, options)


class Library:
    """A library with one connection."""

    def __init__(self, actor, kind, host):
        self.actor, self.kind, self.host = actor, kind, host
        words = (kind.client, host.url, kind.cluster, kind.major, kind.options)
        self.session = actor.request(None, "open", words, {})

    def key(self, name):
        return self.kind.options.get("keyPrefix", "") + name

    def run(self, command, name, *words):
        """Runs a command on the key that the library uses for `name`."""
        return self.host.run(command, self.key(name), *words)

    def board(self, *args, **options):
        return self.session.make("Board", *args, **options)

    def sharded(self, *args, **options):
        return self.session.make("ShardedBoard", *args, **options)

    def queue(self, name="mail", **options):
        return self.session.make("Queue", name, **options)

    def work(self, journal, concurrency=1, **options):
        return self.session.work(self.queue(**options), str(journal.path), concurrency)


def new_job(data, **options):
    """An item for `add_many`."""
    return {"$job": {"data": data, **options}}


def stop(worker):
    worker.ask_to_stop()
    worker.join()


def counts(queue):
    """The statistics that are counts and not 0."""
    return {name: n for name, n in queue.stats().items() if n and name != "oldest_age"}


class Journal:
    """What handlers have done, and a gate to hold them at."""

    def __init__(self, folder):
        self.path, self.gate = folder / "journal", str(folder / "gate")
        self.path.touch()

    def lines(self, event):
        whole = self.path.read_bytes().split(b"\n")[:-1]
        return [line for line in map(json.loads, whole) if line["event"] == event]

    def ids(self, event):
        return [line["id"] for line in self.lines(event)]

    def wait(self, event, count):
        wait_until(f"{count} lines say {event}", lambda: len(self.lines(event)) >= count)

    def open_gate(self):
        Path(self.gate).touch()
