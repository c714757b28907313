"""The two loops of `Queue.work`. One claims jobs; the other renews and settles them.

They run as two threads or two tasks. Only the first adds to `held` and only the second removes from
it, and handlers only append to `finished`, so they need no lock.
"""

import logging
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from redis import exceptions

from ._errors import ModuleMissingError
from ._link import Plan, backoff
from ._queue import Lease, QueuePlans
from ._values import decode, whole

log = logging.getLogger("exzset")

# A request to stop is seen within this many seconds.
POLL = 1.0
LONGEST_BACKOFF = 3600
# A stopping worker then leaves its finished jobs to their leases.
TRIES_WHEN_STOPPING = 3
TROUBLE = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
# Waiting does not mend these.
LASTING = (ModuleMissingError, exceptions.AuthenticationError, exceptions.NoPermissionError)
LASTING_REPLIES = ("WRONGTYPE", "score is not a valid format", "syntax error")


class Bell(Protocol):
    def ring(self) -> None: ...

    def wait(self, duration: float) -> Any:
        """Returns at once if the bell has rung since the last wait."""


class Worker:
    def __init__(
        self,
        queue: QueuePlans,
        concurrency: int,
        bell: Callable[[], Bell],
        asked_to_stop: Callable[[], bool],
    ) -> None:
        self.queue = queue
        self.concurrency = whole("concurrency", concurrency, 1)
        self.asked_to_stop = asked_to_stop
        self.held: set[Lease] = set()
        # Each with why it failed, or None.
        self.finished: deque[tuple[Lease, str | None]] = deque()
        self.room, self.news = bell(), bell()
        self.stopped = False
        self.claiming = True
        self.error: Exception | None = None

    def stop(self) -> None:
        self.stopped = True
        self.room.ring()

    def finish(self, lease: Lease, error: BaseException | None) -> None:
        if error is not None:
            names = (decode(lease.id), self.queue.name, lease.state.attempts)
            log.warning("job %r of queue %r failed in attempt %d", *names, exc_info=error)
        self.finished.append((lease, None if error is None else _describe(error)))
        self.news.ring()

    def claim_loop(self, start: Callable[[Lease], None]) -> Plan[None]:
        failures = 0
        try:
            while not self._stopping():
                if not (free := self.concurrency - len(self.held)):
                    yield self.room.wait(POLL)
                    continue
                try:
                    leases = yield from self.queue.claim(free, POLL)
                except Exception as error:
                    self._report(error)
                    failures += 1
                    yield self.room.wait(backoff(failures, 0.05, POLL))
                    continue
                failures = 0
                self.held.update(leases)
                for lease in leases:
                    if lease.state.attempts > self.queue.attempts:
                        self.finished.append((lease, "its last attempt outlasted its lease"))
                        self.news.ring()
                    else:
                        start(lease)
        finally:
            self.claiming = False
            self.news.ring()

    def keep_loop(self) -> Plan[None]:
        interval = self.queue.lease / 3
        renewal, failures = time.monotonic() + interval, 0
        while self.claiming or self.held:
            if not self.finished:
                yield self.news.wait(max(renewal - time.monotonic(), 0))
            try:
                if (now := time.monotonic()) >= renewal:
                    yield from self.queue.renew_all(list(self.held))
                    renewal = now + interval
                yield from self._settle()
                failures = 0
            except Exception as error:
                self._report(error)
                failures += 1
                if self._stopping() and failures >= TRIES_WHEN_STOPPING:
                    while self.finished:
                        self.held.discard(self.finished.popleft()[0])
                yield self.queue.link.sleep(backoff(failures, 0.05, min(POLL, interval)))

    def _settle(self) -> Plan[None]:
        """What an error leaves unsettled goes back to `finished`."""
        batch = dict(self.finished.popleft() for _ in range(len(self.finished)))
        try:
            if done := [lease for lease, reason in batch.items() if reason is None]:
                yield from self.queue.ack_all(done)
                self.held.difference_update(done)
            for lease, reason in batch.items():
                if reason is None:
                    continue
                if (attempt := lease.state.attempts) >= self.queue.attempts:
                    yield from lease.fail(reason)
                else:
                    longest = max(LONGEST_BACKOFF, self.queue.backoff)
                    yield from lease.retry(backoff(attempt, self.queue.backoff, longest))
                self.held.discard(lease)
        finally:
            self.finished.extend(item for item in batch.items() if item[0] in self.held)
            self.room.ring()

    def _stopping(self) -> bool:
        return self.stopped or self.asked_to_stop()

    def _report(self, error: Exception) -> None:
        lasting = isinstance(error, LASTING) or str(error).startswith(LASTING_REPLIES)
        if lasting or not isinstance(error, TROUBLE):
            self.error = self.error or error
            self.stop()
        else:
            log.warning("queue %r will try the server again: %r", self.queue.name, error)


def _describe(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).strip()
