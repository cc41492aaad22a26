import { ROOT_CONTEXT } from "@opentelemetry/api";
import type { Account } from "../../budget/account.js";
import { type BudgetError, isRefusal } from "../../budget/errors.js";
import { spentIn } from "../../budget/run-account.js";
import { EXPERIMENT_RESULT } from "../../deletion/copies.js";
import { RunError } from "../../engine/index.js";
import { InputError, NotFoundError } from "../../errors/base.js";
import { briefError } from "../../errors/causes.js";
import { scoredRun, scoreInStep } from "../../feedback/index.js";
import { type AppContext, graphOf, identityOf, type ScoredRun } from "../../flow/index.js";
import {
  findRun,
  labels,
  madeContext,
  RUN,
  type RunRecord,
  runAttributes,
  withoutUndefined,
} from "../../journal/index.js";
import type { CaseInstructions } from "../../rollouts/index.js";
import { type ActiveCase, inCase, type Runtime, type Services } from "../../runtime/index.js";
import { eachLog, ValueError } from "../../store/index.js";
import { errorInfo, withRunAttributes } from "../../telemetry/index.js";
import type { CaseResult } from "../experiment.js";
import { Replay, type ReplayOptions } from "../replay/index.js";
import { outcomeOf } from "./outcome.js";
import type { PromptWatch } from "./prompt-watch.js";
import { isDone, resetSlot, type Slot, saveSlot, scoreKey } from "./result-slots.js";
import type { NamedScorer } from "./scorers.js";
import type { Subject } from "./subject.js";

/** What the cases of one experiment share. */
export interface CaseSettings extends CaseInstructions {
  runtime: Runtime;
  services: Services;
  subject: Subject;
  scorers: readonly NamedScorer[];
  context: AppContext | undefined;
  /** Set if the cases are replayed. */
  replay: ReplayOptions | undefined;
  watch: PromptWatch;
  account: Account | undefined;
  perRunUsd: number | undefined;
  signal: AbortSignal;
}

/** Runs and scores one case once, from wherever an earlier try left it. */
export class CaseRunner {
  /** Set if a budget that all cases share has refused a call. The result is then "skipped". */
  refusal: BudgetError | undefined;
  readonly #settings: CaseSettings;
  readonly #slot: Slot;

  constructor(settings: CaseSettings, slot: Slot) {
    this.#settings = settings;
    this.#slot = slot;
  }

  /** Leaves the result in the slot. Rejects only for a fault that is not the case's, such as an outage of the store. */
  async run(): Promise<void> {
    const { services, runtime, account, watch, instructions, onInstructions } = this.#settings;
    const slot = this.#slot;
    if (!(await services.store.read(EXPERIMENT_RESULT, slot.id))) slot.isDeleted = true;
    if (slot.isDeleted) return;
    const runs = await earlierRuns(services, slot);
    // Its run has been pruned and a scorer still needs it, or its code would start its inner runs a second time.
    const isLost = runs.size
      ? runs.size > 1 && !isOver(runs.get(slot.held.runId))
      : slot.held.result.runId !== undefined;
    if (isLost) {
      resetSlot(slot);
      runs.clear();
      await saveSlot(services.store, slot);
    }
    if (slot.isDeleted) return;

    const { runId } = slot.held;
    const sources = [...slot.sources, labels.from(runId)];
    const onRefusal = (error: BudgetError) => this.#noteRefusal(error);
    const activeCase = { experiment: slot.experiment.name, runId, sources, account, runs, onRefusal };
    const replay = this.#settings.replay && new Replay(slot.case.recording, this.#settings.replay);
    const prompts = new Map<string, string>();
    const onVersion = (name: string) =>
      this.#update({ instructions: [...new Set([...(slot.held.result.instructions ?? []), name])] });
    const run = await inCase({ ...activeCase, replay, prompts, instructions, onInstructions, onVersion }, () =>
      this.#execute(activeCase),
    );
    slot.held.prompts ??= watch.note(slot.held.result.input, prompts, [...runs.values()]);
    if (replay?.notes.size) this.#update({ notes: [...new Set([...(slot.held.result.notes ?? []), ...replay.notes])] });
    // A scorer is not under test, so its calls are real.
    if (run) await inCase({ ...activeCase, caseId: slot.case.id }, () => this.#score(run, activeCase));
    await saveSlot(services.store, slot);
    // The deletion may have come before the run was stored.
    if (slot.isDeleted)
      await runtime.deleteRun(runId).catch((error) => error instanceof NotFoundError || Promise.reject(error));
  }

  /** Resolves the run as its scorers see it, if it has completed. */
  async #execute({ runId, runs }: ActiveCase): Promise<ScoredRun | undefined> {
    const { services, subject, context, signal } = this.#settings;
    const slot = this.#slot;
    try {
      await this.#startOrResume(runId, runs.get(runId));
    } catch (error) {
      const isBadInput = !runs.has(runId) && (error instanceof InputError || error instanceof ValueError);
      if (isBadInput) return void this.#update({ status: "failed", error: briefError(errorInfo(error)) });
      if (!(error instanceof RunError) || error.code === "RUN_INTERRUPTED") throw error;
    }
    const record = runs.get(runId);
    if (!record) return undefined;
    // The runs that began later are those of its scorers, in an earlier try.
    const inner = [...runs.values()].filter((each) => each !== record && each.start.at <= (record.end?.at ?? Infinity));
    let made = context;
    const getContext = () => (made ??= madeContext(services.makeContext, runId, record.entries));
    const run = scoredRun(record, getContext, slot.case.expected);
    subject.unwrap?.(run);
    run.toolCalls = [...run.toolCalls, ...inner.flatMap((each) => scoredRun(each, getContext).toolCalls)];
    this.#update(outcomeOf(record, inner, subject.outputOf(run)));
    slot.held.spentUsd.runs = spentInRuns(runs);

    const isStopped = this.refusal !== undefined || (signal.aborted && !isOver(record));
    if (!isStopped) return record.status === "completed" ? run : undefined;
    // The code caught the refusal, so what it gave is not its real result.
    if (isOver(record)) resetSlot(slot);
    return void this.#skip();
  }

  #startOrResume(runId: string, earlier: RunRecord | undefined): Promise<unknown> | undefined {
    const { runtime, services, subject, context, perRunUsd, signal } = this.#settings;
    const { input, source = {} } = this.#slot.case;
    const options = { context, signal, ...(perRunUsd !== undefined && { budget: { perRunUsd } }) };
    if (!earlier?.end) {
      return runtime.run(subject.flow, subject.inputFor(input), { ...options, ...identityOf(source), runId });
    }
    if (isOver(earlier)) return undefined;
    services.flows.rememberRun(runId, graphOf(subject.flow, "evaluate"));
    return runtime.resume(runId, options);
  }

  async #score(run: ScoredRun, activeCase: ActiveCase): Promise<void> {
    const { runId, runs } = activeCase;
    const { services, scorers, signal } = this.#settings;
    const slot = this.#slot;
    const record = runs.get(runId) as RunRecord;
    const trace = withRunAttributes(ROOT_CONTEXT, runAttributes(record.start));
    const host = {
      budget: services.budgets.outsideRuns(record.start, activeCase),
      breakers: services.experimentBreakers,
    };
    for (const scorer of scorers) {
      const { held } = slot;
      if (Object.hasOwn(held.scoredBy, scorer.name)) continue;
      if (signal.aborted || slot.isDeleted) return this.#skip();
      const before = spentInRuns(runs);
      let error: string | undefined;
      const { score, steps } = await scoreInStep(host, record, {
        ...{ name: scorer.name, trace, signal, reward: scorer.reward, run },
        onError(thrown) {
          error = briefError(errorInfo(thrown)).message;
        },
      });
      const costUsd = spentIn(steps) + spentInRuns(runs) - before;
      held.spentUsd.other += costUsd;
      if (costUsd) this.#update({ scoringCostUsd: (held.result.scoringCostUsd ?? 0) + costUsd });
      if (this.refusal || (signal.aborted && error !== undefined)) return this.#skip();
      this.#update({ scores: { ...held.result.scores, [scorer.name]: withoutUndefined({ ...score, error }) } });
      held.scoredBy = { ...held.scoredBy, [scorer.name]: scoreKey(scorer, slot.case) };
      // A scorer may have been paid for, so its score must outlive a crash during the next one.
      if (!isDone(slot, scorers)) await saveSlot(services.store, slot);
    }
  }

  #noteRefusal(error: BudgetError): void {
    // A run that spends its own budget has failed, as it would in production.
    if (error.budget !== "run") this.refusal ??= error;
  }

  #skip(): void {
    const reason = this.refusal ?? this.#settings.signal.reason;
    this.#update({ status: "skipped", error: briefError(errorInfo(reason)) });
  }

  #update(changes: { [Key in keyof CaseResult]?: CaseResult[Key] | undefined }): void {
    const { held } = this.#slot;
    held.result = withoutUndefined({ ...held.result, ...changes } as CaseResult);
  }
}

/** Whether a run has come to its own end or pause, and was not stopped by a signal, a budget or a crash. */
function isOver(record: RunRecord | undefined): boolean {
  if (!record?.end) return false;
  const { status, final, error } = record.end;
  return status === "cancelled" ? final === true : ![error, ...(error?.causes ?? [])].some(isRefusal);
}

/** The runs that an earlier try made for a slot: the case's own, and those that it started. */
export async function earlierRuns({ store }: Services, { isResumed, held }: Slot): Promise<Map<string, RunRecord>> {
  const own = isResumed ? await findRun(store, held.runId) : undefined;
  const runs = new Map<string, RunRecord>(own && [[held.runId, own.record]]);
  if (!own) return runs;
  for await (const { id } of eachLog(store, RUN, { label: labels.from(held.runId) })) {
    const record = runs.has(id) ? undefined : (await findRun(store, id))?.record;
    if (record && !record.start.forkOf) runs.set(id, record);
  }
  return runs;
}

/** What a budget has counted for some runs. */
export function spentInRuns(runs: ReadonlyMap<string, RunRecord>): number {
  return [...runs.values()].reduce((sum, { entries }) => sum + spentIn(entries), 0);
}
