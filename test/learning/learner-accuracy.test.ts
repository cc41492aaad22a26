import { expect, test } from "vitest";
import { bm25 } from "../../bench/learning/baselines.js";
import { accuracyOf, play, readSet } from "../../bench/learning/labelled-sets.js";
import { createLearner } from "../../src/learning/learner/learner.js";

// The whole sets are slow, so they are left to `npm run bench:learning`.
test.for([
  { name: "banking77", rows: 4000, all: 62, lastFifth: 74 },
  { name: "metatool", rows: 2500, all: 45, lastFifth: 54 },
  { name: "snips", rows: 4000, all: 96, lastFifth: 97.3 },
])("on $rows requests of $name, it beats BM25 from the start and ends above $lastFifth percent", (least, { skip }) => {
  const set = readSet(least.name);
  if (set === undefined) return skip(`../shared/data/${least.name}.jsonl is missing`);
  const rows = set.rows.slice(0, least.rows);
  const learnt = accuracyOf(play(createLearner({ options: set.options, seed: 1 }), { ...set, rows }));
  const searched = accuracyOf(play(bm25(set.options, 1), { ...set, rows: rows.slice(0, 500) }));
  expect(learnt.first500).toBeGreaterThan(searched.first500);
  expect(learnt.all).toBeGreaterThan(least.all);
  expect(learnt.lastFifth).toBeGreaterThan(least.lastFifth);
});
