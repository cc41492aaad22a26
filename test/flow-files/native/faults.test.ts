import { readFileSync } from "node:fs";
import fc from "fast-check";
import { FlowFileError, loadFlow } from "tropism";
import { expect, test } from "vitest";
import { buildSource } from "../../../src/flow-files/load.js";
import { parseSource } from "../../../src/flow-files/read.js";
import { failureOf } from "../../support/flows.js";
import { faultsOf, HEAD, loaded, saved } from "./support.js";

test("every fault is reported at once, with its place and a suggestion", async () => {
  const body = `descripton: x
state:
  question: strng
  answer: { type: string?, reducer: append }
nodes:
  ask:
    type: model
    model: opnai/gpt-4o
    prompt: "{{ questoin }}"
    temprature: 0
    retry: { attemps: 2 }
    output: anser
    next: chek
  check:
    type: condition
    if: len(answer) >
    then: say
  say:
    type: mesage
  lost:
    type: template
    text: "{% if answer %}"`;
  expect(await faultsOf(body)).toEqual(
    [
      /^3:1 descripton: .*Did you mean "description"/,
      /^5:13 state.question: .*Did you mean "string"/,
      /^6:37 state.answer.reducer: append needs a list/,
      /^10:12 nodes.ask.model: .*Did you mean "openai"/,
      /^11:13 nodes.ask.prompt: the state has no key "questoin". Did you mean "question"/,
      /^12:5 nodes.ask.temprature: .*Did you mean "temperature"/,
      /^13:14 nodes.ask.retry.attemps: .*Did you mean "attempts"/,
      /^14:13 nodes.ask.output: .*Did you mean "answer"/,
      /^15:11 nodes.ask.next: .*Did you mean "check"/,
      /^18:9 nodes.check.if: .*column 14/,
      /^21:11 nodes.say.type: .*Did you mean "message"/,
      /^22:3 nodes.lost: its result has nowhere to go/,
      /^22:3 nodes.lost: nothing leads to it/,
      /^24:11 nodes.lost.text: .*endif/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

const one = (node, rest = "") => `state: { q: string? }\nnodes: { a: ${node} }\n${rest}`;
const NOTHING = "{ type: set, values: {} }";

test.for([
  [one("{ type: template, output: q }"), /nodes.a.text: this is required/],
  [one("{ type: loop, over: q, do: { type: template, text: x } }"), /nodes.a.over: expected a template/],
  [one("{ type: loop, over: [1], do: { type: template, text: '{{ itm }}' } }"), /nodes.a.do.text: .*"item"/],
  [one("{ type: message, text: '{{ error }}' }"), /the state has no key "error"/],
  [one("{ type: set, values: { qq: 1 } }"), /nodes.a.values.qq: .*Did you mean "q"/],
  [one("{ type: set, values: {}, timeoutMs: '5' }"), /Remove the quotes/],
  [one("{ type: set, values: {}, next: { choose: { b: B }, context: x } }"), /choose.b: there is no node "b"/],
  [one("{ type: tool, tool: search }"), /no tool "search".*plugin/],
  [one("{ type: flow, flow: ./gone.yaml }"), /nodes.a.flow: .*no such file/],
  [one("{ type: flow, flow: { name: b, state: {}, nodes: { b: { type: x } } } }"), /nodes.a.flow.nodes.b.type/],
  [one(NOTHING, "plugins: [./gone.mjs]"), /plugins\[0\]: There is no file/],
  [one(NOTHING, "reward: { type: judge, model: openai/x, rubric: '{{ range.constructor }}' }"), /plain text/],
  [one(NOTHING, "mcp: { files: {} }"), /either a command or a url/],
  [
    "state: { n: { type: integer, default: x } }\nnodes: { a: { type: sleep, ms: 1 } }",
    /state.n.default: it does not fit/,
  ],
])("%s has one fault", async ([body, message]) => {
  expect(await faultsOf(body)).toEqual([expect.stringMatching(message)]);
});

test.for([
  ["tropism: 2\nnew: thing", /^\S+:1:10: tropism: .*Upgrade Tropism.$/],
  [`name: a\n${one(NOTHING)}`, /"tropism: 1"/],
  ["- a list", /this is not a flow/],
])("the format of %j is refused", async ([text, message]) => {
  await expect(loadFlow(saved(text))).rejects.toThrow(message);
});

test("an included file's faults name that file, and a cycle of includes is refused", async () => {
  const beside = { "b.yaml": HEAD + one("{ type: flow, flow: ./flow.yaml }") };
  const { faults } = await failureOf(loaded(one("{ type: flow, flow: b.yaml }"), {}, beside));
  const message = expect.stringContaining("flow.yaml -> b.yaml -> flow.yaml");
  expect(faults).toEqual([{ file: expect.stringMatching(/b\.yaml$/), line: 4, column: 33, message }]);
});

/** A damaged file gives a flow or faults that lie inside it, and never any other error. */
async function survives(text, file) {
  const result = await parseSource(text, file)
    .then((source) => buildSource(source, { checkOnly: true }))
    .catch((error) => error);
  if (!(result instanceof Error)) return void expect(result.name).toBeTypeOf("string");
  expect(result).toBeInstanceOf(FlowFileError);
  expect(result.faults.length).toBeGreaterThan(0);
  for (const { line, column, message } of result.faults) {
    expect(column).toBeLessThanOrEqual(text.split("\n")[line - 1].length + 1);
    expect(message).not.toMatch(/Cannot read prop|is not a function|is not iterable|\0/);
  }
}

const RUNS = { seed: 7, numRuns: Number(process.env.FUZZ_RUNS ?? 40) };
const SAMPLES = ["research.yaml", "handbook.json", "router/flow.yaml"].map((name) => `examples/flows/${name}`);

test.for(SAMPLES)("%s survives damage to its text", async (file) => {
  const text = readFileSync(file, "utf8");
  const scrap = fc.constantFrom(..."{}[]:,\"'#&*!|>-?%\n\t $\\".split(""), "", "{{", "<<: ", "---\n", "&a ", "*a");
  const cuts = fc.array(fc.tuple(fc.nat(text.length), fc.nat(12), scrap), { minLength: 1, maxLength: 3 });
  const cut = (whole, [at, length, put]) => whole.slice(0, at) + put + whole.slice(at + length);
  await fc.assert(
    fc.asyncProperty(cuts, (all) => survives(all.reduce(cut, text), file)),
    RUNS,
  );
});

test.for(SAMPLES)("%s survives any value in any place", async (file) => {
  const { value } = await parseSource(readFileSync(file, "utf8"), file);
  const placesIn = (each) =>
    typeof each === "object" && each ? Object.keys(each).flatMap((key) => [[each, key], ...placesIn(each[key])]) : [];
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("END", "constructor", "__end__", "", [], {}, null),
  );
  const damaged = fc.asyncProperty(fc.nat(), odd, fc.boolean(), (place, put, asKey) => {
    const copy = structuredClone(value);
    const places = placesIn(copy);
    const [parent, key] = places[place % places.length];
    if (asKey && typeof put === "string") parent[put] = parent[key];
    else parent[key] = put;
    return survives(JSON.stringify(copy, null, 1), "flow.json");
  });
  await fc.assert(damaged, RUNS);
});

test("a version in quotes is told to remove them", async () => {
  const source = await parseSource(
    'tropism: "1"\nname: a\nstate: {}\nnodes: { a: { type: set, values: {} } }',
    "a.yaml",
  );
  await expect(buildSource(source, {})).rejects.toThrow(/^a.yaml:1:10: tropism: .*Remove the quotes\.$/);
});
