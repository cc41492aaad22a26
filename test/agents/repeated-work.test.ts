import { createHash } from "node:crypto";
import fc from "fast-check";
import { agent, setPrivacy, tool } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { immutable } from "../../src/models/immutable.js";
import { fingerprintOf, prepare } from "../../src/models/request.js";
import { runtimeFor } from "./support.js";

const lookup = tool({
  name: "lookup",
  description: "Finds an order of Acme",
  input: z.object({ order: z.number() }),
  run: ({ order }) => `Order ${order} has shipped`,
});
const callingTimes = (calls: number) =>
  scriptedModel(({ messages }) => {
    const order = messages.filter(({ role }) => role === "tool").length;
    return order < calls ? { toolCalls: [{ name: "lookup", input: { order } }] } : "Done.";
  });
const digestOf = (request) => createHash("sha256").update(JSON.stringify(request)).digest("base64url");
const clerk = (model) => agent({ name: "clerk", instructions: "Help.", model, tools: [lookup] });

test("each further call of a turn writes an earlier message as JSON only once, in the model that gets it", async () => {
  const timesWritten = async (calls: number) => {
    const stringify = vi.spyOn(JSON, "stringify");
    const messages = [
      { role: "user", content: "An early question" },
      { role: "assistant", content: "An early answer" },
    ];
    await runtimeFor().run(clerk(callingTimes(calls)), { message: "Where are my orders?", messages });
    const times = stringify.mock.results.filter(({ value }) => value?.includes("An early answer")).length;
    stringify.mockRestore();
    return times;
  };
  expect(await timesWritten(6)).toBe((await timesWritten(0)) + 6);
});

test("a model of the user's own may change the messages and tools that it gets, and the next call has them whole", async () => {
  const inner = callingTimes(1);
  const model = {
    name: "marking",
    generate(request) {
      request.messages[0].content += "!";
      request.tools[0].description += "!";
      return inner.generate(request);
    },
  };
  await runtimeFor().run(clerk({ ...model, stream: inner.stream }), { message: "Hi" });
  expect(inner.requests.map(({ messages, tools }) => [messages[1].content, tools[0].description])).toEqual([
    ["Hi!", "Finds an order of Acme!"],
    ["Hi!", "Finds an order of Acme!"],
  ]);
});

test("a message that its caller changes between two calls is checked and named anew", () => {
  const messages = [{ role: "user", content: "One" }];
  const before = fingerprintOf(prepare("m", { messages }, {}));
  messages[0].content = "Two";
  expect(fingerprintOf(prepare("m", { messages }, {}))).not.toBe(before);
  messages[0].role = "nobody";
  expect(() => prepare("m", { messages }, {})).toThrow("messages[0].role");
});

test.each([
  { prompt: 'Say "hi"' },
  { system: "Help.", prompt: "Hi", tools: [lookup], toolChoice: "auto", temperature: 0, stop: ["x"] },
  {
    prompt: "Hi",
    images: [{ url: "https://example.com/a.png" }],
    schema: z.string(),
    providerOptions: { a: { b: 1 } },
  },
])("a call is named by the digest of its whole JSON, as in journals that are stored already (%#)", (given) => {
  const request = prepare("m", given, {});
  expect(fingerprintOf(request)).toBe(digestOf(request));
});

test("requests that share messages are each named by the digest of their whole JSON", () => {
  const messages = ["a", "é\ud800", "", "a"].map((content) => immutable({ role: "user", content }));
  const change = fc.record({
    cut: fc.nat(3),
    added: fc.array(fc.constantFrom(...messages)),
    system: fc.constantFrom("x", "y"),
  });
  const property = fc.property(fc.array(change), (changes) => {
    let sent = [messages[0]];
    for (const { cut, added, system } of changes) {
      sent = [...sent.slice(0, Math.max(1, sent.length - cut)), ...added];
      const request = prepare("m", { system, messages: sent }, {});
      expect(fingerprintOf(request)).toBe(digestOf(request));
    }
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test("a tool that was stored before is redacted by the rules that came since", async () => {
  const [runtime, flow] = [runtimeFor(), clerk(callingTimes(0))];
  const storedTools = async () => {
    const { runId } = await runtime.run(flow, { message: "Hi" });
    const think = (await runtime.getRun(runId)).steps.find(({ name }) => name === "think");
    return JSON.stringify(await runtime.getStep(runId, think.steps[0].id));
  };
  expect(await storedTools()).toContain("Finds an order of Acme");
  setPrivacy({ redact: [/Acme/] });
  onTestFinished(() => setPrivacy({}));
  expect(await storedTools()).toContain("Finds an order of [redacted]");
});
