import {
  type Attributes,
  context,
  INVALID_SPAN_CONTEXT,
  type Span,
  type Context as TraceContext,
  trace,
} from "@opentelemetry/api";
import type { Logger } from "pino";
import type { ErrorInfo } from "../../errors/base.js";
import { briefError } from "../../errors/causes.js";
import { type Part, packRequest, type StepEntry } from "../../journal/index.js";
import type { BreakerState } from "../../resilience/circuit.js";
import {
  errorInfo,
  exceptionAttributes,
  failSpan,
  recordModelCall,
  redact,
  runAttributesIn,
  type StepMeter,
  startSpan,
  type Usage,
  wholeContent,
  withoutQuotes,
  withRunAttributes,
} from "../../telemetry/index.js";
import { enteredScope, type Scope } from "./scope.js";
import type { StepReport, StepSpec } from "./spec.js";

const NO_SPAN = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

/** How a step ended. */
export type Ending = Pick<StepEntry, "status" | "value" | "error" | "rescue">;

/** Reports one step to its span, the metrics, the log, the event stream and the journal. */
export class StepRecorder implements StepReport {
  readonly span: Span;
  readonly trace: TraceContext;
  readonly node: string | undefined;
  usage: Usage | undefined;
  assumedUsd?: number;
  responseModel?: string | undefined;
  input?: string | undefined;
  request?: Part[] | undefined;
  hasEnded = false;
  readonly #parent: Scope;
  readonly #identity: { step: string; kind: StepEntry["kind"]; name: string };
  readonly #meter: StepMeter | undefined;
  readonly #startedAt: number;
  readonly #startMark: number;
  /** The attributes that the span began with, if this is a request to a model. */
  readonly #callAttributes: Attributes | undefined;
  /** A tool's arguments, if the run is part of an experiment. Its scorers need them. */
  readonly #arguments: string | undefined;
  #retryErrors: ErrorInfo[] | undefined;
  #retryTimesMs: number[] | undefined;
  #firstChunkMs: number | undefined;

  constructor(
    parent: Scope,
    id: string,
    {
      kind,
      name,
      breaker,
      span = {},
      call,
    }: Pick<StepSpec<unknown>, "kind" | "name" | "breaker" | "span"> & { call?: { input: unknown } | undefined },
    /** The `performance.now()` at which the step began, if that was earlier. */
    startMark?: number,
  ) {
    this.#startMark = startMark ?? performance.now();
    const startTime = startMark && Date.now() - Math.round(performance.now() - startMark);
    this.#startedAt = startTime ?? Date.now();
    const { host } = parent;
    this.#parent = parent;
    this.#arguments = call && host.run?.record.start.experiment ? wholeContent(call.input ?? {}) : undefined;
    this.node = kind === "node" ? name : parent.node;
    this.#identity = { step: id, kind, name };
    const own = span ? span.attributes : undefined;
    // Steps and items are often named after data, so their metrics use the node's name.
    const seriesName = kind === "step" || kind === "item" || kind === "map" ? (parent.node ?? "") : name;
    const labels = { flow: host.flow, kind, name: seriesName };
    this.#meter = host.metrics?.stepStarted(labels, own, breaker?.name);

    this.#callAttributes = kind === "model" && !own?.["tropism.cache.hit"] ? own : undefined;

    const outer = outerTrace(parent);
    const threadId = kind === "model" ? host.threadId : undefined;
    const attributes = {
      "tropism.run.id": host.runId,
      "tropism.step.id": id,
      "tropism.step.kind": kind,
      "gen_ai.conversation.id": threadId,
    };
    if (own) Object.assign(attributes, own);
    this.span = span
      ? startSpan(span.name ?? `${kind} ${name}`, { kind: span.kind, attributes, startTime }, outer)
      : NO_SPAN;
    this.trace = span ? trace.setSpan(outer, this.span) : outer;
    host.run?.emit?.({ type: "step.started", ...this.#identity });
  }

  get #log(): Logger | undefined {
    const log = this.#parent.run?.log;
    const { kind } = this.#identity;
    return kind === "model" || kind === "tool" ? log?.child({ component: kind }) : log;
  }

  retrying(cause: unknown, attempt: number): void {
    const { host } = this.#parent;
    const error = errorInfo(cause);
    this.#retryErrors = [...(this.#retryErrors ?? []), error];
    this.#retryTimesMs = [...(this.#retryTimesMs ?? []), Math.round(performance.now() - this.#startMark)];
    const redacted = withoutQuotes(host, error);
    this.span.addEvent("tropism.retry", { "tropism.attempt": attempt, ...exceptionAttributes(redacted) });
    this.#meter?.retried();
    this.#log?.warn(
      { node: this.node, step: this.#identity.step, attempt, error: redacted },
      "attempt failed; retrying",
    );
    host.run?.emit?.({ type: "step.retrying", ...this.#identity, attempt, error: briefError(error) });
  }

  firstChunk(afterMs: number): void {
    this.#firstChunkMs = afterMs;
    this.span.setAttributes({ "gen_ai.request.stream": true, "gen_ai.response.time_to_first_chunk": afterMs / 1000 });
    this.#meter?.firstChunk(afterMs, this.span.spanContext());
  }

  breakerChanged(breaker: string, state: BreakerState): void {
    this.span.addEvent("tropism.breaker", { "tropism.breaker.name": redact(breaker), "tropism.breaker.state": state });
    this.#log?.[state === "open" ? "warn" : "info"]({ node: this.node, breaker }, `breaker ${state}`);
  }

  /** Resolves when the ending is committed. Throws at once, before anything is reported, if its value cannot be stored. */
  end(ending: Ending): Promise<void> | undefined {
    const { host } = this.#parent;
    const { step: id, kind, name } = this.#identity;
    const { status, value, error, rescue } = ending;
    const ms = Math.round((performance.now() - this.#startMark) * 100) / 100;
    const { usage, assumedUsd, responseModel } = this;
    const input = this.#arguments ?? this.input;
    const retried = this.#retryErrors;
    // Most steps have none of the later fields, and the journal would have to copy the entry to leave them out.
    const entry: StepEntry = { type: "step", id, kind, name, at: this.#startedAt, ms, status };
    if (retried) Object.assign(entry, { retried, retriedMs: this.#retryTimesMs });
    if (input !== undefined) entry.input = input;
    if (this.request) entry.request = packRequest(this.request, host.run?.record);
    if (usage) entry.usage = usage;
    if (assumedUsd !== undefined) entry.assumedUsd = assumedUsd;
    if (value !== undefined) entry.value = value;
    if (error) entry.error = error;
    if (rescue) entry.rescue = rescue;
    const committed = host.write?.(entry, this.span);

    if (kind === "model" || usage) this.#parent.noteCall(usage);

    this.hasEnded = true;
    const outcome = status !== "completed" || !rescue ? status : rescue === "fallback" ? rescue : "failed";
    this.span.setAttribute("tropism.outcome", outcome).setAttribute("tropism.attempts", (retried?.length ?? 0) + 1);
    const redacted = error && withoutQuotes(host, error);
    if (redacted && outcome === "failed") failSpan(this.span, redacted);
    if (redacted && outcome === "fallback") this.span.addEvent("tropism.fallback", exceptionAttributes(redacted));
    this.span.end();
    if (this.#callAttributes) {
      recordModelCall(this.#callAttributes, { ms, firstChunkMs: this.#firstChunkMs, usage, error, responseModel });
    }
    this.#meter?.ended({ outcome, durationMs: ms, usage, error, responseModel, span: this.span.spanContext() });
    const consequence = kind === "tool" ? "the error is its result" : `its ${rescue} took over`;
    if (rescue) this.#log?.warn({ node: this.node, step: id, error: redacted }, `step failed; ${consequence}`);
    else if (host.isDebugging)
      this.#log?.debug({ node: this.node, step: id, durationMs: ms, usage, error: redacted }, `${kind} ${status}`);
    const emit = host.run?.emit;
    if (!emit) return committed;
    const finishReason = kind === "model" ? (value as { finishReason?: string } | undefined)?.finishReason : undefined;
    return Promise.resolve(committed).then(() =>
      emit({
        type: "step.ended",
        ...this.#identity,
        status,
        durationMs: ms,
        error: error && briefError(error),
        ...(finishReason && { finishReason }),
      }),
    );
  }
}

/** The parent's trace context, or a span that the parent's own code has started since. */
function outerTrace(parent: Scope): TraceContext {
  const active = context.active();
  const span = trace.getSpan(active);
  if (enteredScope() !== parent || !span || span === parent.outerSpan) return parent.trace;
  return withRunAttributes(active, runAttributesIn(parent.trace) ?? runAttributesIn(active));
}
