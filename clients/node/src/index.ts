export {
  Board,
  type BoardOptions,
  type Cursor,
  type IncrementOptions,
  type PageOptions,
  type Result,
  type Row,
  type Submission,
  type SubmitOptions,
} from "./board.js";
export { type Codec, json } from "./codec.js";
export type { Connection } from "./connection.js";
export { ModuleMissingError, NotReplicatedError, OrderMismatchError } from "./errors.js";
export type { Job } from "./job.js";
export type { Direction, Order, Score, ScoreInput, Ties } from "./order.js";
export {
  type AddOptions,
  type FailedJob,
  type NewJob,
  Queue,
  type QueueOptions,
  type Stats,
  type WorkOptions,
} from "./queue.js";
export { ShardedBoard, type ShardedBoardOptions } from "./sharded.js";
