// The options and the output that `tropism eval` and `tropism experiments show` share.

import { mkdir, writeFile } from "node:fs/promises";
import { dirname, extname, resolve } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import { InputError, TropismError } from "../../errors/base.js";
import { type Experiment, type ExperimentFormat, formatExperiment, type GateLimits } from "../../eval/index.js";
import { cannotOpen } from "../../text/text-file.js";
import type { Command, SharedFlags } from "../command.js";
import { age, budget, collect, wholeNumber } from "../options.js";
import { print, printJson } from "../output.js";

/** The values of the options that `addGateOptions` adds. */
export interface GateFlags extends SharedFlags, Omit<GateLimits, "maxCostUsd" | "maxLatencyMs"> {
  baseline?: string;
  output?: string[];
  maxCost?: number;
  maxLatency?: number;
}

const FORMATS: Record<string, ExperimentFormat> = {
  ".json": "json",
  ".xml": "junit",
  ".md": "markdown",
  ".txt": "table",
};

/** Adds the options for a baseline, limits and reports. */
export function addGateOptions(command: Command): Command {
  const output = new Option("-o, --output <file>", "also write a report: .json, .xml (JUnit), .md or .txt; repeatable");
  return command
    .option("--baseline <name>", "the stored experiment, or the .json file, to compare with")
    .option("--min-pass-rate <share>", "fail if fewer results pass, such as 90%", share)
    .option("--min-score <score>", "fail if a scorer's mean, from -1 to 1, is lower", decimal)
    .option("--max-fall <score>", "fail if a scorer's mean falls by more, even by chance", decimal)
    .option("--max-failed <count>", "fail if more runs end in an error or a pause", wholeNumber(0))
    .option("--max-cost <usd>", "fail if a run costs more on average", (text) => budget(text).perRunUsd)
    .option("--max-cost-rise <share>", "fail if that cost rises by more, such as 20%", share)
    .option("--max-latency <time>", "fail if the p95 latency is higher, such as 5s", age)
    .option("--max-latency-rise <share>", "fail if that latency rises by more, such as 50%", share)
    .addOption(output.argParser(reportPaths))
    .sharedOptions("store", "json");
}

function decimal(text: string): number {
  if (/^-?(\d+\.?\d*|\.\d+)$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number, such as 0.8.");
}

/** A bare number above 1 is refused, because 20 would allow a rise of 2,000%. */
function share(text: string): number {
  const [, digits, percent] = /^(\d+\.?\d*|\.\d+)(%?)$/.exec(text) ?? [];
  if (digits && (percent || Number(digits) <= 1)) return Number(digits) / (percent ? 100 : 1);
  throw new InvalidArgumentError("Give a percentage such as 20%, or a share of up to 1 such as 0.2.");
}

function reportPaths(path: string, earlier?: readonly string[]): string[] {
  if (formatOf(path)) return collect(path, earlier);
  throw new InvalidArgumentError(`Give a file that ends in ${Object.keys(FORMATS).join(", ")}.`);
}

const formatOf = (path: string) => FORMATS[extname(path).toLowerCase()];

/** The limits that the flags set, or `undefined` if they set none. */
export function limitsOf(flags: GateFlags): GateLimits | undefined {
  const { minPassRate, minScore, maxFall, maxFailed, maxCost, maxCostRise, maxLatency, maxLatencyRise } = flags;
  const scores = { minPassRate, minScore, maxFall, maxFailed };
  const all: GateLimits = { ...scores, maxCostUsd: maxCost, maxCostRise, maxLatencyMs: maxLatency, maxLatencyRise };
  const given = Object.entries(all).filter(([, limit]) => limit !== undefined);
  return given.length ? Object.fromEntries(given) : undefined;
}

/** Throws if a report would overwrite the baseline or another input. */
export function checkOutputs({ output = [], baseline }: GateFlags, ...inputs: (string | undefined)[]): void {
  const read = [baseline, ...inputs].flatMap((path) => (path === undefined ? [] : resolve(path)));
  const clash = output.find((path) => read.includes(resolve(path)));
  if (clash) throw new InputError(`--output would overwrite ${clash}, which this command reads. Name another file.`);
}

/** Prints an experiment, and writes the reports that the flags ask for. */
export async function writeReports(experiment: Experiment, { json, output = [] }: GateFlags): Promise<void> {
  if (json) printJson(experiment);
  else print(formatExperiment(experiment));
  for (const path of output) {
    await mkdir(dirname(path), { recursive: true }).catch(cannotOpen(path));
    await writeFile(path, `${formatExperiment(experiment, formatOf(path))}\n`).catch(cannotOpen(path));
  }
}

/** The error by which the command exits with 1. The report has the reasons. */
export const gateError = ({ name }: Experiment) => new TropismError("GATE_FAILED", `"${name}" did not pass.`);
