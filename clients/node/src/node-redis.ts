import {
  type Call,
  type Driver,
  ignore,
  type OwnDriver,
  type Redirection,
  unknownNode,
  type Word,
} from "./driver.js";
import { slotOf } from "./slot.js";

interface Shared<Self> {
  isOpen: boolean;
  /** From version 6. */
  _keyPrefix?: Word;
  duplicate(): Self;
  connect(): Promise<unknown>;
  destroy(): void;
  on(event: "error", listener: (error: unknown) => void): unknown;
}

export interface Client extends Shared<Client> {
  withTypeMapping(mapping: object): Client;
  sendCommand(words: Word[], options?: object): Promise<unknown>;
  multi(): { addCommand(words: Word[]): unknown; exec(): Promise<unknown[]> };
}

export interface Cluster extends Shared<Cluster> {
  slots: ({ master: object } | undefined)[];
  nodeByAddress: Map<string, object>;
  nodeClient(node: object): Client | Promise<Client>;
  sendCommand(key: string, readOnly: boolean, words: Word[]): Promise<unknown>;
}

/** By the first byte of a bulk string. */
const BUFFERS = { ["$".charCodeAt(0)]: Buffer };
const AS_BUFFERS = { typeMapping: BUFFERS };

export class NodeRedisDriver implements Driver {
  readonly prefix: string;
  // node-redis times only a command's wait to be written.
  readonly timeout = undefined;
  readonly refresh?: (key: string) => Promise<void>;
  readonly #client: Client | Cluster;

  constructor(client: Client | Cluster) {
    this.#client = client;
    this.prefix = String(client._keyPrefix ?? "");
    if ("nodeClient" in client) {
      // The client reads its map again when one of its own commands is redirected.
      this.refresh = (key) => client.sendCommand(key, false, ["TYPE", key]).then(ignore, ignore);
    }
  }

  async send(call: Call, redirection?: Redirection): Promise<unknown> {
    const client = this.#client;
    if (!("nodeClient" in client)) return exchange(client, call, false);
    if (!client.isOpen) throw new Error("The client is closed");
    const named = redirection && client.nodeByAddress.get(redirection.address);
    if (redirection?.asking && !named) throw unknownNode(redirection.address);
    const node = named ?? client.slots[slotOf(call.key)]?.master;
    if (!node) throw unknownNode();
    return exchange(await client.nodeClient(node), call, redirection?.asking === true);
  }

  resends(): boolean {
    return false;
  }

  duplicate(): OwnDriver {
    const copy = this.#client.duplicate();
    const ready = new Promise((resolve, reject) => {
      // A cluster reports each dead node, and connects all the same.
      copy.on("error", "nodeClient" in copy ? ignore : reject);
      copy.connect().then(resolve, reject);
    });
    const close = () => {
      if (copy.isOpen) copy.destroy();
    };
    return { driver: new NodeRedisDriver(copy), ready, close };
  }
}

/** Queues everything in one turn, so that no other command comes between. */
async function exchange(node: Client, { commands, next }: Call, asking: boolean): Promise<unknown> {
  const [, own, last] = await Promise.all([
    asking && node.sendCommand(["ASKING"]),
    commands.length === 1 && commands[0]
      ? node.sendCommand(commands[0], AS_BUFFERS)
      : transact(node, commands),
    next && node.sendCommand(next),
  ]);
  return next ? [own, last] : own;
}

async function transact(node: Client, commands: Word[][]): Promise<unknown[]> {
  const transaction = node.withTypeMapping(BUFFERS).multi();
  for (const command of commands) transaction.addCommand(command);
  try {
    return await transaction.exec();
  } catch (error) {
    const { replies } = error as { replies?: unknown[] };
    throw replies?.find((reply) => reply instanceof Error) ?? error;
  }
}
