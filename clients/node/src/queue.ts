import { randomFillSync } from "node:crypto";
import { type Codec, json } from "./codec.js";
import type { Connection } from "./connection.js";
import type { Command, Word } from "./driver.js";
import { NotReplicatedError } from "./errors.js";
import { Job } from "./job.js";
import { Leases, State, splitReason, type Terms } from "./leases.js";
import { call, Link, SpareLink, says } from "./link.js";
import { batches, chunks, micros, millis, oneOf, only, pack, sum, text, whole } from "./values.js";
import { Worker } from "./worker.js";

/** Durations are in milliseconds. */
export interface QueueOptions<Data> {
  /** A claimed job comes due again unless it is renewed or settled in this time. 30,000 by default. */
  lease?: number;
  /** How often `work` tries a job before it sets it aside. 5 by default. */
  attempts?: number;
  /** The wait after a first failure, which then doubles. 1,000 by default. */
  backoff?: number;
  /** How many replicas `add` waits for. */
  replicas?: number;
  codec?: Codec<Data>;
}

export interface AddOptions {
  id?: string;
  delay?: number;
  /** From 0, the most urgent, to 9. The default is 5. */
  priority?: number;
  /** A waiting job takes the new data and the later time, and a running one runs once more. */
  again?: boolean;
}

export interface NewJob<Data> extends AddOptions {
  data: Data;
}

export interface WorkOptions<Data> {
  concurrency?: number;
  /** Once it is aborted, the worker claims no more and lets running jobs end. */
  signal?: AbortSignal;
  /** Hears what a handler threw, and, with no job, of trouble with the server. By default it warns. */
  onError?: (error: unknown, job?: Job<Data>) => void;
}

export interface FailedJob<Data> {
  id: string;
  /** The stored bytes, if the codec refuses them. */
  data: Data | Uint8Array;
  attempts: number;
  /** A full server keeps no reason. */
  reason: string | null;
}

export interface Stats {
  /** A job whose lease has lapsed is among these. */
  waiting: number;
  delayed: number;
  running: number;
  failed: number;
  /** How long the oldest waiting job has been due, in milliseconds. */
  oldestAge: number | null;
}

const PRIORITIES = 10;

/** A job queue that delivers at least once. */
export class Queue<Data = unknown> {
  readonly #link: Link;
  readonly #terms: Terms<Data>;
  readonly #replicas: number;

  constructor(redis: Connection, name: string, options: QueueOptions<Data> = {}) {
    only(options, "lease", "attempts", "backoff", "replicas", "codec");
    if (/^(}|$)/.test(text("name", name))) {
      throw new RangeError(`name must not be empty or start with "}"`);
    }
    this.#link = Link.to(redis);
    this.#replicas = whole("replicas", options.replicas ?? 0, 0);
    this.#terms = {
      key: this.#link.key(`{${name}}:jobs`),
      failedKey: this.#link.key(`{${name}}:failed`),
      lease: millis("lease", options.lease ?? 30_000, 1),
      attempts: whole("attempts", options.attempts ?? 5, 1),
      backoff: millis("backoff", options.backoff ?? 1000),
      codec: options.codec ?? json(),
    };
  }

  /** Gives the job's id, or null if that id is in the queue. */
  async add(data: Data, options: AddOptions = {}): Promise<string | null> {
    const job = { ...only(options, "id", "delay", "priority", "again"), data };
    return (await this.#addBatch([job]))[0] ?? null;
  }

  /** Adds in batches, each checked before it is sent. */
  async addMany(
    jobs: Iterable<NewJob<Data>> | AsyncIterable<NewJob<Data>>,
  ): Promise<(string | null)[]> {
    const ids: (string | null)[] = [];
    for await (const batch of batches("jobs", jobs)) {
      for (const job of batch) only(job, "data", "id", "delay", "priority", "again");
      ids.push(...(await this.#addBatch(batch)));
    }
    return ids;
  }

  /** Takes up to `count` due jobs, and waits up to `timeout` for the first. */
  async claim(options: { count?: number; timeout?: number } = {}): Promise<Job<Data>[]> {
    const { count = 1, timeout = 0 } = only(options, "count", "timeout");
    const deadline = performance.now() + millis("timeout", timeout);
    const leases = new Leases(this.#link, this.#terms);
    let claimed = await leases.claim(whole("count", count, 1), 0);
    const spare = new SpareLink(this.#link);
    try {
      while (!claimed.length && performance.now() < deadline) {
        const wait = Math.min(deadline - performance.now(), this.#link.longestWait);
        claimed = await new Leases(spare, this.#terms).claim(count, wait);
      }
    } finally {
      spare.close();
    }
    return claimed.map((lease) => new Job(leases, lease));
  }

  /** Runs `handler` on each job until `signal` is aborted. A job is retried if it throws. */
  async work(handler: (job: Job<Data>) => unknown, options: WorkOptions<Data> = {}): Promise<void> {
    if (typeof handler !== "function") throw new TypeError("handler must be a function");
    const { concurrency = 1, signal, onError } = only(options, "concurrency", "signal", "onError");
    if (signal != null && typeof signal.aborted !== "boolean") {
      throw new TypeError("signal must be an AbortSignal, such as a controller's signal");
    }
    if (onError != null && typeof onError !== "function") {
      throw new TypeError("onError must be a function");
    }
    const warn = (error: unknown, job?: Job<Data>) => {
      const what = job ? `job ${JSON.stringify(job.id)} failed` : "will try the server again";
      console.warn("exzset: %s: %s:", this.#terms.key, what, error);
    };
    whole("concurrency", concurrency, 1);
    const shift = { handler, concurrency, signal, onError: onError ?? warn };
    await new Worker(this.#link, this.#terms, shift).run();
  }

  /** Counts the jobs, at a cost that does not grow with the queue. */
  async stats(): Promise<Stats> {
    const { key, failedKey } = this.#terms;
    const [seconds, rest] = (await this.#link.ask({ key, commands: [["TIME"]] })) as Buffer[];
    const now = Number(String(seconds)) * 1e6 + Number(String(rest));
    const bands = [-1, 0].flatMap((running) =>
      Array.from({ length: PRIORITIES }, (_, priority) => `${running}#${priority}`),
    );
    const reads = bands.flatMap((band): Command[] => [
      ["EXZCOUNT", key, band, `${band}#${now}`],
      ["EXZCOUNT", key, `(${band}#${now}`, band],
      ["EXZRANGEBYSCORE", key, band, `${band}#${now}`, "WITHSCORES", "LIMIT", "0", "1"],
    ]);
    const replies = await this.#link.ask({ key, commands: reads }).catch((error) => {
      // A full server refuses a transaction, even one that only reads.
      if (!says(error, /^OOM /)) throw error;
      return this.#link.askAll(reads.map((read) => ({ key, commands: [read] })));
    });
    const rows = chunks<[due: number, later: number, oldest: Buffer[]]>(replies, 3);
    const ages = rows.flatMap(([, , [, score]]) => (score ? [now - new State(score).due] : []));
    const later = rows.map((row) => row[1]);
    return {
      waiting: sum(rows.map((row) => row[0])),
      delayed: sum(later.slice(PRIORITIES)),
      running: sum(later.slice(0, PRIORITIES)),
      failed: Number(await this.#link.ask(call("EXZCARD", failedKey))),
      oldestAge: ages.length ? Math.max(...ages) / 1000 : null,
    };
  }

  /** The jobs set aside, the most urgent first and then the earliest. */
  async failed(options: { limit?: number } = {}): Promise<FailedJob<Data>[]> {
    const { limit } = only(options, "limit");
    const count = String(limit === undefined ? -1 : whole("limit", limit, 0));
    const words = ["-inf", "+inf", "WITHSCORES", "WITHDATA", "LIMIT", "0", count];
    const flat = await this.#link.ask(call("EXZRANGEBYSCORE", this.#terms.failedKey, ...words));
    return chunks<[Buffer, Buffer, Buffer | null]>(flat, 3).map(([id, score, noted]) => {
      const [reason, stored] = splitReason(noted);
      const job = { id: id.toString(), data: stored, attempts: new State(score).attempts, reason };
      try {
        return { ...job, data: this.#terms.codec.decode(stored) };
      } catch {
        return job;
      }
    });
  }

  /** Gives a failed job all its attempts again, unless its id is in the queue once more. */
  async revive(id: string): Promise<boolean> {
    const { failedKey } = this.#terms;
    const read = call(
      "EXZMRANK",
      failedKey,
      "WITHSCORES",
      "WITHDATA",
      "MEMBERS",
      "1",
      text("id", id),
    );
    const [found] = (await this.#link.ask(read)) as ([unknown, Buffer, Buffer | null] | null)[];
    if (!found) return false;
    const state = new State(found[1]);
    // Added before it is removed, so that a crash between the two cannot lose it.
    const addition = this.#firstAddition(state.priority, "*", id, splitReason(found[2])[1]);
    if (!Number((await this.#write([addition], [id]))[0])) return false;
    await this.#link.ask(call("EXZREMIFEQ", failedKey, state.unchanged, id));
    return true;
  }

  /** Removes a job in any state, and gives whether it was there. No handler is stopped. */
  async remove(id: string): Promise<boolean> {
    const keys = [this.#terms.key, this.#terms.failedKey];
    return sum(await this.#link.askAll(keys.map((key) => call("EXZREM", key, text("id", id))))) > 0;
  }

  async #addBatch(jobs: NewJob<Data>[]): Promise<(string | null)[]> {
    const named = jobs.map((job) => ({ job, id: job.id === undefined ? newId() : job.id }));
    const commands = named.map(({ job, id }) => this.#addition(job, text("id", id)));
    const replies = await this.#write(
      commands,
      named.map(({ id }) => id),
    );
    // An id that was made here and is there already has been sent twice by the client.
    return named.map(({ job, id }, at) =>
      job.again || job.id === undefined || Number(replies[at]) ? id : null,
    );
  }

  #addition({ data, delay = 0, priority = 5, again = false }: NewJob<Data>, id: string): Command {
    whole("priority", priority, 0, PRIORITIES - 1);
    const due = `*+${micros(millis("delay", delay))}`;
    const stored = pack(this.#terms.codec, data);
    if (!oneOf("again", again, [true, false]))
      return this.#firstAddition(priority, due, id, stored);
    const increment = `0#=${priority}#>${due}#=0#0#${due}`;
    return ["EXZADD", this.#terms.key, "INCR", "WITHDATA", increment, id, stored];
  }

  #firstAddition(priority: number, due: string, id: string, stored: Word): Command {
    const score = `0#${priority}#${due}#0#0#${due}`;
    return ["EXZADD", this.#terms.key, "NX", "WITHDATA", score, id, stored];
  }

  async #write(commands: Command[], ids: string[]): Promise<unknown[]> {
    const { key } = this.#terms;
    if (!this.#replicas) {
      const replies = await this.#link.ask({ key, commands });
      return commands.length > 1 ? (replies as unknown[]) : [replies];
    }
    // WAIT covers only what its own connection wrote, and adding an id that is there writes
    // nothing. Counting an attempt and taking it back does.
    const touch = [1, -1].map((n): Command => ["EXZINCRBY", key, `0#0#0#${n}#0#0`, ids[0] ?? ""]);
    const next: Command = [
      "WAIT",
      String(this.#replicas),
      String(Math.ceil(this.#link.longestWait)),
    ];
    const reply = await this.#link.ask({ key, commands: [...commands, ...touch], next });
    const [replies, confirmed] = reply as [unknown[], number];
    if (Number(confirmed) >= this.#replicas) return replies;
    const message = `${confirmed} of ${this.#replicas} replicas confirmed in time`;
    throw new NotReplicatedError(message, ids);
  }
}

/** An id need differ only from those in the queue at the time. */
const ID_BYTES = 9;
/** Drawn many at a time, since each draw is slow. */
const entropy = { bytes: Buffer.alloc(256 * ID_BYTES), left: 0 };

function newId(): string {
  if (!entropy.left) entropy.left = randomFillSync(entropy.bytes).length;
  entropy.left -= ID_BYTES;
  return entropy.bytes.toString("base64url", entropy.left, entropy.left + ID_BYTES);
}
