"""Runs the `exzset` command: in this process for speed, or as a process of its own."""

import io
import json
import os
import pty
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass

from exzset.cli.app import run
from support.servers import PATIENCE

COMMAND = [sys.executable, "-m", "exzset.cli"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Command:
    """The command, aimed at a server or a cluster, with a folder for its files."""

    def __init__(self, target, folder):
        self.target, self.folder = target, folder

    def __call__(self, *words):
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "ab")
        with redirect_stdout(out), redirect_stderr(err):
            status = run(["--url", self.target.url, *map(str, words)])
        return Outcome(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())

    def ok(self, *words):
        outcome = self(*words)
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.out

    def json(self, *words):
        return json.loads(self.ok(*words, "--json"))

    def fails(self, *words):
        """The message, which must be one line and all that is printed."""
        outcome = self(*words)
        assert outcome.status != 0, outcome
        assert outcome.out == ""
        [line] = outcome.err.splitlines()
        assert line.startswith("exzset: ")
        return line.removeprefix("exzset: ")

    def file(self, content, name="board.csv"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def board(self, key):
        """Members and scores, best first, as the server has them."""
        flat = self.target.run("EXZREVRANGE", key, 0, -1, "WITHSCORES")
        return list(zip(flat[::2], flat[1::2], strict=True))

    def keys(self):
        nodes = getattr(self.target, "nodes", [self.target])
        return sorted(key for node in nodes for key in node.run("KEYS", "*"))

    @contextmanager
    def process(self, *words, env=(), **streams):
        environment = os.environ | {"REDIS_URL": self.target.url} | dict(env)
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
        # A shell's background job ignores Ctrl-C, and so would its children, unless it is handled.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with subprocess.Popen([*COMMAND, *map(str, words)], env=environment, **streams) as process:
            try:
                yield process
            finally:
                process.kill()

    @contextmanager
    def on_terminal(self, *words):
        ours, theirs = pty.openpty()
        env = {"TERM": "xterm", "COLUMNS": "100", "LINES": "40", "PYTHONUTF8": "1"}
        with self.process(*words, env=env, stdout=theirs, stderr=theirs) as process:
            os.close(theirs)
            try:
                yield Terminal(ours, process)
            finally:
                os.close(ours)


class Terminal:
    def __init__(self, descriptor, process):
        self._descriptor, self.process, self._printed = descriptor, process, b""

    def read(self, until=None):
        """All that has been printed, once it holds this text, or else when the process ends."""
        # Linux reports the end of a terminal as an error.
        with suppress(OSError):
            while until is None or until.encode() not in self._printed:
                assert select.select([self._descriptor], [], [], PATIENCE)[0], self._printed
                if not (more := os.read(self._descriptor, 1 << 16)):
                    break
                self._printed += more
        assert until is None or until.encode() in self._printed
        return self._printed.decode(errors="replace")
