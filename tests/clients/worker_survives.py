"""Kills the example's workers in mid-job, and then its primary. No confirmed job may be lost.

Usage: python worker_survives.py LIBRARY
"""

import logging
import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import redis

sys.path.insert(0, str(Path(__file__).parents[2] / "examples/python"))
from worker import Queue

QUEUE = Queue("jobs", lease_ms=150, max_attempts=12)


def wait_until(what, condition):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(redis.ConnectionError):
            if condition():
                return
        time.sleep(0.005)
    sys.exit(f"gave up waiting until {what}")


def start_server(stack, library):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    options = f"--bind 127.0.0.1 --port {port} --repl-diskless-sync no --logfile log".split()
    binary = os.environ.get("REDIS_SERVER", "redis-server")
    process = subprocess.Popen([binary, *options, "--save", "", "--dir", folder, "--loadmodule", library])
    stack.callback(process.wait)
    stack.callback(process.kill)
    client = redis.Redis("127.0.0.1", port)
    wait_until("the server answers", client.ping)
    return process, port, client


def work(urls, folder):
    """Leaves a file for each job that is done, and hangs in the first attempt at every tenth."""

    def handle(job, extend):
        name = job.decode()
        if name == "poison":
            raise ValueError(name)
        if name.endswith("0") and not (folder / f"started-{name}").exists():
            (folder / f"started-{name}").touch()
            (folder / f"stuck-{os.getpid()}").touch()
            while True:
                extend()
                time.sleep(0.03)
        (folder / f"done-{name}").touch()

    logging.disable()
    QUEUE.work(urls, handle)


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (process, port, primary), (_, other, replica) = (start_server(stack, sys.argv[1]) for _ in range(2))
        replica.execute_command("REPLICAOF", "127.0.0.1", port)
        wait_until("the replica is linked", lambda: replica.info()["master_link_status"] == "up")
        urls, workers, killed = [f"redis://127.0.0.1:{one}" for one in (port, other)], [], []

        def hire():
            workers.append(multiprocessing.Process(target=work, args=(urls, folder)))
            workers[-1].start()
            stack.callback(workers[-1].kill)

        def kill_the_stuck():
            for worker in [one for one in workers if (folder / f"stuck-{one.pid}").exists()]:
                worker.kill()
                workers.remove(worker)
                killed.append(worker)
                hire()

        for _ in range(3):
            hire()
        confirmed = []
        wait_until("a job is confirmed", lambda: QUEUE.submit(primary, b"poison"))
        for number in range(200):
            # Half are not due until the primary has gone.
            if QUEUE.submit(primary, b"%d" % number, delay_ms=number // 100 * 1500):
                confirmed.append(number)
            kill_the_stuck()
        process.kill()
        assert replica.execute_command("EXZCARD", QUEUE.key) > 0, "the failover must find jobs waiting"
        replica.execute_command("REPLICAOF", "NO", "ONE")
        wait_until("the queue is empty", lambda: kill_the_stuck() or not replica.exists(QUEUE.key))

        lost = [number for number in confirmed if not (folder / f"done-{number}").exists()]
        assert len(confirmed) > 150 and not lost, f"lost {lost} of {len(confirmed)}"
        assert len(killed) >= 10, f"only {len(killed)} workers were killed"
        assert replica.execute_command("EXZRANGE", QUEUE.set_aside, 0, -1) == [b"poison"]
        print(f"{len(confirmed)} confirmed jobs were done, through {len(killed)} kills and a failover")


if __name__ == "__main__":
    main()
