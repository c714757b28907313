// Compiled against the installed package by test_install.py, and never run.

import { Board, json, Queue, ShardedBoard } from "exzset";
import { Cluster, Redis } from "ioredis";
import { Cluster as Cluster5, Redis as Redis5 } from "ioredis-5";
import { createClient, createCluster } from "redis";
import { createClient as createClient5, createCluster as createCluster5 } from "redis-5";

const connections = [
  ...[new Redis(), new Cluster([]), new Redis5(), new Cluster5([])],
  ...[createClient(), createCluster({ rootNodes: [] })],
  ...[createClient5(), createCluster5({ rootNodes: [] })],
];
for (const connection of connections) new Queue(connection, "mail");
// @ts-expect-error: not a connection
new Queue("redis://127.0.0.1", "mail");

const redis = new Redis();
const codec = json<{ replay: string }>();
const board = new Board(redis, "race", { points: "high:int", seconds: "low" }, { codec });
const row = await board.get("ann");
row?.score satisfies { points: bigint; seconds: number } | undefined;
row?.data?.replay satisfies string | undefined;
await board.page(10, { after: row ?? undefined });
await board.increment("ann", { points: 1n });
// @ts-expect-error: a dimension is missing
await board.submit("ann", { points: 1 });
// @ts-expect-error: not an :int dimension
await board.submit("ann", { points: 1, seconds: 1n });
// @ts-expect-error: not the codec's data
await board.submit("ann", { points: 1, seconds: 1 }, { data: 5 });
// @ts-expect-error: no such dimension
await new ShardedBoard(redis, "season", { points: "high" }).increment("ann", { pionts: 1 });

const queue = new Queue<{ to: string }>(redis, "mail");
await queue.work((job) => job.data.to satisfies string);
// @ts-expect-error: not the queue's data
await queue.add({ from: "ann" });
