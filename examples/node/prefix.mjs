// ioredis applies keyPrefix only to commands that it knows, so a small wrapper adds it.
// Usage: node prefix.mjs redis://HOST:PORT

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import Redis from "ioredis";

const url = process.argv[2];
if (!url) {
  console.error("Usage: node prefix.mjs redis://HOST:PORT");
  process.exit(1);
}

const client = new Redis(url, { keyPrefix: `example:${randomUUID()}:`, retryStrategy: null });
const prefixed = (key) => (client.options.keyPrefix ?? "") + key;

try {
  await client.call("EXZADD", prefixed("medals"), "10#4#2", "north");
  assert.equal(await client.type("medals"), "tairzset_");
  console.log("the board has the client's prefix");
} finally {
  await client.del("medals");
  await client.quit();
}
