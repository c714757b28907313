// What the library needs of a Redis client. Neither client is imported, so a program has only its own.

export type Word = string | Buffer;
export type Command = [name: string, ...words: Word[]];

/** One command, or several as a transaction, for the node that has `key`. */
export interface Call {
  key: string;
  commands: Command[];
  /** Follows on the same connection. The reply is then a pair: the call's, and this one's. */
  next?: Command;
}

/** What a `MOVED` or an `ASK` said. */
export interface Redirection {
  address: string;
  asking: boolean;
}

export interface Driver {
  readonly prefix: string;
  /** How long the client lets a command take, in milliseconds. */
  readonly timeout: number | undefined;
  /** Strings come back as buffers. */
  send(call: Call, redirection?: Redirection): Promise<unknown>;
  /** In a cluster: learns where the key is now. */
  refresh?(key: string): Promise<void>;
  /** Whether the client itself would send a command again after this error. */
  resends(error: Error): boolean;
  /** A connection with the same settings, which `close` must end. */
  duplicate(): OwnDriver;
}

export interface OwnDriver {
  driver: Driver;
  ready: Promise<unknown>;
  close(): void;
}

export function unknownNode(address?: string): Error {
  return new Error(`CLUSTERDOWN the client does not know the node ${address ?? "of this slot"}`);
}

export function ignore(): void {}
