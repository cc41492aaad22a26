// Adds a thread's unfinished turns (failed, cancelled or paused runs) to the conversation of the current run.

import { isDeepStrictEqual } from "node:util";
import { stepInRun } from "../engine/index.js";
import {
  conversationsIn,
  findRun,
  labels,
  parentId,
  RUN,
  type RunRecord,
  wasRescued,
  wasResumed,
} from "../journal/index.js";
import { eachLog } from "../store/index.js";
import { truncate } from "../tools/result.js";
import { currentFlow } from "./current-flow.js";
import { type AgentMessage, PLACEHOLDERS } from "./history.js";
import { withoutThinking } from "./thinking.js";
import { journalledKind, toolCallsNote, transcriptOf } from "./transcript.js";

/** The conversation of an agent or a pattern that is the run's own flow. */
export const MAIN = "";
const MAX_TURNS_SINCE_STOP = 10;
const MAX_CHARS_SINCE_STOP = 1000;

/** Says that the agents and patterns in the calling node keep their conversation under a key of the state. */
export function keepConversationIn(key: string): void {
  const { run, record, flowId } = currentFlow();
  if (record.start.thread) void run.append({ type: "conversation", id: stepInRun().id, name: `${flowId}:${key}` });
}

/** Registers the calling agent or pattern on its thread, and returns the unfinished turns to add to its `messages`. */
export function syncUnfinishedTurns(messages: readonly AgentMessage[]): AgentMessage[] {
  const { run, record, flowId: id, outerIds } = currentFlow();
  const runs = run.unfinishedRuns;
  if (!runs) return [];
  const joined = conversationsIn(record);
  if (outerIds.some((each) => joined.has(each))) return [];
  const keptAs = id ? joined.get(parentId(id)) : MAIN;
  const name = keptAs ?? id.replace(/#\d+/g, "");
  if (!joined.has(id)) void run.append({ type: "conversation", id, name });

  const isResumed = wasResumed(record);
  const earlier = [...runs.values()].filter(
    (other): other is RunRecord => other !== undefined && (!isResumed || other.start.at < record.start.at),
  );
  // An agent that keeps no history needs only the turns that called tools, so that it does not repeat them.
  const isWanted = (other: RunRecord) => keptAs !== undefined || messages.length > 0 || hasCalls(other, name);
  // A resumed run has an old copy of the thread. A run that is no longer listed may have completed, not been deleted.
  return unfinishedTurnsOf(messages, earlier.filter(isWanted), name, (runId) => !isResumed && !runs.has(runId));
}

/** The turns of unfinished runs that `messages` lack or have in an older form. */
export function unfinishedTurnsOf(
  messages: readonly AgentMessage[],
  runs: readonly RunRecord[],
  name: string,
  isDeleted: (runId: string) => boolean,
): AgentMessage[] {
  const turns = new Map<string, AgentMessage[]>();
  const keptOf = (runId: string) => messages.filter(({ unfinished }) => unfinished === runId);
  // A run that was deleted while it waited will never make its call.
  for (const { unfinished: runId, content } of messages) {
    if (runId === undefined || !isDeleted(runId) || !content.includes(PLACEHOLDERS.waiting)) continue;
    const ended = keptOf(runId).map((each) => ({ ...each, content: withoutWaiting(each.content) }));
    turns.set(runId, ended);
  }
  for (const run of runs) {
    const lost = flowsOf(run, name).filter((id) => run.status !== "completed" || wasRescued(run, id));
    const turn = lost.flatMap((id) => transcriptOf(run, id)).map((message) => ({ ...message, unfinished: run.runId }));
    if (!isDeepStrictEqual(turn, keptOf(run.runId))) turns.set(run.runId, turn);
  }
  return [...turns.values()].flat();
}

/** For a resumed agent: the later turns that called tools while it was stopped, so that it does not repeat them. */
export async function turnsSinceStop(messages: readonly AgentMessage[]): Promise<AgentMessage[]> {
  const { run, record, flowId } = currentFlow();
  const { thread, at } = record.start;
  const name = thread && wasResumed(record) ? conversationsIn(record).get(flowId) : undefined;
  if (!thread || name === undefined) return [];
  const { store } = run;
  const known = new Set([run.runId, ...messages.map(({ unfinished }) => unfinished)]);
  const later: RunRecord[] = [];
  for await (const log of eachLog(store, RUN, { label: labels.thread(thread.id), limit: 20 })) {
    if (log.createdAt < at) break;
    const other = known.has(log.id) ? undefined : (await findRun(store, log.id))?.record;
    if (other && (other.start.thread?.at ?? 0) >= thread.at && hasCalls(other, name)) later.unshift(other);
  }
  // These are neither summarised nor reduced, so they are kept short and plain.
  return later
    .slice(0, MAX_TURNS_SINCE_STOP)
    .flatMap((other) => flowsOf(other, name).flatMap((id) => transcriptOf(other, id)))
    .map((message) => {
      const content = truncate(message.content, MAX_CHARS_SINCE_STOP);
      return message.role === "user" ? { role: "user", content } : { ...withoutThinking(message), content };
    });
}

function flowsOf(record: RunRecord, name: string): string[] {
  const joined = conversationsIn(record);
  return [...record.begins.keys()].filter((id) => journalledKind(record, id) && (id ? joined.get(id) : MAIN) === name);
}

const withoutWaiting = (content: string) =>
  content
    .replaceAll(PLACEHOLDERS.waitingMidway, PLACEHOLDERS.cutOff)
    .replaceAll(PLACEHOLDERS.waiting, PLACEHOLDERS.notRun);

const hasCalls = (record: RunRecord, name: string) => flowsOf(record, name).some((id) => toolCallsNote(record, id));
