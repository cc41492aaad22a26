import { count } from "../../display/figures.js";
import { clip, paragraph, WIDTH } from "../../display/layout.js";
import { isEmbedderStep, type MessagePart, type RunRecord, requestOf, type StepEntry } from "../../journal/index.js";
import type { Answer } from "../../models/index.js";
import { toJson } from "../../text/json.js";
import { oneLine } from "../../text/printable.js";

const LEAD = 13;
/** Without `all`, these are the most that are shown. */
const MAX_MESSAGES = 8;
const MAX_LINES = 12;

const NOT_STORED =
  "Its prompts and answers were not stored. To keep them, give the middleware or runtime.trace the option input, " +
  "or start the application with TROPISM_STORE_REQUESTS=all.";

/**
 * What the model was sent in one call of a run, or with `all` in each call, with its reasoning and its answer. The one
 * call is that which gave the run's `answer`, or else the last.
 */
export function modelCallLines(record: RunRecord, answer: unknown, all: boolean): string[] {
  const calls = record.entries.flatMap((entry) =>
    entry.type === "step" && entry.kind === "model" && !isEmbedderStep(entry.id) ? callOf(record, entry) : [],
  );
  if (!calls.length) return [];
  const stored = calls.filter(({ messages }) => messages.length);
  const main = stored.findLast(({ said }) => said === answer) ?? stored.at(-1);
  const lines = (all ? calls : main ? [main] : []).flatMap(({ id, messages, reasoning, said }) => [
    ...(messages.length ? ["", oneLine(`Sent in ${id}`), ...messageLines(messages, all)] : []),
    ...(messages.length && said ? textLines("answer", said, all) : []),
    ...(all && reasoning ? ["", oneLine(`Reasoning in ${id}`), ...paragraph(reasoning, "  ")] : []),
  ]);
  if (!main) return calls.some(({ isRemoved }) => isRemoved) ? lines : [...lines, "", ...paragraph(NOT_STORED)];
  const others = stored.length - 1;
  return all || !others ? lines : [...lines, "", `--all shows ${count(others, "more model call")}.`];
}

function callOf(record: RunRecord, entry: StepEntry) {
  const { messages = [], answer } = requestOf(record, entry) ?? {};
  const { text = "", toolCalls = [], reasoning } = (entry.value ?? {}) as Partial<Answer>;
  const own = [text, ...toolCalls.map(({ name, input }) => callText(name, input))];
  return {
    id: entry.id,
    isRemoved: entry.request === null,
    messages: messages.map(({ role, parts }) => ({ role, text: partsText(parts) })),
    said: answer ? partsText(answer.parts) : own.filter(Boolean).join("\n"),
    reasoning: reasoning ?? answer?.parts.find((part) => part.type === "reasoning")?.content,
  };
}

const callText = (name: string, input: unknown) => `calls ${name} ${toJson(input)}`;

function partsText(parts: readonly MessagePart[]): string {
  const texts = parts.flatMap((part) => {
    if (part.type === "text") return part.content;
    if (part.type === "tool_call") return callText(part.name, part.arguments);
    if (part.type === "tool_call_response") return part.response;
    return part.type === "attachment" ? `[${part.name ?? part.modality}]` : [];
  });
  return texts.join("\n");
}

/** A long conversation keeps its instructions and its end. */
function messageLines(messages: readonly { role: string; text: string }[], all: boolean): string[] {
  const left = all ? 0 : Math.max(0, messages.length - MAX_MESSAGES);
  return messages.flatMap(({ role, text }, at) => {
    if (at === 0 || at > left) return textLines(role, text, all);
    return at === left ? `  (${count(left, "more message")}; --all shows them)` : [];
  });
}

function textLines(label: string, text: string, all: boolean): string[] {
  // Wrapping is slow, and a prompt can hold a whole document.
  const kept = all ? text : text.slice(0, MAX_LINES * WIDTH);
  const lead = (at: number) => (at ? "" : `  ${clip(label, LEAD - 3)}`).padEnd(LEAD);
  const lines = kept.split("\n").flatMap((line, at) => paragraph(line, lead(at)).map((each) => each.trimEnd()));
  if (all || (lines.length <= MAX_LINES && kept === text)) return lines;
  return [...lines.slice(0, MAX_LINES), `${lead(1)}(--all shows the rest)`];
}
