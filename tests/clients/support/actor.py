"""Runs the Python library for `actors.py`: a request a line in, and a reply a line out."""

import asyncio
import dataclasses
import inspect
import json
import logging
import os
import signal
import sys
import threading
import time
import zlib
from pathlib import Path
from urllib.parse import urlsplit

import redis
import redis.asyncio

import exzset
import exzset.asyncio

objects = []
loop = asyncio.new_event_loop()


def wait(value):
    async def settle():
        return [item async for item in value] if inspect.isasyncgen(value) else await value

    if inspect.isawaitable(value) or inspect.isasyncgen(value):
        return asyncio.run_coroutine_threadsafe(settle(), loop).result()
    return list(value) if inspect.isgenerator(value) else value


class Zipped:
    """A codec whose bytes are not text."""

    def dumps(self, value):
        return zlib.compress(json.dumps(value).encode())

    def loads(self, stored):
        return json.loads(zlib.decompress(stored))


class Session:
    def __init__(self, client, url, cluster, major, options):
        assert redis.__version__.startswith(f"{major}."), redis.__version__
        self.library, home = (
            (exzset.asyncio, redis.asyncio) if client == "asyncio" else (exzset, redis)
        )
        # Unlike `from_url`, the constructors turn retries on.
        address = urlsplit(url)
        self.redis = (home.RedisCluster if cluster else home.Redis)(
            host=address.hostname, port=address.port, **options
        )
        self.workers = []

    def make(self, kind, *args, **options):
        if "codec" in options:
            options["codec"] = Zipped()
        return getattr(self.library, kind)(self.redis, *args, **options)

    def work(self, queue, journal, concurrency):
        self.workers.append(Worker(queue, Path(journal), concurrency))
        return self.workers[-1]

    def close(self):
        for worker in self.workers:
            worker.ask_to_stop()
        return self.redis.aclose() if self.library is exzset.asyncio else self.redis.close()


class Worker:
    """Its handler does what a job's data says. `actors.py` lists the fields."""

    def __init__(self, queue, journal, concurrency):
        self.journal, self.error = journal, None
        self.is_async = isinstance(queue, exzset.asyncio.Queue)
        self.event = asyncio.Event() if self.is_async else threading.Event()
        self.thread = threading.Thread(target=self.run, args=(queue, concurrency), daemon=True)
        self.thread.start()

    def run(self, queue, concurrency):
        handler = self.handle_async if self.is_async else self.handle
        try:
            wait(queue.work(handler, concurrency=concurrency, stop=self.event))
        except Exception as error:
            self.error = error

    def note(self, event, job):
        line = {"event": event, "id": job.id, "attempt": job.attempt, "data": job.data}
        with self.journal.open("a") as file:
            file.write(json.dumps(line) + "\n")

    def pauses(self, job):
        self.note("start", job)
        if job.data.get("die"):
            os.kill(os.getpid(), signal.SIGKILL)
        while "gate" in job.data and not Path(job.data["gate"]).exists():
            yield 0.02
        if job.attempt <= job.data.get("fail", 0):
            raise RuntimeError(f"attempt {job.attempt} went wrong")
        self.note("done", job)

    def handle(self, job):
        for pause in self.pauses(job):
            time.sleep(pause)
        if "refuse" in job.data:
            job.fail(job.data["refuse"])

    async def handle_async(self, job):
        for pause in self.pauses(job):
            await asyncio.sleep(pause)
        if "refuse" in job.data:
            await job.fail(job.data["refuse"])

    def ask_to_stop(self):
        if self.is_async:
            loop.call_soon_threadsafe(self.event.set)
        else:
            self.event.set()

    def ended(self):
        return not self.thread.is_alive()

    def join(self):
        self.thread.join()
        if self.error:
            raise self.error


def inward(value):
    match value:
        case {"$object": index}:
            return objects[index]
        case {"$int": digits}:
            return int(digits)
        case {"$float": text}:
            return float(text)
        case {"$job": fields}:
            return exzset.NewJob(**fields)
        case {"member": _, "score": _, "rank": _}:
            return exzset.Row(**value)
    return value


def outward(value):
    if isinstance(value, bytes):
        return {"$bytes": value.hex()}
    if dataclasses.is_dataclass(value):
        fields = dataclasses.asdict(value)
        return {name: one for name, one in fields.items() if (name, one) != ("arrival", None)}
    objects.append(value)
    return {
        "$object": len(objects) - 1,
        **{name: getattr(value, name, None) for name in ("id", "data", "attempt")},
    }


def main():
    logging.getLogger("exzset").setLevel(logging.ERROR)
    threading.Thread(target=loop.run_forever, daemon=True).start()
    for line in sys.stdin:
        target, method, args, options = json.loads(line, object_hook=inward)
        try:
            function = getattr(target, method) if target else Session
            reply = {"value": wait(function(*args, **options))}
        except Exception as error:
            reply = {"error": type(error).__name__, "message": str(error)}
        print(json.dumps(reply, default=outward), flush=True)


if __name__ == "__main__":
    main()
