import { ROOT_CONTEXT } from "@opentelemetry/api";
import pLimit from "p-limit";
import { z } from "zod";
import { messageOf } from "../../errors/base.js";
import { checkOptions, hasMethod } from "../../errors/issues.js";
import { scoredRun, scoreInStep } from "../../feedback/index.js";
import type { AppContext, Reward } from "../../flow/index.js";
import { eachRun, querySchema, type RunQuery } from "../../history/list.js";
import {
  findRun,
  madeContext,
  type RunRecord,
  ratedRewardIn,
  runAttributes,
  summaryOf,
  withoutUndefined,
} from "../../journal/index.js";
import { type CheckedScore, type Estimate, shareInterval } from "../../learning/index.js";
import { functionSchema } from "../../resilience/options.js";
import { internalsOf, type Runtime, type Services } from "../../runtime/index.js";
import { addUsage, NO_USAGE, redact, type Usage, withRunAttributes } from "../../telemetry/index.js";
import { kappaOf, type Verdicts } from "./kappa.js";

/** What `judgeAgreement` takes. */
export interface AgreementOptions extends Pick<RunQuery, "flow" | "tenant" | "tag" | "since" | "until"> {
  /** Scores each run now, without seeing its feedback. Default: the scores that the runs got when they ended. */
  judge?: Reward | undefined;
  /** A score above this means good, and any other means bad. Default: 0. */
  threshold?: number | undefined;
  /** How many of the latest rated runs to look at. Default: 200. */
  limit?: number | undefined;
  /** Stops the work, and the judge's calls. */
  signal?: AbortSignal | undefined;
}

/** A run that people and the judge saw differently. */
export interface Disagreement {
  runId: string;
  /** The start of the main text in its input. */
  preview?: string;
  /** The mean of its ratings, from -1 to 1. */
  rated: number;
  /** The latest comment on the run. */
  comment?: string;
  /** The judge's score. */
  score: number;
  /** Why the judge gave its score. */
  reason?: string;
}

/** How well a judge agrees with people's ratings. */
export interface Agreement {
  /** How many runs have a verdict of both. */
  runs: number;
  /** The share of those on which the verdicts are the same. Absent if there are none. */
  agreement?: Estimate;
  /** Cohen's kappa: 0 is what chance gives, and 1 is perfect. Absent unless people gave both verdicts. */
  kappa?: Estimate;
  /** How many runs got each pair of verdicts. */
  verdicts: Verdicts;
  /** The widest differences come first. */
  disagreements: Disagreement[];
  /** Rated runs whose rating is neutral, that got no score, or on which the judge threw. `error` is the first of those. */
  leftOut: { neutral: number; unscored: number; failed: number; error?: string };
  /** What the judge's calls cost. */
  usage: Usage;
}

/** What came of asking for one run's score. */
interface Judged {
  score?: CheckedScore | undefined;
  failure?: { error: unknown } | undefined;
  usage?: Usage;
}

const CONCURRENCY = 8;

const optionsSchema = querySchema.pick({ flow: true, tenant: true, tag: true, since: true, until: true }).extend({
  judge: functionSchema.optional(),
  threshold: z.number().min(-1).max(1).default(0),
  limit: z.int().min(1).default(200),
  signal: hasMethod("addEventListener", "an AbortSignal"),
});

/**
 * Compares a judge's scores with people's ratings of the same runs. It stores no score, and teaches no policy. If the
 * judge fails and scores no run at all, it rejects with the judge's error.
 *
 * @example
 * const { kappa, disagreements } = await judgeAgreement(runtime, { judge: judgeReward({ model }), flow: "support" });
 */
export async function judgeAgreement(runtime: Runtime, options: AgreementOptions = {}): Promise<Agreement> {
  const { services, calls } = internalsOf("judgeAgreement", runtime);
  const { threshold, limit } = checkOptions("judgeAgreement", optionsSchema, options);
  const { judge, signal, threshold: _threshold, limit: _limit, ...query } = options;
  const runIds = await ratedRuns(runtime, query, limit);

  const leftOut = { neutral: 0, unscored: 0 };
  const errors: unknown[] = [];
  let usage = NO_USAGE;
  async function verdictsOn(runId: string): Promise<Disagreement | undefined> {
    signal?.throwIfAborted();
    const record = (await findRun(services.store.direct, runId))?.record;
    const rated = record && ratedRewardIn(record.entries);
    // The run or its rater has been deleted since the listing.
    if (!record || rated === undefined) return undefined;
    if (rated === 0) return void leftOut.neutral++;
    const judged = judge ? await scoreNow(services, record, judge, signal) : storedScore(record);
    usage = addUsage(usage, judged.usage);
    if (judged.failure) return void errors.push(judged.failure.error);
    if (!judged.score) return void leftOut.unscored++;
    const { reward: score, reason } = judged.score;
    const comment = record.entries.flatMap((entry) => (entry.type === "rating" && entry.comment) || []).at(-1);
    return withoutUndefined({ runId, preview: summaryOf(record).preview, rated, comment, score, reason });
  }
  const all = await calls.track(() => pLimit(CONCURRENCY).map(runIds, verdictsOn));
  signal?.throwIfAborted();
  const pairs = all.filter((pair) => pair !== undefined);
  if (errors.length && !pairs.length) throw errors[0];

  const among = (isRatedGood: boolean, isScoredGood: boolean) =>
    pairs.filter(({ rated, score }) => rated > 0 === isRatedGood && score > threshold === isScoredGood);
  const [tooKind, tooHarsh] = [among(false, true), among(true, false)];
  const [bothGood, bothBad] = [among(true, true).length, among(false, false).length];
  const verdicts = { bothGood, bothBad, onlyJudgeGood: tooKind.length, onlyPeopleGood: tooHarsh.length };
  const gap = ({ rated, score }: Disagreement) => Math.abs(rated - score);
  return withoutUndefined({
    runs: pairs.length,
    agreement: pairs.length ? shareInterval(bothGood + bothBad, pairs.length) : undefined,
    kappa: kappaOf(verdicts),
    verdicts,
    disagreements: [...tooKind, ...tooHarsh].sort((a, b) => gap(b) - gap(a)),
    leftOut: { ...leftOut, failed: errors.length, ...(errors.length > 0 && { error: redact(messageOf(errors[0])) }) },
    usage,
  });
}

async function ratedRuns(runtime: Runtime, query: RunQuery, limit: number): Promise<string[]> {
  const runIds: string[] = [];
  for await (const { runId } of eachRun(runtime, { ...query, rating: "any" })) {
    runIds.push(runId);
    if (runIds.length >= limit) break;
  }
  return runIds;
}

function storedScore({ score }: RunRecord): Judged {
  return { score: score?.reward === undefined ? undefined : { reward: score.reward, reason: score.reason } };
}

async function scoreNow(services: Services, record: RunRecord, judge: Reward, signal?: AbortSignal): Promise<Judged> {
  const { runId, start, entries, status } = record;
  if (status !== "completed" && status !== "failed") return {};
  let context: AppContext | undefined;
  const run = scoredRun(record, () => (context ??= madeContext(services.makeContext, runId, entries)));
  // A judge that saw the rating would agree with it. An expected answer also gives it away, so the run has none.
  delete run.rating;
  delete run.ratedReward;
  // The users did not ask for these calls, so their own budgets do not pay.
  const guards = { budget: services.budgets.outsideRuns(), breakers: services.experimentBreakers };
  let failure: Judged["failure"];
  const { score, steps } = await scoreInStep(guards, record, {
    name: "judge",
    reward: judge,
    run,
    trace: withRunAttributes(ROOT_CONTEXT, runAttributes(start)),
    signal,
    onError(error) {
      failure = { error };
    },
  });
  return { score, failure, usage: steps.reduce((sum, step) => addUsage(sum, step.usage), NO_USAGE) };
}
