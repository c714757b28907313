// The two loops of `Queue.work`, each on a connection of its own. One claims jobs; the other renews
// and settles them.

import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { ModuleMissingError } from "./errors.js";
import { Job } from "./job.js";
import { describe, type Lease, Leases, type Terms } from "./leases.js";
import { type Link, SpareLink, says } from "./link.js";
import { backoff } from "./values.js";

/** A request to stop is seen within so many milliseconds. */
const POLL = 1000;
const LONGEST_BACKOFF = 3_600_000;
/** A stopping worker then leaves its finished jobs to their leases. */
const TRIES_WHEN_STOPPING = 3;
/** Waiting does not mend these. */
const LASTING = /^(WRONGTYPE|NOPERM|NOAUTH|WRONGPASS|ERR syntax error|ERR score is not a valid)/;

export interface Shift<Data> {
  handler: (job: Job<Data>) => unknown;
  concurrency: number;
  signal: AbortSignal | undefined;
  onError: (error: unknown, job?: Job<Data>) => void;
}

export class Worker<Data> {
  readonly #link: Link;
  readonly #terms: Terms<Data>;
  readonly #shift: Shift<Data>;
  readonly #held = new Set<Lease<Data>>();
  /** Each with why it failed, or null. */
  readonly #finished = new Map<Lease<Data>, string | null>();
  readonly #room = new Bell();
  readonly #news = new Bell();
  readonly #fatal: unknown[] = [];
  #claiming = true;

  constructor(link: Link, terms: Terms<Data>, shift: Shift<Data>) {
    this.#link = link;
    this.#terms = terms;
    this.#shift = shift;
  }

  async run(): Promise<void> {
    const [claiming, keeping] = [new SpareLink(this.#link), new SpareLink(this.#link)];
    const keeper = new Leases(keeping, this.#terms);
    const claimer = new Leases(claiming, this.#terms);
    await Promise.all([this.#claimLoop(claimer, keeper), this.#keepLoop(keeper)]);
    claiming.close();
    keeping.close();
    if (this.#fatal.length) throw this.#fatal[0];
  }

  get #stopping(): boolean {
    return this.#fatal.length > 0 || this.#shift.signal?.aborted === true;
  }

  async #claimLoop(leases: Leases<Data>, keeper: Leases<Data>): Promise<void> {
    for (let failures = 0; !this.#stopping; ) {
      const free = this.#shift.concurrency - this.#held.size;
      if (!free) {
        await this.#room.wait(POLL);
        continue;
      }
      try {
        const claimed = await leases.claim(free, Math.min(POLL, this.#link.longestWait));
        for (const lease of claimed) void this.#handle(lease, new Job(keeper, lease));
        failures = 0;
      } catch (error) {
        this.#report(error);
        await sleep(backoff(++failures, 50, POLL));
      }
    }
    this.#claiming = false;
    this.#news.ring();
  }

  async #handle(lease: Lease<Data>, job: Job<Data>): Promise<void> {
    const { handler } = this.#shift;
    this.#held.add(lease);
    let reason: string | null = null;
    try {
      if (job.attempt > this.#terms.attempts) reason = "its last attempt outlasted its lease";
      else await handler(job);
    } catch (error) {
      reason = describe(error);
      this.#tell(error, job);
    }
    this.#finished.set(lease, reason);
    this.#news.ring();
  }

  async #keepLoop(leases: Leases<Data>): Promise<void> {
    const interval = this.#terms.lease / 3;
    let renewal = performance.now() + interval;
    for (let failures = 0; this.#claiming || this.#held.size; ) {
      if (!this.#finished.size) await this.#news.wait(Math.min(renewal - performance.now(), POLL));
      // Jobs that end in the same turn then share a command.
      await turn();
      try {
        const now = performance.now();
        if (now >= renewal) {
          await Promise.all([...this.#held].map((lease) => leases.renew(lease)));
          renewal = now + interval;
        }
        await this.#settle(leases);
        failures = 0;
      } catch (error) {
        this.#report(error);
        if (++failures >= TRIES_WHEN_STOPPING && this.#stopping) {
          this.#drop([...this.#finished.keys()]);
        }
        await sleep(backoff(failures, 50, Math.min(POLL, interval)));
      }
    }
  }

  /** What an error leaves unsettled stays in `#finished`. */
  async #settle(leases: Leases<Data>): Promise<void> {
    const { attempts, backoff: first } = this.#terms;
    const batch = [...this.#finished];
    const done = batch.filter(([, reason]) => reason === null).map(([lease]) => lease);
    if (done.length) await leases.ack(done);
    this.#drop(done);
    for (const [lease, reason] of batch) {
      if (reason === null) continue;
      const attempt = lease.state.attempts;
      if (attempt >= attempts) await leases.fail(lease, reason);
      else await leases.retry(lease, backoff(attempt, first, Math.max(LONGEST_BACKOFF, first)));
      this.#drop([lease]);
    }
  }

  #drop(leases: Lease<Data>[]): void {
    for (const lease of leases) {
      this.#held.delete(lease);
      this.#finished.delete(lease);
      this.#room.ring();
    }
  }

  #report(error: unknown): void {
    if (error instanceof ModuleMissingError || says(error, LASTING)) this.#fatal.push(error);
    else this.#tell(error);
  }

  #tell(error: unknown, job?: Job<Data>): void {
    try {
      this.#shift.onError(error, job);
    } catch (thrown) {
      this.#fatal.push(thrown);
    }
  }
}

/** Wakes the one loop that waits for it. */
class Bell {
  #wake: (() => void) | undefined;

  ring(): void {
    this.#wake?.();
    // Resolving a promise again is slow in Node.
    this.#wake = undefined;
  }

  async wait(milliseconds: number): Promise<void> {
    const timer = setTimeout(() => this.ring(), Math.max(milliseconds, 0));
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    clearTimeout(timer);
  }
}
