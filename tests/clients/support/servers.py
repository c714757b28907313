"""Throw-away servers and clusters on loopback.

REDIS_SERVER names the server's binary, and EXZSET_MODULE the library.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.crc import key_slot
from redis.retry import Retry

ROOT = Path(__file__).parents[3]
HOST = "127.0.0.1"
PATIENCE = 120
SLOTS = 16384
# A second more than the server gives a manual failover.
FAILOVER_TIMEOUT = 6
# Redis 6.2 always adds this to a node's port for its bus.
BUS_OFFSET = 10_000
# These and their bus ports lie below the ports that the system hands out by itself.
PORTS = range(19_000, 22_000)
# No node is suspected or promoted unless a test arranges it, however busy the machine is.
CLUSTER_OPTIONS = """--cluster-enabled yes --cluster-node-timeout 60000
    --cluster-replica-no-failover yes --cluster-replica-validity-factor 0
    --cluster-allow-replica-migration no"""


def module_path():
    built = ROOT / "target/release" / f"libexzset.{'dylib' if sys.platform == 'darwin' else 'so'}"
    return Path(os.environ.get("EXZSET_MODULE", built)).resolve(strict=True)


def wait_until(what, condition):
    """Returns the first true value of `condition()`."""
    deadline, pause = time.monotonic() + PATIENCE, 0.005
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def claim_port():
    """A free port, and the UDP socket of that number, which keeps other tests off it."""
    for port in PORTS:
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind((HOST, port))
            for number in (port, port + BUS_OFFSET):
                socket.create_server((HOST, number)).close()
        except OSError:
            claim.close()
        else:
            return port, claim
    raise AssertionError(f"no free port in {PORTS}")


class Server:
    """A running server. `options` is as on its command line. Leaving the `with` ends it."""

    def __init__(self, options="", *, module=True):
        self.port, self._claim = claim_port()
        self.url = f"redis://{HOST}:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="exzset"))
        self._command = [
            os.environ.get("REDIS_SERVER", "redis-server"),
            *f"--bind {HOST} --port {self.port} --repl-diskless-sync-delay 0 {options}".split(),
            *("--save", "", "--dir", str(self.folder), "--logfile", "log"),
            *(("--loadmodule", str(module_path())) if module else ()),
        ]
        # It gives text, speaks RESP2, and never sends a command twice.
        self.client = redis.Redis(
            HOST,
            self.port,
            decode_responses=True,
            protocol=2,
            socket_timeout=PATIENCE,
            socket_connect_timeout=PATIENCE,
            retry=Retry(NoBackoff(), 0),
        )
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._command)
        wait_until("the server answers", self._answers)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with suppress(redis.ConnectionError):
            return self.client.ping()

    def run(self, *words):
        return self.client.execute_command(*words)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.client.connection_pool.disconnect()

    def flush(self):
        self.run("FLUSHALL")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._claim.close()
        shutil.rmtree(self.folder)


class Cluster:
    """Three primaries, each with so many replicas. Leaving the `with` ends them."""

    def __init__(self, options="", *, replicas=0, module=True):
        with ExitStack() as stack:
            self.nodes = [
                stack.enter_context(Server(f"{CLUSTER_OPTIONS} {options}", module=module))
                for _ in range(3 * (1 + replicas))
            ]
            self._join()
            self._stack = stack.pop_all()
        self.port, self.url = self.nodes[0].port, self.nodes[0].url

    def _join(self):
        for index, node in enumerate(self.nodes):
            node.id = node.run("CLUSTER", "MYID")
            node.run("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
        for index, node in enumerate(self.nodes[:3]):
            node.run("CLUSTER", "ADDSLOTS", *range(index * SLOTS // 3, (index + 1) * SLOTS // 3))
        self.settle()
        for index, node in enumerate(self.nodes[3:]):
            node.run("CLUSTER", "REPLICATE", self.nodes[index % 3].id)
        self.settle()

    def live(self):
        return [node for node in self.nodes if node.process.poll() is None]

    def primaries(self):
        return [node for node in self.live() if node.run("ROLE")[0] == "master"]

    def settle(self):
        """Waits until every live node is serving, and all agree on roles and slots."""
        nodes = self.live()
        # A greeting carries the sender's role and slots, which gossip takes seconds to spread.
        for node in nodes:
            for other in nodes:
                if other is not node:
                    node.run("CLUSTER", "MEET", HOST, other.port)

        def view(node):
            lines = [line.split() for line in node.run("CLUSTER", "NODES").splitlines()]
            return {(fields[0], fields[3], *fields[8:]) for fields in lines}

        def agree():
            first = view(nodes[0])
            return len(first) == len(self.nodes) and all(
                view(node) == first
                and "cluster_state:ok" in node.run("CLUSTER", "INFO")
                and node.client.info("replication").get("master_link_status", "up") == "up"
                for node in nodes
            )

        wait_until("the nodes agree", agree)

    def promote(self, replica, *how):
        """Fails over to a replica, asking again each time that an attempt runs out of time."""
        next_try = 0

        def promoted():
            nonlocal next_try
            if replica.run("ROLE")[0] == "master":
                return True
            if time.monotonic() > next_try:
                next_try = time.monotonic() + FAILOVER_TIMEOUT
                with suppress(redis.ResponseError):
                    replica.run("CLUSTER", "FAILOVER", *how)
            return False

        wait_until("the replica takes over", promoted)
        self.settle()

    def owner(self, key):
        slot = key_slot(key.encode())
        ranges = self.live()[0].run("CLUSTER", "SLOTS")
        port = next(owner[1] for first, last, owner, *_ in ranges if first <= slot <= last)
        return next(node for node in self.nodes if node.port == port)

    def run(self, command, key, *words):
        """Runs a command on the primary that has its key."""
        return self.owner(key).run(command, key, *words)

    def flush(self):
        for node in self.primaries():
            node.flush()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()
