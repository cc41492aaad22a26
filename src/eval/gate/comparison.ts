/** What an experiment may not go past, whether by chance or not. */
export interface GateLimits {
  /** The lowest share of results that must pass, from 0 to 1. A result passes if it completed with every score above 0. */
  minPassRate?: number | undefined;
  /** The lowest mean score, from -1 to 1: one number for every scorer, or one for each by name. */
  minScore?: number | Record<string, number> | undefined;
  /** How far any scorer's mean may fall below the baseline's. With 0, every fall fails the gate. */
  maxFall?: number | undefined;
  /** How many results may end in an error or a pause. */
  maxFailed?: number | undefined;
  /** The highest mean cost of a run, without its scorers. */
  maxCostUsd?: number | undefined;
  /** How much that cost may exceed the baseline's: 0.2 allows 20% more. */
  maxCostRise?: number | undefined;
  /** The highest 95th percentile of the runs' durations. */
  maxLatencyMs?: number | undefined;
  /** How much that percentile may exceed the baseline's: 0.2 allows 20% more. */
  maxLatencyRise?: number | undefined;
}

/** The figures of one experiment. A run that failed, or a scorer that threw, counts as a score of -1. */
export interface ExperimentFigures {
  /** The share of results that passed. Absent if none was scored and none failed. */
  passRate?: number | undefined;
  /** Each scorer's mean over the cases. */
  scores: Record<string, number>;
  /** Results that ended in an error or a pause. */
  failed: number;
  /** The mean cost of a run. Absent if any run's cost is unknown. */
  costUsd?: number | undefined;
  /** The 95th percentile of the runs' durations. */
  p95Ms?: number | undefined;
}

/** One scorer, over the cases that it scored in both experiments. "(completed)" is 1 for a run that completed, else -1. */
export interface ScoreChange {
  /** The scorer's name. */
  name: string;
  /** How many cases it scored in both experiments. */
  cases: number;
  /** Its mean over those cases in the baseline. */
  before: number;
  /** Its mean over those cases in the experiment. */
  after: number;
  /** How many cases scored lower, and how many higher. */
  worse: number;
  better: number;
  /** How often chance alone gives a change this large, in this direction, in any of the scorers. */
  pValue: number;
}

/** A case whose scores differ from the baseline's. */
export interface CaseChange {
  caseId: string;
  /** The scores that changed, each a mean over the repeats. */
  scores: { name: string; before: number; after: number }[];
  /** What the baseline gave. */
  baselineOutput?: unknown;
}

/** What the gate made of an experiment. */
export interface ExperimentComparison {
  /** False if a CI job should fail. */
  passed: boolean;
  /** Why it did not pass, a sentence for each cause. */
  reasons: string[];
  /** What else a reader should know, such as that the cases are too few to tell. */
  notes: string[];
  /** The baseline's name. Without a baseline only the limits are checked, and the lists below are empty. */
  baseline?: string;
  /** Whether the scores changed beyond chance. "too-few" means that a fall in a tenth of the cases could go unseen. */
  verdict?: "worse" | "better" | "same" | "too-few";
  /** About the smallest share of the cases whose breaking could be told from chance. */
  smallestFall?: number;
  /** The baseline's figures, over the cases that both have. */
  before?: ExperimentFigures;
  /** The figures of the experiment that is being judged. */
  after: ExperimentFigures;
  /** How the mean of each scorer changed. */
  scores: ScoreChange[];
  /** The cases in which any score fell, largest fall first. */
  worse: CaseChange[];
  /** The cases in which a score rose and none fell. */
  better: CaseChange[];
  /** The baseline's cases that the experiment did not run. */
  missing: { caseId: string; input: unknown }[];
}
