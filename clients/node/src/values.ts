// Checks arguments, and cuts lists to size.

import type { Codec } from "./codec.js";

export const BATCH = 500;
/** The server's clock plus this many milliseconds stays below 2⁵³ microseconds. */
const LONGEST = 100 * 365 * 86_400_000;

export function text(what: string, value: string): string {
  if (typeof value !== "string") {
    throw new TypeError(`${what} must be a string, not ${typeof value}`);
  }
  if (!value.isWellFormed()) throw new RangeError(`${what} has half of a surrogate pair`);
  return value;
}

export function within(what: string, value: number, least: number, most: number): number {
  if (typeof value !== "number") {
    throw new TypeError(`${what} must be a number, not ${typeof value}`);
  }
  if (!(value >= least && value <= most)) {
    throw new RangeError(`${what} must be from ${least} to ${most}, not ${value}`);
  }
  return value;
}

export function whole(what: string, value: number, least: number, most = 2 ** 32 - 1): number {
  if (!Number.isInteger(within(what, value, least, most))) {
    throw new RangeError(`${what} must be a whole number, not ${value}`);
  }
  return value;
}

export function millis(what: string, value: number, least = 0): number {
  return within(what, value, least, LONGEST);
}

export function micros(milliseconds: number): number {
  return Math.ceil(milliseconds * 1000);
}

export function oneOf<T>(what: string, value: T, choices: readonly T[]): T {
  if (!choices.includes(value)) {
    throw new RangeError(`${what} must be one of ${choices.join(", ")}, not ${String(value)}`);
  }
  return value;
}

/** Refuses a misspelt option, which would otherwise be ignored. */
export function only<T extends object>(options: T, ...names: (keyof T & string)[]): T {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`options must be an object with any of ${names.join(", ")}`);
  }
  for (const name in options) {
    if (!names.includes(name)) {
      throw new TypeError(`option ${JSON.stringify(name)} is not one of ${names.join(", ")}`);
    }
  }
  return options;
}

export function pack<Data>(codec: Codec<Data>, data: Data): Buffer | string {
  const stored = codec.encode(data);
  if (typeof stored === "string") return stored;
  if (stored instanceof Uint8Array) return Buffer.from(stored);
  throw new TypeError(`a codec must give bytes or a string, not ${typeof stored}`);
}

export async function* batches<T>(
  what: string,
  items: Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<T[]> {
  const list: object = typeof items === "string" ? {} : Object(items);
  if (!(Symbol.iterator in list || Symbol.asyncIterator in list)) {
    throw new TypeError(`${what} must be a list or another iterable, not one ${typeof items}`);
  }
  let batch: T[] = [];
  for await (const item of items) {
    if (batch.push(item) < BATCH) continue;
    yield batch;
    batch = [];
  }
  if (batch.length) yield batch;
}

/** Batches of the rows that are given to `submitMany`. */
export async function* submissions<T>(rows: Iterable<T> | AsyncIterable<T>): AsyncGenerator<T[]> {
  for await (const batch of batches("rows", rows)) {
    if (!batch.every((row) => Array.isArray(row) && [2, 3].includes(row.length))) {
      throw new TypeError("each of rows must be [member, score] or [member, score, data]");
    }
    yield batch;
  }
}

/** Cuts a flat reply into rows. */
export function chunks<Row extends unknown[]>(flat: unknown, width: number): Row[] {
  const list = flat as unknown[];
  const count = Math.ceil(list.length / width);
  return Array.from({ length: count }, (_, n) => list.slice(n * width, (n + 1) * width) as Row);
}

/** Adds up counts, of which nil is none. */
export function sum(counts: readonly unknown[]): number {
  return counts.reduce<number>((total, count) => total + Number(count), 0);
}

/** Doubles with each failure, and is then cut by up to a half, so that retries spread out. */
export function backoff(failures: number, first: number, longest: number): number {
  return Math.min(first * 2 ** Math.min(failures - 1, 64), longest) * (1 - Math.random() / 2);
}
