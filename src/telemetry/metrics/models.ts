// The gen_ai metrics follow OpenTelemetry's semantic conventions for GenAI clients, spelt as Prometheus spells them.

import type { Attributes, SpanContext } from "@opentelemetry/api";
import type { ErrorInfo } from "../../errors/base.js";
import type { Usage } from "../usage.js";
import { type Amounts, type Histogram, type Instruments, isAmount } from "./instruments.js";
import { LabelLimit } from "./label-limits.js";

/** The conventions' bounds, which double from 10 ms, and three more for models that reason for minutes. */
const CALL_SECONDS = Array.from({ length: 17 }, (_, i) => 2 ** i / 100);
const TOKENS = Array.from({ length: 14 }, (_, i) => 4 ** i);
const CALL = ["flow", "gen_ai_operation_name", "gen_ai_provider_name", "gen_ai_request_model"];
const MODEL = ["flow", "model"];

/** How a step ended. */
export interface StepEnd {
  outcome: string;
  durationMs: number;
  usage: Usage | undefined;
  error: ErrorInfo | undefined;
  span: SpanContext;
}

/** The series of one call to a model. */
export interface CallMeter {
  firstChunk(afterMs: number, span: SpanContext): void;
  ended(end: StepEnd): void;
}

/** Latency, tokens, cost and cache hits. */
export class ModelMetrics {
  readonly #operations = new LabelLimit(10);
  readonly #providers = new LabelLimit(20);
  readonly #errorTypes = new LabelLimit(20);
  readonly #seconds: Histogram;
  readonly #firstChunk: Histogram;
  readonly #tokens: Histogram;
  readonly #cache: Amounts;
  readonly #sums: [keyof Usage, Amounts][];

  constructor(make: Instruments) {
    this.#seconds = make.histogram(
      "gen_ai_client_operation_duration_seconds",
      "Time of a model call that no cache answered, retries included.",
      [...CALL, "error_type"],
      CALL_SECONDS,
    );
    this.#firstChunk = make.histogram(
      "gen_ai_client_operation_time_to_first_chunk_seconds",
      "Time from a streamed request to the first chunk of its answer.",
      CALL,
      CALL_SECONDS,
    );
    const byType = [...CALL, "gen_ai_token_type"];
    this.#tokens = make.histogram("gen_ai_client_token_usage", "Tokens of a model call, as reported.", byType, TOKENS);
    const byResult = [...MODEL, "result"];
    this.#cache = make.counter("tropism_cache_lookups_total", "Look-ups in a model's response cache.", byResult);
    const sum = (name: string, help: string) => make.counter(`tropism_${name}_total`, help, MODEL);
    this.#sums = [
      ["cachedInputTokens", sum("cached_input_tokens", "The input tokens that the provider read from its cache.")],
      ["reasoningTokens", sum("reasoning_tokens", "The output tokens that went into reasoning.")],
      ["costUsd", sum("cost_usd", "Cost of priced model calls, in US dollars.")],
      ["unpricedCalls", sum("unpriced_calls", "Model calls whose cost is unknown, and so missing from the cost.")],
      [
        "unreportedCalls",
        sum("unreported_calls", "Model calls whose tokens are unknown, and so missing from the tokens."),
      ],
    ];
  }

  /** `flow` and `model` must be bounded. The rest is read off the call's span, so the two always agree. */
  callStarted(flow: string, model: string, attributes: Attributes): CallMeter {
    const labels = {
      flow,
      gen_ai_operation_name: this.#operations.of(String(attributes["gen_ai.operation.name"] ?? "")),
      gen_ai_provider_name: this.#providers.of(String(attributes["gen_ai.provider.name"] ?? "")),
      gen_ai_request_model: model,
    };
    const hit = attributes["tropism.cache.hit"];
    if (hit !== undefined) {
      this.#cache.inc({ flow, model, result: "hit" }, hit ? 1 : 0);
      this.#cache.inc({ flow, model, result: "miss" }, hit ? 0 : 1);
    }
    return {
      firstChunk: (afterMs, span) => this.#firstChunk.of(labels).observe(afterMs / 1000, span),
      ended: (end) => {
        // A hit would make the model look faster than it is.
        if (!hit)
          this.#seconds.of({ ...labels, error_type: this.#errorType(end) }).observe(end.durationMs / 1000, end.span);
        const { usage, span } = end;
        if (!usage?.calls) return;
        const { inputTokens: input, outputTokens: output } = usage;
        if (input !== undefined) this.#tokens.of({ ...labels, gen_ai_token_type: "input" }).observe(input, span);
        if (output !== undefined) this.#tokens.of({ ...labels, gen_ai_token_type: "output" }).observe(output, span);
        for (const [field, counter] of this.#sums)
          if (isAmount(usage[field])) counter.inc({ flow, model }, usage[field]);
      },
    };
  }

  #errorType({ outcome, error }: StepEnd): string {
    if (!error) return outcome === "completed" ? "" : outcome;
    const { status, code = "" } = error;
    // Anything but a status or a constant could be a user's text.
    if (status !== undefined && /^[1-5]\d\d$/.test(String(status))) return this.#errorTypes.of(String(status));
    return this.#errorTypes.of(/^[A-Z_]{1,40}$/.test(code) ? code : "_other");
  }
}
