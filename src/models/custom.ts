// A `Model` of the user's own, as an adapter, so that its calls go through the same envelope as all others.

import { z } from "zod";
import { currentStep } from "../engine/index.js";
import { InputError } from "../errors/base.js";
import { issueLines, listFaults } from "../errors/issues.js";
import { childId } from "../journal/index.js";
import { Limiter } from "../resilience/limiter.js";
import { addUsage, NO_USAGE, UNREPORTED_USAGE, type Usage } from "../telemetry/index.js";
import type { Attempt, ProviderAdapter, ProviderRequest, ProviderResponse } from "./adapter.js";
import type { CallMeter } from "./metering.js";
import type { Model, ModelOptions, ModelRequest, ModelResult } from "./model.js";
import { samplingShape } from "./options.js";
import { thinkingShape } from "./request.js";
import { reportResponse } from "./span.js";

/** Reserves next to nothing. Unlike 0, which means that a model is free, it is refused once a budget is spent. */
const SOME_USD = Number.MIN_VALUE;

const amount = z.number().min(0).optional();
/** A judge's model needs to give only a text, so the rest is optional. */
const resultSchema = z.object({
  text: z.string(),
  toolCalls: z.array(z.object({ id: z.string().min(1), name: z.string() })).optional(),
  usage: z.object({ inputTokens: amount, outputTokens: amount, costUsd: amount }).optional(),
  ...thinkingShape,
});

type Response = ProviderResponse & { usage?: Usage | undefined };

/** The adapter that calls `model`. Tropism's own models inside it count their calls, and it counts only the rest. */
export function customAdapter(model: Model, { price }: ModelOptions): ProviderAdapter {
  const name = model.name || "custom";
  /** The most that a call has cost. It is "unknown" until a call has ended, and "unpriced" if none gave a cost. */
  let mostUsd: number | "unknown" | "unpriced" = "unknown";
  const oneAtATime = new Limiter({ concurrency: 1 });

  /** Under a budget, calls wait until one has shown what a call costs. Otherwise any number could start together. */
  async function admit(meter: CallMeter, signal: AbortSignal): Promise<() => void> {
    const free = await oneAtATime.admit(0, signal);
    if (mostUsd !== "unknown") free(0);
    const freeIfHeld = mostUsd === "unknown" ? () => free(0) : () => {};
    const release = await meter.spec.admit?.(signal).catch((error) => {
      freeIfHeld();
      throw error;
    });
    return () => {
      release?.();
      freeIfHeld();
    };
  }

  function metered(meter: CallMeter): CallMeter {
    const { hasBudget, id } = currentStep();
    // A model that calls itself would wait for itself.
    const waits = hasBudget && !price && mostUsd === "unknown" && !id.includes(childId("", `${name}@`));
    const estimateUsd = () => (mostUsd === "unknown" ? SOME_USD : mostUsd === "unpriced" ? undefined : mostUsd);
    return {
      spec: waits ? { ...meter.spec, admit: (signal) => admit(meter, signal) } : meter.spec,
      estimate: price ? meter.estimate : { estimateUsd },
      async measure(step, report, send) {
        const earlierUsage = report.usage;
        const response = await meter.measure(step, report, send);
        const { usage, tokens } = response as Partial<Response>;
        if (price && tokens) return response;
        report.usage = usage ? addUsage(earlierUsage ?? NO_USAGE, usage) : earlierUsage;
        reportResponse(report, response, report.usage ?? UNREPORTED_USAGE);
        const usd = usage ? usage.costUsd : 0;
        if (usd !== undefined) mostUsd = Math.max(usd, typeof mostUsd === "number" ? mostUsd : 0);
        else if (mostUsd === "unknown") mostUsd = "unpriced";
        return response;
      },
    };
  }

  return {
    model: name,
    provider: "custom",
    priceTableId: false,
    custom: { model, metered },
    async send(request, attempt): Promise<Response> {
      const step = currentStep();
      const result = await ask(model, request, attempt);
      const { error } = resultSchema.safeParse(result);
      if (error) throw new InputError(listFaults(`The model "${name}" gave a bad result`, issueLines(error)));
      const { text, value, toolCalls = [], reasoning, extra } = result;
      // The models inside it have sent their own events.
      if (attempt.isStream || !step.innerUsage) attempt.onReasoning?.(reasoning ?? "");
      if (attempt.isStream ? !model.stream : !step.innerUsage) attempt.onText?.(text);
      const usage = ownShare(result.usage, step.innerUsage);
      const { finishReason = toolCalls.length ? "tool_calls" : "stop" } = result;
      return {
        text,
        value,
        toolCalls,
        reasoning,
        extra,
        finishReason,
        model: result.model,
        usage,
        tokens: tokensIn(usage),
      };
    },
  };
}

/** Calls the method that the caller chose, with the caller's request and the defaults that `openModel` was given. */
async function ask(model: Model, request: ProviderRequest, attempt: Attempt): Promise<ModelResult<unknown>> {
  const names = [...Object.keys(samplingShape), "providerOptions"];
  const settings = Object.entries(request).filter(([name, value]) => names.includes(name) && value !== undefined);
  const input: ModelRequest<unknown> = { ...attempt.input, ...Object.fromEntries(settings), signal: attempt.signal };
  // Those of an agent are frozen, and a model may change what it is given.
  input.messages &&= input.messages.map((message) => ({ ...message }));
  input.tools &&= input.tools.map((tool) => ({ ...tool }));
  if (!attempt.isStream || !model.stream) return model.generate(input);
  // Its chunks are passed on here, so the models inside it must not send theirs as events too.
  currentStep().mute();
  const stream = model.stream(input);
  // If the loop throws, nothing else waits for the result.
  Promise.resolve(stream.result).catch(() => {});
  for await (const chunk of stream) {
    attempt.progress();
    attempt.onText?.(chunk);
  }
  return stream.result;
}

/** What a model reports beyond what the steps inside it have counted, or `undefined` if that is nothing. */
function ownShare(reported: Partial<Usage> | undefined, inner: Usage | undefined): Usage | undefined {
  const beyond = (key: keyof Usage) => {
    const value = reported?.[key];
    return value === undefined ? undefined : Math.max(0, value - (inner?.[key] ?? 0));
  };
  const [inputTokens, outputTokens, costUsd] = [beyond("inputTokens"), beyond("outputTokens"), beyond("costUsd")];
  // Sums of the same costs in another order differ in their last digits.
  if (inner && !inputTokens && !outputTokens && (costUsd ?? 0) < 1e-12) return undefined;
  const isReported = inputTokens !== undefined || outputTokens !== undefined;
  return {
    calls: 1,
    inputTokens,
    outputTokens,
    totalTokens: isReported ? (inputTokens ?? 0) + (outputTokens ?? 0) : undefined,
    cachedInputTokens: beyond("cachedInputTokens"),
    reasoningTokens: beyond("reasoningTokens"),
    costUsd,
    unreportedCalls: isReported ? 0 : 1,
    unpricedCalls: costUsd === undefined ? 1 : 0,
  };
}

function tokensIn(usage: Usage | undefined): ProviderResponse["tokens"] {
  if (!usage || usage.unreportedCalls) return undefined;
  const { inputTokens: input = 0, outputTokens: output = 0, cachedInputTokens, reasoningTokens, costUsd } = usage;
  return { input, output, cachedInput: cachedInputTokens, reasoning: reasoningTokens, billedUsd: costUsd };
}
