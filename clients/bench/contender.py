"""The Python library's part in queue.mjs, which sends it a step a line."""

import asyncio
import json
import sys
from collections.abc import Iterator

from redis.asyncio import Redis

from exzset.asyncio import Job, Queue


async def main(port: int, in_flight: int, concurrency: int, payload: object) -> None:
    count = 0

    async def lane(numbers: Iterator[int]) -> None:
        for _ in numbers:
            await queue.add(payload)

    async def handle(_: Job) -> None:
        nonlocal count
        count -= 1
        if not count:
            drained.set()

    async with Redis(host="127.0.0.1", port=port) as redis:
        queue, drained = Queue(redis, "bench"), asyncio.Event()
        while line := await asyncio.to_thread(sys.stdin.readline):
            step, count = line.split()[0], int(line.split()[1])
            if step == "add":
                numbers = iter(range(count))
                await asyncio.gather(*(lane(numbers) for _ in range(in_flight)))
            elif step == "drain":
                drained.clear()
                worker = asyncio.create_task(
                    queue.work(handle, concurrency=concurrency, stop=drained)
                )
                await drained.wait()
            else:
                await worker
            print(step, flush=True)


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4])))
