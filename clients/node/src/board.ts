import { type Codec, json } from "./codec.js";
import type { Connection } from "./connection.js";
import type { Word } from "./driver.js";
import { call, Link } from "./link.js";
import { Dimensions, type Order, type Score, type ScoreInput, type Ties } from "./order.js";
import { type Found, Sheet } from "./sheet.js";
import { BATCH, chunks, only, submissions, sum, text, whole } from "./values.js";

export interface Row<O extends Order, Data = unknown> {
  member: string;
  score: Score<O>;
  rank: number;
  data: Data | null;
  /** In Unix microseconds, on a board with `ties: "first"`. */
  arrival?: number;
}

/** What a write did to the member's score. A rank or a score is null off the board. */
export interface Result<O extends Order> {
  changed: boolean;
  rank: number | null;
  previousRank: number | null;
  total: number;
  score: Score<O> | null;
}

export interface BoardOptions<Data> {
  ties?: Ties;
  /** Keeps only so many. */
  size?: number;
  codec?: Codec<Data>;
}

export interface IncrementOptions<Data> {
  /** Left out, the member keeps what it has. */
  data?: Data;
  /** Removes the member after so many milliseconds. */
  expire?: number;
}

export interface SubmitOptions<Data> extends IncrementOptions<Data> {
  keep?: "best" | "latest";
}

export type Submission<O extends Order, Data> = readonly [string, ScoreInput<O>, Data?];
export type Submissions<O extends Order, Data> =
  Iterable<Submission<O, Data>> | AsyncIterable<Submission<O, Data>>;

/** A row of an earlier page, which need not be on the board any more. */
export interface Cursor<O extends Order> {
  member: string;
  score: ScoreInput<O>;
  arrival?: number;
}

export interface PageOptions<O extends Order> {
  after?: Cursor<O>;
  before?: Cursor<O>;
}

const BACKWARD_TRIES = 3;

/** A leaderboard in one key. Rows come best first, and ranks start at 1. */
export class Board<const O extends Order, Data = unknown> {
  readonly #sheet: Sheet<O, Data>;
  readonly #link: Link;
  readonly #key: string;

  constructor(redis: Connection, name: string, order: O, options: BoardOptions<Data> = {}) {
    const { ties = "shared", size, codec = json<Data>() } = only(options, "ties", "size", "codec");
    this.#link = Link.to(redis);
    this.#key = this.#link.key(text("name", name));
    this.#sheet = new Sheet(this.#link, this.#key, new Dimensions(order, ties), ties, codec, size);
  }

  /** Records a score, with its data and expiry, unless it is no better and the best is kept. */
  async submit(
    member: string,
    score: ScoreInput<O>,
    options: SubmitOptions<Data> = {},
  ): Promise<Result<O>> {
    return this.#sheet.result(await this.#sheet.submit(member, score, options));
  }

  /** Adds to the dimensions named. It counts twice if the client resends it. */
  async increment(
    member: string,
    amounts: Partial<ScoreInput<O>>,
    options: IncrementOptions<Data> = {},
  ): Promise<Result<O>> {
    return this.#sheet.result(await this.#sheet.increment(member, amounts, options));
  }

  /** Submits in batches, each checked before it is sent. Gives how many scores changed. */
  async submitMany(
    rows: Submissions<O, Data>,
    options: Omit<SubmitOptions<Data>, "data"> = {},
  ): Promise<number> {
    const words = this.#sheet.options(only(options, "keep", "expire"));
    let changed = 0;
    for await (const batch of submissions(rows)) {
      changed += sum((await this.#link.askAll(this.#sheet.bulk(batch, words))).flat());
    }
    return changed;
  }

  async get(member: string): Promise<Row<O, Data> | null> {
    return (await this.among([member]))[0] ?? null;
  }

  async top(count = 10): Promise<Row<O, Data>[]> {
    return this.page(whole("count", count, 0));
  }

  /** The member's row and `count` on each side, or nothing if it is off the board. */
  async around(member: string, count = 5): Promise<Row<O, Data>[]> {
    const reach = String(whole("count", count, 0));
    const words = [text("member", member), reach, reach, "REV", "WITHSCORES"];
    const reply = (await this.#ranked("EXZAROUND", words)) as unknown[] | null;
    return reply ? this.#rows(reply[1]) : [];
  }

  /** The first rows, or those next to a row of an earlier page. */
  async page(size: number, options: PageOptions<O> = {}): Promise<Row<O, Data>[]> {
    const words = this.#sheet.span(size, options);
    if (!options.before) return this.#rows(await this.#ranked("EXZRANGE", words));
    // A read upwards counts ranks from the bottom, so they take a second command. A member that
    // moves between the two has left this page.
    for (let tries = 1; ; tries++) {
      const flat = await this.#sheet.read(call("EXZRANGE", this.#key, ...words));
      const pairs = chunks<[Buffer, Buffer]>(flat, 2).reverse();
      const found = await this.#sheet.lookUp(pairs.map(([member]) => member));
      const rows = pairs.flatMap(([member, score], at) =>
        found[at]?.[1].equals(score) ? [this.#found(member, found[at])] : [],
      );
      if (rows.length === pairs.length || tries === BACKWARD_TRIES) return rows;
    }
  }

  /** The rows of those that are on the board, best first, with their ranks on all of it. */
  async among(members: Iterable<string>): Promise<Row<O, Data>[]> {
    if (typeof members === "string") throw new TypeError("members must be a list, not one string");
    const names = [...new Set(members)].map((member) => Buffer.from(text("member", member)));
    const found = await this.#sheet.lookUp(names.sort(Buffer.compare).reverse());
    const rows = names.flatMap((name, at) => (found[at] ? [this.#found(name, found[at])] : []));
    return rows.sort((a, b) => a.rank - b.rank);
  }

  async count(): Promise<number> {
    return Number(await this.#link.ask(call("EXZCARD", this.#key)));
  }

  /** The percentage of members that are no better than this one: 100 for the best. */
  async percentile(member: string): Promise<number | null> {
    const rank = call("EXZREVRANK", this.#key, text("member", member), "TIES", "COMPETITION");
    const [better, total] = await Promise.all([this.#sheet.read(rank), this.count()]);
    const rest = total - Number(better);
    return better === null || rest <= 0 ? null : (100 * rest) / total;
  }

  /** Gives how many of them were on the board. */
  async remove(...members: string[]): Promise<number> {
    const names = members.map((member) => text("member", member));
    const calls = chunks<string[]>(names, BATCH).map((some) => call("EXZREM", this.#key, ...some));
    return sum(await this.#link.askAll(calls));
  }

  /** Every row, best first, a page at a time. */
  async *scan(): AsyncGenerator<Row<O, Data>, void> {
    const words = this.#sheet.span(BATCH, {});
    // It resumes from the bytes, since a member that is not UTF-8 does not survive as a string.
    for (let after: Word[] = []; ; ) {
      const flat = (await this.#ranked("EXZRANGE", [...words, ...after])) as Word[];
      if (!flat.length) return;
      yield* this.#rows(flat);
      after = ["AFTER", ...flat.slice(-4, -2).reverse()];
    }
  }

  #ranked(name: string, words: Word[]): Promise<unknown> {
    const sheet = this.#sheet;
    return sheet.read(call(name, this.#key, ...words, "WITHDATA", "WITHRANKS", ...sheet.ties));
  }

  #rows(flat: unknown): Row<O, Data>[] {
    return chunks<[Buffer, Buffer, number, Buffer | null]>(flat, 4).map((fields) =>
      this.#sheet.row(...fields),
    );
  }

  #found(member: Buffer, [ahead, score, data]: Found): Row<O, Data> {
    return this.#sheet.row(member, score, ahead, data);
  }
}
