/** How the work of a traced run ended. */
export type WorkEnd = { status: "completed" } | { status: "failed" | "cancelled"; error: unknown };

/** Calls a function in the async context of a run. */
export type Enter = <T>(fn: () => T) => T;

export const COMPLETED: WorkEnd = { status: "completed" };

/** The end of work whose reader has gone. */
export function readerLeft(message = "The reader left before the end of the stream"): WorkEnd {
  return { status: "cancelled", error: new DOMException(message, "AbortError") };
}

/** The start of a server-sent event that reports an error, as the AI SDK and Hono write it. */
const ERROR_EVENT = /^(data: \{"type":"error"|event: error\r?\n)/;

/** Follows the reading of one stream that traced code has returned. */
export class Reading {
  readonly ended: Promise<WorkEnd>;
  readonly enter: Enter;
  /** The value may be whole already, or be used in ways that cannot be seen. So to leave it unread cancels nothing. */
  readonly isOptional: boolean;
  hasBegun = false;
  /** Gets each chunk that is read. */
  onChunk: ((chunk: unknown) => void) | undefined;
  #resolve: (end: WorkEnd) => void = () => {};
  #reported: WorkEnd | undefined;
  #pendingReads = 0;
  #wasRead = false;

  constructor(enter: Enter, isOptional = false) {
    this.enter = enter;
    this.isOptional = isOptional;
    this.ended = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  /** Only the first call has an effect. */
  end(end: WorkEnd): void {
    this.#resolve(this.#reported ?? end);
  }

  /** Notes that the reader asks for more, and returns the function that notes the answer. */
  asked(): () => void {
    this.hasBegun = true;
    this.#pendingReads++;
    return () => {
      this.#pendingReads--;
      this.#wasRead = true;
    };
  }

  /** Whether the reader has been at work since the last call of this method. */
  wasActive(): boolean {
    const wasActive = this.#wasRead || this.#pendingReads > 0;
    this.#wasRead = false;
    return wasActive;
  }

  /** Some streams report an error as a chunk, and then end as usual. */
  inspect(chunk: unknown): void {
    this.#reported ??= reportedError(chunk);
    this.onChunk?.(chunk);
  }
}

/** The failure that a chunk reports, if it reports one. */
export function reportedError(chunk: unknown): WorkEnd | undefined {
  if (typeof chunk === "string" || chunk instanceof Uint8Array) {
    const start = typeof chunk === "string" ? chunk : String.fromCharCode(...chunk.subarray(0, 24));
    // The event's text is part of a body, which is not stored.
    return ERROR_EVENT.test(start)
      ? { status: "failed", error: new Error("The stream sent an error event.") }
      : undefined;
  }
  // The AI SDK's base stream wraps each part.
  const part = Object(Object(chunk).part ?? chunk);
  if (part.type !== "error") return undefined;
  return { status: "failed", error: part.error ?? new Error("The stream sent an error part.") };
}
