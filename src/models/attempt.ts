import type { StepContext, StepReport } from "../engine/index.js";
import { TimeoutError } from "../resilience/timeout.js";
import { addUsage, NO_USAGE } from "../telemetry/index.js";
import type { Attempt, ProviderAdapter, ProviderRequest } from "./adapter.js";
import { hasAttachments, withAttachmentsLoaded } from "./attachments.js";
import { observeAnswer, observeRequest } from "./content.js";
import { OutputError } from "./errors.js";
import type { CallMeter } from "./metering.js";
import type { AssistantMessage, ModelResult, StreamPart, Thinking } from "./model.js";
import { readToolCalls } from "./output.js";
import type { ThinkTags } from "./think-tags.js";

/** What the journal stores of a call. It has a value only if that may not have come from the text. */
export type Answer = Omit<ModelResult, "value"> & { value?: unknown };

/** The fields of `Thinking` that hold something. */
export function thinkingOf({ reasoning, extra }: Thinking): Thinking {
  return { ...(reasoning && { reasoning }), ...(extra && Object.keys(extra).length > 0 && { extra }) };
}

/** An answer as the next message of its conversation. */
export function messageOf(answer: Answer): AssistantMessage {
  const { text: content, toolCalls } = answer;
  return { role: "assistant", content, ...(toolCalls.length > 0 && { toolCalls }), ...thinkingOf(answer) };
}

interface AttemptOptions extends Pick<Attempt, "input" | "isStream"> {
  adapter: ProviderAdapter;
  request: ProviderRequest;
  meter: CallMeter;
  stallMs: number | undefined;
  thinkTags: ThinkTags;
  onPart: ((part: StreamPart) => void) | undefined;
}

/** Sends a request once, and aborts it if its stream stalls. */
export async function attempt(options: AttemptOptions, step: StepContext, report: StepReport): Promise<Answer> {
  const { adapter, meter, input, isStream, onPart, stallMs = 60_000 } = options;
  const given = options.request.messages;
  // The wait also lets a caller cancel a call that it has just made, before anything is sent.
  const messages = await (given.some(hasAttachments) ? Promise.all(given.map(withAttachmentsLoaded)) : given);
  const request = { ...options.request, messages };
  observeRequest(report, step, adapter, request);
  const stall = () => {
    const message = `The answer of "${adapter.model}" stalled for ${stallMs} ms. Raise its stallMs if that is normal.`;
    step.abort(new TimeoutError(message));
  };
  let stallTimer: NodeJS.Timeout | undefined;
  let sentAt: number | undefined = performance.now();
  const progress = () => {
    if (onPart && sentAt !== undefined && step.isOpen) report.firstChunk?.(performance.now() - sentAt);
    sentAt = undefined;
    if (stallMs === Number.POSITIVE_INFINITY) return;
    stallTimer = stallTimer?.refresh() ?? setTimeout(stall, stallMs);
  };
  const reader = options.thinkTags.reader(request.messages, onPart && ((part) => step.isOpen && onPart(part)));
  const callbacks = { onText: onPart && reader.onText, onReasoning: onPart && reader.onReasoning, progress };
  try {
    const response = reader.finish(
      await meter.measure(step, report, (hooks) => adapter.send(request, { ...hooks, ...callbacks, input, isStream })),
    );
    observeAnswer(report, step, response, "own");
    const { text, value, finishReason, model = adapter.model } = response;
    if (response.fault) {
      throw new OutputError(`The answer of "${model}" cannot be used. ${response.fault}`, text, [response.fault]);
    }
    const usage = { ...addUsage(report.usage ?? NO_USAGE, step.innerUsage) };
    return {
      text,
      toolCalls: readToolCalls(response.toolCalls, request),
      finishReason,
      model,
      usage,
      ...thinkingOf(response),
      ...(value !== undefined && { value }),
    };
  } finally {
    clearTimeout(stallTimer);
  }
}
