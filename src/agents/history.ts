import { z } from "zod";
import { InputError } from "../errors/base.js";
import { attachmentsShape, convertedOnce, hasAttachments, type Message, thinkingShape } from "../models/index.js";
import { digest } from "../store/index.js";

/** A message as a conversation keeps it. */
export type AgentMessage = Message & {
  /** When it was added, in milliseconds since the epoch. */
  at?: number | undefined;
  /** The agent that wrote it. */
  agent?: string | undefined;
  /** The id of its run, if that has not completed. When the run completes, its final messages replace this one. */
  unfinished?: string | undefined;
  /** Only in an update: replaces the latest user message, because the input guard of a handoff target blocked it. */
  blocked?: boolean | undefined;
  /** On a question: the ids of the long-term facts that the model was first shown with it. */
  recalled?: string[] | undefined;
  /** On an answer: the parts of earlier messages that this model's provider refused. They are no longer sent to it. */
  reduced?: { model: string; of: Reduction[] } | undefined;
};

const REDUCTIONS = [
  "links",
  "reasoning",
  "all_reasoning",
  "images",
  "files",
  "unanswered",
  "unfinished",
  "structure",
  "text",
] as const;

/** What can be left out of the earlier messages that a model is sent. */
export type Reduction = (typeof REDUCTIONS)[number];

const WAITING = "Not finished: this call waits for a person's approval or answer. Do not call it again.";

/** Placeholder texts for a tool result or a message that is missing or withheld. */
export const PLACEHOLDERS = {
  waiting: WAITING,
  waitingMidway: `${WAITING} It has begun, so a part of it may have taken effect.`,
  cutOff: "This call was interrupted, and may or may not have taken effect. Check that before calling it again.",
  // It either never started, or is idempotent and has no steps.
  notRun: "Not run to its end, because the turn ended first. It is safe to call it again.",
  withheld: "The call was made, and its result cannot be shown.",
  leftOut: "[This message cannot be shown.]",
};

/**
 * The reducer of a conversation. It appends, with two exceptions: a `blocked` message replaces the latest user message,
 * and the messages of an unfinished run replace that run's earlier ones.
 */
export function addMessages(current: readonly AgentMessage[], update: readonly AgentMessage[]): AgentMessage[] {
  if (update[0]?.blocked) {
    const [{ blocked: _blocked, ...replacement }, ...rest] = update as [AgentMessage, ...AgentMessage[]];
    const asked = current.findLastIndex(({ role }) => role === "user");
    return [...current.map((message, i) => (i === asked ? replacement : message)), ...rest];
  }
  if (!update.some(({ unfinished }) => unfinished)) return [...current, ...update];
  const placed = new Set<string | undefined>();
  const kept = current.flatMap((message) => {
    const { unfinished: runId } = message;
    const unfinishedTurns = runId ? update.filter(({ unfinished }) => unfinished === runId) : [];
    if (!unfinishedTurns.length) return message;
    if (placed.has(runId)) return [];
    placed.add(runId);
    return unfinishedTurns;
  });
  return [...kept, ...update.filter(({ unfinished }) => !placed.has(unfinished))];
}

/** The model gets this in place of the first `covers` messages. They stay in the stored conversation. */
export interface Summary {
  text: string;
  covers: number;
  /** A digest of the unfinished turns that it covers. If one of them changes, the summary is out of date. */
  unfinished?: string | undefined;
}

/** What `Summary.unfinished` should be for a summary of the first `covers` messages. */
export function unfinishedDigest(messages: readonly AgentMessage[], covers: number): string | undefined {
  const texts = messages.slice(0, covers).flatMap(({ unfinished, content }) => (unfinished ? content : []));
  return texts.length ? digest(JSON.stringify(texts), 16) : undefined;
}

const kept = {
  content: z.string(),
  at: z.number().optional(),
  agent: z.string().optional(),
  unfinished: z.string().optional(),
  blocked: z.boolean().optional(),
  recalled: z.array(z.string()).optional(),
  reduced: z.object({ model: z.string(), of: z.array(z.enum(REDUCTIONS)) }).optional(),
};
const toolCall = z.looseObject({ id: z.string().min(1), name: z.string().min(1) });

/** Checks an `AgentMessage`. */
export const messageSchema = z.discriminatedUnion("role", [
  z.strictObject({ role: z.literal("system"), ...kept }),
  z.strictObject({ role: z.literal("user"), ...kept, ...attachmentsShape }),
  z.strictObject({ role: z.literal("assistant"), ...kept, toolCalls: z.array(toolCall).optional(), ...thinkingShape }),
  z.strictObject({ role: z.literal("tool"), ...kept, toolCallId: z.string().min(1) }),
]);

/** Throws if a tool call is not followed by its results. Providers would refuse every later request on the thread. */
export function checkPairs(messages: readonly Message[]): void {
  const open = new Set<string>();
  const expectNoneOpen = (before: number) => {
    if (!open.size) return;
    const ids = [...open].map((id) => `"${id}"`).join(", ");
    throw new InputError(`messages[${before}]: expected the result of the tool call ${ids}. Add it, or drop the call.`);
  };
  for (const [i, message] of messages.entries()) {
    if (message.role !== "tool") {
      expectNoneOpen(i);
      if (message.role === "assistant") for (const { id } of message.toolCalls ?? []) open.add(id);
    } else if (!open.delete(message.toolCallId)) {
      throw new InputError(`messages[${i}]: no call "${message.toolCallId}" comes just before it. Drop this result.`);
    }
  }
  expectNoneOpen(messages.length);
}

/**
 * The messages to send to a model. The one at index `asked` is being answered, so it is sent even if summarised.
 * `expand` gives what to send in a message's place.
 */
export function messagesToSend(
  messages: readonly AgentMessage[],
  summary: Summary | undefined,
  asked: number,
  expand?: (message: Message, index: number) => Message[],
): Message[] {
  let from = summary?.covers ?? 0;
  // Never start with a tool result. `covers` can be off if another run changed the thread in the meantime.
  while (messages[from]?.role === "tool") from--;
  const shown: Message[] = [];
  messages.forEach((message, i) => {
    if (i < from && i !== asked && message.role !== "system") return;
    // Some providers refuse an empty answer in a history, even their own.
    if (message.role === "assistant" && !message.content && !message.toolCalls?.length) return;
    if (expand) shown.push(...expand(sentForm(message), i));
    else shown.push(sentForm(message));
  });
  if (!summary) return shown;
  // Not a system message: it is made from user and tool text, which must not gain that authority.
  const recap: Message = { role: "user", content: `A summary of the conversation so far:\n\n${summary.text}` };
  const first = shown.findIndex(({ role }) => role !== "system");
  return shown.toSpliced(Math.max(0, first), 0, recap);
}

/** A message without the fields that only a conversation keeps. One from a state is frozen, so it is converted once. */
const sentForm = convertedOnce<AgentMessage, Message>(
  ({ at: _at, agent: _agent, unfinished: _run, reduced: _reduced, recalled: _ids, ...sent }) => sent,
  // Bytes cannot be frozen, and an attachment is too large to keep a second time.
  (message) => !hasAttachments(message),
);

/** A message as plain text, including its tool calls. */
export function textOf(message: Message): string {
  const calls = message.role === "assistant" ? (message.toolCalls ?? []) : [];
  const lines = calls.map(({ name, input, malformed }) => `${name}(${malformed ?? JSON.stringify(input)})`);
  return [message.content, ...lines].filter(Boolean).join("\n");
}
