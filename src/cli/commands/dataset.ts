import { existsSync } from "node:fs";
import { count, moment } from "../../display/figures.js";
import { clip } from "../../display/layout.js";
import { left, right, table } from "../../display/table.js";
import { InputError, NotFoundError } from "../../errors/base.js";
import {
  type Case,
  casesFromRuns,
  dataset,
  isFileName,
  jsonLines,
  listDatasets,
  type RunSelection,
  readCases,
  withIds,
  writeCases,
} from "../../eval/index.js";
import { toJson } from "../../text/json.js";
import { oneLine } from "../../text/printable.js";
import type { Command, SharedFlags } from "../command.js";
import { isDataFile } from "../eval/data-source.js";
import { collect, wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";
import { type RunFilterFlags, withRunFilters } from "../run-filters.js";
import { isFirstUse, withRuntime, withStoredRuns } from "../store.js";

const HELP = `
Last week's thumbs-down, as a file for git:  tropism dataset export cases.jsonl --rating bad --since 7d
One run, into a data set in the store:       tropism dataset add complaints --run RUN`;
const OF_TENANT = ["--tenant <id>", "the tenant whose data set it is"] as const;

/** `tropism dataset`, and its subcommands. */
export function define(command: Command): void {
  command.addHelpText("after", HELP);
  const subcommand = (name: string, summary: string) => command.command(name).description(summary);
  withSelection(subcommand("export", "write cases from runs, or from a stored data set, to a file"))
    .argument("[file]", "a .jsonl, .json, .csv or .tsv file to create (default: JSONL on stdout)")
    .option("--name <name>", "the cases of this stored data set, in place of runs")
    .sharedOptions("store", "json")
    .action(exportCases);
  withSelection(subcommand("add", "add cases from runs, or from a file, to a data set in the store"))
    .argument("<name>", "the data set, which is created if it is new; with --tenant, it is that tenant's")
    .option("--file <path>", "the cases in this file, in place of runs")
    .sharedOptions("store", "json")
    .action(add);
  subcommand("list", "list the data sets in the store")
    .option("--tenant <id>", "only those of this tenant")
    .sharedOptions("store", "json")
    .action(list);
  subcommand("show", "list the cases in a file or a stored data set")
    .argument("<data>", "a file, or the name of a stored data set")
    .option(...OF_TENANT)
    .sharedOptions("store", "json")
    .action(show);
  subcommand("remove", "remove cases from a stored data set")
    .argument("<name>", "from `tropism dataset list`")
    .argument("<ids...>", "from `tropism dataset show`")
    .option(...OF_TENANT)
    .sharedOptions("store", "json")
    .action(remove);
  subcommand("delete", "delete a stored data set with its cases")
    .argument("<name>", "from `tropism dataset list`")
    .option(...OF_TENANT)
    .sharedOptions("store", "json")
    .action(deleteDataset);
}

type SelectionFlags = RunFilterFlags & Pick<SharedFlags, "store" | "json"> & { run?: string[]; limit?: number };

function withSelection(command: Command): Command {
  return withRunFilters(command.option("--run <id>", "this run; repeatable", collect)).option(
    "--limit <count>",
    "only this many runs, the newest (default: all)",
    wholeNumber(1),
  );
}

/** The runs that the flags pick. `instead` is a flag that was given to take the cases from somewhere else. */
function selectionOf({ store: _store, json: _json, run, thread, ...filters }: SelectionFlags, instead?: string) {
  const query: RunSelection = { ...filters, threadId: thread };
  const isFiltered = Object.entries(query).some(([key, value]) => key !== "tenant" && value !== undefined);
  const ways = [instead, run && "--run", isFiltered && "a filter of runs"].filter(Boolean);
  if (ways.length > 1) throw new InputError(`Give ${ways[0]} or ${ways[1]}, and not both.`);
  return { runs: run ?? query, isEverything: !ways.length };
}

const NO_RUNS = "No run that has ended matches, so there are no cases. See the runs with: tropism runs";

async function exportCases(file: string | undefined, { name, ...flags }: SelectionFlags & { name?: string }) {
  const path = file === "-" ? undefined : file;
  if (path !== undefined && existsSync(path)) {
    throw new InputError(`${path} already exists, and was left as it is. Delete it, or choose another name.`);
  }
  const { runs } = selectionOf(flags, name && "--name");
  const cases = await withStoredRuns(flags, (runtime) =>
    name === undefined ? casesFromRuns(runtime, runs) : dataset(runtime, name, { tenant: flags.tenant }).cases(),
  );
  if (!cases.length) throw new NotFoundError(name === undefined ? NO_RUNS : `The data set "${name}" has no cases.`);
  if (path === undefined) {
    print(jsonLines(cases).map((line) => line.trimEnd()));
    return noteUnanswered(cases);
  }
  await writeCases(path, cases);
  if (flags.json) return printJson({ file: path, cases: cases.length });
  print(`Wrote ${summary(cases)} to ${path}.`);
  if (cases.some(({ source }) => source)) {
    note(
      "It holds what users said and what tools returned. Read it before you commit it: deletion cannot reach a file.",
    );
  }
  noteUnanswered(cases);
}

async function add(name: string, { file, ...flags }: SelectionFlags & { file?: string }): Promise<void> {
  const { runs, isEverything } = selectionOf(flags, file && "--file");
  if (isEverything) throw new InputError("Say what to add: --run ID, --file PATH, or a filter such as --rating bad.");
  if (isFileName(name))
    throw new InputError(`"${name}" is a file's name. To write a file, use: tropism dataset export`);
  const cases = file === undefined ? undefined : await readCases(file);
  const ids = await (cases ? withRuntime : withStoredRuns)(flags, async (runtime) => {
    const stored = dataset(runtime, name, { tenant: flags.tenant });
    if (cases) return stored.add(cases);
    const added = await stored.addRuns(runs);
    if (added.length && !flags.json) noteUnanswered(await stored.cases());
    return added;
  });
  if (!ids.length) throw new NotFoundError(NO_RUNS);
  if (flags.json) printJson({ name, ids });
  else print(`Added ${count(ids.length, "case")} to ${name}.`);
}

async function list(flags: SharedFlags): Promise<void> {
  const { tenant } = flags;
  const datasets = isFirstUse(flags) ? [] : await withStoredRuns(flags, (runtime) => listDatasets(runtime, { tenant }));
  if (flags.json) return printJson({ datasets });
  if (!datasets.length) return note("No data sets. Make one with: tropism dataset add NAME --rating bad");
  const rows = datasets.map((each) => [each.name, each.tenant ?? "", moment(each.createdAt), String(each.cases)]);
  print(table([...left("NAME", "TENANT", "CREATED"), ...right("CASES")], rows));
}

async function show(data: string, flags: SharedFlags): Promise<void> {
  const cases = isDataFile(data)
    ? withIds(await readCases(data))
    : await withStoredRuns(flags, (runtime) => dataset(runtime, data, { tenant: flags.tenant }).cases());
  if (flags.json) return printJson({ cases });
  const brief = (value: unknown = "") => clip(oneLine(typeof value === "string" ? value : toJson(value)), 40);
  const rows = cases.map(({ id, input, expected, comment }) => [id, ...[input, expected, comment].map(brief)]);
  if (rows.length) print(table(left("ID", "INPUT", "EXPECTED", "COMMENT"), rows));
  note(`${summary(cases)}.`);
  noteUnanswered(cases);
}

async function remove(name: string, ids: string[], flags: SharedFlags): Promise<void> {
  await withStoredRuns(flags, (runtime) => dataset(runtime, name, { tenant: flags.tenant }).remove(ids));
  if (flags.json) printJson({ name, removed: ids });
  else print(`Removed ${count(new Set(ids).size, "case")} from ${name}.`);
}

async function deleteDataset(name: string, flags: SharedFlags): Promise<void> {
  await withStoredRuns(flags, (runtime) => dataset(runtime, name, { tenant: flags.tenant }).delete());
  if (flags.json) printJson({ name, deleted: true });
  else print(`Deleted ${name}.`);
}

function summary(cases: readonly Case[]): string {
  const answered = cases.filter(({ expected }) => expected !== undefined).length;
  return `${count(cases.length, "case")} (${answered} with an expected answer)`;
}

/** People expect a thumbs-up to make the run's answer the expected one. */
function noteUnanswered(cases: readonly Case[]): void {
  const unanswered = cases.filter(({ expected, source }) => expected === undefined && source?.runId !== undefined);
  if (!unanswered.length) return;
  note([
    `No answer is expected in ${count(unanswered.length, "case")}, so the gate has nothing to match there. A rating, even a good one, sets none.`,
    `Give the words that matter, and make the case again: tropism feedback ${unanswered[0]?.source?.runId} --expected TEXT`,
    'Or let a judge compare with the answers that were rated good: see "Runs that were rated good" in docs/datasets.md.',
  ]);
}
