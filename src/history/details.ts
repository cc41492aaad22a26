import { type Pause, pausesOf } from "../engine/index.js";
import { type Attribution, attributionsIn, ratingsOfDecision, replacedRatings, usedIn } from "../feedback/index.js";
import { copy, type DecisionContext, type Rating } from "../flow/index.js";
import {
  expectationIn,
  isFromEndUser,
  outcomeIn,
  type RunRecord,
  type RunSummary,
  ratingsIn,
  type Step,
  stepTree,
  summaryOf,
  withoutUndefined,
} from "../journal/index.js";
import { ratedReward } from "../learning/index.js";
import type { Usage } from "../telemetry/index.js";

/** One choice that the learner made in a run. */
export interface Decision {
  id: string;
  /** The name of the policy that chose. */
  policy: string;
  /** What it chose by. */
  context: DecisionContext;
  /** What was chosen, best first. */
  options: string[];
  /** The probability that each of `options` had of being chosen. */
  propensities: number[];
  /** Why the winner won, in a sentence. */
  reason: string;
  /** The best options that were not chosen, with the probability that each had. */
  runnersUp: { option: string; probability: number }[];
  /** Those of the chosen that were marked as used. */
  used?: string[];
  /** It was made without learning, as the run is in the holdout. */
  holdout?: true;
  /** It was made in the run that this one was forked from. */
  inherited?: true;
  /** The reward that people's ratings and corrections now teach for what was chosen. */
  ratedReward?: number;
  /** The current corrections: one for each rater who gave one. */
  corrections?: string[];
}

/** All that the journal says of one run. */
export interface RunDetails extends RunSummary {
  /** What the caller passed as `metadata`. */
  metadata: Record<string, unknown>;
  /** The id of the request that started it. */
  requestId?: string;
  /** The run and the step that this one was forked from. */
  forkOf?: { runId: string; step: string };
  /** The values that forks replaced, each before or after a node step. */
  edits?: { step: string; when: "before" | "after"; state: Record<string, unknown> }[];
  /** The input that it was started with. */
  input: Record<string, unknown>;
  /** The state at the run's latest end or pause. Before either, the state it began with. */
  state: Record<string, unknown>;
  /** The nodes that ran, each with the steps inside it. */
  steps: Step[];
  /** The nodes that each branch led to, by the id of the step that it left. */
  routes: Record<string, string[]>;
  /** The choices that the learner made in it. */
  decisions: Decision[];
  /** For each request that asked for examples: the set, the ids that were shown, nearest first, and any that a trial withheld. */
  examples?: { step: string; name: string; shown: string[]; withheld?: string[] }[];
  /** What it is waiting for, if it is paused. */
  pauses: Pause[];
  /** The questions, approvals and breakpoints that are over, oldest first. `expired` ones got no answer in time. */
  answers: { pause: string; at: number; question?: unknown; value?: unknown; by?: string; expired?: true }[];
  /** Who cancelled it, if they gave a name. */
  cancelledBy?: string;
  /** What the reward calculator said, and what that cost. Without a `reward`, it abstained. */
  score?: { reward?: number; reason?: string; usage?: Usage };
  /** The answer that it should have given: the latest from staff, or else from an end user. */
  expected?: unknown;
  /** The business outcome that it was last given. */
  outcome?: number;
  /** All feedback given, oldest first. `corrections` are by decision id. */
  ratings: {
    at: number;
    rating?: Rating;
    reward?: number;
    outcome?: number;
    comment?: string;
    expected?: unknown;
    step?: string;
    rater?: string;
    /** It came with a feedback token, or was marked as an end user's. */
    endUser?: true;
    corrections?: Record<string, string>;
    /** Its rater has since replaced the rating. For the current corrections, see `decisions`. */
    replaced?: true;
  }[];
}

/** A run in full. */
export function detailsOf(record: RunRecord): RunDetails {
  const { input, state, score, entries, edits } = record;
  const attributions = attributionsIn(entries);
  const replaced = replacedRatings(attributions, ratingsIn(entries));
  return withoutUndefined({
    ...summaryOf(record),
    requestId: record.start.requestId,
    error: copy(record.end?.error),
    ...copy({ input, state, metadata: record.start.metadata ?? {}, forkOf: record.start.forkOf }),
    edits: edits.length ? edits.map(({ id, when, state }) => ({ step: id, when, state: copy(state) })) : undefined,
    steps: stepTree(record),
    routes: Object.fromEntries([...record.routes.values()].map(({ id, to }) => [id, [...to]])),
    decisions: decisionsOf(record, attributions),
    examples: record.examples.size ? examplesOf(record) : undefined,
    pauses: pausesOf(record),
    answers: [...record.answers.values()].flatMap(({ id, at, value, by, due }) => {
      const { kind, question } = record.pauses.get(id) ?? {};
      if (kind === "sleep" || kind === "subflow") return [];
      return withoutUndefined({ pause: id, at, ...copy({ question, value }), by, expired: due });
    }),
    cancelledBy: record.end?.by,
    score: score && withoutUndefined({ reward: score.reward, reason: score.reason, usage: score.usage }),
    expected: expectationIn(entries)?.expected,
    outcome: outcomeIn(entries),
    ratings: entries.flatMap((entry) => {
      if (entry.type !== "rating") return [];
      if ((entry.rating ?? entry.outcome ?? entry.corrections ?? entry.comment ?? entry.expected) === undefined)
        return [];
      const { type: _type, positions: _positions, rule: _rule, corrections, ...rating } = entry;
      return withoutUndefined({
        ...rating,
        endUser: isFromEndUser(entry) || undefined,
        corrections: corrections && Object.fromEntries(corrections),
        replaced: replaced.has(entry) || undefined,
      });
    }),
  });
}

function examplesOf({ examples }: RunRecord): RunDetails["examples"] {
  return [...examples].map(([step, { name, chosen }]) => {
    const shown = chosen.flatMap(({ id, trial }) => (trial === "withheld" ? [] : id));
    const withheld = chosen.flatMap(({ id, trial }) => (trial === "withheld" ? id : []));
    return { step, name, shown, ...(withheld.length > 0 && { withheld }) };
  });
}

function decisionsOf({ entries }: RunRecord, attributions: readonly Attribution[]): Decision[] {
  const [used, ratings] = [usedIn(entries), ratingsIn(entries)];
  return attributions.map((attribution) => {
    const { id, policy, context, options, chosen, propensities, reason, runnersUp, arm, inherited } =
      attribution.decision;
    const verdicts = ratingsOfDecision(attribution, ratings);
    const corrections = verdicts.flatMap(({ correction }) => correction ?? []);
    return withoutUndefined({
      ...{ id, policy, context, options: chosen, propensities, reason, inherited, used: used.get(id) },
      runnersUp: runnersUp.map(([option, probability]) => ({ option, probability })),
      holdout: arm?.name === "holdout" || undefined,
      ratedReward: ratedReward({ options, chosen, propensities, verdicts }),
      corrections: corrections.length ? corrections : undefined,
    });
  });
}
