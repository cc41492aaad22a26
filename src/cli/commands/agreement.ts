import { count, percent, scoreText, spending } from "../../display/figures.js";
import { left, right, table } from "../../display/table.js";
import { InputError } from "../../errors/base.js";
import { type Agreement, judgeAgreement } from "../../eval/index.js";
import type { Reward } from "../../flow/index.js";
import type { Estimate } from "../../learning/index.js";
import { oneLine } from "../../text/printable.js";
import type { Command, SharedFlags } from "../command.js";
import { importFile } from "../flow-module/load.js";
import { interruption } from "../interruption.js";
import { pointInTime, wholeNumber } from "../options.js";
import { print, printJson } from "../output.js";
import { withStoredRuns } from "../store.js";

interface Flags extends SharedFlags {
  tag?: string;
  since?: number;
  until?: number;
  limit?: number;
  threshold?: number;
  top: number;
}

/** `tropism agreement`. */
export function define(command: Command): void {
  command
    .argument("[file]", "a module that exports `judge`, to score the runs anew (default: use their stored scores)")
    .option("--flow <name>", "only runs of this flow")
    .option("--tenant <id>", "only runs of this tenant")
    .option("--tag <name>", "only runs with this tag")
    .option("--since <time>", "runs started at or after a date, a time, or an age such as 7d", pointInTime)
    .option("--until <time>", "runs started before a date, a time, or an age", pointInTime)
    .option("--limit <count>", "how many of the latest rated runs to compare (default: 200)", wholeNumber(1))
    .option("--threshold <score>", "a score above this, from -1 to 1, means good (default: 0)", Number)
    .option("--top <count>", "how many disagreements to show; JSON has all", wholeNumber(0), 10)
    .sharedOptions("store", "json")
    .action(agreement);
}

async function agreement(file: string | undefined, { store, json, top, ...query }: Flags): Promise<void> {
  const judge = file === undefined ? undefined : await judgeIn(file);
  const signal = interruption();
  const result = await withStoredRuns({ store }, (runtime) => judgeAgreement(runtime, { ...query, judge, signal }));
  if (json) printJson(result);
  else print([...summaryLines(result, judge !== undefined), ...disagreementLines(result, top)]);
}

async function judgeIn(file: string): Promise<Reward> {
  const exported = await importFile(file);
  const judge = exported.judge ?? exported.default;
  if (typeof judge === "function") return judge as Reward;
  throw new InputError(`${file} exports no judge. Add: export const judge = judgeReward({ model })`);
}

function summaryLines({ runs, agreement, kappa, verdicts, leftOut, usage }: Agreement, hasJudge: boolean): string[] {
  const reasons = [
    leftOut.neutral && `${count(leftOut.neutral)} with a neutral rating`,
    leftOut.unscored && `${count(leftOut.unscored)} with no score`,
    leftOut.failed && `${count(leftOut.failed)} on which the judge failed (${oneLine(leftOut.error ?? "")})`,
  ].filter(Boolean);
  const notes = [
    ...(reasons.length ? [`Left out: ${reasons.join(", ")}.`] : []),
    ...(usage.calls ? [`Judging took ${spending(usage)}.`] : []),
  ];
  if (!agreement) {
    const fix =
      leftOut.unscored && !hasJudge ? " Give a module that exports a judge, to score the rated runs now." : "";
    return [`No run has both a good or bad rating and a score.${fix}`, ...notes];
  }
  const { bothGood, bothBad, onlyJudgeGood, onlyPeopleGood } = verdicts;
  const rows = [
    ["People: good", count(bothGood), count(onlyPeopleGood)],
    ["People: bad", count(onlyJudgeGood), count(bothBad)],
  ];
  return [
    `The judge agrees with people on ${withInterval(agreement, percent)} of ${count(runs, "run")}.`,
    kappaLine(kappa),
    "",
    ...table([...left(""), ...right("Judge: good", "Judge: bad")], rows),
    ...(notes.length ? ["", ...notes] : []),
  ];
}

function kappaLine(kappa: Estimate | undefined): string {
  if (!kappa) return "The ratings are all good or all bad, so that says little. Collect some of the other kind.";
  const meaning = kappa.low > 0 ? "0 is chance, and 1 is perfect" : "these runs do not show that it beats chance";
  return `Cohen's kappa is ${withInterval(kappa, scoreText)}: ${meaning}.`;
}

const withInterval = ({ value, low, high }: Estimate, shown: (value: number) => string) =>
  `${shown(value)} (95% interval ${shown(low)} to ${shown(high)})`;

function disagreementLines({ disagreements }: Agreement, top: number): string[] {
  const lines = disagreements.slice(0, top).flatMap(({ runId, preview, rated, comment, score, reason }) => {
    const said = (text?: string) => (text ? `: ${oneLine(text)}` : "");
    return [
      "",
      `${oneLine(runId)}${said(preview)}`,
      `  people ${rated > 0 ? "good" : "bad"}${said(comment)}`,
      `  judge ${scoreText(score)}${said(reason)}`,
    ];
  });
  const more = disagreements.length - top;
  return [...lines, ...(more > 0 ? ["", `${count(more)} more differ. --top or --json shows them.`] : [])];
}
