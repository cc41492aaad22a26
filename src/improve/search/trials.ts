// Runs the experiments of one search, within its budget. Each is named by what it runs, so a node that is executed
// again after a crash finds the ones that it has paid for.

import { BudgetError } from "../../budget/errors.js";
import { dollars } from "../../display/figures.js";
import { NotFoundError, TropismError } from "../../errors/base.js";
import {
  type CaseResult,
  deleteExperiment,
  type EvaluateOptions,
  type Experiment,
  evaluate,
  getExperiment,
  isPass,
  listExperiments,
  meanScore,
} from "../../eval/index.js";
import { isTransient } from "../../resilience/classify.js";
import type { Runtime } from "../../runtime/index.js";
import type { Outcome, Outcomes } from "./candidates.js";
import { CASE_KINDS, kindOf, type SearchCase } from "./cases.js";

/** What all the experiments of a search share. */
export type TrialSettings = Pick<
  EvaluateOptions,
  "flow" | "task" | "scorers" | "replay" | "context" | "concurrency" | "budget"
> & {
  runtime: Runtime;
};

/** One experiment. `keepUsd` is the part of the budget that it must leave. */
export interface Trial extends Pick<EvaluateOptions, "instructions" | "onInstructions" | "scorers"> {
  label: string;
  cases: readonly SearchCase[];
  signal: AbortSignal;
  keepUsd?: number | undefined;
}

const OUTAGE_CODES = ["MODEL_UNREACHABLE", "MODEL_REFUSED", "MODEL_CUT_OFF", "MODEL_UNREADABLE", "BREAKER_OPEN"];

/** The error of a result that says nothing about its instructions, because a service or the search's judge failed. */
export function outageIn({ error, scores }: CaseResult): string | undefined {
  if (!error) return CASE_KINDS.map((kind) => scores[kind]?.error).find((thrown) => thrown !== undefined);
  const isOutage = error.status !== undefined || isTransient(error) || OUTAGE_CODES.includes(error.code ?? "");
  return isOutage ? error.message : undefined;
}

/** Whether an error says that the search's own budget is spent. */
export const isSpent = (error: unknown): error is BudgetError =>
  error instanceof BudgetError && error.code === "BUDGET_EXCEEDED" && ["experiment", "run"].includes(error.budget);

export class Trials {
  readonly #settings: TrialSettings;
  readonly #runId: string;
  readonly #budgetUsd: number;
  /** What the calls of the search's own run have cost. */
  readonly reflectionsUsd: () => number;
  /** What each experiment has cost, by its label. */
  readonly costs = new Map<string, number>();
  /** Settles when no experiment is at work. A run that is cancelled does not wait for that. */
  idle: Promise<unknown> = Promise.resolve();

  constructor(settings: TrialSettings, runId: string, budgetUsd: number, reflectionsUsd: () => number) {
    this.#settings = settings;
    this.#runId = runId;
    this.#budgetUsd = budgetUsd;
    this.reflectionsUsd = reflectionsUsd;
  }

  get spentUsd(): number {
    return [...this.costs.values()].reduce((sum, costUsd) => sum + costUsd, this.reflectionsUsd());
  }

  get leftUsd(): number {
    return this.#budgetUsd - this.spentUsd;
  }

  nameOf(label: string): string {
    return `${this.#runId}-${label}`;
  }

  /** The error for a budget that does not reach. `why` continues its sentence. */
  spentError(why = "is spent"): BudgetError {
    const details = {
      budget: "experiment" as const,
      limitUsd: this.#budgetUsd,
      spentUsd: this.spentUsd,
      node: undefined,
    };
    return new BudgetError("BUDGET_EXCEEDED", `The budget of ${dollars(this.#budgetUsd)} ${why}.`, details);
  }

  /** Resolves a completed experiment. Rejects if it was stopped, or if most of its cases could not be measured. */
  run(trial: Trial): Promise<Experiment> {
    const experiment = this.#run(trial);
    this.idle = experiment.catch(() => {});
    return experiment;
  }

  async #run({ label, cases, keepUsd = 0, ...options }: Trial): Promise<Experiment> {
    const { runtime } = this.#settings;
    const name = this.nameOf(label);
    const count = (costUsd: number) => void this.costs.set(label, Math.max(costUsd, this.costs.get(label) ?? 0));
    const earlier = await getExperiment(runtime, name).catch((error) => {
      if (!(error instanceof NotFoundError)) throw error;
    });
    if (earlier) count(costOf(earlier));
    // Only the cases that run now are heard by `onInstructions`.
    if (earlier && (options.onInstructions || (earlier.status === "completed" && faultOf(earlier, cases)))) {
      await deleteExperiment(runtime, name);
      this.costs.set(`${label} ${earlier.startedAt}`, this.costs.get(label) ?? 0).delete(label);
    } else if (earlier?.status === "completed") return earlier;

    const totalUsd = this.leftUsd - keepUsd + (this.costs.get(label) ?? 0);
    if (totalUsd <= 0) throw this.spentError();
    // So that deleting any of the search's cases also reaches the runs that were given its candidates.
    const data = cases.map(({ source, ...each }) => ({
      ...each,
      source: { ...source, earlierRuns: [...(source?.earlierRuns ?? []), this.#runId] },
    }));
    const experiment = await evaluate({
      ...{ ...this.#settings, ...options, name, data, budget: { ...this.#settings.budget, totalUsd } },
      onProgress: ({ costUsd }) => count(costUsd),
    });
    count(costOf(experiment));
    options.signal.throwIfAborted();
    const refusal = experiment.results.find(({ status }) => status === "skipped")?.error;
    if (refusal?.code === "BUDGET_EXCEEDED" && refusal.message.includes("totalUsd")) throw this.spentError();
    if (refusal) throw new TropismError(refusal.code ?? "IMPROVE_FAILED", refusal.message);
    const fault = faultOf(experiment, cases);
    if (fault) throw new TropismError("IMPROVE_FAILED", `Too many cases could not be measured: ${fault}`);
    return experiment;
  }
}

const costOf = ({ totals }: Experiment) => totals.costUsd + totals.scoringCostUsd;

/**
 * One or two faults are left out of the figures. Past that, they would decide the search. The bad runs are also counted
 * by themselves: a good run whose answer has not changed needs no judge, so those would hide a judge that always fails.
 */
function faultOf({ results }: Experiment, cases: readonly SearchCase[]): string | undefined {
  const faultIn = (some: readonly CaseResult[]) => {
    const faults = some.flatMap((each) => outageIn(each) ?? []);
    return faults.length > Math.max(2, some.length / 2) ? faults[0] : undefined;
  };
  const bad = new Set(cases.filter((each) => kindOf(each) !== "good").map(({ id }) => id));
  return faultIn(results) ?? faultIn(results.filter(({ caseId }) => bad.has(caseId)));
}

/** What an experiment says of its instructions, case by case. */
export function outcomesOf({ results }: Experiment): Outcomes {
  const outcomes = new Map<string, Outcome>();
  for (const result of results) {
    const score = outageIn(result) === undefined ? meanScore(result) : undefined;
    const reasons = Object.entries(result.scores).flatMap(
      ([name, { reward = 1, reason, error }]) =>
        error ?? (reward > 0 ? [] : (reason ?? `The check "${name}" gave ${reward}.`)),
    );
    const why = result.error?.message ?? (reasons.join("\n") || undefined);
    if (score !== undefined) outcomes.set(result.caseId, { score, passed: isPass(result), output: result.output, why });
  }
  return outcomes;
}

/** Deletes the experiments of a search, but for those that are named. */
export async function deleteTrials(runtime: Runtime, runId: string, kept: readonly string[] = []): Promise<void> {
  const all = await listExperiments(runtime, { limit: Number.MAX_SAFE_INTEGER });
  for (const name of new Set(all.map((each) => each.name))) {
    if (name.startsWith(`${runId}-`) && !kept.includes(name)) await deleteExperiment(runtime, name);
  }
}
