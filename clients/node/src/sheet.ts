// The commands for one key of a leaderboard, which serve a whole board and a shard alike.

import type {
  IncrementOptions,
  PageOptions,
  Result,
  Row,
  Submission,
  SubmitOptions,
} from "./board.js";
import type { Codec } from "./codec.js";
import type { Call, Command, Word } from "./driver.js";
import { OrderMismatchError } from "./errors.js";
import { call, type Link } from "./link.js";
import type { Dimensions, Order, ScoreInput, Ties } from "./order.js";
import { millis, oneOf, only, pack, text, whole } from "./values.js";

/** How many rank ahead, and the score. */
export type Standing = [ahead: number, score: Buffer];
export type Found = [...Standing, data: Buffer | null];

export interface Written {
  before: Standing | null;
  after: Standing | null;
  total: number;
}

const TIES = { shared: ["TIES", "COMPETITION"], dense: ["TIES", "DENSE"], first: [] };

export class Sheet<O extends Order, Data> {
  readonly ties: string[];
  readonly #cap: string[];
  #orderConfirmed = false;

  constructor(
    readonly link: Link,
    readonly key: string,
    readonly dimensions: Dimensions<O>,
    ties: Ties,
    readonly codec: Codec<Data>,
    size?: number,
  ) {
    this.ties = TIES[ties];
    this.#cap = size === undefined ? [] : ["KEEPMAX", String(whole("size", size, 1))];
  }

  options({ keep = "best", expire }: SubmitOptions<Data>): string[] {
    const words = ["SCHEMA", this.dimensions.schema, ...this.#cap];
    if (oneOf("keep", keep, ["best", "latest"]) === "best") words.push("GT");
    if (expire !== undefined) words.push("PX", String(Math.ceil(millis("expire", expire, 1))));
    return words;
  }

  submit(member: string, score: ScoreInput<O>, options: SubmitOptions<Data>): Promise<Written> {
    const words = this.options(only(options, "data", "keep", "expire"));
    return this.#write(member, this.dimensions.write(score), options.data, words);
  }

  increment(
    member: string,
    amounts: Partial<ScoreInput<O>>,
    options: IncrementOptions<Data>,
  ): Promise<Written> {
    if (this.#cap.length) {
      throw new RangeError(
        "a board with a size cannot increment: those it drops lose their points",
      );
    }
    const words = this.options({ ...only(options, "data", "expire"), keep: "latest" });
    return this.#write(member, this.dimensions.write(amounts, 0), options.data, [...words, "INCR"]);
  }

  /** A command for each run of rows with data or without, in one call so that they stay in order. */
  bulk(rows: Submission<O, Data>[], options: string[]): Call[] {
    const commands: Command[] = [];
    let withData: boolean | undefined;
    for (const [member, score, data] of rows) {
      if (withData !== (data !== undefined)) {
        withData = data !== undefined;
        commands.push(["EXZADD", this.key, ...options, "CH", ...(withData ? ["WITHDATA"] : [])]);
      }
      commands.at(-1)?.push(...this.#entry(member, this.dimensions.write(score), data));
    }
    return commands.length ? [{ key: this.key, commands }] : [];
  }

  #entry(member: string, score: string, data: Data | undefined): Word[] {
    return [score, text("member", member), ...(data === undefined ? [] : [pack(this.codec, data)])];
  }

  async #write(
    member: string,
    score: string,
    data: Data | undefined,
    options: string[],
  ): Promise<Written> {
    const { key } = this;
    const withData = data === undefined ? [] : ["WITHDATA"];
    const add: Command = [
      "EXZADD",
      key,
      ...options,
      ...withData,
      ...this.#entry(member, score, data),
    ];
    const rank: Command = ["EXZREVRANK", key, member, "WITHSCORE", ...this.ties];
    const replies = await this.link.ask({ key, commands: [rank, add, rank, ["EXZCARD", key]] });
    const [before, , after, total] = replies as [Standing | null, unknown, Standing | null, number];
    return { before, after, total: Number(total) };
  }

  result({ before, after, total }: Written): Result<O> {
    return {
      changed: before?.[1].toString() !== after?.[1].toString(),
      rank: after && Number(after[0]) + 1,
      previousRank: before && Number(before[0]) + 1,
      total,
      score: after && this.dimensions.named(this.dimensions.read(after[1])),
    };
  }

  /** A read cannot send the order, so it asks for the key's, until it has once seen the key. */
  async read(one: Call): Promise<unknown> {
    if (this.#orderConfirmed) return this.link.ask(one);
    const [reply, info] = await this.link.askAll([one, call("EXZINFO", this.key)]);
    if (info) this.#confirmOrder((info as unknown[]).map(String));
    return reply;
  }

  #confirmOrder(info: string[]): void {
    const schema = info[info.indexOf("schema") + 1];
    if (schema !== this.dimensions.schema) {
      const detail = `the key has ${schema}, this board ${this.dimensions.schema}`;
      throw new OrderMismatchError(`the key was made with another order or ties (${detail})`);
    }
    this.#orderConfirmed = true;
  }

  async lookUp(names: Word[]): Promise<(Found | null)[]> {
    if (!names.length) return [];
    const words = ["REV", "WITHSCORES", "WITHDATA", ...this.ties, "MEMBERS", String(names.length)];
    const command: Command = ["EXZMRANK", this.key, ...words, ...names];
    return (await this.read({ key: this.key, commands: [command] })) as (Found | null)[];
  }

  /** The words of an `EXZRANGE` that reads away from the row. */
  span(size: number, options: PageOptions<O>): string[] {
    const { after, before } = only(options, "after", "before");
    if (after && before) throw new RangeError("a page is after a row or before one, not both");
    const ends = before ? ["-inf", "+inf", "BYSCORE"] : ["+inf", "-inf", "BYSCORE", "REV"];
    const words = [...ends, "WITHSCORES", "LIMIT", "0", String(whole("size", size, 0))];
    const row = after ?? before;
    if (!row) return words;
    if (typeof row !== "object" || this.dimensions.byArrival !== (row.arrival !== undefined)) {
      throw new TypeError("a page starts from a row of the same board");
    }
    const arrival = whole("arrival", row.arrival ?? 0, 0, Number.MAX_SAFE_INTEGER);
    const score = this.dimensions.write(row.score, undefined, arrival);
    return [...words, "AFTER", score, text("member", row.member)];
  }

  /** Counts the members that would be listed before this one. */
  place(score: Buffer, member: Word): Call {
    return call("EXZREVRANKBYSCORE", this.key, score, "MEMBER", member);
  }

  /** Counts the members that have a better rank, unless ranks are dense. */
  ahead(score: Buffer, member: Word): Call {
    if (this.dimensions.byArrival) return this.place(score, member);
    return call("EXZCOUNT", this.key, `(${score}`, this.dimensions.bestBound);
  }

  row(member: Word, score: Buffer, ahead: number, data: Buffer | null): Row<O, Data> {
    const numbers = this.dimensions.read(score);
    return {
      member: member.toString(),
      score: this.dimensions.named(numbers),
      rank: Number(ahead) + 1,
      data: data && this.#unpack(member, data),
      ...(this.dimensions.byArrival && { arrival: Number(numbers.at(-1)) }),
    };
  }

  #unpack(member: Word, data: Buffer): Data {
    try {
      return this.codec.decode(data);
    } catch (cause) {
      const name = JSON.stringify(member.toString());
      throw new Error(`the board's codec cannot read the data of ${name}: ${cause}`, { cause });
    }
  }
}
