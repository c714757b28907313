// What the library throws, beside TypeError and RangeError for a wrong argument.

/** The server has no exzset module, or one that is too old for this library. */
export class ModuleMissingError extends Error {
  override name = "ModuleMissingError";
}

/** The key was made with another order than the board was given. */
export class OrderMismatchError extends Error {
  override name = "OrderMismatchError";
}

/** Too few replicas confirmed in time. The jobs are on the primary; add them again by `ids`. */
export class NotReplicatedError extends Error {
  override name = "NotReplicatedError";

  constructor(
    message: string,
    readonly ids: readonly string[],
  ) {
    super(message);
  }
}
