"""A key that is filled out of sight, and then takes another's place in one step."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from redis.crc import key_slot
from redis.exceptions import (
    AskError,
    ConnectionError,
    RedisClusterException,
    RedisError,
    TimeoutError,
    TryAgainError,
    WatchError,
)

from .errors import CommandError, quoted
from .server import Server, Word, send

# If the import is killed, the server removes what it left after so many seconds.
_LIFETIME = 600
_RENEWAL = 10
_SLOT_PATIENCE = 60


def _name_beside(key: bytes) -> bytes:
    """It starts with the key's name, for ACL patterns, and falls in the key's slot."""
    stem, slot = key + f":importing:{secrets.token_hex(8)}:".encode(), key_slot(key)
    names = (b"%b%d" % (stem, number) for number in count())
    return next(name for name in names if key_slot(name) == slot)


def already_there(key: bytes) -> CommandError:
    return CommandError(f"{quoted(key)} exists; give --replace to put the file in its place")


class Staging:
    def __init__(self, server: Server, key: bytes) -> None:
        self._server, self._key = server, key
        self.name = _name_beside(key)
        self.members = 0
        self._renew_at = 0.0

    def add(self, words: list[Word]) -> int:
        """Runs `EXZADD NX` with these words, and returns how many members were new."""
        added: int = self._server.run("EXZADD", self.name, "NX", *words)
        self.members += added
        if time.monotonic() >= self._renew_at:
            self._server.run("EXPIRE", self.name, _LIFETIME)
            self._renew_at = time.monotonic() + _RENEWAL
        return added

    def publish(self, replace: bool) -> None:
        # While a slot moves, its two keys may be on different nodes.
        deadline = time.monotonic() + _SLOT_PATIENCE
        while True:
            try:
                return self._rename(replace)
            except (AskError, TryAgainError, WatchError):
                if time.monotonic() > deadline:
                    raise CommandError(
                        f"the slot of {quoted(self._key)} is still on the move; nothing changed"
                    ) from None
                time.sleep(0.1)

    def _rename(self, replace: bool) -> None:
        with self._server.owner(self._key).pipeline() as step:
            send(step, "WATCH", self.name)
            if send(step, "EXZCARD", self.name) != self.members:
                raise CommandError(
                    "the server lost rows during the import, as by eviction or a failover; "
                    "nothing changed"
                )
            step.multi()
            step.persist(self.name)
            if replace:
                # RENAME would free the old value on the server's main thread.
                step.unlink(self._key)
            step.renamenx(self.name, self._key)
            try:
                renamed = step.execute()[-1]
            except (ConnectionError, TimeoutError, WatchError) as error:
                # redis-py reports a broken connection as a WatchError too, with it as the context.
                if isinstance(error, WatchError) and error.__context__ is None:
                    raise
                raise CommandError(
                    f"the connection broke at the last step, so {quoted(self._key)} "
                    "holds either the whole file or what it had before"
                ) from None
        if not renamed:
            raise already_there(self._key)


@contextmanager
def staging(server: Server, key: bytes) -> Iterator[Staging]:
    stage = Staging(server, key)
    try:
        yield stage
    except BaseException:
        with suppress(RedisError, RedisClusterException):
            server.run("UNLINK", stage.name)
        raise
