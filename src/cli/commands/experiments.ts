import { count, dollars, moment, scoreText } from "../../display/figures.js";
import { clip } from "../../display/layout.js";
import { left, right, table } from "../../display/table.js";
import {
  compareExperiments,
  deleteExperiment,
  type ExperimentQuery,
  type ExperimentSummary,
  getExperiment,
  listExperiments,
  openBaseline,
} from "../../eval/index.js";
import type { Command, SharedFlags } from "../command.js";
import { addGateOptions, checkOutputs, type GateFlags, gateError, limitsOf, writeReports } from "../eval/gate-flags.js";
import { wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";
import { isFirstUse, withStoredRuns } from "../store.js";

const COLUMNS = [...left("NAME", "FLOW", "STATUS", "STARTED"), ...right("CASES", "FAILED", "COST"), ...left("SCORES")];

/** `tropism experiments`. */
export function define(command: Command): void {
  command
    .command("list", { isDefault: true })
    .description("list stored experiments, newest first")
    .option("--flow <name>", "only those of this flow or task")
    .option("--limit <count>", "how many to list", wholeNumber(1), 20)
    .sharedOptions("store", "json")
    .action(list);
  addGateOptions(command.command("show"))
    .description("print an experiment's report, or compare it with a baseline, and run nothing")
    .argument("<name>", "the experiment's name")
    .action(show);
  command
    .command("delete")
    .description("delete an experiment, with its results and its runs")
    .argument("<name>", "the experiment's name")
    .sharedOptions("store", "json")
    .action(async (name: string, flags: SharedFlags) => {
      await withStoredRuns(flags, (runtime) => deleteExperiment(runtime, name));
      if (flags.json) printJson({ name, deleted: true });
      else note(`Deleted "${name}".`);
    });
}

async function list({ store, json, ...query }: SharedFlags & ExperimentQuery): Promise<void> {
  const found = isFirstUse({ store })
    ? []
    : await withStoredRuns({ store }, (runtime) => listExperiments(runtime, query));
  if (json) printJson(found);
  else if (found.length) print(table(COLUMNS, found.map(row)));
  else note("No experiments found. Make one with: tropism eval FILE --data DATA");
}

function row({ name, flow, status, startedAt, totals }: ExperimentSummary): string[] {
  const { cases, failed, paused, costUsd, scoringCostUsd, unpriced, scores } = totals;
  const means = Object.entries(scores).flatMap(([scorer, { mean }]) =>
    mean === undefined ? [] : `${scorer} ${scoreText(mean)}`,
  );
  const cost = dollars(costUsd + scoringCostUsd) + (unpriced ? " + unpriced" : "");
  return [
    name,
    clip(flow, 24),
    status,
    moment(startedAt),
    count(cases),
    count(failed + paused),
    cost,
    clip(means.join(", "), 48),
  ];
}

async function show(name: string, flags: GateFlags): Promise<void> {
  checkOutputs(flags);
  const [experiment, baseline] = await withStoredRuns(flags, async (runtime) => {
    const found = await getExperiment(runtime, name);
    return [found, flags.baseline === undefined ? undefined : await openBaseline(runtime, flags.baseline)] as const;
  });
  const limits = limitsOf(flags);
  const comparison = (baseline || limits) && compareExperiments(baseline, experiment, limits);
  await writeReports({ ...experiment, ...(comparison && { comparison }) }, flags);
  if (comparison && !comparison.passed) throw gateError(experiment);
}
