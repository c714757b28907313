// Adds jobs that do nothing, one by one, and then drains them. Usage: node queue.mjs PORT

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { Queue } from "../node/dist/index.js";
import { address, inFlight, require, rounded, table } from "./shared.mjs";

const bullmq = require("bullmq");
const { Redis } = require("ioredis");
const { createClient } = require("redis");

const IN_FLIGHT = 50;
const CONCURRENCY = 8;
const JOBS = 20_000;
const WARM_UP = 1000;
const ROUNDS = 3;
const PAYLOAD = { to: "ann@example.com", subject: "Welcome on board, Ann!", account: 10_000 };
assert.equal(JSON.stringify(PAYLOAD).length, 75);

// A contender has `add(count)`, `drain(count)`, which ends with the last job's handler, and `close()`.

function bull() {
  const queue = new bullmq.Queue("bench", { connection: address });
  const options = { connection: address, concurrency: CONCURRENCY, removeOnComplete: { count: 0 } };
  return {
    add: (count) => inFlight(IN_FLIGHT, count, () => queue.add("mail", PAYLOAD)),
    drain(count) {
      let left = count;
      return new Promise((done) => {
        const handler = async () => --left || done(() => worker.close());
        const worker = new bullmq.Worker("bench", handler, options);
      });
    },
    close: () => queue.close(),
  };
}

function ours(redis) {
  const queue = new Queue(redis, "bench");
  return {
    add: (count) => inFlight(IN_FLIGHT, count, () => queue.add(PAYLOAD)),
    drain(count) {
      let left = count;
      const stop = new AbortController();
      return new Promise((done, fail) => {
        const finish = async () => {
          stop.abort();
          await working;
          assert.equal(await admin.dbsize(), 0);
        };
        const options = { concurrency: CONCURRENCY, signal: stop.signal };
        const working = queue.work(async () => --left || done(finish), options).catch(fail);
      });
    },
    close: () => redis.quit(),
  };
}

function python() {
  const script = fileURLToPath(new URL("contender.py", import.meta.url));
  const words = [script, address.port, IN_FLIGHT, CONCURRENCY, JSON.stringify(PAYLOAD)];
  const child = spawn(process.env.PYTHON, words, { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const ask = async (step, count) => {
    child.stdin.write(`${step} ${count}\n`);
    assert.equal((await lines.next()).value, step);
  };
  return {
    add: (count) => ask("add", count),
    drain: (count) => ask("drain", count).then(() => () => ask("stop", 0)),
    close: () => child.stdin.end(),
  };
}

const admin = new Redis(address);

async function gauges() {
  const info = await admin.info("cpu", "memory");
  const field = (name) => Number(info.match(new RegExp(`^${name}:(.*)`, "m"))[1]);
  return {
    cpu: field("used_cpu_sys") + field("used_cpu_user"),
    bytes: field("used_memory") - field("mem_clients_normal"),
    time: performance.now() / 1000,
  };
}

async function measure(contender, count) {
  await admin.flushall("SYNC");
  const start = await gauges();
  await contender.add(count);
  const added = await gauges();
  const stop = await contender.drain(count);
  const end = await gauges();
  await stop();
  return {
    cpu: ((end.cpu - start.cpu) * 1e6) / count,
    rate: count / (end.time - start.time),
    bytes: (added.bytes - start.bytes) / count,
  };
}

const contenders = [
  [`BullMQ ${require("bullmq/package.json").version}`, bull()],
  ["exzset on ioredis", ours(new Redis(address))],
  ["exzset on node-redis", ours(await createClient({ socket: address }).connect())],
  ["exzset on redis-py, asyncio", python()],
].map(([name, contender]) => ({ name, contender, runs: [] }));

for (const { contender } of contenders) await measure(contender, WARM_UP);
for (let round = 0; round < ROUNDS; round++) {
  for (const { contender, runs } of contenders) runs.push(await measure(contender, JOBS));
}

const median = (runs, name) => runs.map((run) => run[name]).sort((a, b) => a - b)[ROUNDS >> 1];
const rows = contenders.map(({ name, runs }, row) => [
  name,
  ...["cpu", "rate", "bytes"].map((figure) => {
    const ratio = median(runs, figure) / median(contenders[0].runs, figure);
    return rounded(median(runs, figure)) + (row ? ` (${ratio.toFixed(2)}×)` : "");
  }),
]);
const version = (await admin.info("server")).match(/^redis_version:(.*)/m)[1];
console.log(`${rounded(JOBS)} jobs on Redis ${version}, the median of ${ROUNDS} runs.\n`);
table(["Queue", "Server CPU a job, µs", "Jobs a second", "Bytes a waiting job"], rows);

for (const { contender } of contenders) await contender.close();
await admin.quit();
