// What the report of an experiment says, whatever its format. Nothing here is escaped.

import { briefChat } from "../../display/conversation.js";
import { count, dollars, duration, percent, scoreText } from "../../display/figures.js";
import { toJson } from "../../text/json.js";
import type { CaseResult, Experiment } from "../experiment.js";
import {
  byCase,
  type CaseChange,
  COMPLETED,
  compareExperiments,
  type ExperimentComparison,
  type ExperimentFigures,
  isPass,
  type Repeats,
} from "../gate/index.js";

/** One case, as a report lists it. */
export interface CaseEntry {
  caseId: string;
  /** A label and a text each, such as the input and the output. */
  details: [label: string, text: string][];
}

/** The parts of a report. */
export interface Contents {
  comparison: ExperimentComparison;
  headline: string;
  /** What ran, and what it cost in all. */
  summary: string;
  /** The first row has the headings. */
  figures: string[][];
  /** A case is in one group at most. A "failing" one does not pass, and did not change. */
  groups: { kind: "worse" | "missing" | "better" | "failing"; title: string; cases: CaseEntry[] }[];
}

const VERDICTS = {
  worse: "is worse than",
  better: "is better than",
  same: "shows no change beyond chance from",
  "too-few": "has too few cases to tell it from",
};

/** The contents of an experiment's report. */
export function contentsOf(experiment: Experiment): Contents {
  const comparison = experiment.comparison ?? compareExperiments(undefined, experiment);
  const { name, flow, repeats, totals } = experiment;
  const { passed, baseline, verdict } = comparison;
  const against = passed || verdict === "worse" ? verdict && VERDICTS[verdict] : "did not pass against";
  const outcome = !passed ? "Failed" : experiment.comparison ? "Passed" : "Done";
  const headline = baseline === undefined ? `${outcome}: "${name}"` : `${outcome}: "${name}" ${against} "${baseline}"`;
  const spent = `${dollars(totals.costUsd + totals.scoringCostUsd)}${totals.unpriced ? " + unpriced" : ""}`;
  const size = `${count(totals.cases, "case")}${repeats > 1 ? `, ${repeats} times each` : ""}`;
  const summary = `${flow}: ${size}, ${spent} in all.`;
  return { comparison, headline, summary, figures: figureRows(comparison), groups: groupsOf(experiment, comparison) };
}

function figureRows({ before, after, scores }: ExperimentComparison): string[][] {
  const row = (label: string, key: Exclude<keyof ExperimentFigures, "scores">, show: (value: number) => string) => [
    label,
    ...(before ? [before, after] : [after]).map((side) => (side[key] === undefined ? "unknown" : show(side[key]))),
  ];
  const scoreRows = Object.entries(after.scores).map(([name, mean]) => {
    const paired = scores.find((each) => each.name === name);
    if (!paired) return [name, ...(before ? [""] : []), scoreText(mean)];
    return [name, scoreText(paired.before), scoreText(paired.after), count(paired.worse), count(paired.better)];
  });
  return [
    before ? ["", "Baseline", "Now", "Worse", "Better"] : ["", "Result"],
    row("Pass rate", "passRate", percent),
    ...scoreRows,
    row("Failed runs", "failed", count),
    row("Cost of a run", "costUsd", dollars),
    row("Latency, p95", "p95Ms", duration),
  ];
}

function groupsOf(
  { results }: Experiment,
  { worse, better, missing, baseline }: ExperimentComparison,
): Contents["groups"] {
  const cases = byCase(results);
  const changed = new Set([...worse, ...better].map(({ caseId }) => caseId));
  const entries = (changes: readonly CaseChange[]) =>
    changes.flatMap((change) => {
      const repeats = cases.get(change.caseId);
      return repeats ? entryOf(repeats, change) : [];
    });
  const failing = [...cases].flatMap(([id, repeats]) =>
    changed.has(id) || repeats.every(isPass) ? [] : entryOf(repeats),
  );
  const absent = missing.map(
    ({ caseId, input }): CaseEntry => ({ caseId, details: [["input", textOf(briefChat(input))]] }),
  );
  const groups: Contents["groups"] = [
    { kind: "worse", title: "Worse", cases: entries(worse) },
    { kind: "missing", title: "Missing", cases: absent },
    { kind: "better", title: "Better", cases: entries(better) },
    { kind: "failing", title: baseline === undefined ? "Not passing" : "Also not passing", cases: failing },
  ];
  return groups.filter((group) => group.cases.length);
}

function entryOf(repeats: Repeats, change?: CaseChange): CaseEntry {
  const shown = repeats.find((result) => !isPass(result)) ?? repeats[0];
  const { caseId, input, expected, comment, output, error, status, notes = [], runId } = shown;
  const moves = change?.scores.filter(({ name }) => name !== COMPLETED) ?? [];
  const details: [string, unknown][] = [
    ["input", briefChat(input)],
    ["expected", expected],
    ["comment", comment],
    ["was", change?.baselineOutput],
    ["output", output],
    [status === "paused" ? "paused" : "error", status === "completed" ? undefined : (error?.message ?? status)],
    ...moves.map(({ name, before, after }): [string, string] => [
      "score",
      `${name}: ${scoreText(before)} to ${scoreText(after)}`,
    ]),
    ...reasonsOf(shown, change === undefined).map((reason): [string, string] => ["why", reason]),
    ...notes.map((note): [string, string] => ["note", note]),
    ["run", runId],
  ];
  return {
    caseId,
    details: details.flatMap(([label, value]) => (value === undefined ? [] : [[label, textOf(value)]])),
  };
}

/** What the scorers that did not pass a result said. One that gave no reason is named only `withScore`. */
function reasonsOf({ scores }: CaseResult, withScore: boolean): string[] {
  return Object.entries(scores).flatMap(([name, { reward = 1, reason, error }]) => {
    if (error !== undefined) return `${name} threw: ${error}`;
    if (reward > 0) return [];
    return reason ? `${name}: ${reason}` : withScore ? `${name}: ${scoreText(reward)}` : [];
  });
}

const textOf = (value: unknown) => (typeof value === "string" && value.trim() ? value : toJson(value));

/** The first cases of a group, and a sentence about the rest, if there are more. */
export function firstCases({ kind, cases }: Contents["groups"][number], most: number) {
  // What fails the gate gets most of the room.
  const shown = cases.slice(0, kind === "worse" || kind === "missing" ? most : Math.ceil(most / 4));
  const rest = cases.length - shown.length;
  return { shown, more: rest ? [`And ${count(rest)} more. The JSON and JUnit reports have every case.`] : [] };
}
