import { randomUUID } from "node:crypto";
import { addAbortListener } from "node:events";
import type { Context as TraceContext } from "@opentelemetry/api";
import {
  type BudgetHook,
  type Charge,
  observeStep,
  type StepContext,
  type StepRecorder,
  storesInput,
} from "../engine/index.js";
import {
  costEstimate,
  type Fields,
  ModelError,
  observeAnswer,
  observePrompt,
  type PartialAnswer,
  reportResponse,
  requestedTier,
  serviceSpan,
  text,
  usageOf,
  wasNotBilled,
} from "../models/index.js";
import { errorInfo, NO_USAGE, UNREPORTED_USAGE } from "../telemetry/index.js";
import { noteCall } from "../versions/index.js";
import { promptOf } from "./prompts.js";
import { type ModelCall, requestAttributes, sizeOf } from "./request.js";
import { type Reservation, reserveBudget } from "./reservation.js";

/** How a request ended. */
export interface Outcome {
  status: "completed" | "cancelled" | "failed";
  error?: unknown;
  answer?: PartialAnswer | undefined;
  /** The server turned the request down, so nothing is billed. */
  isRejected?: boolean;
}

/** Where an exchange reports its call. */
export interface CallRecord {
  readonly trace: TraceContext;
  readonly hasBudget: boolean;
  /** Whether the store keeps its request and its answer. */
  readonly isStored: boolean;
  /** Resolves when the budget allows the call, and rejects when it does not. */
  admit(signal: AbortSignal | undefined): Promise<void> | undefined;
  sending(): void;
  firstChunk(): void;
  /** The result resolves when the step is journalled. It never rejects. */
  end(outcome: Outcome): Promise<void> | undefined;
}

/** The error for a failure that a server reported. */
export function serverError(error: Fields | undefined, status?: number): Error {
  const message = [status, text(error?.message) || "The server gave no reason."].filter(Boolean).join(" ");
  return new ModelError("MODEL_REFUSED", message, { status, transient: false });
}

/**
 * Records a request of other code as a model step. The client keeps its own retries and timeout, and the call is never
 * replayed from the journal. So this uses the envelope's recorder and budget, and none of its other layers.
 */
export class ObservedCall implements CallRecord {
  readonly #call: ModelCall;
  readonly #parent: StepContext;
  readonly #budget: BudgetHook | undefined;
  readonly #charge: Omit<Charge, "cost" | "signals">;
  readonly #recorder: StepRecorder;
  readonly #isChat: boolean;
  readonly #abortListener: Disposable | undefined;
  #reservation: Reservation | undefined;
  #sentAt: number | undefined;
  #ending: Promise<void> | undefined;
  #release: (() => void) | undefined;

  constructor(call: ModelCall) {
    const { route, service, body } = call;
    const { model: name } = service;
    const span = serviceSpan(route.format === "embeddings" ? "embeddings" : "chat", service, requestAttributes(call));
    if (route.format === "unreadable") {
      span.name = `generate_content ${name}`;
      span.attributes["gen_ai.operation.name"] = "generate_content";
    }
    // A retried node is billed again, so each call gets a unique id.
    const key = `${name}@${randomUUID().slice(0, 8)}`;
    const { parent, id, recorder, budget } = observeStep(key, { kind: "model", name, span });
    this.#call = call;
    this.#parent = parent;
    this.#recorder = recorder;
    this.#budget = budget;
    this.#charge = { name, parent, step: id, report: recorder };
    this.#isChat = route.format !== "embeddings" && route.format !== "unreadable";
    const messages = promptOf(route.format, body);
    if (this.#isChat) observePrompt(recorder, parent, { messages, tools: body.tools, attributes: span.attributes });
    else parent.noteContent(messages.map(({ content }) => content));
    noteCall(parent, { messages: this.#isChat ? messages : [], models: [name], tools: body.tools });
    this.#holdParent();
    // The request continues unless the caller passed it the signal, but an aborted step cannot wait for it.
    if (parent.id) this.#abortListener = addAbortListener(parent.signal, () => void this.end({ status: "cancelled" }));
  }

  get trace(): TraceContext {
    return this.#recorder.trace;
  }

  get hasBudget(): boolean {
    return this.#budget !== undefined;
  }

  get isStored(): boolean {
    return storesInput(this.#parent, "observed");
  }

  get hasEnded(): boolean {
    return this.#ending !== undefined;
  }

  admit(signal: AbortSignal | undefined): Promise<void> | undefined {
    if (!this.#budget) return undefined;
    const { route, service, price } = this.#call;
    const cost =
      route.format === "unreadable"
        ? { estimateUsd: () => undefined }
        : costEstimate(() => sizeOf(this.#call), service, { price });
    this.#reservation = reserveBudget(this.#budget, { ...this.#charge, cost, signals: signal ? [signal] : [] });
    return this.#reservation.allowed;
  }

  sending(): void {
    this.#sentAt = performance.now();
  }

  firstChunk(): void {
    if (!this.#ending) this.#recorder.firstChunk(performance.now() - (this.#sentAt ?? 0));
  }

  /**
   * The server goes on in the background, and the cost is unknown until a poll gives it to `end`. The step waits for
   * that only as long as the code that made it. Its reservation does not, or that code's next call could wait for ever.
   */
  awaitPoll(): Promise<void> | undefined {
    const giveUp = () => this.end({ status: "completed" });
    if (!this.#parent.id || !this.#parent.isOpen || this.#ending) return giveUp();
    this.#recorder.usage = UNREPORTED_USAGE;
    const settled = this.#reservation?.settle();
    this.#reservation = undefined;
    this.#parent.onReturn(giveUp);
    return Promise.resolve(settled).then(this.#release);
  }

  /** Only the first call has an effect. */
  end(outcome: Outcome): Promise<void> | undefined {
    if (!this.#ending) {
      this.#holdParent();
      // If the store fails, the engine already interrupts the run.
      this.#ending = this.#end(outcome)
        .catch(() => {})
        .finally(this.#release);
    }
    return this.#ending;
  }

  /** Keeps the run from ending before this step. */
  #holdParent(): void {
    if (this.#release) return;
    const held = new Promise<void>((resolve) => {
      this.#release = () => {
        this.#release = undefined;
        resolve();
      };
    });
    void this.#parent.track(held);
  }

  async #end(outcome: Outcome): Promise<void> {
    const recorder = this.#recorder;
    const { answer, isRejected } = outcome;
    this.#abortListener?.[Symbol.dispose]();
    const isFree = this.#sentAt === undefined || isRejected || wasNotBilled(outcome.error);
    recorder.usage = isFree ? NO_USAGE : UNREPORTED_USAGE;
    try {
      if (answer) this.#meter(answer);
    } finally {
      if (this.#reservation) await this.#reservation.settle();
      else if (this.#budget && recorder.usage.costUsd) await this.#chargeLate(this.#budget, recorder.usage.costUsd);
      const { status, error } = this.#verdict(outcome);
      await recorder.end(status === "failed" ? { status, error: errorInfo(error) } : { status });
    }
  }

  #meter(answer: PartialAnswer): void {
    const { service, price, body } = this.#call;
    // Some servers count as they go, and the counts of a stream that ended early are not those that they bill.
    const counts = this.#isChat && !answer.finishReason && !answer.error ? undefined : answer.tokens;
    const tokens = counts && { ...counts, serviceTier: counts.serviceTier ?? requestedTier(body) };
    const usage = usageOf({ tokens, model: answer.model }, service, price);
    this.#recorder.usage = usage;
    reportResponse(this.#recorder, { ...answer, tokens }, usage);
    if (this.#isChat) observeAnswer(this.#recorder, this.#parent, answer, "observed");
  }

  /** Counts the cost of a background response in place of what was assumed for it. It is spent, so is never refused. */
  async #chargeLate(budget: BudgetHook, costUsd: number): Promise<void> {
    const report = { span: this.#recorder.span, usage: NO_USAGE };
    const differenceUsd = costUsd - (this.#recorder.assumedUsd ?? 0);
    delete this.#recorder.assumedUsd;
    const charge = { ...this.#charge, report, cost: { estimateUsd: () => 0 }, signals: [] };
    const pay = async () => {
      report.usage = { ...NO_USAGE, costUsd: differenceUsd };
    };
    await budget.spend(charge, pay).catch(() => {});
  }

  #verdict({ status, error, answer }: Outcome): Outcome {
    if (answer?.error) return { status: "failed", error: serverError(answer.error) };
    // A caller that cancels after the last chunk has had the whole answer.
    if (answer?.finishReason && status === "cancelled") return { status: "completed" };
    if (status !== "completed" || !answer || answer.finishReason || !this.#isChat) return { status, error };
    const message = "The answer was cut off: the server stopped before it was complete.";
    return { status: "failed", error: new ModelError("MODEL_CUT_OFF", message, { transient: true }) };
  }
}
