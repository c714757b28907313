// Counts the commands of estimated ranks, and checks each one. Usage: node ranks.mjs PORT

import assert from "node:assert/strict";
import { ShardedBoard } from "../node/dist/index.js";
import { address, inFlight, require, rounded, table } from "./shared.mjs";

const { Redis } = require("ioredis");

const MEMBERS = 4_000_000;
const SHARDS = 64;
const RANKS = 20_000;
/** A prime, so that its multiples fall evenly over the places. */
const SAMPLE = 1_299_709;

/** Spreads a number over 32 bits, one to one. */
function mix(number) {
  let bits = Math.imul(number ^ (number >>> 16), 0x45d9f3b);
  bits = Math.imul(bits ^ (bits >>> 16), 0x45d9f3b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

// Each gives the member in a place.
const NAMINGS = {
  "Unrelated to the score": (place) => `u${mix(place).toString(36)}`,
  "Numbers, in the order of the score": String,
};

const redis = new Redis(address);
const rows = [];
for (const [naming, member] of Object.entries(NAMINGS)) {
  await redis.flushall("SYNC");
  const open = () => new ShardedBoard(redis, "bench", { place: "low" }, { shards: SHARDS });
  const [loader, batch] = [open(), 500];
  await inFlight(4, MEMBERS / batch, (n) => {
    const places = Array.from({ length: batch }, (_, step) => n * batch + step);
    return loader.submitMany(places.map((place) => [member(place), { place }]));
  });
  assert.equal(await loader.count(), MEMBERS);

  for (const tolerance of [0.05, 0.01]) {
    const [board, errors] = [open(), []];
    await redis.config("RESETSTAT");
    await inFlight(8, RANKS, async (n) => {
      const place = (n * SAMPLE) % MEMBERS;
      const rank = await board.estimateRank(member(place), { tolerance });
      errors.push(Math.abs(rank / (place + 1) - 1));
    });
    const stats = (await redis.info("commandstats")).matchAll(/^cmdstat_exz\w+:calls=(\d+)/gim);
    const commands = [...stats].reduce((total, [, calls]) => total + Number(calls), 0);
    const percent = (share, digits) => `${(share * 100).toFixed(digits)}%`;
    rows.push([
      naming,
      percent(tolerance, 0),
      (commands / RANKS).toFixed(2),
      percent(errors.filter((error) => error <= tolerance).length / RANKS, 2),
      percent(Math.max(...errors), 1),
    ]);
  }
}
console.log(`${rounded(RANKS)} ranks among ${rounded(MEMBERS)} members in ${SHARDS} shards.\n`);
table(["Members' names", "Tolerance", "Commands a rank", "Within it", "Worst error"], rows);
await redis.quit();
