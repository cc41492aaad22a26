import pLimit from "p-limit";
import type { Logger } from "pino";
import {
  type EndedRun,
  type FollowUp,
  findRun,
  instructionsIn,
  type RunObserver,
  type RunRecord,
  ratedRewardIn,
  retryOnConflict,
  withoutUndefined,
} from "../journal/index.js";
import type { Store } from "../store/index.js";
import { errorInfo } from "../telemetry/index.js";
import { evidenceIn } from "./sequential-test.js";
import { ROLLOUT_THREAD, removeLogsOf, type StoredVersion, versionName } from "./stored.js";
import { countRun } from "./threads.js";

/** The rated threads of one version. `mean` is their mean reward, from -1 to 1. */
export interface RolloutSide {
  threads: number;
  mean?: number;
}

/** Where a roll-out stands, or stood when it ended. */
export interface Rollout {
  /** The share of new threads that get the candidate. */
  share: number;
  /** The rated threads that got the instructions already in use. */
  current: RolloutSide;
  /** The rated threads that got the proposed instructions. */
  candidate: RolloutSide;
  /** How much likelier the ratings are if the candidate is better than if it is equal. At 40 it goes to all threads. */
  better: number;
  /** The same, if it is worse. At 20 it is withdrawn. */
  worse: number;
}

/** A roll-out that the ratings have ended. It holds no instructions. */
export interface RolloutEnd extends Rollout {
  outcome: "shipped" | "withdrawn";
  proposal: string;
  agent: string;
  version: string;
  tenant?: string | undefined;
}

/** The figures of a stored roll-out. */
export function rolloutFigures({ share, tally }: StoredVersion["rollout"]): Rollout {
  const side = ({ threads, sum }: typeof tally.current) => (threads ? { threads, mean: sum / threads } : { threads });
  return { share, current: side(tally.current), candidate: side(tally.candidate), ...evidenceIn(tally) };
}

const drawsIn = ({ entries }: RunRecord) => instructionsIn(entries).flatMap(({ draws }) => draws);

interface Parts {
  store: Store;
  log: Logger;
  /** Whether a run's error is a budget's refusal. */
  isRefusal(error: unknown): boolean;
  onEnd(end: RolloutEnd): void;
}

/** Gives the ratings and the failures of runs to the roll-outs that they were drawn for. */
export class RolloutMonitor implements RunObserver {
  readonly #parts: Parts;
  /** All counts of a roll-out write one log, so in parallel they would only conflict. */
  readonly #oneAtATime = pLimit(1);
  readonly #pending = new Set<Promise<void>>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  onEnd({ record }: EndedRun): FollowUp | undefined {
    // A resume may have mended a failure, or ended a run that was rated while it was paused.
    const mayCount = record.status === "failed" || record.resumes > 0;
    return mayCount && drawsIn(record).length ? { afterCommit: () => this.count(record) } : undefined;
  }

  /** Counts a run as the store has it now. It never rejects. */
  async count(run: RunRecord): Promise<void> {
    const { store } = this.#parts;
    for (const draw of drawsIn(run)) {
      const countOnce = async () => {
        const record = (await findRun(store, run.runId))?.record;
        return record && countRun(store, draw, record, this.#rewardOf(record));
      };
      const counted = this.#oneAtATime(() => retryOnConflict(countOnce));
      await this.#track(counted.then((moved) => moved && this.#report(moved)));
    }
  }

  /** Resolves when every count so far is stored. */
  async flush(): Promise<void> {
    while (this.#pending.size) await Promise.all(this.#pending);
  }

  /** Nobody rates an answer that never came, so a version that breaks runs would otherwise draw the fewest complaints. */
  #rewardOf({ entries, status, end }: RunRecord): number | undefined {
    return ratedRewardIn(entries) ?? (status === "failed" && !this.#parts.isRefusal(end?.error) ? -1 : undefined);
  }

  #report({ id, agent, tenant, number, status, rollout }: StoredVersion): void {
    const { store, log, onEnd } = this.#parts;
    const version = versionName(agent, number);
    const fields = withoutUndefined({ proposal: id, agent, version, tenant, ...rolloutFigures(rollout) });
    if (status === "rolling-out") return void log.info(fields, "a version of the instructions now gets more threads");
    if (status === "live") log.info(fields, "a version of the instructions did better, and now gets all threads");
    else log.warn(fields, "a version of the instructions did worse, and was withdrawn");
    onEnd({ outcome: status === "live" ? "shipped" : "withdrawn", ...fields });
    void this.#track(removeLogsOf(store, ROLLOUT_THREAD, id));
  }

  #track(work: Promise<void>): Promise<void> {
    const tracked = work
      .catch((error) => this.#parts.log.warn({ error: errorInfo(error) }, "a roll-out could not be updated"))
      .finally(() => this.#pending.delete(tracked));
    this.#pending.add(tracked);
    return tracked;
  }
}
