// The parts of a reply, in no protocol's words, and which of them a run's journal holds.

import { unescape as percentDecoded } from "node:querystring";
import { journalledKind, type Round, roundsOf } from "../../agents/index.js";
import type { Pause } from "../../engine/index.js";
import { childId, isInside, nameIn, parentId, type RunRecord } from "../../journal/index.js";
import type { Answer } from "../../models/index.js";
import { digest } from "../../store/index.js";
import { isMapping } from "../../text/json.js";
import type { ApprovalQuestion } from "../../tools/approval.js";
import type { ToolOutcome } from "../../tools/result.js";
import type { ErrorBody } from "../errors.js";

/** A piece of text or reasoning. The pieces of one block have the same `id`, and come one after another. */
export interface TextPart {
  type: "text" | "reasoning";
  id: string;
  text: string;
}

/** An open pause that a person can answer. */
export interface Question extends Pick<Pause, "question" | "schema" | "wakeAt"> {
  /** It names the run too, since a thread can have several that wait. */
  id: string;
  /** For an approval, the call that waits. */
  callId: string | undefined;
  /** The reader has not been told of it before. */
  isNew: boolean;
}

/** The last part of a reply. */
export type EndPart =
  | { type: "end"; status: "completed" | "paused" | "cancelled"; stopped?: unknown; questions: Question[] }
  | { type: "end"; status: "failed"; error: ErrorBody };

/** One part of what a run says to a person. */
export type ReplyPart =
  | TextPart
  /** Calls with the same `round` were made together. */
  | { type: "call"; id: string; round: string; name: string; input: unknown }
  | { type: "result"; id: string; status: "completed" | "failed" | "refused"; output: unknown }
  | { type: "data"; name: string; data: unknown }
  | EndPart;

/** A part, with the step that it is from and the position in the journal at which it was known. */
export interface StoredPart {
  part: ReplyPart;
  step: string;
  position: number;
}

/** The id of a tool call. Providers' own ids can repeat between turns, and front ends merge calls that share one. */
const callIdOf = (runId: string, step: string): string => `call_${digest(`${runId}\n${step}`, 24)}`;

/** Whether a pause asks for the approval of a tool call. */
export const isApproval = ({ id, question }: Pick<Pause, "id" | "question">): boolean =>
  isMapping(question) && question.type === "approval" && nameIn(id) === "approval:";

/** The flow under `id` and those that handed the conversation over to it, if it is the run's own or was handed it. */
export function handoffChain(id: string): string[] | undefined {
  if (!id) return [id];
  const outer = nameIn(parentId(id)) === "handoff" ? handoffChain(parentId(parentId(id))) : undefined;
  return outer && [...outer, id];
}

/**
 * What the agents that speak to the user said and called before their answer. `started` has the calls that are known to
 * run. With `withApprovals`, calls elsewhere are included if they need approval, without their results' values.
 */
export function storedParts(record: RunRecord, started: ReadonlySet<string>, withApprovals: boolean): StoredPart[] {
  const parts: StoredPart[] = [];
  const shown = new Set<string>();
  const approvals = [...record.pauses.values()].filter(isApproval);
  const hasBegun = (step: string) =>
    [started, record.completed, record.unfinished, record.inDoubt].some((steps) => steps.has(step));

  for (const id of record.begins.keys()) {
    const chain = handoffChain(id);
    // Output guards check only the answer, so nothing else of such an agent may be shown.
    const isShown = chain?.every((each) => journalledKind(record, each) === "agent" && !isGuarded(record, each));
    if (!chain || !isShown) continue;
    const hasPlan = chain.some((each) => record.completed.has(childId(each, "plan")));
    for (const round of roundsOf(record, id)) {
      const position = record.positions.get(round.step) ?? 0;
      if (!hasPlan) parts.push(...textsOf(record, round).map((part) => ({ part, step: round.step, position })));
      for (const [step, { name, input = {} }] of round.steps) {
        if (!hasBegun(step)) continue;
        const part = { type: "call", id: callIdOf(record.runId, step), round: round.step, name, input } as const;
        parts.push({ part, step, position }, ...resultOf(record, step, true));
        shown.add(step);
      }
    }
  }
  for (const pause of withApprovals ? approvals : []) {
    const step = parentId(pause.id);
    if (shown.has(step)) continue;
    const { tool: name, input } = pause.question as ApprovalQuestion;
    const position = record.entries.indexOf(pause);
    const round = String(record.entries.findLastIndex(({ type }, at) => type === "resume" && at < position));
    const part = { type: "call", id: callIdOf(record.runId, step), round, name, input } as const;
    parts.push({ part, step, position }, ...resultOf(record, step, false));
  }
  return parts.sort((a, b) => a.position - b.position);
}

function isGuarded({ completed }: RunRecord, id: string): boolean {
  const begun = completed.get(childId(id, "begin"))?.value as { set?: { progress?: { guarded?: true } } } | undefined;
  return begun?.set?.progress?.guarded === true;
}

function textsOf({ completed }: RunRecord, { step, callMessage }: Round): TextPart[] {
  const call = [...completed.values()].findLast(({ id, kind }) => kind === "model" && isInside(id, step));
  const { reasoning = "" } = (call?.value ?? {}) as Partial<Answer>;
  const parts: TextPart[] = [
    { type: "reasoning", id: step, text: reasoning },
    { type: "text", id: step, text: callMessage.content },
  ];
  return parts.filter(({ text }) => text);
}

/** The error of a call is left out, since it can hold addresses and other details that are not for end users. */
function resultOf(record: RunRecord, step: string, withValue: boolean): StoredPart[] {
  const entry = record.completed.get(step);
  if (!entry && record.status !== "failed" && record.status !== "cancelled") return [];
  const { isError = true, value } = (entry?.value ?? {}) as Partial<ToolOutcome>;
  const status = entry?.error?.code === "TOOL_REFUSED" ? "refused" : isError ? "failed" : "completed";
  const output = withValue ? (value ?? null) : null;
  const position = (entry && record.positions.get(step)) ?? record.entries.length;
  return [{ part: { type: "result", id: callIdOf(record.runId, step), status, output }, step, position }];
}

/** The questions that a paused run waits on. Those from before the position `since` are not new. */
export function questionsOf(record: RunRecord, since: number): Question[] {
  const open = record.waiting.filter(({ kind }) => kind === "question");
  return open.map((pause) => ({
    id: `${encodeURIComponent(record.runId)}/${pause.id}`,
    callId: isApproval(pause) ? callIdOf(record.runId, parentId(pause.id)) : undefined,
    isNew: record.entries.indexOf(pause) >= since,
    question: pause.question,
    schema: pause.schema && JSON.parse(pause.schema),
    wakeAt: pause.wakeAt,
  }));
}

/** The run and the pause that the id of a `Question` names. */
export function readQuestionId(id: string): { runId: string; pauseId: string } {
  const [run = "", ...rest] = id.split("/");
  return { runId: percentDecoded(run), pauseId: rest.join("/") };
}

/** What a front end is told of a call that has no result. */
export const NO_RESULT = { failed: "The call failed, or was interrupted.", refused: "The call was refused." };
