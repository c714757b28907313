/** Turns data into bytes and back. */
export interface Codec<Data> {
  encode(data: Data): Uint8Array | string;
  decode(stored: Uint8Array): Data;
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** The default codec. `json<Replay>()` gives a board's data a type, which is not checked. */
export function json<Data = unknown>(): Codec<Data> {
  return {
    encode(data) {
      const text: string | undefined = JSON.stringify(data);
      if (text === undefined) throw new TypeError(`data must be a JSON value, not ${typeof data}`);
      return text;
    },
    decode: (stored) => (stored.length ? JSON.parse(utf8.decode(stored)) : null),
  };
}
