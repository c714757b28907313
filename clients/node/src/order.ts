import { OrderMismatchError } from "./errors.js";
import { oneOf } from "./values.js";

export type Direction = "high" | "low" | "high:int" | "low:int";
/** Each dimension's name and direction, the weightiest first. */
export type Order = Readonly<Record<string, Direction>>;
/** Equal scores rank 1, 1, 3 when shared, 1, 1, 2 when dense, or by who came first. */
export type Ties = "shared" | "dense" | "first";

type Value<D> = D extends `${string}:int` ? bigint : number;
/** A score as it is read: an `:int` dimension is a bigint. */
export type Score<O extends Order> = { -readonly [Name in keyof O]: Value<O[Name]> };
/** A score as it is written: an `:int` dimension also takes a safe integer. */
export type ScoreInput<O extends Order> = { readonly [Name in keyof O]: Value<O[Name]> | number };

type Numeric = number | bigint;

interface Dimension {
  name: string;
  low: boolean;
  integer: boolean;
}

const DIRECTIONS: Direction[] = ["high", "low", "high:int", "low:int"];
const MOST_DIMENSIONS = 256;

/** A board's dimensions: checks, writes, reads and compares its scores. @internal */
export class Dimensions<O extends Order> {
  readonly schema: string;
  readonly byArrival: boolean;
  readonly bestBound: string;
  readonly #shown: Dimension[];
  readonly #all: Dimension[];

  constructor(order: O, ties: Ties) {
    if (typeof order !== "object" || order === null || Array.isArray(order)) {
      throw new TypeError(`order must map each dimension's name to "high" or "low"`);
    }
    this.byArrival = oneOf("ties", ties, ["shared", "dense", "first"]) === "first";
    const kinds = Object.entries(order);
    const most = MOST_DIMENSIONS - Number(this.byArrival);
    if (kinds.length < 1 || kinds.length > most) {
      throw new RangeError(`order must have 1 to ${most} dimensions, not ${kinds.length}`);
    }
    if (this.byArrival) kinds.push(["arrival", "low:int"]);
    this.#all = kinds.map(([name, kind]) => {
      oneOf(label(name), kind, DIRECTIONS);
      if (/^\d+$/.test(name)) {
        throw new RangeError(
          `${label(name)} needs a name: an object reorders keys that are numbers`,
        );
      }
      return { name, low: kind.startsWith("low"), integer: kind.endsWith(":int") };
    });
    this.#shown = this.byArrival ? this.#all.slice(0, -1) : this.#all;
    this.schema = kinds.map(([, kind]) => kind).join("#");
    this.bestBound = this.#all[0]?.low ? "-inf" : "+inf";
  }

  /** `missing` stands for a dimension that is left out. */
  write(score: Partial<ScoreInput<O>>, missing?: 0, arrival: number | "*" = "*"): string {
    const names = this.#shown.map(({ name }) => name);
    if (typeof score !== "object" || score === null || Array.isArray(score)) {
      throw new TypeError(`a score must be an object with ${names.join(", ")}`);
    }
    for (const name of Object.keys(score)) {
      if (!names.includes(name)) {
        throw new RangeError(`${label(name)} is not one of ${names.join(", ")}`);
      }
    }
    const parts = this.#shown.map((dimension) => {
      const value = Object.hasOwn(score, dimension.name) ? score[dimension.name] : undefined;
      return writeValue(dimension, value === undefined ? missing : value);
    });
    return (this.byArrival ? [...parts, arrival] : parts).join("#");
  }

  /** The numbers of every dimension, the hidden one too. */
  read(score: Buffer): Numeric[] {
    const parts = score.toString().split("#");
    const fits = this.#all.every(({ integer }, at) => !integer || /^-?\d+$/.test(parts[at] ?? ""));
    if (!fits || parts.length !== this.#all.length) {
      throw new OrderMismatchError(
        `the key's score ${score} does not fit the order ${this.schema}`,
      );
    }
    return parts.map((part, at) =>
      this.#all[at]?.integer ? BigInt(part) : Number(part.replace("inf", "Infinity")),
    );
  }

  named(numbers: Numeric[]): Score<O> {
    return Object.fromEntries(this.#shown.map(({ name }, at) => [name, numbers[at]])) as Score<O>;
  }

  /** Negative if `a` is the better. */
  compare(a: Numeric[], b: Numeric[]): number {
    for (const [at, { low }] of this.#all.entries()) {
      const [x = 0, y = 0] = [a[at], b[at]];
      if (x !== y) return x < y === low ? -1 : 1;
    }
    return 0;
  }
}

function label(name: string): string {
  return `dimension ${JSON.stringify(name)}`;
}

function writeValue({ name, integer }: Dimension, value: unknown): string {
  if (value === undefined) throw new RangeError(`${label(name)} is missing`);
  if (typeof value === "bigint") {
    if (!integer) throw new TypeError(`${label(name)} takes a bigint only if declared ":int"`);
    if (BigInt.asIntN(64, value) === value) return String(value);
    throw new RangeError(`${label(name)} must fit a signed 64-bit integer`);
  }
  if (typeof value !== "number") {
    throw new TypeError(`${label(name)} must be a number, not ${typeof value}`);
  }
  if (Number.isNaN(value)) throw new RangeError(`${label(name)} must be a number, not NaN`);
  if (integer && !Number.isSafeInteger(value)) {
    throw new RangeError(`${label(name)} must be a bigint or a safe integer, not ${value}`);
  }
  return Object.is(value, -0) ? "-0" : String(value);
}
