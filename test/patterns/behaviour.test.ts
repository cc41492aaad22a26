import fc from "fast-check";
import { END, flow, START } from "tropism";
import * as patterns from "tropism/patterns";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { parseOrder } from "../../src/patterns/parts/parse-order.js";
import { failureOf, runtime, turns } from "../support/flows.js";
import { cast, MESSAGE } from "./cast.js";
import { patternOf } from "./table.js";

const input = { message: MESSAGE };
const run = async (pattern) => (await runtime({ seed: 1 }).run(pattern, input)).state;
const speakers = ({ transcript }) => transcript.filter(({ role }) => role === "work").map(({ agent }) => agent);

test("sequential can pass on the whole conversation", async () => {
  const players = cast();
  await run(patternOf("sequential", players, { pass: "all" }));
  expect(players.heard).toEqual(["a: message", "b: message a1", "c: message a1 b1"]);
});

test("any flow with a message and a text can be a member", async () => {
  const shout = flow({ name: "shout", state: z.object({ message: z.string(), text: z.string().default("") }) })
    .node("shout", ({ message }) => ({ text: message.toUpperCase() }))
    .edge(START, "shout")
    .edge("shout", END)
    .build();
  expect((await run(patterns.sequential({ name: "team", agents: [cast().a, shout] }))).text).toBe("«A1»");
});

test("a router goes by a plain flow's description", async () => {
  const state = z.object({ message: z.string(), text: z.string().optional() });
  const desk = (name, description) =>
    flow({ name, description, state })
      .node("say", () => ({ text: name }))
      .edge(START, "say")
      .edge("say", END)
      .build();
  const router = patterns.router({ name: "desk", agents: [desk("one", "Refunds"), desk("two", "Passwords")] });
  const answer = async (message) => (await runtime({ seed: 1 }).run(router, { message })).state.text;
  expect([await answer("Refunds"), await answer("Passwords")]).toEqual(["one", "two"]);
});

test.each(["roundRobin", "mixture", "debate"])("%s takes rounds, and not maxRounds", (kind) => {
  expect(() => patternOf(kind, cast(), { maxRounds: 5 })).toThrow("maxRounds: there is no such field");
});

test("one failure does not lose the others' work", async () => {
  const { a, b } = cast({ a: [new Error("Out of ink")] });
  const state = await run(patterns.concurrent({ name: "team", agents: [a, b] }));
  expect(state.text).toBe("«b1»");
  expect(state.transcript[0]).toMatchObject({ agent: "a", error: expect.stringContaining("Out of ink") });
});

test("when all members fail the error names each, and a resume asks them again", async () => {
  const { a, b } = cast({ a: [new Error("Out of ink")], b: [new Error("Out of paper")] });
  const own = runtime();
  const error = await failureOf(own.run(patterns.concurrent({ name: "team", agents: [a, b] }), input));
  expect(error.cause).toMatchObject({
    code: "PATTERN_ALL_FAILED",
    message: expect.stringMatching(/a: .*ink\n.*b: .*paper/),
  });
  expect((await own.resume(error.runId)).state.text).toMatch(/«a2».*«b2»/s);
});

test("no more members work at once than concurrency allows", async () => {
  const working = { now: 0, most: 0 };
  const { a, b, c, lead, writer, heard } = cast({}, async () => {
    working.most = Math.max(working.most, ++working.now);
    await turns(10);
    working.now--;
  });
  await run(patterns.concurrent({ name: "team", agents: [a, b, c, lead, writer], concurrency: 2 }));
  expect([working.most, heard.length]).toEqual([2, 5]);
});

test("H pauses with the work so far, and the next agent gets the work and the remark", async () => {
  const { a, b, heard } = cast();
  const own = runtime();
  const paused = await own.run(patterns.arrange({ name: "team", agents: [a, b], order: "a -> H -> b" }), input);
  expect(paused.pauses).toMatchObject([{ question: "«a1»" }]);
  await own.resume(paused.runId, { value: "«shorter»" });
  expect(heard).toEqual(["a: message", "b: message a1 shorter"]);
});

test.for([
  ["a -> bb", /column 6: .*Did you mean "b"\?\n {2}a -> bb\n {7}\^$/],
  ["a -> -> b", /column 6/],
  ["a => b", /column 3/],
  ["a, b,", /column 6/],
])("the order %j is refused at its column", ([order, message]) => {
  const { a, b } = cast();
  expect(() => patterns.arrange({ name: "team", agents: [a, b], order })).toThrow(message);
});

test("any order gives stages of known names, or an error with a column", () => {
  const piece = fc.constantFrom("a", "b", "H", "->", ",", " ", "-", ">", "\n", "é", "😀");
  const check = (pieces) => {
    let stages;
    try {
      stages = parseOrder(pieces.join(""), ["a", "b", "H"], "The order");
    } catch (error) {
      return /^The order, column \d+: /.test(error.message);
    }
    return stages.map((names) => names.join(",")).join("->") === pieces.join("").replace(/\s/g, "");
  };
  fc.assert(fc.property(fc.array(piece, { maxLength: 8 }), check), { seed: 8, numRuns: 2000 });
});

test("a tie goes to the answer whose voter is listed first, and says that it was one", async () => {
  const { a, b } = cast({ a: ["-5"], b: ["5"] });
  const state = await run(patterns.majorityVote({ name: "team", agents: [b, a] }));
  expect(state).toMatchObject({ text: "5", tied: true, votes: [{ agents: ["b"] }, { agents: ["a"] }] });
});

test("a model council's members rank without seeing names", async () => {
  const ballot = [undefined, { order: [1, 2] }];
  const players = cast({ a: ballot, b: ballot, c: ballot });
  await run(patternOf("modelCouncil", players));
  expect(players.promptsOf("a")[1].replace(/«\w+»/g, "")).not.toMatch(/\b[bc]:/);
});

test.for([
  ["round_robin", "a b c a"],
  ["expertise", "a b a b"],
  [({ transcript }) => (transcript.length ? "c" : "b"), "b c c c"],
  [{ priority: { c: 1e12, b: 1e6 } }, "c b c b"],
])("the speaker rule %j gives %s", async ([speaker, order]) => {
  const { a, b, c } = cast({ a: ["passwords", "passwords"] });
  const state = await run(patterns.groupChat({ name: "team", agents: [a, b, c], speaker, maxRounds: 4 }));
  expect([speakers(state).join(" "), state.stopped]).toEqual([order, "rounds"]);
});

test("by chance, everyone speaks and nobody twice in a row", async () => {
  const { a, b, c } = cast();
  const chat = patterns.groupChat({ name: "team", agents: [a, b, c], speaker: "random", maxRounds: 60 });
  const order = speakers(await run(chat)).join("");
  expect([new Set(order).size, /(.)\1/.test(order)]).toEqual([3, false]);
});

test("a model can name the speakers and end the chat", async () => {
  const { a, b, c, model } = cast({ selector: [{ agent: "a" }, { agent: "c" }, { agent: null }] });
  const state = await run(patterns.groupChat({ name: "team", agents: [a, b, c], model }));
  expect([speakers(state), state.stopped]).toEqual([["a", "c"], undefined]);
});

test("a director who is never content is stopped by the rounds, and still answers", async () => {
  const more = { tasks: [{ agent: "a", task: "Again" }] };
  const state = await run(patternOf("hierarchy", cast({ lead: [more, more, more] }), { maxRounds: 2 }));
  expect([speakers(state), state.stopped, state.text]).toEqual([["a", "a"], "rounds", "«lead4»"]);
});

test("an unknown agent is corrected once", async () => {
  const players = cast({ selector: [{ agents: ["aa"] }, { agents: ["a"] }] });
  expect((await run(patternOf("router", players))).text).toBe("«a1»");
  expect(players.model.requests[1].prompt).toContain('no agent to pick is named "aa"');
});

test("a plan that is still broken after one correction is a clear error", async () => {
  const job = (id, need) => ({ id, task: id, agent: "a", after: [need] });
  const players = cast({ lead: ["Sure!", { tasks: [job("x", "y"), job("y", "x")] }] });
  const { cause } = await failureOf(run(patternOf("plannerWorkers", players)));
  expect(cause).toMatchObject({
    code: "PATTERN_BAD_REPLY",
    message: expect.stringContaining("x -> y -> x is a cycle"),
  });
  expect(players.heard).toHaveLength(2);
});

const onlyTask = { agent: "a", task: "Refunds", id: "x" };
const { id: _, ...plainTask } = onlyTask;
const each = (...replies) => Array.from({ length: 40 }, () => replies).flat();

test.for([
  ["router", { selector: each({ agents: ["a"] }) }],
  ["groupChat", {}, { until: () => true }],
  ["hierarchy", { lead: each({ tasks: [plainTask] }, { tasks: [] }, "Done") }],
  ["deepResearch", { lead: each({ tasks: [plainTask] }, { tasks: [] }) }],
  ["plannerWorkers", { lead: each({ tasks: [onlyTask] }) }],
  ["teams", { c: each({ answer: null }), lead: each({ next: plainTask }, { next: null }, "Done") }],
])("in %s, ratings overrule the descriptions and the model's suggestion", async ([name, replies, more]) => {
  const pattern = patternOf(name, cast(replies), more);
  const own = runtime({ seed: 1 });
  const picks = [];
  for (let i = 0; i < 40; i++) {
    const { runId } = await own.run(pattern, input);
    picks.push((await own.getRun(runId)).decisions[0].options[0]);
    await own.feedback(runId, { rating: picks[i] === "b" });
  }
  expect(picks[0]).toBe("a");
  expect(picks.slice(-20).filter((pick) => pick === "b").length).toBeGreaterThanOrEqual(18);
});

test("auto settles on the cheaper way when both are as good", async () => {
  const { a, b, c, lead } = cast();
  const agents = [patterns.debate({ name: "panel", pro: a, con: b, judge: lead }), c];
  const pattern = patterns.auto({ name: "team", agents, objective: { perUsd: 5000 } });
  const own = runtime({ seed: 1 });
  const picks = [];
  for (let i = 0; i < 60; i++) {
    const { runId, state } = await own.run(pattern, input);
    picks.push(speakers(state)[0]);
    await own.feedback(runId, { rating: true });
  }
  expect(picks[0]).toBe("panel");
  expect(picks.slice(-20).filter((pick) => pick === "c").length).toBeGreaterThanOrEqual(18);
});

test("a judging council scores runs as a reward calculator", async () => {
  const model = scriptedModel(({ prompt }) => ({
    value: { score: /on facts/.test(prompt) ? 100 : 50, reason: "So." },
  }));
  const own = runtime({ reward: patterns.councilReward({ model, dimensions: { facts: "True", tone: "Kind" } }) });
  const { runId } = await own.run(cast().a, input);
  await own.flush();
  expect((await own.getRun(runId)).score).toMatchObject({ reward: 0.5, usage: { calls: 2 } });
  expect(model.requests[0].prompt).toContain("«a1»");
});

test("on a thread, members hear the earlier exchange", async () => {
  const players = cast();
  const own = runtime();
  const pattern = patternOf("sequential", players);
  await own.run(pattern, { message: "«first»" }, { threadId: "t" });
  await own.run(pattern, { message: "«second»" }, { threadId: "t" });
  expect(players.heard[3]).toBe("a: first c1 second");
});

test("bad options are all named at once", () => {
  expect(() => patterns.debate({ name: "team", pro: cast().a, con: "b", round: 2 })).toThrow(/con.*judge.*round/s);
});
