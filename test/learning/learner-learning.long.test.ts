import { describe, expect, test } from "vitest";
import { seededRandom } from "../../src/learning/learner/hash.js";
import { createLearner } from "../../src/learning/learner/learner.js";
import { BLANK, type Request, requests, shareOf, simulate, thumbs } from "./simulation.js";

const TWO = { a: "", b: "" };
const blank = (options: Record<string, string> = BLANK) => createLearner({ options, seed: 1 });
const always = (context: string, best: string) => () => ({ context, best });

/** Thumbs up 80% of the time for the better option, and 65% for the other. */
function closeCall(seed: number) {
  const random = seededRandom(seed);
  return (right: boolean) => thumbs(random() < (right ? 0.8 : 0.65));
}

test("it learns topics from thumbs alone, and then explores little", () => {
  const learner = blank();
  expect(simulate(learner, 500, requests(1)).accuracy).toBeGreaterThan(0.97);
  expect(learner.choose("an overdue invoice").propensities[0]).toBeGreaterThan(0.99);
});

test("it learns despite one rating in ten being wrong", () => {
  const random = seededRandom(2);
  const flipped = (right: boolean) => thumbs(right !== random() < 0.1);
  expect(simulate(blank(), 1000, requests(1), flipped).accuracy).toBeGreaterThan(0.93);
});

test.each([
  [1, -1, 20],
  [0.8, 0.4, 100],
  [-0.2, -0.6, 30],
])("a wrongly described option that earns %d against %d is found in %i ratings", (good, bad, rounds) => {
  const learner = blank({ a: "refund my order", b: "weather" });
  simulate(learner, rounds, always("refund my order", "b"), (right) => ({ reward: right ? good : bad }));
  expect(shareOf(learner, "refund my order", "b")).toBeGreaterThan(0.9);
});

test("a handful of ratings changes the choice for one text, and leaves its topic alone", () => {
  const learner = blank();
  simulate(learner, 1000, requests(1));
  simulate(learner, 8, always("my invoice and receipt", "c"));
  expect(shareOf(learner, "my invoice and receipt", "c")).toBeGreaterThan(0.9);
  expect(shareOf(learner, "refund the overdue payment", "a")).toBeGreaterThan(0.9);
});

test("examples teach it without any choice being made", () => {
  const learner = blank();
  const next = requests(1);
  for (const { context, best } of Array.from({ length: 60 }, next)) learner.learn({ context, option: best, reward: 1 });
  expect(simulate(learner, 500, next, () => undefined).accuracy).toBeGreaterThan(0.95);
});

describe("when both options are good", () => {
  const next = requests(1, ["a", "b"]);
  const random = seededRandom(3);
  const byPlan = () => {
    const pro = random() < 0.5;
    return { context: { text: next().context, features: { pro } }, best: pro ? "a" : "b" };
  };

  test.each<[string, () => Request]>([
    ["with no context", always("", "b")],
    ["whatever the text", () => ({ ...next(), best: "b" })],
    ["by topic", next],
    ["by a named feature", byPlan],
  ])("it tells 80 from 65 percent thumbs up %s", (_, request) => {
    expect(simulate(blank(TWO), 5000, request, closeCall(4)).accuracy).toBeGreaterThan(0.85);
  });

  test("it tells 0.8 from 0.4 by topic", () => {
    expect(simulate(blank(TWO), 300, next, (right) => ({ reward: right ? 0.8 : 0.4 })).accuracy).toBeGreaterThan(0.95);
  });
});

test("it carries what it learnt about a number over to numbers near it", () => {
  const random = seededRandom(1);
  const next = () => {
    const amount = 10 ** (4 * random());
    return { context: { text: "", features: { amount } }, best: amount > 100 ? "a" : "b" };
  };
  expect(simulate(blank(TWO), 500, next).accuracy).toBeGreaterThan(0.9);
});

test.each([3, 64, 1536])("it learns from embeddings of %i dimensions alone", (length) => {
  const random = seededRandom(1);
  const next = () => {
    const topic = Math.floor(3 * random());
    const embedding = Float32Array.from({ length }, (_, axis) => (axis % 3 === topic ? 1 : 0) + random() - 0.5);
    return { context: { text: "", embedding }, best: "abc"[topic] as string };
  };
  expect(simulate(blank(), 300, next).accuracy).toBeGreaterThan(0.95);
});

test("it follows when two topics swap options", () => {
  const learner = blank(TWO);
  const next = requests(1, ["a", "b"]);
  simulate(learner, 2000, next);
  const swapped = () => {
    const { context, best } = next();
    return { context, best: best === "a" ? "b" : "a" };
  };
  expect(simulate(learner, 200, swapped).accuracy).toBeGreaterThan(0.9);
});

describe("automatic scores", () => {
  const random = seededRandom(5);
  const judge = (right: boolean) => ({ reward: (right ? 0.6 : -0.1) + 0.6 * (random() - 0.5), automatic: true });

  test("are enough by themselves when they are informative", () => {
    expect(simulate(blank(), 600, requests(1), judge).accuracy).toBeGreaterThan(0.95);
  });

  test.each<[string, (right: boolean) => number]>([
    ["constant", () => 0.2],
    ["noise", () => 2 * random() - 1],
    ["the opposite of the ratings", (right) => (right ? -0.5 : 0.5)],
  ])("do not drown one rating in ten when they are %s", (_, score) => {
    const alone = simulate(blank(), 2000, requests(1), (right, round) => (round % 10 ? undefined : thumbs(right)));
    const mixed = simulate(blank(), 2000, requests(1), (right, round) =>
      round % 10 ? { reward: score(right), automatic: true } : thumbs(right),
    );
    expect(mixed.accuracy).toBeGreaterThan(alone.accuracy - 0.03);
  });

  test("leave the descriptions in charge when they are noise and nobody rates", () => {
    const learner = blank({ a: "Refunds", b: "Parcels" });
    const outages = (_right: boolean, round: number) => ({ reward: round % 20 ? 0.2 : -1, automatic: true });
    expect(simulate(learner, 300, always("refunds", "a"), outages).accuracy).toBeGreaterThan(0.85);
  });

  test("give way to a handful of ratings of the same text", () => {
    const learner = blank();
    simulate(learner, 1000, requests(1), judge);
    simulate(learner, 8, always("my invoice and receipt", "c"));
    expect(shareOf(learner, "my invoice and receipt", "c")).toBeGreaterThan(0.9);
  });
});

describe("changing the options", () => {
  test("keeps what was learnt about one that is away for a while", () => {
    const learner = blank();
    simulate(learner, 300, requests(1));
    learner.setOptions({ b: "", c: "" });
    learner.learn({ context: "overdue invoice", option: "a", reward: 1, propensity: 0.9 });
    expect(shareOf(learner, "refund the payment", "a")).toBe(0);
    simulate(learner, 300, requests(2, ["b", "c"]), (right, round) => ({ ...thumbs(right), id: `later ${round}` }));
    learner.setOptions({ ...BLANK, a: "reworded" });
    expect(shareOf(learner, "refund the payment", "a")).toBeGreaterThan(0.95);
  });

  test("lets a new one be chosen for its description", () => {
    const learner = blank();
    simulate(learner, 500, requests(1));
    learner.setOptions({ ...BLANK, jobs: "Vacancies and interviews" });
    expect(shareOf(learner, "any vacancies for me", "jobs")).toBeGreaterThan(0.95);
  });
});
