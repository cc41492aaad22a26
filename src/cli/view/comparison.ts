import { count, dollars, duration, moment, percent, scoreText } from "../../display/figures.js";
import { clip, paragraph } from "../../display/layout.js";
import { left, right, table } from "../../display/table.js";
import type { ComparedSide, VersionComparison } from "../../reports/compare.js";
import { MIN_VALUES } from "../../reports/moments.js";
import type { Measure } from "../../reports/tally.js";

/** The name and the format of each measure. */
export const MEASURE_VIEWS: Record<Measure, [name: string, format: (value: number) => string]> = {
  thumbsUp: ["thumbs-up", percent],
  rating: ["mean rating", scoreText],
  score: ["mean score", scoreText],
  failures: ["failures", percent],
  costUsd: ["cost", dollars],
  durationMs: ["time", duration],
};

const listed = (items: string[]) => new Intl.ListFormat("en-GB").format(items);

/** What differs between two versions, in a sentence. It is empty if that is not known. */
export function changeSentence({ changed }: VersionComparison): string {
  if (!changed) return "";
  return changed.length ? `The ${listed(changed)} changed.` : "The instructions, models and tools look the same.";
}

/** A comparison as its two sides and a table of their differences. */
export function comparisonLines(comparison: VersionComparison): string[] {
  const { flow, baseline, candidate, measures } = comparison;
  const sideLines = (role: string, { name, runs, from, to, models }: ComparedSide) => [
    ...paragraph(`${name}${models.length ? ` with ${listed(models)}` : ""}`, role),
    `${" ".repeat(role.length)}${count(runs, "run")}, ${moment(from)} to ${moment(to)}`,
  ];
  const shown = Object.entries(measures).filter(([, each]) => each.baseline.count || each.candidate.count);
  const rows = shown.map(([measure, { baseline: before, candidate: after, difference, verdict }]) => {
    const [name, format] = MEASURE_VIEWS[measure as Measure];
    const mean = (value: number | undefined) => (value === undefined ? "unknown" : format(value));
    const signed = (value: number) => `${value < 0 ? "-" : "+"}${format(Math.abs(value))}`;
    const change = difference
      ? [signed(difference.value), `${signed(difference.low)} to ${signed(difference.high)}`]
      : ["", ""];
    return [name, mean(before.mean), mean(after.mean), ...change, verdict.replace("-", " ")];
  });
  const columns = [...left("PER RUN"), ...right("BASELINE", "CANDIDATE", "CHANGE", "95% INTERVAL"), ...left("VERDICT")];
  const rated = [measures.rating.baseline.count, measures.rating.candidate.count].map((runs) => count(runs));
  const notes = [
    `People rated ${rated[0]} of the baseline's runs and ${rated[1]} of the candidate's.`,
    shown.some(([, { verdict }]) => verdict === "too-few") ? `A verdict needs ${MIN_VALUES} values on each side.` : "",
  ];
  return [
    `Flow       ${clip(flow, 68)}`,
    ...sideLines("Baseline   ", baseline),
    ...sideLines("Candidate  ", candidate),
    ...(comparison.changed ? [changeSentence(comparison)] : []),
    "",
    ...table(columns, rows),
    "",
    ...paragraph(notes.join(" ").trim()),
  ];
}
