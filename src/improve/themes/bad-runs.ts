// The runs that went badly, and what each says about why.

import { lastUserText } from "../../display/conversation.js";
import { caseOf } from "../../eval/index.js";
import { eachRun, type RunQuery } from "../../history/list.js";
import { findRun, type RunSummary, withoutUndefined } from "../../journal/index.js";
import { expectedResult } from "../../learning/index.js";
import { asText } from "../../prompts/index.js";
import type { Runtime } from "../../runtime/index.js";
import { guardedMessage, requestIn } from "../examples/candidates.js";

const MAX_CHARS = 2000;

/** One of a theme's runs. A text of more than 2,000 characters keeps its start and its end. */
export interface ThemeSample {
  runId: string;
  /** What was asked. */
  request?: string | undefined;
  /** What the run answered. */
  answer?: string | undefined;
  /** Each rater's latest comment, one to a line. */
  comment?: string | undefined;
  /** The answer that a rater says should have been given. */
  expected?: string | undefined;
  /** Why the reward calculator scored it below zero. */
  reason?: string | undefined;
  /** The message of the error that it failed with. */
  error?: string | undefined;
}

export interface BadRun {
  summary: RunSummary;
  sample: ThemeSample;
}

/** The ways of going badly. Each has a limit of its own, so that an outage does not push out what people said. */
const KINDS: { what: string; filter: RunQuery }[] = [
  { what: "were rated bad", filter: { rating: "bad" } },
  { what: "were corrected", filter: { hasExpected: true, rating: "none" } },
  { what: "failed", filter: { status: "failed" } },
  { what: "scored below zero", filter: { status: "completed", rating: "none", maxScore: -Number.MIN_VALUE } },
];

/** The latest `limit` runs of each kind, newest first, and the kinds of which there are more. */
export async function findBadRuns(runtime: Runtime, query: RunQuery, limit: number, signal: AbortSignal | undefined) {
  const found = new Map<string, BadRun>();
  const cutOff: string[] = [];
  for (const { what, filter } of KINDS) {
    let seen = 0;
    for await (const summary of eachRun(runtime, { ...query, ...filter })) {
      signal?.throwIfAborted();
      // A spread subflow is a part of its parent's run, unless it was asked for by name.
      if (summary.parentId !== undefined && query.flow === undefined) continue;
      if (++seen > limit) break;
      const sample = found.has(summary.runId) ? undefined : await sampleOf(runtime, summary);
      if (sample) found.set(summary.runId, { summary, sample });
    }
    if (seen > limit) cutOff.push(what);
  }
  const runs = [...found.values()];
  runs.sort(({ summary: a }, { summary: b }) => b.startedAt - a.startedAt || (a.runId < b.runId ? 1 : -1));
  return { runs, cutOff };
}

async function sampleOf({ store }: Runtime, { runId, status, error }: RunSummary): Promise<ThemeSample | undefined> {
  const run = await findRun(store, runId);
  // It has been deleted since the listing.
  if (!run) return undefined;
  const { input, comment, expected, metadata } = await caseOf(store, run);
  const { reward = 0, reason } = run.record.score ?? {};
  const text = (value: unknown) => asText(value, MAX_CHARS).trim() || undefined;
  return withoutUndefined({
    runId,
    request: text(guardedMessage(run.record) ?? lastUserText(input) ?? requestIn(input)),
    answer: text(metadata?.output),
    comment: text(comment),
    expected: text(expectedResult({ expected }) ?? expected),
    reason: reward < 0 && status !== "failed" ? text(reason) : undefined,
    error: status === "failed" ? text(error?.message) : undefined,
  });
}
