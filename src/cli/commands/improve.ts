import { Option } from "commander";
import { count, dollars } from "../../display/figures.js";
import { paragraph } from "../../display/layout.js";
import { InputError } from "../../errors/base.js";
import {
  DEFAULT_BUDGET_USD,
  DEFAULT_ROUNDS,
  type ImproveOptions,
  type ImproveResult,
  improve,
  MAX_ROUNDS,
} from "../../improve/index.js";
import type { Command, SharedFlags } from "../command.js";
import { storedOrFile } from "../eval/data-source.js";
import { loadSubject, type ReplayFlags, replayOf } from "../eval/load-subject.js";
import { interruption } from "../interruption.js";
import { budget, collect, pointInTime, wholeNumber } from "../options.js";
import { note, print, printJson } from "../output.js";
import { versionOption } from "../run-filters.js";
import { withRuntime, withStoredRuns } from "../store.js";
import { proposalLines } from "../view/proposal.js";
import { shellWord } from "../view/shell.js";

interface Flags
  extends Omit<SharedFlags, "budget">,
    ReplayFlags,
    Pick<ImproveOptions, "agent" | "name" | "rounds" | "concurrency"> {
  model: string;
  judge?: string | false;
  budget?: { perRunUsd: number } | false;
  data?: string;
  config?: string;
  tag?: string;
  version?: string;
  since?: number;
  until?: number;
  limit?: number;
}

/** `tropism improve`. */
export function define(command: Command): void {
  const notWithData = (option: Option) => option.conflicts("data");
  command
    .argument("<file>", "a flow file, or a module that exports a flow, an agent or a function")
    .requiredOption("--model <name>", "the model that edits the instructions, such as openai/gpt-4o")
    .option("--judge <name>", "the model that scores answers against feedback (default: --model)")
    .option("--no-judge", "score with no model")
    .option(
      "--budget <usd>",
      `the most that the search may cost, in US dollars (default: ${DEFAULT_BUDGET_USD})`,
      budget,
    )
    .option("--no-budget", "set no limit, so that a model with no known price may be called")
    .option(
      "--rounds <count>",
      `how many edits to try at most (default: ${DEFAULT_ROUNDS})`,
      wholeNumber(1, MAX_ROUNDS),
    )
    .option("--agent <name>", "whose instructions to edit, if the flow has several agents")
    .option("--tenant <id>", "learn from this tenant's runs, and propose for this tenant alone")
    .option("--flow <name>", "which flow, if the module exports several; for a function, the name of its runs")
    .addOption(notWithData(new Option("--tag <name>", "only runs with this tag")))
    .addOption(notWithData(versionOption()))
    .addOption(
      notWithData(
        new Option("--since <time>", "only runs since a date, a time, or an age such as 7d").argParser(pointInTime),
      ),
    )
    .addOption(
      notWithData(new Option("--until <time>", "only runs before a date, a time, or an age").argParser(pointInTime)),
    )
    .addOption(
      notWithData(
        new Option("--limit <count>", "how many bad runs to use (default: 200)").argParser(wholeNumber(1, 1000)),
      ),
    )
    .option("--data <data>", "cases in place of rated runs: a file, or the name of a stored data set")
    .option("--name <name>", "the search's name; an unfinished one of this name is continued")
    .option("--config <module>", "a module that exports scorers or replay, if <file> does not")
    .option("--concurrency <count>", "how many cases run at once (default: 8)", wholeNumber(1))
    .option("--safe <name>", "a tool, step or host that a replayed case may call for real; repeatable", collect)
    .addOption(new Option("--no-replay", "ignore the recordings, and run every tool for real").conflicts("safe"))
    .sharedOptions("plugin", "store", "json")
    .action(run);
}

async function run(file: string, { budget: given, ...flags }: Flags): Promise<void> {
  const { model, judge, agent, tenant, name, rounds, concurrency, data, tag, version, since, until, limit } = flags;
  const { flow, task, scorers, replay } = await loadSubject(file, flags, { flowNamesRuns: true });
  const options = { flow, task, scorers, model, judge, agent, tenant, name, rounds, concurrency };
  const totalUsd = given === false ? Number.POSITIVE_INFINITY : given?.perRunUsd;
  const runs = data === undefined ? { flow: task && flags.flow, tag, version, since, until, limit } : undefined;

  let started: string | undefined;
  const onProgress: ImproveOptions["onProgress"] = ({ name, message, costUsd }) => {
    // The name comes first, because it is what continues a search that is killed.
    if (!started) note(`Search "${name}"`);
    started = name;
    note(paragraph(`${message}${costUsd ? ` (${dollars(costUsd)})` : ""}`, "  "));
  };
  const controls = { budget: { totalUsd }, replay: replayOf(flags, replay), signal: interruption(), onProgress };
  const again = (name: string) => `To continue it, run this again with --name ${shellWord(name)}`;
  const result = await (data === undefined ? withStoredRuns : withRuntime)(flags, async (runtime) => {
    const cases = data === undefined ? { runs } : { data: await storedOrFile(runtime, data, tenant) };
    return improve({ ...options, ...controls, ...cases, runtime } as ImproveOptions);
  }).catch((error) => {
    if (started && !(error instanceof InputError)) note(`The search has stopped. ${again(started)}`);
    throw error;
  });
  if (flags.json) printJson(result);
  if (result.status === "unfinished") throw new Error(`${result.reason} ${again(result.name)}`);
  if (!flags.json) print(resultLines(result));
}

function resultLines({ proposal, reason, examples, rounds, costUsd, notes, runId }: ImproveResult): string[] {
  const remarks = notes.flatMap((each) => paragraph(each));
  if (proposal) return [...proposalLines(proposal), ...(remarks.length ? ["", ...remarks] : [])];
  return [
    ...paragraph(`No better instructions were found, so nothing is proposed. ${reason}`),
    ...remarks,
    ...(examples.length ? paragraph(`These runs could help as examples: ${examples.map(shellWord).join(" ")}`) : []),
    `It took ${count(rounds, "round")} and ${dollars(costUsd)}. See its steps with: tropism show ${runId}`,
  ];
}
