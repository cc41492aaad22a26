import { memoryStore, nodeType, tool } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { collect, failureOf, runtime, untilAborted } from "../../support/flows.js";
import { projectFile } from "../../support/processes.js";
import { HEAD, loaded, served, stateAfter } from "./support.js";

const LOG = 'log: { type: "string[]", default: [], reducer: append }';
const logs = (word, rest = "") => `${word}: { type: set, values: { log: [${word}] }, ${rest} }`;
const custom = (name, work) => nodeType({ name, description: name, settings: z.object({}), create: () => work });

test("parallel paths join once, and reducers combine what they write", async () => {
  const state = await stateAfter(`
state:
  ${LOG}
  total: { type: integer, default: 1, reducer: sum }
  seen: { type: object, default: {}, reducer: merge }
start: [a, b]
nodes:
  a: { type: set, values: { total: 2, seen: { a: 1 } }, next: c }
  b: { type: set, values: { total: 3, seen: { b: 2 } }, next: join }
  ${logs("c", "next: join")}
  ${logs("join")}`);
  expect(state).toEqual({ log: ["c", "join"], total: 6, seen: { a: 1, b: 2 } });
});

test("templates and conditions read a list that has grown long", async () => {
  const body = `
state: { ${LOG}, count: integer?, last: string? }
nodes:
  ${logs("a", 'next: { branch: [{ if: "log", then: b }] }')}
  b: { type: set, values: { count: "{{ log | length }}", last: "{{ log[-1] }}" } }`;
  const { count, last } = await stateAfter(body, { log: Array(300).fill("x") });
  expect([count, last]).toEqual([301, "a"]);
});

test("a cycle goes round on a condition, within maxSteps", async () => {
  const counter = await loaded(`
maxSteps: 10
state: { n: { type: integer, default: 0 }, goal: integer }
nodes:
  up:
    type: set
    values: { n: "{{ n + 1 }}" }
    next: { branch: [{ if: n < goal, then: up }] }`);
  expect((await runtime().run(counter, { goal: 3 })).state.n).toBe(3);
  await expect(runtime().run(counter, { goal: 99 })).rejects.toThrow(/10 steps/);
  await expect(runtime().run(counter, { goal: "3" })).rejects.toThrow(/goal/);
});

test("a choice learns from the file's own reward, and obeys only", async () => {
  const flow = await loaded(`
state: { q: string, vip: boolean?, ${LOG} }
start:
  name: team
  context: "{{ q }}"
  choose: { cheap: Money questions, right: Anything else, gold: Members }
  only: { gold: vip }
  objective: { perUsd: 5 }
nodes: { ${logs("cheap")}, ${logs("right")}, ${logs("gold")} }
reward: { type: rule, if: "'right' in log", score: 1, else: -1 }`);
  const own = runtime({ seed: 1, reward: () => 0.123 });
  const runs = [];
  for (let i = 0; i < 40; i++) {
    runs.push(await own.run(flow, { q: "money questions" }));
    await own.flush();
  }
  const picks = runs.map(({ state }) => state.log[0]);
  expect(picks).not.toContain("gold");
  expect(picks.slice(-10).filter((pick) => pick === "right").length).toBeGreaterThan(6);
  const last = await own.getRun(runs.at(-1).runId);
  expect([last.decisions[0].policy, last.score.reward]).toEqual(["test/team", picks.at(-1) === "right" ? 1 : -1]);
});

test("a judge and a plugin's function make one reward, in a flow with no choice", async () => {
  const judge = scriptedModel([{ value: { reason: "fine", score: 100 } }]);
  const flow = await loaded(
    `
state: { answer: string? }
nodes: { a: { type: template, text: hello, output: answer } }
reward:
  parts:
    - { type: judge, model: judge, rubric: Be kind, output: answer, weight: 3 }
    - { type: plugin, name: grumpy }`,
    { plugins: [{ judge, grumpy: () => -1 }] },
  );
  const own = runtime();
  const { runId } = await own.run(flow, {});
  await own.flush();
  expect((await own.getRun(runId)).score.reward).toBeCloseTo(0.5);
  expect(judge.requests[0].prompt).toMatch(/Be kind.*hello/s);
});

test("retries, timeouts, breakers, fallbacks and error edges are the builder's", async () => {
  const server = await served(() => 503);
  const flow = await loaded(
    `
state: { ${LOG} }
nodes:
  get:
    type: http
    url: ${server.url}/a
    retry: { attempts: 2, minDelayMs: 0 }
    breaker: { failures: 2 }
    fallback: { log: ["{{ error.name }}"] }
    next: slow
  slow: { type: hang, timeoutMs: 1, retry: false, onError: sorry }
  sorry: { type: set, values: { log: ["{{ error.node }} {{ error.name }}"] } }`,
    { plugins: [[custom("hang", (_scope, { signal }) => untilAborted(signal))]] },
  );
  const own = runtime();
  expect((await own.run(flow, {})).state.log).toEqual(["FetchError", "slow TimeoutError"]);
  expect((await own.run(flow, {})).state.log[0]).toBe("BreakerOpenError");
  expect(server.requests).toHaveLength(2);
});

test("a paused run resumes under a later version that renames a node and a key", async () => {
  const body = (node, key, more = "") => `
state: { ${key}: string, ok: boolean? }
nodes:
  nap: { type: sleep, ms: 1, next: ${node} }
  ${node}: { type: pause, question: { about: "{{ ${key} }}" }, answer: boolean, output: ok }
${more}`;
  const store = memoryStore();
  const paused = await runtime({ store }).run(await loaded(body("ask", "q")), { q: "why" });
  expect(paused.pauses[0].question).toEqual({ about: "why" });
  const migrate = "version: 2\nmigrate: [{ from: 1, renamed: { ask: confirm }, state: { q: question } }]";
  const later = runtime({ store, flows: [await loaded(body("confirm", "question", migrate))] });
  await expect(later.resume(paused.runId, { value: "yes" })).rejects.toThrow(/boolean/);
  expect((await later.resume(paused.runId, { value: true })).state).toEqual({ question: "why", ok: true });
});

test("a loop runs a subflow from another file on each item", async () => {
  const double = `${HEAD}state: { n: number }\nnodes: { a: { type: set, values: { n: "{{ n * 2 }}" } } }`;
  const body = `
state: { items: "number[]", results: "number[]?" }
nodes:
  each:
    type: loop
    over: "{{ items }}"
    concurrency: 2
    do: { type: flow, flow: ./double.yaml, input: { n: "{{ item + index }}" } }
    output: { results: "{{ result | map(attribute='n') | list }}" }`;
  expect((await stateAfter(body, { items: [1, 2, 3] }, {}, { "double.yaml": double })).results).toEqual([2, 6, 10]);
});

test("inputs takes the first alternative that is there, and fails when none is", async () => {
  const body = `
state: { question: string, chunks: string?, doc: string?, out: string? }
nodes: { a: { type: template, inputs: question & (chunks | doc), text: "{{ inputs | join('+') }}", output: out } }`;
  expect((await stateAfter(body, { question: "q", doc: "d" })).out).toBe("q+d");
  expect((await stateAfter(body, { question: "q", doc: "d", chunks: "c" })).out).toBe("q+c");
  await expect(stateAfter(body, { question: "q" })).rejects.toThrow(/no value for: chunks, doc/);
});

test("a message streams its text and data, and a quiet model does not", async () => {
  const writer = scriptedModel([{ value: { city: "Oslo" } }]);
  const flow = await loaded(
    `
state: { found: object? }
nodes:
  ask: { type: model, model: writer, prompt: Where?, schema: { city: string }, output: found, quiet: true, next: say }
  say: { type: message, text: "In {{ found.city }}", data: "{{ found }}" }`,
    { plugins: [{ writer }] },
  );
  const events = await collect(runtime().stream(flow, {}));
  expect(events.flatMap((event) => event.text ?? event.data ?? [])).toEqual([{ city: "Oslo" }, "In Oslo"]);
});

test("models fall back, and a choice among them is a decision", async () => {
  const [big, small] = ["big", "small"].map((name) => scriptedModel(() => name, { name }));
  const server = await served(() => 400);
  const flow = await loaded(
    `
models:
  either: { choose: { big: Hard proofs, small: Greetings } }
  main: { name: openai/x, baseURL: "${server.url}", apiKey: "", fallback: either }
state: { out: string? }
nodes: { a: { type: model, model: main, prompt: Greetings, output: out } }`,
    { plugins: [{ big, small }] },
  );
  const own = runtime();
  const { runId, state } = await own.run(flow, {});
  expect((await own.getRun(runId)).decisions).toMatchObject([{ policy: "test/either", options: [state.out] }]);
});

test("a user's words in an agent's instructions are not evaluated", async () => {
  const writer = scriptedModel(["ok"]);
  const body = `
state: { who: string, out: string? }
nodes: { a: { type: agent, name: a, model: writer, instructions: "Serve {{ who }}", message: hi, output: out } }`;
  await stateAfter(body, { who: "{{ 7 * 7 }}" }, { plugins: [{ writer }] });
  expect(writer.requests[0].messages[0].content).toBe("Serve {{ 7 * 7 }}");
});

test("a tool's failure fails its node, and is not tried again", async () => {
  let calls = 0;
  const run = ({ n }) => (++calls && n ? { half: n / 2 } : Promise.reject(new Error("not zero")));
  const plugins = [[tool({ name: "halve", description: "Halves", input: z.object({ n: z.number() }), run })]];
  const body = `
state: { n: number, out: any? }
nodes: { a: { type: tool, tool: halve, input: { n: "{{ n }}" }, output: out } }`;
  expect((await stateAfter(body, { n: 4 }, { plugins })).out).toEqual({ half: 2 });
  expect((await failureOf(stateAfter(body, { n: 0 }, { plugins }))).message).toMatch(/halve: .*not zero/);
  expect(calls).toBe(2);
});

test("a tool node calls an MCP server", async () => {
  const closing = new AbortController();
  onTestFinished(() => closing.abort());
  const args = [projectFile("node_modules/@modelcontextprotocol/server-everything/dist/index.js"), "stdio"];
  const body = `
mcp: { all: ${JSON.stringify({ command: process.execPath, args })} }
state: { out: string? }
nodes: { a: { type: tool, tool: all__echo, input: { message: hi }, as: text, output: out } }`;
  expect((await stateAfter(body, {}, { signal: closing.signal })).out).toBe("Echo: hi");
});

test("a plugin's node type gets checked settings, templates and variables", async () => {
  const repeat = nodeType({
    name: "repeat",
    description: "Repeats a text.",
    output: "required",
    settings: (kit) => z.object({ text: kit.template, times: z.int().default(2), between: z.string() }),
    create: (settings) => (scope) => Array(settings.times).fill(settings.text(scope)).join(settings.between),
  });
  const body = `
state: { word: string }
nodes: { a: { type: repeat, text: "{{ word }}", between: "\${DASH}", output: word } }`;
  expect(await stateAfter(body, { word: "go" }, { plugins: [{ repeat }], env: { DASH: "-" } })).toEqual({
    word: "go-go",
  });
});

test("retrieval splits a long text, and gives the best passages", async () => {
  const body = `
state: { doc: string, found: "string[]?" }
nodes: { a: { type: retrieval, query: otters, from: "{{ doc }}", k: 1, chunkTokens: 16, output: found } }`;
  const filler = "Nothing of any note happens in this part of it.\n\n".repeat(5);
  const { found } = await stateAfter(body, {
    doc: `${filler}Otters hold hands as they sleep on the water.\n\n${filler}`,
  });
  expect(found).toEqual([expect.stringMatching(/^\s*Otters hold hands.{0,60}$/s)]);
});
