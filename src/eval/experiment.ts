// An experiment is plain JSON, so it can be stored, kept in git as a baseline, and sent to the studio.

import type { ErrorInfo } from "../errors/base.js";
import type { ExperimentComparison } from "./gate/comparison.js";

/** The version of an experiment's JSON. See docs/storage.md before changing these shapes. */
export const EXPERIMENT_FORMAT = 1;

/** What one scorer made of one result. Without a `reward` it abstained, or, with an `error`, it failed. */
export interface CaseScore {
  /** From -1 to 1, as every reward is. A pass is 1, and a failure is -1. */
  reward?: number;
  /** Why the scorer gave this reward. */
  reason?: string;
  /** The message of the error that the scorer threw. */
  error?: string;
}

/** One run of one case. */
export interface CaseResult {
  /** The case's own id, or else a digest of its input. Experiments are compared by it. */
  caseId: string;
  /** Counts from 0. */
  repeat: number;
  /** The case's input. */
  input: unknown;
  /** The answer that the case says should be given. */
  expected?: unknown;
  /** What someone said about the case. */
  comment?: string;
  /**
   * A "paused" run waits for an answer that nobody gave. A "skipped" case was not finished, because the budget was
   * spent or the experiment was stopped. Only a "completed" one is scored.
   */
  status: "completed" | "failed" | "paused" | "skipped";
  /** What a task returned, an agent's answer, or the state keys that a flow's nodes changed. */
  output?: unknown;
  /** Why it did not complete. */
  error?: ErrorInfo;
  /** By the scorer's name. */
  scores: Record<string, CaseScore>;
  /** What the run cost, without its scorers. Absent if the cost of any of its calls is unknown. */
  costUsd?: number;
  /** What its scorers cost, if they called a model. */
  scoringCostUsd?: number;
  /** The time that the run was at work. Absent if it never started. */
  durationMs?: number;
  /** For `runtime.getRun` and `tropism show`. Absent if it never started. */
  runId?: string;
  /** The stored versions that it got in place of the instructions in code, such as "support@2". */
  instructions?: string[];
  /** What a reader should know about this result, such as a tool call that had no recording. */
  notes?: string[];
}

/** Sums over an experiment's results. */
export interface ExperimentTotals {
  /** How many cases the experiment has. */
  cases: number;
  /** How many results have each status. With repeats, they add up to more than `cases`. */
  completed: number;
  failed: number;
  paused: number;
  skipped: number;
  /** For each scorer: its mean reward over the results that it scored, and how many those are. */
  scores: Record<string, { mean?: number; count: number }>;
  /** The known cost of the runs. */
  costUsd: number;
  /** What the scorers' model calls cost. */
  scoringCostUsd: number;
  /** Results that ran, and whose cost is missing from `costUsd`. */
  unpriced: number;
  /** The median of `durationMs`, over the completed results. */
  p50Ms?: number;
  /** The 95th percentile of the same durations. */
  p95Ms?: number;
}

/** An experiment without its results, as listings show it. */
export interface ExperimentSummary {
  /** The version of the stored format. */
  format: number;
  name: string;
  /** The name of the flow or the task. */
  flow: string;
  /** An "unfinished" one is running, or was stopped early. Running it again under its name continues it. */
  status: "completed" | "unfinished";
  /** Milliseconds since the epoch. */
  startedAt: number;
  /** Milliseconds since the epoch. */
  endedAt?: number;
  /** How many times each case is run. */
  repeats: number;
  /** The scorers' names. */
  scorers: string[];
  totals: ExperimentTotals;
}

/** A flow or a task, run over some cases and scored. */
export interface Experiment extends ExperimentSummary {
  /** One for each case and repeat, in the order of the data. */
  results: CaseResult[];
  /** What the gate made of it, if it was given a baseline or limits. It is not stored. */
  comparison?: ExperimentComparison;
}
