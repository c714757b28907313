// Runs the Node library for `actors.py`: a request a line in, and a reply a line out.
// Requests have Python's names and seconds.

import assert from "node:assert/strict";
import { appendFileSync, existsSync } from "node:fs";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { deflateSync, inflateSync } from "node:zlib";
import { Board, Queue, ShardedBoard } from "../../../clients/node/dist/index.js";

const require = createRequire(new URL("../../../clients/node/", import.meta.url));
const objects = [];
const DURATIONS = ["lease", "backoff", "delay", "timeout", "expire"];
const ignore = () => {};

/** A codec whose bytes are not text. */
const zipped = {
  encode: (data) => deflateSync(JSON.stringify(data)),
  decode: (stored) => JSON.parse(inflateSync(stored)),
};

class Session {
  #redis;
  #workers = [];

  static async open(client, url, cluster, major, options) {
    const name = major === 5 ? `${client}-5` : client;
    assert.equal(Number.parseInt(require(`${name}/package.json`).version, 10), major);
    const { Redis, Cluster, createClient, createCluster } = require(name);
    const session = new Session();
    if (client === "ioredis") {
      const { keyPrefix, enableAutoPipelining, ...redisOptions } = options;
      const settings = { keyPrefix, enableAutoPipelining, redisOptions };
      session.#redis = cluster ? new Cluster([url], settings) : new Redis(url, options);
      session.#redis.on("error", ignore);
    } else {
      const settings = cluster ? { rootNodes: [{ url }], ...options } : { url, ...options };
      session.#redis = (cluster ? createCluster : createClient)(settings);
      await session.#redis.on("error", ignore).connect();
    }
    return session;
  }

  make(kind, ...args) {
    if (args.at(-1).codec === "zipped") args.at(-1).codec = zipped;
    return new { Board, Queue, ShardedBoard }[kind](this.#redis, ...args);
  }

  work(queue, journal, concurrency) {
    this.#workers.push(new Worker(queue, journal, concurrency));
    return this.#workers.at(-1);
  }

  close() {
    for (const worker of this.#workers) worker.askToStop();
    if (this.#redis.destroy) this.#redis.destroy();
    else this.#redis.disconnect();
  }
}

/** Its handler does what a job's data says. `actors.py` lists the fields. */
class Worker {
  #stop = new AbortController();
  #ended = false;
  #working;

  constructor(queue, journal, concurrency) {
    const note = (event, { id, attempt, data }) =>
      appendFileSync(journal, `${JSON.stringify({ event, id, attempt, data })}\n`);
    const handle = async (job) => {
      note("start", job);
      if (job.data.die) process.kill(process.pid, "SIGKILL");
      while (job.data.gate && !existsSync(job.data.gate)) await sleep(20);
      if (job.attempt <= job.data.fail) throw new Error(`attempt ${job.attempt} went wrong`);
      note("done", job);
      if (job.data.refuse) await job.fail(job.data.refuse);
    };
    this.#working = queue.work(handle, { concurrency, signal: this.#stop.signal, onError: ignore });
    this.#working.catch(ignore).then(() => {
      this.#ended = true;
    });
  }

  askToStop() {
    this.#stop.abort();
  }

  ended() {
    return this.#ended;
  }

  join() {
    return this.#working;
  }
}

function inMilliseconds(options) {
  const scale = ([name, value]) => [
    name,
    DURATIONS.includes(name) && typeof value === "number" ? value * 1000 : value,
  ];
  return Object.fromEntries(Object.entries(options).map(scale));
}

function inward(_, value) {
  if (value?.$object !== undefined) return objects[value.$object];
  if (value?.$int) return BigInt(value.$int);
  if (value?.$float) return Number(value.$float.replace("inf", "Infinity"));
  return value?.$job ? inMilliseconds(value.$job) : value;
}

function outward(name) {
  const value = this[name];
  if (typeof value === "bigint") return { $int: String(value) };
  if (typeof value === "number" && !Number.isFinite(value)) return { $float: String(value) };
  if (value instanceof Uint8Array) return { $bytes: Buffer.from(value).toString("hex") };
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value ?? null;
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    return { $object: objects.push(value) - 1, ...value };
  }
  const { previousRank, oldestAge, ...rest } = value;
  if (previousRank !== undefined) rest.previous_rank = previousRank;
  if (oldestAge !== undefined) rest.oldest_age = oldestAge && oldestAge / 1000;
  return rest;
}

async function perform(target, method, args, keywords) {
  if (!target) return Session.open(...args);
  const options = inMilliseconds(keywords);
  if (method === "retry") return target.retry(options.delay);
  const name = method.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
  const value = await target[name](...args, ...(Object.keys(options).length ? [options] : []));
  if (!value?.[Symbol.asyncIterator]) return value;
  const items = [];
  for await (const item of value) items.push(item);
  return items;
}

for await (const line of createInterface({ input: process.stdin })) {
  const reply = await perform(...JSON.parse(line, inward)).then(
    (value) => ({ value }),
    (error) => ({ error: error.name, message: error.message }),
  );
  console.log(JSON.stringify(reply, outward));
}
process.exit();
