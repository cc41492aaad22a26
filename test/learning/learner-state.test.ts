import { describe, expect, test } from "vitest";
import { createLearner } from "../../src/learning/learner/learner.js";
import type { Learner, Lesson } from "../../src/learning/learner/types.js";
import { BLANK, requests, shareOf, simulate, thumbs } from "./simulation.js";

const same = (first: Learner, second: Learner) => Buffer.compare(first.snapshot(), second.snapshot()) === 0;

function taught(lessons: readonly Lesson[]): Learner {
  const learner = createLearner({ options: BLANK, seed: 1 });
  for (const lesson of lessons) learner.learn(lesson);
  return learner;
}

test("the same log gives the same knowledge, whatever the seed, choices and restarts in between", () => {
  // The log mixes ratings with automatic scores, and reverses the rewards midway.
  const { lessons } = simulate(createLearner({ options: BLANK, seed: 1 }), 900, requests(1), (right, round) => ({
    ...thumbs(right === round < 600),
    automatic: round % 3 === 0,
  }));
  const sets = [BLANK, { b: "crash", a: "" }, { ...BLANK, d: "late", e: "", f: "", g: "", h: "" }];
  const steady = createLearner({ options: BLANK, seed: 2 });
  let restless = createLearner({ options: { other: "" } });
  lessons.forEach((lesson, at) => {
    const options = sets[at % 7] ?? BLANK;
    if (at % 97 === 0) restless = createLearner({ options, snapshot: restless.snapshot() });
    restless.choose(lesson.context, { k: 2 });
    for (const learner of [steady, restless]) {
      learner.setOptions(options);
      if (learner === restless && at % 2 === 0) learner.choose(lesson.context);
      learner.learn(lesson);
      const earlier = lessons[at - 5];
      if (earlier && at % 11 === 0) learner.forget(earlier);
    }
  });
  expect(same(steady, restless)).toBe(true);
});

test("a restored learner makes the same choices with the same propensities", () => {
  const original = taught(simulate(taught([]), 300, requests(1)).lessons);
  const restored = createLearner({ options: BLANK, seed: 1, snapshot: original.snapshot() });
  expect(simulate(restored, 100, requests(2))).toEqual(simulate(original, 100, requests(2)));
});

test("the memory stops growing, keeps a rare option, and restores exactly when full", () => {
  const learner = taught([{ context: "vacancies and interviews", option: "c", reward: 1 }]);
  const teach = (pupil: Learner, from: number, to: number) => {
    for (let at = from; at < to; at++) {
      pupil.learn({ context: `w${at}`, option: at % 2 ? "a" : "b", reward: at % 3 ? 1 : -1, propensity: 0.5 });
    }
  };
  teach(learner, 0, 21_000);
  const full = learner.snapshot();
  teach(learner, 21_000, 24_000);
  const restored = createLearner({ options: BLANK, snapshot: learner.snapshot() });
  for (const pupil of [learner, restored]) teach(pupil, 24_000, 25_000);
  expect(same(learner, restored)).toBe(true);
  expect(learner.snapshot().length).toBeLessThan(1.06 * full.length);
  expect(shareOf(learner, "vacancies and interviews", "c")).toBeGreaterThan(0.5);
});

test("a snapshot that is foreign, damaged or from a newer release is refused", () => {
  const good = taught([{ context: "hello", option: "a", reward: 1 }]).snapshot();
  const restore = (snapshot: Uint8Array) => () => createLearner({ options: BLANK, snapshot });
  expect(restore(new Uint8Array())).toThrow("not a learner's snapshot");
  expect(restore(good.subarray(0, -3))).toThrow("damaged");
  expect(restore(good.with(4, 200))).toThrow(/format 200.*Upgrade/);
});

describe("forget", () => {
  const { lessons } = simulate(taught([]), 400, requests(1));
  const rating = { context: "an unusual question", option: "b", reward: 1, propensity: 0.4, id: "changed" };
  const mistake = { ...rating, reward: -1 };

  test("leaves no trace of the latest lesson, even after a restart", () => {
    const learner = createLearner({ options: BLANK, snapshot: taught([...lessons, mistake]).snapshot() });
    learner.forget(mistake);
    learner.learn(rating);
    expect(same(learner, taught([...lessons, rating]))).toBe(true);
  });

  test("a rating changed much later gives the choices that only the last would have", () => {
    const changed = taught([...lessons.slice(0, 200), mistake, ...lessons.slice(200)]);
    changed.forget(mistake);
    changed.learn(rating);
    const direct = taught([...lessons, rating]);
    for (const { context } of [rating, ...Array.from({ length: 100 }, requests(2))]) {
      const [first, second] = [changed.choose(context), direct.choose(context)];
      expect(first.options).toEqual(second.options);
      expect(first.propensities[0]).toBeCloseTo(second.propensities[0] as number, 2);
    }
  });

  test("a rating that replaces the only automatic score chooses exactly as the rating alone", () => {
    const score = { ...mistake, automatic: true };
    const replaced = taught([score, ...lessons]);
    replaced.forget(score);
    const direct = taught(lessons);
    for (const learner of [replaced, direct]) learner.learn(rating);
    expect(simulate(replaced, 100, requests(2))).toEqual(simulate(direct, 100, requests(2)));
  });

  test("a burst of bad ratings can be taken back", () => {
    const learner = taught(lessons);
    const burst = Array.from({ length: 30 }, requests(3, ["a"])).map(({ context }, at) => {
      return { context, option: "a", reward: -1, propensity: 0.99, id: `burst ${at}` };
    });
    for (const lesson of burst) learner.learn(lesson);
    for (const lesson of burst) learner.forget(lesson);
    expect(simulate(learner, 500, requests(4), () => undefined).accuracy).toBeGreaterThan(0.97);
  });

  test("an id that was never learnt changes nothing", () => {
    const learner = taught(lessons);
    learner.forget(rating);
    expect(same(learner, taught(lessons))).toBe(true);
  });

  test("learning an id again replaces the lesson", () => {
    expect(same(taught([mistake, mistake, rating]), taught([rating]))).toBe(true);
  });
});
