import { cost, count, moment, spending } from "../../display/figures.js";
import { clip, paragraph, WIDTH } from "../../display/layout.js";
import type { Theme, ThemeReport, ThemeSample } from "../../improve/index.js";

const INDENT = "   ";
const NO_INPUT =
  "These runs stored no input, so what they were asked is not known. Give the middleware or runtime.trace the option input.";

/** The first `top` themes, each with some of its sample runs. */
export function themeLines(report: ThemeReport, { top = 10, samples = 2 } = {}): string[] {
  const { themes, runs, ungrouped, usage, notes } = report;
  if (!runs)
    return notes.length ? notes : ["None of these runs was rated bad, was corrected, failed or scored below zero."];
  const hasFlows = new Set(themes.map(({ flow }) => flow)).size > 1;
  const shown = themes.flatMap((theme) => theme.samples);
  const isBlind = shown.length > 0 && shown.every(({ request }) => request === undefined);
  const remarks = [
    ...(themes.length > top ? [`This shows the first ${count(top)}. --top or --json shows more.`] : []),
    ...(usage.calls ? [`Finding them took ${spending(usage)}.`] : []),
    ...(isBlind ? [NO_INPUT] : []),
    ...notes,
  ];
  const rest = ungrouped.length ? `, and ${count(ungrouped.length)} in none` : "";
  return [
    themes.length
      ? `${count(runs, "bad run")}: ${count(runs - ungrouped.length)} in ${count(themes.length, "theme")}${rest}`
      : `${count(runs, "bad run")}, and no theme: too few of them are alike.`,
    ...themes.slice(0, top).flatMap((theme, at) => {
      const lines = theme.samples.slice(0, samples).flatMap(sampleLines);
      return ["", clip(`${at + 1}. ${theme.name}`, WIDTH), ...paragraph(factsOf(theme, hasFlows), INDENT), ...lines];
    }),
    ...(remarks.length ? ["", ...remarks.flatMap((each) => paragraph(each))] : []),
  ];
}

function factsOf({ flow, by, people, complaints, runIds, usage, lastAt }: Theme, hasFlows: boolean): string {
  const facts = [
    people === 1 ? "1 person" : `${count(people)} people`,
    `${count(runIds.length, "run")}${hasFlows ? ` of "${flow}"` : ""}`,
    { complaint: `${count(complaints)} saying so`, request: "similar requests", error: "" }[by],
    cost(usage),
    `last ${moment(lastAt)}`,
  ];
  return facts.filter(Boolean).join(", ");
}

function sampleLines({ runId, request, answer, comment, expected, reason, error }: ThemeSample): string[] {
  const parts = { Asked: request, Answered: answer, Comment: comment, Expected: expected, Score: reason, Error: error };
  const lines = Object.entries(parts).flatMap(([title, text]) => {
    const lead = `${INDENT}  ${title.padEnd(10)}`;
    return text === undefined ? [] : lead + clip(text, WIDTH - lead.length);
  });
  return [...paragraph(`Run ${runId}`, INDENT), ...lines];
}
