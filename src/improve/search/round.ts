// One round of GEPA: draw a candidate from the Pareto front, have a model edit it from a few cases that it fails, and
// if the edit does better on those, score it on all the validation cases.

import { count, dollars } from "../../display/figures.js";
import { hashToFraction } from "../../store/index.js";
import { type Candidate, drawFrom, gain, type Outcome, paretoFront } from "./candidates.js";
import type { SearchCase } from "./cases.js";
import { testCostUsd } from "./final-test.js";
import { reflect } from "./reflect.js";
import { idsOf, leaderOf, measure, pointOf, type Search, type SearchNode, type SearchState } from "./state.js";
import { isSpent } from "./trials.js";
import { trimCostUsd } from "./trim.js";

const FAILED_SHOWN = 4;
const PASSED_SHOWN = 2;
/** How many training cases are run at a time, to find some that a candidate fails. */
const CASES_SAMPLED = 8;
/** A case that this many edits of one candidate have not mended is passed over. */
const MAX_READS = 2;
/** A model none of whose first replies can be used is not paid for more. */
const MAX_UNUSABLE = 5;

type State = Readonly<SearchState>;
type Limits = { signal: AbortSignal; keepUsd: number };

export const searchRound: SearchNode = async (search, state, { signal }) => {
  const { split, candidates, rounds } = state;
  const leader = leaderOf(state);
  if ([...leader.outcomes.values()].every(({ score }) => score >= 1)) return { stopped: "solved" };
  if (rounds.length >= search.maxRounds) return { stopped: "rounds" };
  if (rounds.length >= MAX_UNUSABLE && rounds.every(({ fault }) => fault)) return { stopped: "exhausted" };
  const open = candidates.filter((_, at) => hasWork(state, at));
  const front = paretoFront(candidates, idsOf(split.validation));
  const parent = drawFrom(
    new Map([...front].filter(([each]) => open.includes(each))),
    hashToFraction(`parent:${rounds.length}`),
  );
  if (!parent) return { stopped: "exhausted" };

  const keepUsd = testCostUsd(state) + trimCostUsd(state);
  const reflectionUsd = search.trials.reflectionsUsd() / Math.max(1, rounds.length);
  const roundUsd = reflectionUsd + leader.caseCostUsd * (split.validation.length + 2 * CASES_SAMPLED);
  const update: Partial<SearchState> = {};
  try {
    if (search.trials.leftUsd < keepUsd + roundUsd) throw search.trials.spentError();
    await improveOn(search, state, parent, { signal, keepUsd }, update);
    return update;
  } catch (error) {
    if (!isSpent(error)) throw error;
    if (candidates.length > 1 || rounds.length > 1) return { ...update, stopped: "budget" };
    const neededUsd = search.trials.spentUsd + keepUsd + 5 * roundUsd;
    throw search.trials.spentError(`is too small. Five rounds and the final test need about ${dollars(neededUsd)}`);
  }
};

/** Adds what it learns to `update` as it goes, since the budget may end it at any point. */
async function improveOn(
  search: Search,
  state: State,
  parent: Candidate,
  limits: Limits,
  update: Partial<SearchState>,
) {
  const [point, at] = [pointOf(state), state.candidates.indexOf(parent)];
  const run = (text: string, cases: readonly SearchCase[]) => measure(search, point, { text, cases, ...limits });
  const record = (candidate: number, cases: readonly SearchCase[], outcomes: Candidate["outcomes"]) => {
    const results = cases.map(({ id }) => ({ candidate, caseId: id, outcome: outcomes.get(id) }));
    update.training = [...(update.training ?? []), ...results];
  };

  const { failed, unseen } = workOf(state, at);
  const sampled = failed.length < FAILED_SHOWN ? unseen.slice(0, CASES_SAMPLED) : [];
  record(at, sampled, (await run(parent.text, sampled)).outcomes);
  const known = workOf({ ...state, training: [...state.training, ...(update.training ?? [])] }, at);
  const toMend = known.failed.slice(0, FAILED_SHOWN);
  if (!toMend.length) return;

  const batch = [...toMend, ...known.passed.slice(0, PASSED_SHOWN)];
  const cases = batch.map(([each]) => each);
  const report = (what: string) => search.report(`Round ${state.rounds.length + 1}: ${what}.`);
  const edit = await reflect(search.model, { base: point.base, text: parent.text }, batch);
  if ("fault" in edit) {
    update.rounds = [{ parent: at, failed: [], fault: edit.fault }];
    return report(edit.fault);
  }
  update.rounds = [{ parent: at, failed: toMend.map(([{ id }]) => id) }];
  if (edit.text === parent.text) return report("the model found nothing to change");
  if (state.candidates.some(({ text }) => text === edit.text)) return report("the edit has been tried before");

  const { outcomes } = await run(edit.text, cases);
  const before = new Map(batch.map(([{ id }, outcome]) => [id, outcome]));
  if (gain(before, outcomes, idsOf(cases)) <= 0) return report("the edit did not help the cases that it was made for");
  const validated = await run(edit.text, state.split.validation);
  update.candidates = [{ text: edit.text, read: [...new Set([...parent.read, ...idsOf(cases)])], ...validated }];
  record(state.candidates.length, cases, outcomes);
  const passed = [...validated.outcomes.values()].filter((each) => each.passed).length;
  report(`the edit passes ${passed} of ${count(validated.outcomes.size, "validation case")}`);
}

function hasWork(state: State, candidate: number): boolean {
  const { failed, unseen } = workOf(state, candidate);
  return failed.length + unseen.length > 0;
}

/** The training cases by how a candidate does on them. Those that were read least come first, in a new order each round. */
function workOf({ split, training, rounds }: State, candidate: number) {
  const known = new Map(
    training.filter((each) => each.candidate === candidate).map((each) => [each.caseId, each.outcome]),
  );
  const readsOf = (id: string, by = rounds) => by.filter(({ failed }) => failed.includes(id)).length;
  const own = rounds.filter(({ parent }) => parent === candidate);
  const places = new Map(
    split.training.map(({ id }, at) => [id, readsOf(id) + hashToFraction(`${rounds.length}:${at}`)]),
  );
  const cases = split.training.toSorted((a, b) => (places.get(a.id) ?? 0) - (places.get(b.id) ?? 0));
  const measured = cases.flatMap((each): [SearchCase, Outcome][] => {
    const outcome = known.get(each.id);
    return outcome ? [[each, outcome]] : [];
  });
  return {
    unseen: cases.filter(({ id }) => !known.has(id)),
    passed: measured.filter(([, { passed }]) => passed),
    failed: measured.filter(([{ id }, { passed }]) => !passed && readsOf(id, own) < MAX_READS),
  };
}
