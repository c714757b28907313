"""The I/O of redis-py's asyncio clients."""

import asyncio
from typing import Any

from redis import ResponseError, exceptions
from redis.asyncio import Redis, RedisCluster

from ._link import BROKEN, DEMOTED, LONGEST_SILENCE, WAITING_COMMAND, Command, Link

Request = tuple[list[Command], asyncio.Future[list[Any]]]


class AsyncLink(Link):
    """Requests for one node in one turn of the event loop share a connection and a round trip."""

    def __init__(self, client: Redis | RedisCluster) -> None:
        if not isinstance(client, Redis | RedisCluster):
            raise TypeError("expected redis.asyncio.Redis or RedisCluster")
        super().__init__(client, clustered=isinstance(client, RedisCluster))
        self._gathering: dict[str | None, list[Request]] = {}
        self._flushes: set[asyncio.Task[None]] = set()

    async def exchange(self, commands: list[Command], node: Any = None) -> list[Any]:
        if commands[-1][0] in (WAITING_COMMAND, "WAIT"):
            return await self._send(node, commands)
        name = node and node.name
        if name not in self._gathering:
            self._gathering[name] = []
            flush = asyncio.create_task(self._flush(node))
            self._flushes.add(flush)
            flush.add_done_callback(self._flushes.discard)
        replies = asyncio.get_running_loop().create_future()
        self._gathering[name].append((commands, replies))
        return list(await replies)

    async def scatter(self, work: list[tuple[Any, list[Command]]]) -> list[list[Any]]:
        exchanges = [self.exchange(commands, node) for node, commands in work]
        return [await exchanges[0]] if len(work) == 1 else await asyncio.gather(*exchanges)

    async def refresh(self) -> None:
        if self.client.get_default_node():
            await self.client.nodes_manager.initialize()
        else:
            await self.client.initialize()

    async def sleep(self, duration: float) -> None:
        await asyncio.sleep(duration)

    async def _flush(self, node: Any) -> None:
        requests: list[Request] = []
        try:
            try:
                # Under an eager task factory this would otherwise run before any request is there.
                await asyncio.sleep(0)
            finally:
                requests = self._gathering.pop(node and node.name)
            replies = iter(await self._send(node, [one for some, _ in requests for one in some]))
            for commands, future in requests:
                share = [next(replies) for _ in commands]
                if not future.done():
                    future.set_result(share)
        except Exception as error:
            for _, future in requests:
                if not future.done():
                    future.set_exception(error)
        finally:
            for _, future in requests:
                future.cancel()

    async def _send(self, node: Any, commands: list[Command]) -> list[Any]:
        if node:
            return await _ask_node(node, commands)
        pool = self.client.connection_pool
        connection = await pool.get_connection()
        try:
            replies: list[Any] = await connection.retry.call_with_retry(
                lambda: _converse(connection, commands), lambda _: connection.disconnect()
            )
            return replies
        finally:
            await pool.release(connection)


async def _ask_node(node: Any, commands: list[Command]) -> list[Any]:
    try:
        connection = node.acquire_connection()
        try:
            return await _converse(connection, commands)
        finally:
            node.release(connection)
    except BROKEN as error:
        return [error] * len(commands)


async def _converse(connection: Any, commands: list[Command]) -> list[Any]:
    replies = []
    try:
        await connection.send_packed_command(connection.pack_commands(commands))
        for command in commands:
            replies.append(await _read(connection, command))
    except BaseException:
        # Replies may be on their way, and must not reach the next borrower.
        await connection.disconnect(nowait=True)
        raise
    if any(isinstance(reply, DEMOTED) for reply in replies):
        await connection.disconnect(nowait=True)
    return replies


async def _read(connection: Any, command: Command) -> Any:
    try:
        if command[0] != WAITING_COMMAND or connection.socket_timeout:
            return await connection.read_response(disable_decoding=True)
        async with asyncio.timeout(LONGEST_SILENCE):
            return await connection.read_response(disable_decoding=True)
    except TimeoutError:
        raise exceptions.TimeoutError("the server did not end a wait in time") from None
    except ResponseError as error:
        return error
