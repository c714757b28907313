import {
  Board,
  type IncrementOptions,
  type PageOptions,
  type Result,
  type Row,
  type Submission,
  type Submissions,
  type SubmitOptions,
} from "./board.js";
import { type Codec, json } from "./codec.js";
import type { Connection } from "./connection.js";
import type { Word } from "./driver.js";
import { call, Link } from "./link.js";
import { Dimensions, type Order, type ScoreInput } from "./order.js";
import { Sheet, type Standing, type Written } from "./sheet.js";
import { SLOTS, slotOf } from "./slot.js";
import { chunks, oneOf, only, submissions, sum, text, whole, within } from "./values.js";

export interface ShardedBoardOptions<Data> {
  /** Everyone who uses the board must give the same number. The default is 10. */
  shards?: number;
  /** Dense ranks count distinct scores, which cannot be summed over shards. */
  ties?: "shared" | "first";
  codec?: Codec<Data>;
}

const SIZES_LAST = 60_000;
const STANDARD_ERRORS = 3;
const GOLDEN_SECTION = 0.382;

/** One leaderboard in the keys `name_0`, `name_1` and so on, which a cluster spreads out. */
export class ShardedBoard<const O extends Order, Data = unknown> {
  readonly #link: Link;
  readonly #dimensions: Dimensions<O>;
  readonly #sheets: Sheet<O, Data>[];
  readonly #board: (index: number) => Board<O, Data>;
  readonly #steps: number[];
  #sizes: unknown[] = [];
  #sizesExpire = 0;

  constructor(redis: Connection, name: string, order: O, options: ShardedBoardOptions<Data> = {}) {
    const {
      shards = 10,
      ties = "shared",
      codec = json<Data>(),
    } = only(options, "shards", "ties", "codec");
    const link = Link.to(redis);
    this.#link = link;
    this.#dimensions = new Dimensions(order, oneOf("ties", ties, ["shared", "first"]));
    this.#sheets = Array.from({ length: whole("shards", shards, 1, SLOTS) }, (_, index) => {
      const key = link.key(`${text("name", name)}_${index}`);
      return new Sheet(link, key, this.#dimensions, ties, codec);
    });
    // Shards that are next to each other are alike when members are numbered, so a sample takes
    // long steps. These still reach every shard.
    let stride = Math.round(shards * GOLDEN_SECTION);
    while (commonDivisor(stride, shards) !== 1) stride++;
    this.#steps = this.#sheets.map((_, step) => step * stride);
    this.#board = (index) => new Board(redis, `${name}_${index}`, order, { ties, codec });
  }

  /** The member's shard alone. A write to it takes one round trip, and ranks within it. */
  shard(member: string): Board<O, Data> {
    return this.#board(this.#index(member));
  }

  /** As on a Board. The ranks come from every shard; `shard(member).submit` asks only one. */
  async submit(
    member: string,
    score: ScoreInput<O>,
    options: SubmitOptions<Data> = {},
  ): Promise<Result<O>> {
    return this.#result(member, await this.#home(member).submit(member, score, options));
  }

  /** As on a Board. It counts twice if the client resends it. */
  async increment(
    member: string,
    amounts: Partial<ScoreInput<O>>,
    options: IncrementOptions<Data> = {},
  ): Promise<Result<O>> {
    return this.#result(member, await this.#home(member).increment(member, amounts, options));
  }

  /** Submits in batches, each checked before it is sent. Gives how many scores changed. */
  async submitMany(
    rows: Submissions<O, Data>,
    options: Omit<SubmitOptions<Data>, "data"> = {},
  ): Promise<number> {
    const words = this.#sheet(0).options(only(options, "keep", "expire"));
    let changed = 0;
    for await (const batch of submissions(rows)) {
      const shares = this.#sheets.map((): Submission<O, Data>[] => []);
      for (const row of batch) shares[this.#index(row[0])]?.push(row);
      const calls = shares.flatMap((share, index) => this.#sheet(index).bulk(share, words));
      changed += sum((await this.#link.askAll(calls)).flat());
    }
    return changed;
  }

  /** Gives how many of them were on the board. */
  async remove(...members: string[]): Promise<number> {
    const calls = members.map((member) => call("EXZREM", this.#home(member).key, member));
    return sum(await this.#link.askAll(calls));
  }

  async count(): Promise<number> {
    this.#sizes = await this.#link.askAll(this.#sheets.map(({ key }) => call("EXZCARD", key)));
    this.#sizesExpire = performance.now() + SIZES_LAST;
    return sum(this.#sizes);
  }

  /** The member's row, with its exact rank. */
  async get(member: string): Promise<Row<O, Data> | null> {
    const home = this.#home(member);
    const [found] = await home.lookUp([member]);
    if (!found) return null;
    const [ahead, score, data] = found;
    const elsewhere = await this.#ahead(this.#others(member), score, member);
    return home.row(member, score, Number(ahead) + elsewhere, data);
  }

  async top(count = 10): Promise<Row<O, Data>[]> {
    return this.page(whole("count", count, 0));
  }

  /** The first rows, or those next to a row of an earlier page. */
  async page(size: number, options: PageOptions<O> = {}): Promise<Row<O, Data>[]> {
    const dimensions = this.#dimensions;
    const words = this.#sheet(0).span(size, options);
    const reads = this.#sheets.map((one) =>
      one.read(call("EXZRANGE", one.key, ...words, "WITHDATA")),
    );
    const merged = (await Promise.all(reads))
      .flatMap((flat) => chunks<[Buffer, Buffer, Buffer | null]>(flat, 3))
      .map(([member, score, data]) => ({ member, score, data, numbers: dimensions.read(score) }))
      .sort((a, b) => dimensions.compare(a.numbers, b.numbers) || b.member.compare(a.member));
    const entries = options.before ? merged.slice(-size) : merged.slice(0, size);
    const [first] = entries;
    let [place, ahead] = [0, 0];
    if (first && (options.after || options.before)) {
      const places = this.#sheets.map((sheet) => sheet.place(first.score, first.member));
      [place, ahead] = await Promise.all([
        this.#link.askAll(places).then(sum),
        this.#ahead(this.#sheets, first.score, first.member),
      ]);
    }
    return entries.map(({ member, score, data, numbers }, index) => {
      const last = entries[index - 1];
      if (last && (dimensions.byArrival || dimensions.compare(last.numbers, numbers))) {
        ahead = place + index;
      }
      return this.#sheet(0).row(member, score, ahead, data);
    });
  }

  /**
   * The member's rank, nearly always within the share `tolerance` of it, from as few shards as
   * will do. It assumes that a member's shard says nothing about its score.
   */
  async estimateRank(member: string, options: { tolerance?: number } = {}): Promise<number | null> {
    const { tolerance = 0.01 } = only(options, "tolerance");
    // A count of k has a relative error of about 1/√k.
    const enough = (STANDARD_ERRORS / within("tolerance", tolerance, 0, 1)) ** 2;
    const own = this.#home(member);
    const found = await own.read(call("EXZREVRANK", own.key, member, "WITHSCORE", ...own.ties));
    if (!found) return null;
    const [atHome, score] = found as Standing;
    const { length } = this.#sheets;
    let [better, asked] = [Number(atHome), 1];
    while (better < enough && asked < length) {
      const wanted = Math.max(Math.ceil((asked * enough) / Math.max(better, 1)), asked + 1);
      const more = this.#others(member).slice(asked - 1, wanted - 1);
      better += await this.#ahead(more, score, member);
      asked += more.length;
    }
    if (asked === length) return better + 1;
    const home = this.#index(member);
    const sample = () =>
      sum(this.#steps.slice(0, asked).map((step) => this.#sizes[(home + step) % length] ?? 0));
    if (performance.now() > this.#sizesExpire || sample() < better) {
      // Callers that come meanwhile make do with the old sizes.
      this.#sizesExpire = performance.now() + SIZES_LAST;
      await this.count();
    }
    return Math.round((better * sum(this.#sizes)) / Math.max(sample(), 1)) + 1;
  }

  #index(member: string): number {
    return slotOf(text("member", member)) % this.#sheets.length;
  }

  #sheet(index: number): Sheet<O, Data> {
    return this.#sheets[index] as Sheet<O, Data>;
  }

  #home(member: string): Sheet<O, Data> {
    return this.#sheet(this.#index(member));
  }

  #others(member: string): Sheet<O, Data>[] {
    const index = this.#index(member);
    return this.#steps.slice(1).map((step) => this.#sheet((index + step) % this.#sheets.length));
  }

  async #ahead(sheets: Sheet<O, Data>[], score: Buffer, member: Word): Promise<number> {
    return sum(await this.#link.askAll(sheets.map((sheet) => sheet.ahead(score, member))));
  }

  async #result(member: string, written: Written): Promise<Result<O>> {
    const others = this.#others(member);
    const widen = async (one: Standing | null): Promise<Standing | null> =>
      one && [Number(one[0]) + (await this.#ahead(others, one[1], member)), one[1]];
    const [before, after, sizes] = await Promise.all([
      widen(written.before),
      widen(written.after),
      this.#link.askAll(others.map(({ key }) => call("EXZCARD", key))),
    ]);
    return this.#sheet(0).result({ before, after, total: written.total + sum(sizes) });
  }
}

function commonDivisor(a: number, b: number): number {
  return b ? commonDivisor(b, a % b) : a;
}
