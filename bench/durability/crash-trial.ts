import { createHash } from "node:crypto";
import { findRun } from "../../src/journal/load.js";
import { openStore } from "../../src/store/open.js";
import { checkRun, type Life, type Outcome, type Violation } from "./crash-check.js";
import { type Moment, type Report, Workers } from "./crash-process.js";

/** What happened on one store. */
export interface Tally {
  runs: number;
  /** Kills that left a run begun and not ended. */
  midRun: number;
  /** Of those, the ones that hit a process that was resuming, and the ones that hit a commit under way. */
  inResume: number;
  inCommit: number;
  /** Kills before a run's first commit or after its end. Their runs are checked all the same. */
  missed: number;
  /** Steps that were in flight at a kill, and so ran again. */
  redone: number;
  violations: (Violation & { runId: string })[];
}

const MOST_KILLS_PER_RUN = 6;

interface TrialOptions {
  kills?: number;
  seed?: number;
  lossy?: boolean;
  /** Workers that serve several trials, and that the caller stops. */
  shared?: Workers;
}

/** Runs the flow once in peace, and then over and over until `kills` kills have landed in mid-run. */
export async function crashTrial(
  url: string,
  { kills = 200, seed = 1, lossy = false, shared }: TrialOptions = {},
): Promise<Tally> {
  const tally: Tally = { runs: 0, midRun: 0, inResume: 0, inCommit: 0, missed: 0, redone: 0, violations: [] };
  const store = openStore(url);
  const workers = shared ?? new Workers();
  let draws = 0;
  const random = () => createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;

  async function live(runId: string, job: { resume: boolean; lossy: boolean }, moment?: Moment) {
    const { reports, killed } = await workers.perform({ url, runId, ...job }, moment);
    const record = (await findRun(store, runId))?.record;
    const outcome: Outcome = { status: record?.status, state: record?.state, modelCalls: record?.usage.calls };
    return { reports, killed, outcome, journalled: [...(record?.completed.keys() ?? [])] };
  }

  try {
    const calm = await live("undisturbed", { resume: false, lossy: false });
    const [fault] = checkRun([calm], calm.outcome, { ...calm.outcome, status: "completed" }).violations;
    if (fault) throw new Error(`The undisturbed run is wrong: ${fault.detail}`);

    while (tally.midRun < kills) {
      if (tally.missed > 20 + kills * 5) throw new Error("The kills keep missing their runs. Try a quieter machine.");
      const runId = `run-${++tally.runs}`;
      const lives: Life[] = [];
      let last: typeof calm | undefined;
      let left = 2 + Math.floor(random() * (MOST_KILLS_PER_RUN - 1));
      do {
        const resume = last?.outcome.status !== undefined;
        const ahead = calm.reports.length * (1 - (last?.journalled.length ?? 0) / calm.journalled.length);
        // Taking a run over is brief and delicate, so it gets more than its share of kills.
        const span = resume && random() < 0.2 ? 3 : ahead / Math.max(1, left / 2);
        const moment = { reports: 1 + Math.floor(random() * span), delayMs: random() ** 2 * 2 };
        last = await live(runId, { resume, lossy }, left-- > 0 && tally.midRun < kills ? moment : undefined);
        lives.push(last);
        if (last.killed && last.outcome.status === "running") {
          tally.midRun++;
          tally.inResume += Number(resume);
          tally.inCommit += Number(countOf(last.reports, "committing") > countOf(last.reports, "committed"));
        } else if (last.killed) tally.missed++;
      } while (last.killed);
      const { violations, redone } = checkRun(lives, last.outcome, calm.outcome);
      tally.redone += redone;
      tally.violations.push(...violations.map((violation) => ({ runId, ...violation })));
    }
    return tally;
  } finally {
    if (!shared) await workers.stop();
    await store.close();
  }
}

function countOf(reports: readonly Report[], type: Report["type"]): number {
  return reports.filter((report) => report.type === type).length;
}
