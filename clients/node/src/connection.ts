/** A node-redis client or cluster, or an ioredis `Redis` or `Cluster`. */
export type Connection = { duplicate: (...options: never[]) => unknown } & (
  | { callBuffer: (...words: never[]) => unknown }
  | { withTypeMapping: (mapping: never) => unknown }
);
