// One request and its response, as the hooks see them. Each hook only moves bytes, and all decisions are made here.

import { context, diag } from "@opentelemetry/api";
import { messageOf } from "../errors/base.js";
import { fields, type PartialAnswer, text } from "../models/index.js";
import { traceFields } from "../telemetry/index.js";
import { AnswerBody } from "./answer.js";
import { type CallRecord, type Outcome, serverError } from "./observed-call.js";
import type { HeaderReader, ModelCall } from "./request.js";
import { acceptsUsage, askingForUsage, noteAcceptsUsage } from "./stream-usage.js";

/** The response that stands in for the server's when a budget refuses a call. */
export interface Refusal {
  status: number;
  statusText: string;
  headers: Record<string, string>;
  body: Buffer<ArrayBuffer>;
}

/** The start of a response, and the way to its reader. */
export interface ResponseHead {
  status: number;
  header: HeaderReader;
  /** The bytes have been decompressed already. */
  isDecoded?: boolean;
  write(chunk: Uint8Array): unknown;
  /** Whether the server is held back because the application is not reading. */
  isPaused(): boolean;
}

/** A response that nobody has read for one or two of these periods is given up, or its run would never end. */
const UNREAD_MS = 30_000;

/** A hook calls `admit` if there is a budget, then `send`, `mustResend`, `respond`, `data`, and `end` or `fail`. */
export class Exchange {
  readonly #call: ModelCall;
  readonly #record: CallRecord;
  #usage: "not asked" | "asked" | "withdrawn" = "not asked";
  #head: ResponseHead | undefined;
  #body: AnswerBody | undefined;
  #awaitsFirstChunk = false;
  #hasNewData = false;
  #unreadTimer: NodeJS.Timeout | undefined;
  #hasEnded = false;
  /** Set while the step is being journalled. What is left of the response waits for it. */
  #ending: Promise<void> | undefined;

  constructor(call: ModelCall, record: CallRecord) {
    this.#call = call;
    this.#record = record;
  }

  /** The W3C headers that name the call's span. */
  get traceHeaders(): Record<string, string> {
    return traceFields(this.#record.trace);
  }

  get hasBudget(): boolean {
    return this.#record.hasBudget;
  }

  /** Resolves when the call may be sent, or with the response to give in its place. Rejects if `signal` aborts. */
  async admit(signal: AbortSignal | undefined): Promise<Refusal | undefined> {
    try {
      await this.#record.admit(signal);
      signal?.throwIfAborted();
      return undefined;
    } catch (error) {
      this.#finish({ status: signal?.aborted ? "cancelled" : "failed", error });
      await this.#ending;
      signal?.throwIfAborted();
      return refusalOf(error, this.#call);
    }
  }

  /** Notes that the request is sent, and returns what to change in it. `isFixed`: nothing in it may change. */
  send({ canResend, isFixed }: { canResend: boolean; isFixed?: boolean }) {
    const { header } = this.#call.http;
    const body = isFixed || this.#usage === "withdrawn" ? undefined : askingForUsage(this.#call, canResend);
    const headers: Record<string, string> = {};
    if (body) {
      this.#usage = "asked";
      // Usage cannot be taken out of a compressed stream.
      headers["accept-encoding"] = "identity";
      if (header("content-length")) headers["content-length"] = String(body.length);
    }
    this.#record.sending();
    return { headers, body };
  }

  /** Runs the code that sends the request, so that its spans nest in the call's. */
  inTrace<T>(send: () => T): T {
    return context.with(this.#record.trace, send);
  }

  /** Whether the question for usage may have caused this status. The hook then drops the response, and sends again. */
  mustResend(status: number): boolean {
    if (this.#usage !== "asked" || status < 400 || status === 429) return false;
    // Servers refuse an unknown field in many words and with many statuses, so none of that is looked at.
    if (acceptsUsage(this.#call) && status !== 400 && status !== 422) return false;
    this.#usage = "withdrawn";
    return true;
  }

  /** Takes the start of the response. Returns false if the body will be shorter than its `content-length`. */
  respond(head: ResponseHead): boolean {
    const { route, isStream, provider } = this.#call;
    const isOk = head.status < 300;
    const type = head.header("content-type") ?? "";
    const coding = head.isDecoded ? undefined : head.header("content-encoding")?.trim().toLowerCase();
    const encoding = coding === "identity" ? undefined : coding;
    const isEventStream = isOk && (type.includes("event-stream") || (isStream && !/\/json\b/.test(type)));
    const hidesUsage = this.#usage === "asked" && isEventStream && !encoding;
    if (isOk && this.#usage !== "not asked") noteAcceptsUsage(this.#call, this.#usage === "asked" && !encoding);
    this.#head = head;
    this.#awaitsFirstChunk = isEventStream;
    if (!isOk || route.format !== "unreadable") {
      const [format, reportsCost] = [isOk ? route.format : "unreadable", provider.reportsCost ?? false] as const;
      const { isStored } = this.#record;
      this.#body = new AnswerBody({ format, reportsCost, isEventStream, encoding, hidesUsage, isStored });
    }
    if (!this.#hasEnded) this.#unreadTimer = setInterval(() => this.#checkReader(), UNREAD_MS).unref();
    return !hidesUsage;
  }

  /** Takes a chunk of the body, and writes it to the reader. */
  data(chunk: Uint8Array): void {
    this.#hasNewData = true;
    // Servers send comments while the model has not begun.
    if (this.#awaitsFirstChunk && chunk[0] !== COLON) {
      this.#awaitsFirstChunk = false;
      this.#record.firstChunk();
    }
    const shown = this.#body?.feed(chunk) ?? chunk;
    if (this.#body?.hasLastEvent && !this.#hasEnded) this.#finish({ status: "completed" });
    this.#write(shown);
  }

  /** Takes the end of the body. `then` passes it on. */
  end(then?: () => void): void {
    const rest = this.#body?.end();
    this.#finish({ status: "completed" });
    if (rest) this.#write(rest);
    if (then) this.#inOrder(then);
  }

  /** Takes a failure of the connection, or its end by the application. `then` passes it on. */
  fail(error: unknown, isCancelled: boolean, then?: () => void): void {
    if (!this.#hasEnded) this.#body?.end();
    this.#finish({ status: isCancelled ? "cancelled" : "failed", error });
    if (then) this.#inOrder(then);
  }

  #checkReader(): void {
    if (!this.#hasNewData && this.#head?.isPaused()) this.#finish({ status: "cancelled" });
    this.#hasNewData = false;
  }

  #write(bytes: Uint8Array): void {
    if (!bytes.length) return;
    if (this.#ending) this.#inOrder(() => this.#head?.write(bytes));
    else this.#head?.write(bytes);
  }

  /** Code that has the whole answer may return at once, and its run must have the cost by then. */
  #inOrder(pass: () => unknown): void {
    if (this.#ending) this.#ending.then(pass).catch((error) => diag.error("A response could not be passed on", error));
    else pass();
  }

  #finish(ending: Pick<Outcome, "status" | "error">): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    clearInterval(this.#unreadTimer);
    const answer = this.#body?.answer();
    // A server may refuse the question in the stream itself, when it is too late to send again.
    if (this.#usage === "asked" && /stream_options|include_usage/.test(JSON.stringify(answer?.error ?? ""))) {
      noteAcceptsUsage(this.#call, false);
    }
    this.#ending = this.#record.end(outcomeOf(ending, this.#head?.status, answer));
  }
}

const COLON = ":".charCodeAt(0);

function outcomeOf(ending: Outcome, status: number | undefined, answer: PartialAnswer | undefined): Outcome {
  if (status === undefined || status < 300) return { ...ending, answer };
  // The client follows a redirect with a request of its own, which is the call.
  if (status < 400) return { status: "cancelled", isRejected: true };
  return { status: "failed", isRejected: true, error: serverError(answer?.error, status) };
}

/** Clients retry a failed connection, 408, 409, 429 and 5xx, but not 402. Each finds its message in this body. */
function refusalOf(error: unknown, { route }: ModelCall): Refusal {
  const [message, code] = [messageOf(error), text(fields(error).code) || "RUN_CANCELLED"];
  const details = route.format === "gemini" ? { code: 402, status: code } : { type: "budget_error", code };
  const body = Buffer.from(JSON.stringify({ type: "error", error: { ...details, message }, message }));
  const headers = { "content-type": "application/json", "content-length": `${body.length}`, "x-should-retry": "false" };
  return { status: 402, statusText: "Payment Required", headers, body };
}
