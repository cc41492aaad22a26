import { expect, test } from "vitest";
import { bestOf, drawFrom, paretoFront } from "../../src/improve/search/candidates.js";
import { changesBetween } from "../../src/improve/search/changes.js";
import { splitCases } from "../../src/improve/search/split.js";
import { seededRandom } from "../../src/learning/index.js";

const candidate = (...scores) => ({
  text: scores.join(),
  outcomes: new Map(scores.map((score, at) => [`${at}`, { score, passed: score > 0 }])),
});
const idsUpTo = (count) => Array.from({ length: count }, (_, at) => `${at}`);

test("the Pareto front keeps a weak candidate that alone solves a case, and is drawn from by the cases won", () => {
  const all = [candidate(1, -1, -1, -1), candidate(1, 1, 1, -1), candidate(-1, -1, -1, 1)];
  const front = paretoFront(all, idsUpTo(4));
  expect([0, 0.25, 0.5, 0.99].map((point) => all.indexOf(drawFrom(front, point)))).toEqual([2, 1, 1, 1]);
  expect(bestOf(all, idsUpTo(4), [])).toBe(all[1]);
});

test("every case has a best candidate on the front, and each of those is needed for one", () => {
  const random = seededRandom(1);
  for (let round = 0; round < 200; round++) {
    const ids = idsUpTo(6);
    const all = idsUpTo(5).map(() => candidate(...ids.map(() => Math.floor(random() * 3) - 1)));
    const front = [...paretoFront(all, ids).keys()];
    const tops = (some) => ids.map((id) => Math.max(...some.map(({ outcomes }) => outcomes.get(id).score)));
    expect(tops(front)).toEqual(tops(all));
    for (const each of front) expect(tops(front.filter((other) => other !== each))).not.toEqual(tops(all));
  }
});

test("a reworded sentence is one change, and a removed one is undone apart from what was added in its place", () => {
  const before = "\nBe brief. Returns take 14 days. Never swear.\n\n1. Greet.\n";
  const changes = changesBetween(before, "Be brief. Returns take 30 days. Sell more.\n\n1. Greet.\n2. Smile. Wave.");
  expect(changes.count).toBe(5);
  const texts = idsUpTo(5).map((at) => changes.without([0, 1, 2, 3, 4].filter((other) => other !== Number(at))));
  expect(texts.sort()).toEqual(
    [
      before.replace("14", "30"),
      before.replace(" Never swear.", ""),
      before.replace("Never", "Sell more. Never"),
      `${before}2. Smile.\n`,
      `${before}Wave.\n`,
    ].sort(),
  );
});

test("undoing no change gives the new text, and each change that is undone leaves one fewer", () => {
  const random = seededRandom(2);
  const sentences = ["Be kind.", "Be very kind.", "Say 30 days.", "Say 14 days.", "Use {{ name }} first.", "请简短。"];
  const text = () =>
    sentences
      .filter(() => random() < 0.6)
      .map((each) => `${["\n", "\n\n", "\r\n"][Math.floor(random() * 3)]}${each}`)
      .join("")
      .trim();
  const lines = (whole) => whole.split(/\s*\n\s*/).sort();
  for (let round = 0; round < 300; round++) {
    const [before, after] = [text(), text()];
    const changes = changesBetween(before, after);
    if (!changes.count) continue;
    expect(lines(changes.without([]))).toEqual(lines(after));
    expect(changesBetween(before, changes.without([0])).count).toBe(changes.count - 1);
  }
});

test("no user, thread or input is in two parts of a split, and one user cannot flood it", () => {
  const random = seededRandom(3);
  const draw = (count) => Math.floor(random() * count);
  for (let round = 0; round < 30; round++) {
    const cases = idsUpTo(200).map((id) => {
      const user = id < 80 ? "flood" : `u${draw(60)}`;
      const metadata = { rating: random() < 0.3, output: "Yes" };
      const input = random() < 0.5 ? `Question ${draw(400)}?` : `question  ${draw(400)}`;
      return { id, input, comment: "No", metadata, source: { user, threadId: `${user}-${draw(30)}` } };
    });
    const parts = Object.values(splitCases(cases).split);
    for (const keyOf of [({ source }) => source.user, ({ input }) => /\d+/.exec(input)[0]]) {
      const keys = parts.flatMap((part) => [...new Set(part.map(keyOf))]);
      expect(new Set(keys).size).toBe(keys.length);
    }
    expect(parts.flat().filter(({ source }) => source.user === "flood").length).toBeLessThanOrEqual(4);
    expect(Math.min(...parts.map((part) => part.length / parts.flat().length))).toBeGreaterThan(0.2);
  }
});

test("one tester's cases are divided by thread, and a note says so", () => {
  const cases = idsUpTo(20).map((id) => ({ id, input: id, comment: "No", source: { user: "me", threadId: id } }));
  const { split, notes } = splitCases(cases);
  expect([split.heldOut.length, notes]).toEqual([8, [expect.stringContaining("few users")]]);
});

test("chats that differ only in their messages' ids are one case, so none is both learnt from and held out", () => {
  const chat = (id, text) => [{ id, role: "user", parts: [{ type: "text", text }] }];
  const cases = idsUpTo(40).map((id) => {
    const input = { id, trigger: "submit-message", messages: chat(id, `Question ${id % 20}`) };
    return { id, input, comment: "No" };
  });
  expect(splitCases(cases).notes).toEqual(["20 cases left out for repeating an input."]);
});

test("a good run with no stored answer is never a problem, and a note says that it could not guard", () => {
  const some = (name, count, metadata) =>
    idsUpTo(count).map((at) => ({ id: `${name} ${at}`, input: `${name} ${at}`, metadata }));
  const unknown = some("unknown", 20, { rating: "good" });
  const known = [...some("bad", 20, { rating: "bad" }), ...some("liked", 10, { rating: "good", output: "Yes" })];
  const { split, notes } = splitCases([...unknown, ...known]);
  expect(splitCases(known)).toEqual({ split, notes: [] });
  expect(notes).toEqual([expect.stringMatching(/^20 good runs .* could not guard .*TROPISM_STORE_REQUESTS=all/)]);
  expect(() => splitCases([...unknown, ...known.slice(15)])).toThrow("5 cases besides the good runs");
});
