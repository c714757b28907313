"""Times `exzset import` beside plain redis-py programs that load the same file into a ZSET.

Usage: bench_import.py [ROWS], with tests/clients on PYTHONPATH. `make bench-import` runs it.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from support.servers import Server

ROUNDS = 3
# Both keep only the points, since a ZSET has one score.
PIPELINE = """
import csv, sys, redis
pipeline = redis.from_url(sys.argv[1]).pipeline(transaction=False)
rows = csv.reader(open(sys.argv[2], newline=""))
next(rows)
for number, (name, points, _) in enumerate(rows, 1):
    pipeline.zadd("board", {name: float(points)})
    if number % 1000 == 0:
        pipeline.execute()
pipeline.execute()
"""
BATCHES = """
import csv, itertools, sys, redis
client = redis.from_url(sys.argv[1])
rows = csv.reader(open(sys.argv[2], newline=""))
next(rows)
while batch := {name: float(points) for name, points, _ in itertools.islice(rows, 1000)}:
    client.zadd("board", batch)
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mib: float
    slowest_command_ms: float


def write_file(path: Path, rows: int) -> Path:
    rng = random.Random(1)
    with path.open("w") as file:
        file.write("name,points,seconds\n")
        for n in range(rows):
            file.write(f"user:{n:07},{rng.randrange(100_000)},{rng.randrange(60_000) / 100}\n")
    return path


def measure(server: Server, words: list[str], count: str, rows: int) -> Run:
    server.flush()
    server.run("SLOWLOG", "RESET")
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode or server.run(count, "board") != rows:
        sys.exit("a program did not load every row")
    slowest = max((entry[2] for entry in server.run("SLOWLOG", "GET", 10_000)), default=0)
    peak = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return Run(seconds, usage.ru_utime + usage.ru_stime, peak, slowest / 1000)


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    options = "--slowlog-log-slower-than 100 --slowlog-max-len 10000"
    with Server(options) as server, tempfile.TemporaryDirectory() as folder:
        large = str(write_file(Path(folder, "large.csv"), rows))
        small = str(write_file(Path(folder, "small.csv"), rows // 10))
        command = ["-m", "exzset.cli", "--url", server.url, "import", "board"]
        programs = [
            ("exzset import", [*command, small], "EXZCARD", rows // 10),
            ("exzset import", [*command, large], "EXZCARD", rows),
            ("pipeline, a ZADD a row", ["-c", PIPELINE, server.url, large], "ZCARD", rows),
            ("a ZADD a thousand rows", ["-c", BATCHES, server.url, large], "ZCARD", rows),
        ]
        print(f"The median of {ROUNDS} runs, on {server.client.info()['redis_version']}")
        print("| Program | Rows | Seconds | Client's CPU | Peak memory | Slowest command |")
        print("|---|---|---|---|---|---|")
        for name, words, count, size in programs:
            run = sorted(measure(server, words, count, size) for _ in range(ROUNDS))[ROUNDS // 2]
            print(
                f"| {name} | {size:,} | {run.seconds:.1f} | {run.cpu_seconds:.1f} s "
                f"| {run.peak_mib:.0f} MiB | {run.slowest_command_ms:.1f} ms |",
                flush=True,
            )


if __name__ == "__main__":
    main()
