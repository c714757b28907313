// Claiming and settling jobs. docs/recipes.md sets out the protocol, which Python's library shares.

import { inspect } from "node:util";
import type { Codec } from "./codec.js";
import type { Command, Word } from "./driver.js";
import { type Asker, call, says } from "./link.js";
import { micros } from "./values.js";

/** A job's score. `token` and `asked` only go back to the server, so they stay text. */
export class State {
  readonly priority: number;
  readonly due: number;
  readonly attempts: number;
  readonly token: string;
  readonly asked: string;

  constructor(score: Buffer) {
    const parts = score.toString().split("#");
    if (parts.length !== 6) throw new TypeError(`the key's score ${score} is not a job's`);
    this.priority = Number(parts[1]);
    this.due = Number(parts[2]);
    this.attempts = Number(parts[3]);
    this.token = String(parts[4]);
    this.asked = String(parts[5]);
  }

  get mine(): string {
    return `?#?#?#?#${this.token}`;
  }

  get unchanged(): string {
    return `${this.mine}#${this.asked}`;
  }
}

export interface Claim {
  id: Buffer;
  state: State;
  stored: Buffer;
}

export interface Lease<Data> extends Claim {
  data: Data;
}

export interface Terms<Data> {
  key: string;
  failedKey: string;
  lease: number;
  attempts: number;
  backoff: number;
  codec: Codec<Data>;
}

const NOTHING = Buffer.alloc(0);
const LONGEST_REASON = 1000;
const REASON_MARK = "exzset-reason:";

/** Each method that settles a job gives whether the job was still this worker's. */
export class Leases<Data> {
  constructor(
    readonly link: Asker,
    readonly terms: Terms<Data>,
  ) {}

  /** `wait` is in milliseconds, and holds up the link. */
  async claim(count: number, wait: number): Promise<Lease<Data>[]> {
    const { key, lease, codec } = this.terms;
    const increment = `=-1#0#*+${micros(lease)}#1#*#0`;
    const words = ["DUE", "3", "INCR", increment, "COUNT", String(count), "WITHDATA"];
    const take =
      wait > 0
        ? call("EXBZCLAIM", key, "US", String(Math.ceil(wait) / 1000), ...words)
        : call("EXZCLAIM", key, "US", ...words);
    const rows = (await this.link.ask(take)) as [Buffer, Buffer, Buffer | null][] | null;
    const leases: Lease<Data>[] = [];
    for (const [id, score, data] of rows ?? []) {
      const state = new State(score);
      const stored = data ?? NOTHING;
      try {
        leases.push({ id, state, stored, data: codec.decode(stored) });
      } catch (error) {
        await this.fail({ id, state, stored }, `its data could not be decoded: ${describe(error)}`);
      }
    }
    return rows && !leases.length ? this.claim(count, 0) : leases;
  }

  async ack(claims: Claim[]): Promise<boolean[]> {
    const { key } = this.terms;
    const command: Command = ["EXZREMIFEQ", key];
    for (const { state, id } of claims) command.push(state.unchanged, id);
    const reply = await this.link.ask({ key, commands: [command] });
    const codes = (reply as unknown[]).map(Number);
    return Promise.all(
      claims.map((claim, at) => (codes[at] === 0 ? this.#release(claim) : codes[at] === 1)),
    );
  }

  renew({ state, id }: Claim): Promise<boolean> {
    return this.#change(state.mine, `0#0#*+${micros(this.terms.lease)}#0#0#0`, id);
  }

  async retry(claim: Claim, delay: number): Promise<boolean> {
    const due = `*+${micros(delay)}`;
    return (await this.#putBack(claim.state, due, claim.id)) || this.#release(claim);
  }

  async fail(claim: Claim, reason: string): Promise<boolean> {
    const { key, failedKey } = this.terms;
    const words = [failedKey, "IFEQ", claim.state.unchanged, "MEMBERS", "1", claim.id];
    if (!(await this.link.ask(call("EXZMOVEMEMBER", key, ...words)))) return this.#release(claim);
    const line = `${REASON_MARK}${JSON.stringify(reason.slice(0, LONGEST_REASON))}\n`;
    const noted = Buffer.concat([Buffer.from(line), claim.stored]);
    try {
      await this.link.ask(call("EXZSETDATA", failedKey, claim.id, noted));
    } catch (error) {
      if (!says(error, /^OOM /)) throw error;
    }
    return true;
  }

  /** After a guard has failed: lets the job run once more, if it was added again meanwhile. */
  async #release({ id, state: { token } }: Claim): Promise<boolean> {
    for (;;) {
      const score = (await this.link.ask(call("EXZSCORE", this.terms.key, id))) as Buffer | null;
      const state = score && new State(score);
      if (state?.token !== token) return false;
      if (await this.#putBack(state, `=${state.asked}`, id)) return true;
    }
  }

  #putBack(state: State, due: string, id: Word): Promise<boolean> {
    return this.#change(state.unchanged, `=0#0#${due}#0#=0#0`, id);
  }

  async #change(...words: [pattern: string, increment: string, id: Word]): Promise<boolean> {
    return (await this.link.ask(call("EXZINCRIFEQ", this.terms.key, ...words))) !== null;
  }
}

/** Parts a failed job's data from the line that `fail` put before it. */
export function splitReason(noted: Buffer | null): [reason: string | null, stored: Buffer] {
  const end = noted?.indexOf("\n") ?? -1;
  const line = noted?.toString("utf8", 0, Math.max(end, 0));
  if (noted && line?.startsWith(`${REASON_MARK}"`)) {
    try {
      return [JSON.parse(line.slice(REASON_MARK.length)), noted.subarray(end + 1)];
    } catch {
      // It is a codec's own data, which only looks like a reason.
    }
  }
  return [null, noted ?? NOTHING];
}

/** Anything can be thrown, even what `String` refuses. */
export function describe(error: unknown): string {
  return error instanceof Error || typeof error === "string" ? String(error) : inspect(error);
}
