"""Takes commands to the right node and brings replies back, for both kinds of I/O.

Each operation is written once, as a *plan*: a generator that yields whatever a link's I/O method
returned. A blocking link's method has done the work, so its driver sends the value straight back.
An asyncio link's method returns an awaitable, which its driver awaits first.

Commands go over the client's own connections, below `execute_command`. That keeps replies as bytes
under `decode_responses`, and keeps `ASKING`, a transaction and `WAIT` together on one connection.
"""

import random
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from redis import exceptions

from ._errors import ModuleMissingError, OrderMismatchError

T = TypeVar("T")
Plan = Generator[Any, Any, T]
Command = Sequence[bytes | str | int]

# redis-py's, from version 8.
DEFAULT_SOCKET_TIMEOUT = 5
REDIRECTIONS = 16
# Some servers forget the timeout of a command that they put off during a pause. So this one is
# given up after so many seconds, even on a connection that has no timeout.
WAITING_COMMAND, LONGEST_SILENCE = "EXBZCLAIM", 12.5
BROKEN = (exceptions.ConnectionError, exceptions.TimeoutError)
# After these the node may be a primary no more, and a new connection may find the right one.
DEMOTED = (exceptions.ReadOnlyError, exceptions.MasterDownError)
# What a server says to a command or an option that it does not have.
UNKNOWN = ("unknown command", "syntax error", "wrong number of arg", "score is not a valid format")
NEWEST_COMMAND = "EXZREMIFEQ"
MISMATCH = "schema mismatch"


class Call(NamedTuple):
    """One command, or several as a transaction, for the node that has `key`.

    The reply is the command's, or the list of the transaction's. With `then`, which follows on the
    same connection, it is a pair of that and the reply to `then`.
    """

    key: bytes
    commands: Sequence[Command]
    then: Command | None = None

    def words(self, *, asking: bool) -> list[Command]:
        words = list(self.commands)
        if len(words) > 1:
            words = [("MULTI",), *words, ("EXEC",)]
        return [*([("ASKING",)] if asking else []), *words, *([self.then] if self.then else [])]

    def outcome(self, replies: list[Any]) -> Any:
        """The call's reply, or its first error."""
        own = replies[-2 if self.then else -1]
        inner = own if len(self.commands) > 1 and isinstance(own, list) else []
        for reply in (*replies, *inner):
            if isinstance(reply, Exception):
                return reply
        return (own, replies[-1]) if self.then else own


def call(name: str, key: bytes, *words: bytes | str | int) -> Call:
    return Call(key, [(name, key, *words)])


def backoff(failures: int, first: float, longest: float) -> float:
    """Doubles with each failure, and is then cut by up to a half, so that retries spread out."""
    return min(first * 2.0 ** min(failures - 1, 64), longest) * random.uniform(0.5, 1)


class Link(ABC):
    def __init__(self, client: Any, *, clustered: bool) -> None:
        self.client = client
        self.clustered = clustered
        timeout = client.get_connection_kwargs().get("socket_timeout", DEFAULT_SOCKET_TIMEOUT)
        self.longest_wait: float = (
            min(timeout or DEFAULT_SOCKET_TIMEOUT, DEFAULT_SOCKET_TIMEOUT) / 2
        )

    @abstractmethod
    def exchange(self, commands: list[Command]) -> Any:
        """Gives a lone server's replies, with errors among them, under the client's retries."""

    @abstractmethod
    def scatter(self, work: list[tuple[Any, list[Command]]]) -> Any:
        """Gives each node's replies. A node that fails has that error for every reply."""

    @abstractmethod
    def refresh(self) -> Any:
        """Has the client read the cluster's map of slots again."""

    @abstractmethod
    def sleep(self, duration: float) -> Any: ...

    def ask(self, one: Call) -> Plan[Any]:
        return (yield from self.ask_all([one]))[0]

    def ask_all(self, calls: Sequence[Call]) -> Plan[list[Any]]:
        """Sends every call before it waits for a reply, and raises the first error."""
        outcomes = yield from self._deliver(calls)
        for one, outcome in zip(calls, outcomes, strict=True):
            if isinstance(outcome, Exception):
                if str(outcome).startswith(UNKNOWN):
                    yield from self._check_module(one.key, outcome)
                if str(outcome).startswith(MISMATCH):
                    message = f"the key was made with another order or ties ({outcome})"
                    raise OrderMismatchError(message) from outcome
                raise outcome
        return outcomes

    def _check_module(self, key: bytes, cause: Exception) -> Plan[None]:
        probe = Call(key, [("COMMAND", "INFO", "EXZADD", NEWEST_COMMAND)])
        match (yield from self._deliver([probe])):
            case [[None, None]]:
                raise ModuleMissingError("the server has not loaded the exzset module") from cause
            case [[_, None]]:
                message = "the server's module is too old: this library needs exzset 0.3 or later"
                raise ModuleMissingError(message) from cause

    def _deliver(self, calls: Sequence[Call]) -> Plan[list[Any]]:
        if not calls:
            return []
        if self.clustered:
            return (yield from self._route(calls))
        words = [one.words(asking=False) for one in calls]
        replies = iter((yield self.exchange([command for part in words for command in part])))
        pairs = zip(calls, words, strict=True)
        return [one.outcome([next(replies) for _ in part]) for one, part in pairs]

    def _route(self, calls: Sequence[Call]) -> Plan[list[Any]]:
        """Follows redirections, and repeats a failed call as often as the client itself would."""
        outcomes: list[Any] = [None] * len(calls)
        pending = list(range(len(calls)))
        retries = self.client.retry.get_retries()
        if not self.client.get_default_node():
            yield self.refresh()
        for turn in range(REDIRECTIONS + max(retries, 0)):
            yield from self._try(calls, pending, outcomes)
            pending = [i for i in pending if _is_redirected(outcomes[i]) or _is_cut(outcomes[i])]
            if not pending:
                break
            if any(self._needs_map(outcomes[i]) for i in pending):
                yield self.refresh()
            if any(_is_cut(outcomes[i]) for i in pending):
                if retries == 0:
                    break
                retries -= 1
            if turn:
                yield self.sleep(backoff(turn, 0.01, 0.25))
        return outcomes

    def _try(self, calls: Sequence[Call], pending: list[int], outcomes: list[Any]) -> Plan[None]:
        shares: dict[str, tuple[Any, list[tuple[int, list[Command]]]]] = {}
        for index in pending:
            named = self._named_node(outcomes[index])
            asking = bool(named) and not isinstance(outcomes[index], exceptions.MovedError)
            try:
                node = named or self.client.get_node_from_key(calls[index].key)
            except exceptions.SlotNotCoveredError as error:
                outcomes[index] = error
            else:
                words = calls[index].words(asking=asking)
                shares.setdefault(node.name, (node, []))[1].append((index, words))
        # In one order, so that two callers never each hold a connection that the other waits for.
        ordered = [shares[name] for name in sorted(shares)]
        work = [(node, [c for _, words in share for c in words]) for node, share in ordered]
        replies = (reply for answers in (yield self.scatter(work)) for reply in answers)
        for _, share in ordered:
            for index, words in share:
                outcomes[index] = calls[index].outcome([next(replies) for _ in words])

    def _named_node(self, outcome: Any) -> Any:
        """The node that a `MOVED` or an `ASK` names, if the client knows it."""
        if not isinstance(outcome, exceptions.AskError) or not outcome.host:
            return None
        address = self.client.nodes_manager.remap_host_port(outcome.host, outcome.port)
        return self.client.get_node(*address)

    def _needs_map(self, outcome: Any) -> bool:
        if type(outcome) is exceptions.AskError:
            return not self._named_node(outcome)
        return not isinstance(outcome, exceptions.TryAgainError)


def _is_redirected(outcome: Any) -> bool:
    return isinstance(outcome, exceptions.AskError | exceptions.TryAgainError)


def _is_cut(outcome: Any) -> bool:
    if isinstance(outcome, exceptions.ResponseError) and str(outcome).startswith("UNBLOCKED"):
        return True
    down = (exceptions.ClusterDownError, exceptions.SlotNotCoveredError)
    return isinstance(outcome, (*BROKEN, *DEMOTED, *down))
