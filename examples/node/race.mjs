// A board on which the first to reach a score ranks higher, through node-redis's raw command call.
// Usage: node race.mjs redis://HOST:PORT

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { createClient } from "redis";

const url = process.argv[2];
if (!url) {
  console.error("Usage: node race.mjs redis://HOST:PORT");
  process.exit(1);
}

const client = await createClient({ url, socket: { reconnectStrategy: false } }).connect();
const key = `example:race:${randomUUID()}`;

// sendCommand takes no numbers.
const send = (...words) => client.sendCommand(words.map(String));
const award = (player, points, time) =>
  send("EXZADD", key, "SCHEMA", "high#low", "INCR", `${points}#=${time}`, player);

function check(what, actual, expected) {
  assert.deepEqual(actual, expected);
  console.log(`${what}: ${JSON.stringify(actual)}`);
}

try {
  check("p1 scores", await award("p1", 20, 1700000100), "20#1700000100");
  check("p2 scores", await award("p2", 5, 1700000200), "5#1700000200");
  check("p2 draws level", await award("p2", 15, 1700000300), "20#1700000300");

  check("the board", await send("EXZRANGE", key, 0, -1, "REV"), ["p1", "p2"]);
  check("p2's rank", await send("EXZREVRANK", key, "p2", "WITHSCORE"), [1, "20#1700000300"]);
  check("a stranger's rank", await send("EXZREVRANK", key, "p3"), null);
  await assert.rejects(send("EXZADD", key, "1#2#3", "p3"), /the key has 2 dimensions/);
} finally {
  await client.del(key);
  await client.close();
}
