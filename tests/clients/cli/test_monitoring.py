"""The manual's recipe, run by Debian's prometheus-redis-exporter."""

import os
import re
import shlex
import subprocess
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection

import pytest

from exzset import Queue
from support.servers import HOST, PATIENCE, ROOT, Server, claim_port, wait_until

MANUAL = (ROOT / "docs/monitoring.md").read_text()
SCRIPT = ROOT / "examples/monitoring/exzset.lua"
HOUR = 3600


@contextmanager
def exporter(server):
    """Gives a function that scrapes it."""
    port, claim = claim_port()
    options = re.search(r'^ARGS="(.*)"', MANUAL, re.MULTILINE)[1]
    options = options.replace("/etc/prometheus/exzset.lua", shlex.quote(str(SCRIPT)))
    options = options.replace("redis://127.0.0.1:6379", server.url)
    options = options.replace("127.0.0.1:9121", f"{HOST}:{port}")

    def scrape():
        connection = HTTPConnection(HOST, port, timeout=PATIENCE)
        try:
            connection.request("GET", "/metrics")
            text = connection.getresponse().read().decode()
        finally:
            connection.close()
        assert "\nredis_up 1\n" in text
        found = re.findall(r'^redis_script_values\{key="(.*?)".*\} (\S+)$', text, re.MULTILINE)
        return {key: float(value) for key, value in found}

    def answers():
        assert process.poll() is None
        with suppress(ConnectionRefusedError):
            return scrape()

    # By its environment, the exporter would take a developer's REDIS_PASSWORD.
    command = [
        os.environ.get("EXZSET_EXPORTER", "prometheus-redis-exporter"),
        *shlex.split(options),
        f"--connection-timeout={PATIENCE}s",
    ]
    with claim, subprocess.Popen(command, env={"PATH": os.environ["PATH"]}) as process:
        try:
            wait_until("the exporter answers", answers)
            yield scrape
        finally:
            process.kill()


def fill(target):
    target.run("EXZADD", "race", "1#1", "ann", "2#2", "bo")
    node = target.owner("{mail}") if hasattr(target, "owner") else target
    queue = Queue(node.client, "mail", lease=HOUR)
    queue.add_many(range(3))
    first, _, lapsed = queue.claim(3)
    first.fail("no such address")
    for priority in (0, 5, 9):
        queue.add("now", priority=priority)
    for _ in range(5):
        queue.add("later", delay=HOUR)
    # This job's lease lapsed an hour ago.
    node.run("EXZINCRBY", "{mail}:jobs", f"0#0#{-2 * HOUR * 10**6}#0#0#0", lapsed.id)
    return queue


def expected(started):
    age = pytest.approx(HOUR, abs=time.time() - started + 1)
    queue = {"waiting": 4, "delayed": 5, "running": 1, "failed": 1, "age_seconds": age}
    return {"members:race": 2} | {f"{name}:mail": value for name, value in queue.items()}


def test_a_board_and_a_queue(server):
    with exporter(server) as scrape:
        empty = scrape()
        assert set(empty.values()) == {0}
        started = time.time()
        stats = fill(server).stats()
        values = scrape()
    assert values == expected(started) | {"expiry_lag_seconds": 0, "errors": 0}
    for name in ("waiting", "delayed", "running", "failed"):
        assert values[f"{name}:mail"] == getattr(stats, name)
    listed = re.findall(r"^\| `([a-z_]+)(?::[A-Z]+)?` \|", MANUAL, re.MULTILINE)
    assert set(listed) == {key.split(":")[0] for key in values} == {k.split(":")[0] for k in empty}
    assert set(re.findall(r'key="(.*?)"', MANUAL)) <= set(values)


def test_each_node_of_a_cluster_reports_its_own_keys(cluster):
    started, seen = time.time(), []
    fill(cluster)
    for node in cluster.nodes:
        with exporter(node) as scrape:
            values = scrape()
        assert (values.pop("errors"), values.pop("expiry_lag_seconds")) == (0, 0)
        seen += values.items()
    assert dict(seen) == expected(started)
    assert len(seen) == len(dict(seen))


def test_a_key_of_another_type_is_counted_and_costs_nothing_else(server):
    server.run("SET", "race", "text")
    with exporter(server) as scrape:
        values = scrape()
    assert (values["errors"], values["waiting:mail"], "members:race" in values) == (1, 0, False)


def test_the_expiry_lag_of_a_server_that_cannot_remove_members():
    with Server() as server, exporter(server) as scrape:
        port, claim = claim_port()
        with claim:
            # A replica leaves removal to its primary, and nothing listens on this one's port.
            both = server.client.pipeline()
            both.execute_command("EXZADD", "race", "PX", 1000, 1, "ann")
            both.execute_command("REPLICAOF", HOST, port)
            started = time.time()
            both.execute()
            lag = wait_until("it lags", lambda: scrape()["expiry_lag_seconds"])
            assert 0 < lag <= time.time() - started
