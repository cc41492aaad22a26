import { expect, test } from "vitest";
import { bm25 } from "../../bench/learning/baselines.js";
import { accuracyOf, play, readSet } from "../../bench/learning/labelled-sets.js";
import { createLearner } from "../../src/learning/learner/learner.js";

test.for([
  { name: "banking77", all: 74, lastFifth: 83 },
  { name: "metatool", all: 64, lastFifth: 73 },
  { name: "snips", all: 97.5, lastFifth: 98 },
])("one pass over $name beats BM25 from the start and ends above $lastFifth percent", (least, { skip }) => {
  const set = readSet(least.name);
  if (set === undefined) return skip(`../shared/data/${least.name}.jsonl is missing`);
  const learnt = accuracyOf(play(createLearner({ options: set.options, seed: 1 }), set));
  const searched = accuracyOf(play(bm25(set.options, 1), { ...set, rows: set.rows.slice(0, 500) }));
  expect(learnt.first500).toBeGreaterThan(searched.first500);
  expect(learnt.all).toBeGreaterThan(least.all);
  expect(learnt.lastFifth).toBeGreaterThan(least.lastFifth);
});
