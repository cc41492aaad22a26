/** The base of every error that Tropism throws. `code` is stable across releases; the message is not. */
export class TropismError extends Error {
  /** What kind of error it is, such as "RUN_FAILED". Test this, and not the message. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** The caller passed something unusable: an option, a run's input, a rating or a data file. */
export class InputError extends TropismError {
  constructor(message: string, options?: ErrorOptions) {
    super("INVALID_INPUT", message, options);
  }
}

/** No run, step or policy has that name. */
export class NotFoundError extends TropismError {
  constructor(message: string) {
    super("NOT_FOUND", message);
  }
}

/** Someone else changed or holds the same run or record. Nothing was written. */
export class ConflictError extends TropismError {
  constructor(message: string, options?: ErrorOptions) {
    super("CONFLICT", message, options);
  }
}

/** It belongs to another user or tenant, or the caller may not do this. */
export class ForbiddenError extends TropismError {
  constructor(message: string) {
    super("FORBIDDEN", message);
  }
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  if (typeof error !== "object" || error === null) return String(error);
  return "message" in error && typeof error.message === "string" ? error.message : "an error with no message";
}

/** An error as the journal, spans, logs and events hold it. */
export interface ErrorInfo {
  name: string;
  message: string;
  code?: string;
  /** The HTTP status, if the error has one. */
  status?: number;
  /** What led to it, nearest first: its `cause`, that one's, and the members of an `AggregateError`. Ten at most. */
  causes?: Pick<ErrorInfo, "name" | "message" | "code" | "status">[];
  /** The frames of its stack, and then those of its causes. Only the journal and logs have it. */
  stack?: string;
}
