// The first two nodes of a search: which instructions it edits, and how they do now.

import { count } from "../../display/figures.js";
import { InputError, TropismError } from "../../errors/base.js";
import { didYouMean } from "../../errors/suggest.js";
import type { SeenInstructions } from "../../rollouts/index.js";
import { startingPoints } from "../base.js";
import { measure, pointOf, type SearchNode } from "./state.js";

/** Enough to see which parts of a computed prompt vary. */
const CASES_PROBED = 12;

/** Runs a few cases unscored. Only a run shows the instructions of a task, or those that code computes. */
export const findInstructions: SearchNode = async (search, { split }, { signal }) => {
  const seen: SeenInstructions[] = [];
  const all = [...split.validation, ...split.training];
  const cases = all.filter((_, at) => at % Math.ceil(all.length / CASES_PROBED) === 0);
  const onInstructions = (each: SeenInstructions) => void seen.push(each);
  const { results, totals } = await search.trials.run({ label: "probe", cases, scorers: [], signal, onInstructions });
  const points = startingPoints(seen);
  const agents = [...new Set(points.map(({ agent }) => agent))];
  if (!totals.completed && (!agents.length || results.every(({ error }) => error?.code !== "INVALID_OUTPUT"))) {
    throw new TropismError("IMPROVE_FAILED", `No case completed. The first says: ${results[0]?.error?.message}`);
  }
  if (!agents.length) {
    throw new InputError(
      `"${search.subject}" ran no agent and no call under steer, so it has no instructions that a proposal could replace.`,
    );
  }
  const wanted = search.agent ?? (agents.length === 1 ? agents[0] : search.subject);
  const [point, ...variants] = points.filter(({ agent }) => agent === wanted);
  if (!point) {
    const hint =
      search.agent === undefined ? "" : ` None is named "${search.agent}".${didYouMean(search.agent, agents)}`;
    throw new InputError(`These cases reach the agents ${agents.join(", ")}.${hint} Pick one, with agent or --agent.`);
  }
  const note = `"${point.agent}" has ${count(variants.length + 1, "set")} of instructions. The most used one was searched.`;
  return { point, ...(variants.length && { notes: [note] }) };
};

/** Scores the instructions in use on the validation cases. They are the first candidate. */
export const measureBaseline: SearchNode = async (search, state, { signal }) => {
  const point = pointOf(state);
  const measured = await measure(search, point, { text: point.before, cases: state.split.validation, signal });
  const outcomes = [...measured.outcomes.values()];
  if (!outcomes.length)
    throw new InputError("No case got a score. Use a judge, or scorers that need no expected answer.");
  const passed = outcomes.filter((each) => each.passed).length;
  search.report(`The instructions of "${point.agent}" pass ${passed} of ${count(outcomes.length, "validation case")}.`);
  return { candidates: [{ text: point.before, read: [], ...measured }] };
};
