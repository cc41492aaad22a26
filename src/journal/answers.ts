// What the model calls of a traced run answered.

import type { StepEntry } from "./entries.js";
import type { RunRecord } from "./record.js";
import { requestOf } from "./requests.js";
import { isEmbedderStep } from "./step-ids.js";

/** One for each model call, in the order of their ends: its answer, or `undefined` if it gave none or none is stored. */
export function modelAnswersIn(record: RunRecord): unknown[] {
  return record.entries.flatMap((entry) =>
    entry.type === "step" && entry.kind === "model" && !isEmbedderStep(entry.id) ? [answerOf(record, entry)] : [],
  );
}

/** A call that asks for a tool has not answered yet, whatever it says meanwhile. */
function answerOf(record: RunRecord, call: StepEntry): unknown {
  if (call.status !== "completed") return undefined;
  if (call.value) {
    const { text, output, toolCalls } = call.value as { text?: string; output?: unknown; toolCalls?: unknown[] };
    return output ?? (toolCalls?.length ? undefined : text || undefined);
  }
  const parts = requestOf(record, call)?.answer?.parts ?? [];
  if (parts.some(({ type }) => type === "tool_call")) return undefined;
  return parts.find((part) => part.type === "text")?.content;
}
