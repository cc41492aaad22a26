import { RunError, type RunResult } from "../engine/index.js";
import { LocalFeeds } from "../events/feed.js";
import { outcomeOf } from "../events/stream.js";
import { isActive } from "../journal/index.js";
import { isOutage } from "../store/index.js";
import { type RunCaller, type RunTarget, submit } from "./lifecycle.js";
import { Recovery } from "./recovery.js";
import type { RunRequest } from "./requests.js";
import { Runner } from "./runner.js";
import type { RuntimeCore } from "./services.js";

/** Executes the runs that no caller waits for: those of `runtime.start`, and of recovery. Their events go to a feed. */
export class BackgroundRuns {
  readonly feeds = new LocalFeeds();
  readonly recovery: Recovery;
  /** For all runs of this process, since any of them can replace a feed, or sleep and need to be woken. */
  readonly runner: Runner;
  readonly #core: RuntimeCore;

  constructor(core: RuntimeCore) {
    this.#core = core;
    this.recovery = new Recovery(core, (runId) =>
      core.calls.trackRun(runId, undefined, (call) =>
        this.#withFeed(runId, (emit) => submit(core, this.runner, { type: "resume", runId }, { call, emit })),
      ),
    );
    this.runner = new Runner({ ...core, observers: [...core.observers, this.feeds, this.recovery] });
  }

  /** Resolves when this process is done with the run. After `onStarted`, the run's errors go only to its feed. */
  async start(request: RunRequest, caller: RunCaller, onStarted: () => void): Promise<void> {
    const { runner } = this;
    const target: RunTarget<RunResult | undefined> = {
      isQueue: false,
      create: (...args) => runner.create(...args),
      resume: (...args) => runner.resume(...args),
      // This caller wants no outcome, so only a run that was abandoned needs anything done.
      join: async (stored, ...rest) =>
        stored.record.end || isActive(stored.head) ? undefined : runner.join(stored, ...rest),
    };
    let hasStarted = false;
    const started = () => {
      hasStarted = true;
      onStarted();
    };
    await this.#withFeed(
      request.runId,
      (emit) => submit(this.#core, target, request, { ...caller, emit }),
      started,
    ).catch((error) => hasStarted || Promise.reject(error));
  }

  /** The feed opens at the first event, when this process holds the run. Until then another call may be writing it. */
  async #withFeed<Result extends RunResult | undefined>(
    runId: string,
    run: (emit: RunCaller["emit"]) => Promise<Result>,
    onStarted?: () => void,
  ): Promise<Result> {
    let push: ReturnType<LocalFeeds["open"]> | undefined;
    const result = run((event) => {
      if (!push) onStarted?.();
      push ??= this.feeds.open(runId);
      push(event);
    });
    await result.catch(() => {});
    if (!push) return result;
    // A run that had events was executed here, so it has a result.
    const outcome = await outcomeOf(result as Promise<RunResult>);
    push(outcome, true);
    if ("error" in outcome && isInterruptedByOutage(outcome.error)) void this.#resumeAfterOutage(runId);
    return result;
  }

  async #resumeAfterOutage(runId: string): Promise<void> {
    await this.#core.leases.released(runId);
    this.feeds.forget(runId);
    this.recovery.wakeAt(runId, Date.now());
  }
}

function isInterruptedByOutage(error: Error): boolean {
  return error instanceof RunError && error.code === "RUN_INTERRUPTED" && isOutage(error.cause);
}
