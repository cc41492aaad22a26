import { context, ROOT_CONTEXT } from "@opentelemetry/api";
import pLimit from "p-limit";
import { RunError, type RunResult, resultOf } from "../engine/index.js";
import { ConflictError, NotFoundError } from "../errors/base.js";
import {
  deathsInARow,
  type EndedRun,
  type FollowUp,
  hasDied,
  isActive,
  isolateIfSuspect,
  labels,
  MAX_DEATHS,
  RUN,
  type RunObserver,
  type RunStatus,
  readHead,
  SUSPECT_DEATHS,
  summaryOf,
} from "../journal/index.js";
import { eachLog, isOutage, type LogInfo, StoreError } from "../store/index.js";
import { errorInfo } from "../telemetry/index.js";
import type { RuntimeCore } from "./services.js";
import { loadAfterDeath, setAside } from "./set-aside.js";

/** The outcome of a run that `runtime.recover` resumed. */
export interface Recovered {
  runId: string;
  /** "running" means that it could not be resumed, and `error` says why. */
  status: RunStatus;
  /** Why it failed, or could not be resumed. */
  error?: Error;
}

const CONCURRENCY = 16;
const MAX_TIMER_MS = 2 ** 31 - 1;
const STORE_RETRY_MS = 2000;

/** Resumes the runs that no caller will: those whose process died, and those whose sleep or deadline is over. */
export class Recovery implements RunObserver {
  readonly #core: RuntimeCore;
  readonly #resume: (runId: string) => Promise<RunResult>;
  readonly #timers = new Map<string, NodeJS.Timeout>();

  constructor(core: RuntimeCore, resume: (runId: string) => Promise<RunResult>) {
    this.#core = core;
    this.#resume = resume;
  }

  onEnd({ record }: EndedRun): FollowUp | undefined {
    const wakeAt = record.waiting.length && !record.start.experiment ? summaryOf(record).wakeAt : undefined;
    return wakeAt === undefined ? undefined : { afterCommit: () => this.wakeAt(record.runId, wakeAt) };
  }

  /** Resumes a run at a time, if this process is still running then. The timer does not keep the process alive. */
  wakeAt(runId: string, time: number): void {
    clearTimeout(this.#timers.get(runId));
    if (this.#core.calls.isClosing) return;
    const wake = async () => {
      this.#timers.delete(runId);
      if (Date.now() < time) return this.wakeAt(runId, time);
      const { error } = (await this.#recoverRun(runId)) ?? {};
      if (error instanceof StoreError || error?.cause instanceof StoreError)
        this.wakeAt(runId, Date.now() + STORE_RETRY_MS);
    };
    const delayMs = Math.min(MAX_TIMER_MS, Math.max(0, time - Date.now()));
    // The request that started the run ended long ago, so the run must not wake inside its trace.
    this.#timers.set(runId, setTimeout(context.bind(ROOT_CONTEXT, wake), delayMs).unref());
  }

  /** Resumes the abandoned and the due runs of the known flows, oldest first, and sets timers for those due later. */
  async recover(): Promise<Recovered[]> {
    const recovered: Recovered[] = [];
    const recoverRun = async (runId: string, action?: () => Promise<RunResult>) => {
      const outcome = await this.#recoverRun(runId, action);
      if (outcome) recovered.push(outcome);
    };
    const due: { runId: string; deaths: number }[] = [];
    let hasFoundCause = false;
    for await (const log of this.#dueRuns()) {
      const runId = log.id;
      const stored = hasDied(readHead(log))
        ? await loadAfterDeath(this.#core, log, MAX_DEATHS).catch(rethrowOutage)
        : undefined;
      if (stored instanceof Error) {
        recovered.push({ runId, status: "failed", error: stored });
        continue;
      }
      const deaths = stored ? deathsInARow(stored) : 0;
      if (stored && deaths >= MAX_DEATHS) {
        hasFoundCause = true;
        await recoverRun(runId, () => setAside(this.#core, stored, deaths).then(() => resultOf(stored.record)));
      } else due.push({ runId, deaths });
    }
    due.reverse();

    // Once the run that caused the crashes is known, the runs that only shared its process get another try together.
    const suspectFrom = SUSPECT_DEATHS + Number(hasFoundCause);
    const others = due.filter(({ deaths }) => deaths < suspectFrom);
    await pLimit(CONCURRENCY).map(others, ({ runId }) => recoverRun(runId));
    // The run that most likely causes the crashes goes first.
    const suspects = due.filter(({ deaths }) => deaths >= suspectFrom).sort((a, b) => b.deaths - a.deaths);
    for (const { runId, deaths } of suspects) await isolateIfSuspect(deaths, () => recoverRun(runId));
    return recovered;
  }

  close(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
    this.#timers.clear();
  }

  /** Newest first. */
  async *#dueRuns(): AsyncGenerator<LogInfo> {
    const { names } = this.#core.flows;
    for (const label of [labels.status("running"), labels.timed]) {
      for await (const log of eachLog(this.#core.store, RUN, { label })) {
        const head = readHead(log);
        const { flow, wakeAt = 0, experiment } = head.summary;
        if (experiment || !names.has(flow) || isActive(head)) continue;
        if (wakeAt > Date.now()) this.wakeAt(log.id, wakeAt);
        else yield log;
      }
    }
  }

  async #recoverRun(runId: string, action = this.#resume): Promise<Recovered | undefined> {
    if (this.#core.calls.isClosing) return undefined;
    try {
      const { status, pauses } = await action(runId);
      // If nothing was due after all, the run was not executed, and so `onEnd` has set no timer.
      const soonest = pauses.reduce((time, { wakeAt }) => Math.min(time, wakeAt ?? Infinity), Infinity);
      if (soonest < Infinity) this.wakeAt(runId, soonest);
      return { runId, status };
    } catch (caught) {
      // Another caller has resumed, cancelled or deleted the run.
      if (caught instanceof ConflictError || caught instanceof NotFoundError) return undefined;
      const error = caught as Error;
      const code = error instanceof RunError && error.code;
      if (!code) this.#core.log.error({ runId, error: errorInfo(error) }, "run not resumed");
      const status = code === "RUN_FAILED" ? "failed" : code === "RUN_CANCELLED" ? "cancelled" : "running";
      return { runId, status, error };
    }
  }
}

/** A run that cannot be read must not stop the recovery of the others. Resuming it reports the reason. */
function rethrowOutage(error: unknown): undefined {
  if (isOutage(error)) throw error;
}
