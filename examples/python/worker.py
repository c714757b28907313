"""A delayed job queue whose jobs outlive their workers and their primary, on plain redis-py.

A job is a member scored `due#attempts`, due in Unix milliseconds. Claiming it does not remove it,
but puts it off by a lease, so it comes back if its worker dies. Each job for which `submit` returned
True is done at least once, or set aside. It may be done more than once, so make that harmless.

Usage: python worker.py redis://HOST:PORT [redis://REPLICA:PORT ...]
"""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import redis

# It gets the job, and a function that renews the lease and says whether the job is still there.
Handler = Callable[[bytes, Callable[[], bool]], None]

WAIT_SECONDS = 1


@dataclass(frozen=True)
class Queue:
    name: str
    lease_ms: int = 30_000
    max_attempts: int = 5

    @property
    def key(self) -> str:
        return f"{{{self.name}}}:due"

    @property
    def set_aside(self) -> str:
        """Where jobs go after too many attempts. The hash tag keeps both keys in one slot."""
        return f"{{{self.name}}}:set-aside"

    def submit(self, client: redis.Redis, job: bytes, delay_ms: int = 0, replicas: int = 1) -> bool:
        """Adds a job unless it is there. Returns whether so many replicas have it too."""
        pipeline = client.pipeline(transaction=False)  # WAIT covers only its own connection.
        pipeline.execute_command("EXZADD", self.key, "NX", f"{now_ms(client) + delay_ms}#0", job)
        pipeline.execute_command("WAIT", replicas, 1000 * WAIT_SECONDS)
        return bool(pipeline.execute()[1] >= replicas)

    def work_once(self, client: redis.Redis, handle: Handler) -> None:
        """Waits a while for a job that is due, and does it."""
        claimed = client.execute_command(
            "EXBZCLAIM", self.key, "MS", WAIT_SECONDS, "LEASE", self.lease_ms, "TALLY", 2
        )
        for job, score in claimed or []:
            if int(score.split(b"#")[1]) > self.max_attempts:
                client.execute_command("EXZMOVEMEMBER", self.key, self.set_aside, "MEMBERS", 1, job)
                continue
            try:
                handle(job, lambda: self.extend(client, job))
            except Exception:
                logging.exception("%r failed, and comes back when its lease ends", job)
            else:
                client.execute_command("EXZREM", self.key, job)

    def extend(self, client: redis.Redis, job: bytes) -> bool:
        # XX, or this would bring back a job that another worker has finished.
        renewal = f">{now_ms(client) + self.lease_ms}#0"
        return client.execute_command("EXZADD", self.key, "XX", "INCR", renewal, job) is not None

    def work(self, urls: Sequence[str], handle: Handler) -> None:
        """Works for ever, on whichever of `urls` is the primary. A replica refuses a claim."""
        clients = [redis.Redis.from_url(url, socket_timeout=5 * WAIT_SECONDS) for url in urls]
        while True:
            for client in clients:
                try:
                    while True:
                        self.work_once(client, handle)
                except redis.RedisError as error:
                    logging.warning("trying the next server: %s", error)
            time.sleep(0.1)


def now_ms(client: redis.Redis) -> int:
    """By the server's clock, which is the one that says when a job is due."""
    seconds, microseconds = client.time()
    return int(seconds * 1000 + microseconds // 1000)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    Queue("jobs").work(sys.argv[1:], lambda job, extend: print("doing", job, flush=True))
