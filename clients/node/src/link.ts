// Takes commands to the right node, and brings replies back.

import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "./connection.js";
import {
  type Call,
  type Driver,
  ignore,
  type OwnDriver,
  type Redirection,
  type Word,
} from "./driver.js";
import { ModuleMissingError, OrderMismatchError } from "./errors.js";
import * as ioredis from "./ioredis.js";
import * as nodeRedis from "./node-redis.js";
import { backoff } from "./values.js";

const REDIRECTIONS = 16;
const LONGEST_WAIT = 2500;
/** How long one of the library's own connections may stay silent, beyond a wait that it asked for. */
const SILENCE = 10_000;
/** The node did nothing, and another may, or this one later. */
const ELSEWHERE = /^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN|UNBLOCKED|READONLY) /;
/** What a server says to a command or an option that it does not have. */
const UNKNOWN = /^ERR (unknown command|syntax error|wrong number of arg|score is not a valid)/;
const NEWEST_COMMAND = "EXZREMIFEQ";
const MISMATCH = /^ERR schema mismatch/;

export function call(name: string, key: string, ...words: Word[]): Call {
  return { key, commands: [[name, key, ...words]] };
}

export function says(error: unknown, pattern: RegExp): boolean {
  return error instanceof Error && pattern.test(error.message);
}

export interface Asker {
  ask(one: Call): Promise<unknown>;
}

export class Link implements Asker {
  readonly longestWait: number;

  constructor(readonly driver: Driver) {
    this.longestWait = Math.min((driver.timeout || Infinity) / 2, LONGEST_WAIT);
  }

  static to(connection: Connection): Link {
    const client: unknown = connection;
    const has = (name: string) => typeof Object(client)[name] === "function";
    if (has("duplicate") && has("callBuffer")) {
      return new Link(new ioredis.IoredisDriver(client as ioredis.Redis));
    }
    if (has("duplicate") && has("withTypeMapping") && !has("getSentinelNode")) {
      return new Link(new nodeRedis.NodeRedisDriver(client as nodeRedis.Client));
    }
    throw new TypeError("expected a client or a cluster of node-redis or ioredis");
  }

  key(name: string): string {
    return this.driver.prefix + name;
  }

  async ask(one: Call): Promise<unknown> {
    try {
      return await this.#deliver(one);
    } catch (error) {
      if (says(error, UNKNOWN)) await this.#checkModule(one.key, error);
      if (error instanceof Error && says(error, MISMATCH)) {
        const message = `the key was made with another order or ties (${error.message})`;
        throw new OrderMismatchError(message, { cause: error });
      }
      throw error;
    }
  }

  askAll(calls: Call[]): Promise<unknown[]> {
    return Promise.all(calls.map((one) => this.ask(one)));
  }

  async #deliver(one: Call): Promise<unknown> {
    const { driver } = this;
    let redirection: Redirection | undefined;
    for (let turn = 0; ; turn++) {
      try {
        return await driver.send(one, redirection);
      } catch (error) {
        if (!driver.refresh || !(error instanceof Error) || turn === REDIRECTIONS) throw error;
        if (!says(error, ELSEWHERE) && !driver.resends(error)) throw error;
        const [kind, , address = ""] = error.message.split(" ");
        const named = kind === "ASK" || kind === "MOVED";
        redirection = named ? { address, asking: kind === "ASK" } : undefined;
        if (kind !== "ASK" && kind !== "TRYAGAIN") await driver.refresh(one.key);
        if (turn) await sleep(backoff(turn, 10, 250));
      }
    }
  }

  async #checkModule(key: string, cause: unknown): Promise<void> {
    const probe: Call = { key, commands: [["COMMAND", "INFO", "EXZADD", NEWEST_COMMAND]] };
    const found = await this.#deliver(probe).catch(ignore);
    if (!Array.isArray(found) || found[1]) return;
    const message = found[0]
      ? "the server's module is too old: this library needs exzset 0.3 or later"
      : "the server has not loaded the exzset module";
    throw new ModuleMissingError(message, { cause });
  }
}

/**
 * A connection of the library's own, for commands that wait and so would hold up the user's.
 * It is made anew after any failure, since a client may keep trying a primary that is dead.
 */
export class SpareLink implements Asker {
  readonly #parent: Link;
  #open: (OwnDriver & { link: Link }) | undefined;
  #closed = false;

  constructor(parent: Link) {
    this.#parent = parent;
  }

  async ask(one: Call): Promise<unknown> {
    // A job may outlive its worker.
    if (this.#closed) return this.#parent.ask(one);
    if (!this.#open) {
      const own = this.#parent.driver.duplicate();
      this.#open = { ...own, link: new Link(own.driver) };
    }
    const open = this.#open;
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        const giveUp = () => reject(new Error("the server did not answer in time"));
        timer = setTimeout(giveUp, this.#parent.longestWait + SILENCE);
        open.ready.then(() => open.link.ask(one)).then(resolve, reject);
      });
    } catch (error) {
      if (open === this.#open && !says(error, /^(OOM|TRYAGAIN) /)) this.#drop();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.#closed = true;
    this.#drop();
  }

  #drop(): void {
    const open = this.#open;
    this.#open = undefined;
    open?.close();
  }
}
