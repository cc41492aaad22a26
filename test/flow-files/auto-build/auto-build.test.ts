import fc from "fast-check";
import { loadFlow, tool } from "tropism";
import { autoBuild } from "tropism/patterns";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { main } from "../../../examples/flows/patterns/scripted.mjs";
import { ALLOWED_PATTERNS } from "../../../src/flow-files/auto-build/design.js";
import { failureOf, runtime } from "../../support/flows.js";
import { saved } from "../native/support.js";

const member = (name, more = {}) => ({ name, description: `The ${name}`, instructions: name, ...more });
const design = (team = {}, agents = [member("one"), member("two")]) => ({
  agents,
  teams: [{ name: "team", pattern: "sequential", members: ["one", "two"], ...team }],
});
const isDesigning = ({ prompt }) => prompt.startsWith("Design the agents");
/** Gives the designs in turn, and as an agent wraps its instructions round its message. */
const designing = (...designs) =>
  scriptedModel((request) =>
    isDesigning(request) ? JSON.stringify(designs.shift()) : `${request.messages[0].content}(${request.prompt})`,
  );

test("the design answers the message, and its file runs the same once saved", async () => {
  const model = designing(design());
  const { state } = await runtime().run(autoBuild({ name: "built", model }), { message: "hi" });
  expect([state.text, Object.keys(state.usageByAgent)]).toEqual(["two(one(hi))", ["designer", "one", "two"]]);
  const flow = await loadFlow(saved(state.file), { plugins: [{ model }] });
  expect((await runtime().run(flow, { message: "again" })).state.text).toBe("two(one(again))");
});

test.for(Object.keys(ALLOWED_PATTERNS))("a design can use %s, inside another team", async (pattern) => {
  const teams = [
    { name: "inner", pattern, members: ["one", "two"], lead: "one", rounds: 1 },
    { name: "outer", pattern: "sequential", members: ["inner"] },
  ];
  const model = scriptedModel(async (request) =>
    isDesigning(request)
      ? JSON.stringify({ ...design(), teams })
      : (await main.generate({ prompt: request.prompt })).text,
  );
  const { state } = await runtime().run(autoBuild({ name: "built", model }), { message: "hi" });
  expect(state.text).toContain("Scripted words");
  expect(state.file).toContain("built inner:");
});

test("a broken design is corrected once, and then is a clear error", async () => {
  const broken = design({ members: ["one", "twoo"] });
  const repaired = designing(broken, design());
  const { state } = await runtime().run(autoBuild({ name: "built", model: repaired }), { message: "hi" });
  expect(state.text).toBe("two(one(hi))");
  expect(repaired.requests[1].prompt).toContain('"twoo", which is no agent and no earlier team. Did you mean "two"?');

  const twice = design({ pattern: "router", members: ["one", "one"] });
  const error = await failureOf(
    runtime().run(autoBuild({ name: "built", model: designing(broken, twice) }), { message: "" }),
  );
  expect(error.cause).toMatchObject({
    code: "PATTERN_BAD_REPLY",
    message: expect.stringContaining('two are named "one"'),
  });
});

test("a design gets only the tools that were offered", async () => {
  const clock = tool({ name: "clock", description: "The time", input: z.object({}), run: () => "noon" });
  const using = (name) => design({ members: ["one"] }, [member("one", { tools: [name] })]);
  const model = designing(using("shell"), using("clock"));
  await runtime().run(autoBuild({ name: "built", model, tools: [clock] }), { message: "hi" });
  expect(model.requests[1].prompt).toContain('the tool "shell", and there is none of that name');
  expect(model.requests[2].tools.map(({ name }) => name)).toEqual(["clock"]);
});

test("what a model writes reaches its agents as text, never as a template or a variable", async () => {
  const piece = fc.constantFrom(
    "{{",
    "}}",
    "{%",
    "{#",
    "{",
    "$",
    "${",
    "HOME",
    "}",
    "message",
    " ",
    "\n",
    ":",
    '"',
    "x",
  );
  const texts = fc.array(piece, { maxLength: 8 }).map((pieces) => `a${pieces.join("")}z`);
  const property = fc.asyncProperty(texts, async (text) => {
    const model = designing(design({ members: ["one"] }, [member("one", { instructions: text, description: text })]));
    const { state } = await runtime().run(autoBuild({ name: "built", model }), { message: "hi" });
    expect(state.text).toBe(`${text}(hi)`);
  });
  const examples = ["${", "{{", "{%", "{#"].map((opening) => [`a${opening}HOME}z`]);
  await fc.assert(property, { seed: 8, numRuns: 20, examples });
});
