import type { Lease, Leases } from "./leases.js";
import { millis } from "./values.js";

/** A claimed job. Each method gives whether the job was still this worker's. */
export class Job<Data = unknown> {
  readonly id: string;
  readonly data: Data;
  /** Starts at 1. */
  readonly attempt: number;
  readonly #leases: Leases<Data>;
  readonly #lease: Lease<Data>;

  /** @internal */
  constructor(leases: Leases<Data>, lease: Lease<Data>) {
    this.id = lease.id.toString();
    this.data = lease.data;
    this.attempt = lease.state.attempts;
    this.#leases = leases;
    this.#lease = lease;
  }

  /** Ends the job as done. */
  async ack(): Promise<boolean> {
    return (await this.#leases.ack([this.#lease]))[0] === true;
  }

  /** Starts the lease afresh. */
  async renew(): Promise<boolean> {
    return this.#leases.renew(this.#lease);
  }

  /** Has the job run again after so many milliseconds. */
  async retry(delay = 0): Promise<boolean> {
    return this.#leases.retry(this.#lease, millis("delay", delay));
  }

  /** Sets the job aside. */
  async fail(reason: string): Promise<boolean> {
    if (typeof reason !== "string") {
      throw new TypeError(`reason must be a string, not ${typeof reason}`);
    }
    return this.#leases.fail(this.#lease, reason);
  }
}
