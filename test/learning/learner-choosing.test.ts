import { expect, test } from "vitest";
import { InputError } from "../../src/errors/base.js";
import { createLearner } from "../../src/learning/learner/learner.js";
import { BLANK, requests, shareOf, simulate } from "./simulation.js";

const SUPPORT = { billing: "Charges, refunds and invoices", docs: "How to use the product", sales: "Buying a plan" };

test.each([
  ["descriptions", SUPPORT, "I was charged twice", "billing"],
  ["camelCase names", { GetWeather: "", PlayMusic: "" }, "play something", "PlayMusic"],
  ["snake_case names", { lost_card: "", top_up: "" }, "I lost it", "lost_card"],
  ["Chinese", { a: "退款和发票问题", b: "软件安装与使用" }, "我想申请退款", "a"],
  ["Japanese", { a: "返金と請求書", b: "パスワードの再設定" }, "パスワードを忘れました", "b"],
  ["Russian", { a: "Возврат платежа", b: "Установка программы" }, "как установить программу", "b"],
  ["Thai", { a: "คืนเงิน", b: "ติดตั้งโปรแกรม" }, "ฉันต้องการขอคืนเงิน", "a"],
  ["the end of a very long text", SUPPORT, `${"lorem ipsum ".repeat(500_000)} refunds and invoices`, "billing"],
])("before any lesson it follows %s", (_, options, text, expected) => {
  expect(shareOf(createLearner({ options, seed: 1 }), text, expected)).toBeGreaterThan(0.95);
});

test("with nothing to go on, every option is equally likely", () => {
  expect(createLearner({ options: BLANK }).choose("").propensities[0]).toBeCloseTo(1 / 3, 6);
});

test.each([1, 2, 3])("propensities are the frequencies with which options are among the %i chosen", (k) => {
  const learner = createLearner({ options: { ...BLANK, d: "", e: "" }, seed: 1 });
  simulate(learner, 60, requests(1), (_, round) => ({ reward: Math.sin(round * round) }));
  const seen = new Map<string, { count: number; propensity: number }>();
  const sizes = new Set<number>();
  const draws = 20_000;
  for (let draw = 0; draw < draws; draw++) {
    const { options, propensities } = learner.choose("help", { k });
    sizes.add(new Set(options).size);
    options.forEach((option, at) => {
      seen.set(option, { count: (seen.get(option)?.count ?? 0) + 1, propensity: propensities[at] as number });
    });
  }
  expect([...sizes]).toEqual([k]);
  expect(seen.size).toBe(5);
  expect([...seen.values()].reduce((sum, { propensity }) => sum + propensity, 0)).toBeCloseTo(k, 6);
  for (const { count, propensity } of seen.values()) expect(Math.abs(count / draws - propensity)).toBeLessThan(0.012);
});

test("asking for more options than there are gives them all, best first", () => {
  const choice = createLearner({ options: SUPPORT }).choose("buying a plan, and invoices", { k: 9 });
  expect(choice).toEqual({ options: ["sales", "billing", "docs"], propensities: [1, 1, 1] });
});

test("`only` limits one choice", () => {
  const learner = createLearner({ options: SUPPORT });
  expect(learner.choose("refunds", { only: ["docs", "docs"] })).toEqual({ options: ["docs"], propensities: [1] });
});

test("a seed makes choices repeatable", () => {
  const picks = (seed: number) => simulate(createLearner({ options: BLANK, seed }), 50, requests(1)).lessons;
  expect(picks(1)).toEqual(picks(1));
  expect(picks(1)).not.toEqual(picks(2));
});

test("options may be named like the properties of every object", () => {
  const options = JSON.parse('{ "__proto__": "", "constructor": "", "toString": "" }');
  const learner = createLearner({ options });
  learner.learn({ context: "hello", option: "__proto__", reward: 1 });
  const restored = createLearner({ options, seed: 1, snapshot: learner.snapshot() });
  expect(shareOf(restored, "hello", "__proto__")).toBeGreaterThan(0.9);
});

const learner = createLearner({ options: SUPPORT });
const lesson = { context: "hello", option: "docs", reward: 1 };

test.each<[string, () => unknown]>([
  ["options is empty", () => createLearner({ options: {} })],
  ["options is an array", () => createLearner({ options: ["a"] as never })],
  ["options.a is 1", () => learner.setOptions({ a: 1 as never })],
  ["seed is NaN", () => createLearner({ options: SUPPORT, seed: Number.NaN })],
  ['snapshot is "x"', () => createLearner({ options: SUPPORT, snapshot: "x" as never })],
  ["context is missing", () => learner.choose(undefined as never)],
  ["context.text is missing", () => learner.choose({} as never)],
  ["context.features.plan is null", () => learner.choose({ text: "", features: { plan: null as never } })],
  ["context.embedding[1] is NaN", () => learner.choose({ text: "", embedding: [0, Number.NaN] })],
  ["k is 0", () => learner.choose("", { k: 0 })],
  ["only is an empty array", () => learner.choose("", { only: [] })],
  ['Did you mean "billing"?', () => learner.choose("", { only: ["biling"] })],
  ["reward is 5. Give a number from -1 to 1.", () => learner.learn({ ...lesson, reward: 5 })],
  ["reward is NaN", () => learner.learn({ ...lesson, reward: Number.NaN })],
  ["option is an array", () => learner.learn({ ...lesson, option: ["docs"] as never })],
  ["propensity is 0", () => learner.learn({ ...lesson, propensity: 0 })],
  ["weight is 2", () => learner.learn({ ...lesson, weight: 2 })],
  ["id is missing", () => learner.forget(lesson as never)],
])("bad input is refused, and changes nothing: %s", (message, call) => {
  const before = learner.snapshot();
  expect(call).toThrow(InputError);
  expect(call).toThrow(message);
  expect(learner.snapshot()).toEqual(before);
});
