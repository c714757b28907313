import type { Writable } from "node:stream";
import {
  type Call,
  type Driver,
  ignore,
  type OwnDriver,
  type Redirection,
  unknownNode,
  type Word,
} from "./driver.js";
import { slotOf } from "./slot.js";

interface Address {
  host: string;
  port: number;
}

interface Shared<Self> {
  status: string;
  duplicate(): Self;
  connect(): Promise<void>;
  disconnect(): void;
  on(event: "error" | "ready", listener: (error?: unknown) => void): unknown;
}

interface Settings {
  keyPrefix?: Word;
  commandTimeout?: number;
  enableAutoPipelining?: boolean;
}

export interface Redis extends Shared<Redis> {
  isCluster: false;
  options: Settings & Address;
  stream?: Writable;
  callBuffer(name: string, words: Word[]): Promise<unknown>;
  pipeline(): {
    callBuffer(name: string, words: Word[]): unknown;
    exec(): Promise<[Error | null, unknown][]>;
  };
}

export interface Cluster extends Shared<Cluster> {
  isCluster: true;
  options: Settings & {
    redisOptions?: Settings;
    retryDelayOnFailover: number;
    natMap?: Record<string, Address> | ((address: string) => Address | null);
  };
  slots: string[][];
  nodes(role: "all"): Redis[];
  ping(): Promise<unknown>;
  refreshSlotsCache(done: () => void): void;
}

export class IoredisDriver implements Driver {
  readonly prefix: string;
  readonly timeout: number | undefined;
  readonly refresh?: () => Promise<void>;
  readonly #client: Redis | Cluster;
  #connecting: Promise<unknown> | undefined;

  constructor(client: Redis | Cluster) {
    this.#client = client;
    this.prefix = String(client.options.keyPrefix ?? "");
    this.timeout = (
      client.isCluster ? client.options.redisOptions : client.options
    )?.commandTimeout;
    if (client.isCluster) {
      this.refresh = () => new Promise((done) => client.refreshSlotsCache(() => done()));
    }
  }

  // ioredis finds no key in a command that it does not know, so it would pick a node at random. In
  // one that it knows it would add the prefix again, so only the module's commands may name a key.
  async send(call: Call, redirection?: Redirection): Promise<unknown> {
    const client = this.#client;
    if (!client.isCluster) return exchange(client, call, false);
    if (client.status !== "ready") {
      this.#connecting ??= client.ping().finally(() => {
        this.#connecting = undefined;
      });
    }
    // Calls share one wait, so that they keep their order.
    if (this.#connecting) await this.#connecting;
    const nodes = client.nodes("all");
    const at = (address?: string) => nodes.find(({ options }) => join(options) === address);
    const named = redirection && at(translate(client, redirection.address));
    if (redirection?.asking && !named) throw unknownNode(redirection.address);
    const node = named ?? at(client.slots[slotOf(call.key)]?.[0]) ?? nodes[0];
    if (!node) throw unknownNode();
    return exchange(node, call, redirection?.asking === true);
  }

  resends(error: Error): boolean {
    const client = this.#client;
    const closed = error.message === "Connection is closed." && client.status !== "end";
    return closed && client.isCluster && client.options.retryDelayOnFailover > 0;
  }

  duplicate(): OwnDriver {
    const copy = this.#client.duplicate();
    let broken: (error?: unknown) => void = ignore;
    const ready = new Promise((resolve, reject) => {
      broken = reject;
      copy.on("ready", resolve);
    });
    copy.on("error", (error) => broken(error));
    if (copy.status === "wait") copy.connect().catch(broken);
    return { driver: new IoredisDriver(copy), ready, close: () => copy.disconnect() };
  }
}

function join({ host, port }: Address): string {
  return `${host}:${port}`;
}

function translate({ options: { natMap } }: Cluster, address: string): string {
  const mapped = typeof natMap === "function" ? natMap(address) : natMap?.[address];
  return mapped ? join(mapped) : address;
}

async function exchange(node: Redis, { commands, next }: Call, asking: boolean): Promise<unknown> {
  const atomic = commands.length > 1;
  const all = [
    ...(asking ? [["ASKING"] as const] : []),
    ...(atomic ? [["MULTI"] as const, ...commands, ["EXEC"] as const] : commands),
    ...(next ? [next] : []),
  ];
  // ioredis writes each command by itself. Those of one turn share a system call, at both ends.
  const { stream } = node;
  if (stream && !stream.writableCorked) {
    stream.cork();
    process.nextTick(() => stream.uncork());
  }
  // Automatic pipelining drops the name of a command that is sent by `callBuffer`.
  if (all.length === 1 && commands[0] && !node.options.enableAutoPipelining) {
    return node.callBuffer(commands[0][0], commands[0].slice(1));
  }
  // After a lost connection, ioredis sends a pipeline again whole or not at all.
  const pipeline = node.pipeline();
  for (const [name, ...words] of all) pipeline.callBuffer(name, words);
  const replies = (await pipeline.exec()).map(([error, reply]) => error ?? reply);
  const own = replies.at(next ? -2 : -1);
  const error = (atomic ? replies.concat(own) : replies).find((reply) => reply instanceof Error);
  if (error) throw error;
  return next ? [own, replies.at(-1)] : own;
}
