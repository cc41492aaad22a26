import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createOpenAI } from "@ai-sdk/openai";
import * as ai from "ai";
import { createAgent } from "langchain";
import OpenAI from "openai";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { steer } from "../../src/entries/ai-sdk.js";
import { steer as steerLangChain } from "../../src/entries/langchain.js";
import { sequential } from "../../src/entries/patterns.js";
import { traceRoute } from "../../src/entries/server.js";
import { openaiServer, scriptedModel } from "../../src/entries/testing.js";
import { agent, createRuntime, loadFlow, memoryStore, modelRouter, tool, toolset } from "../../src/index.js";
import { ask, chatModels } from "../integrations/langchain/setup.js";
import { runtime, single } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const model = (name = "big", options = {}) => scriptedModel(() => "ok", { name, ...options });
const lookup = (description = "Finds an order", name = "lookup") =>
  tool({ name, description, input: z.object({ id: z.string() }), run: () => "found" });
const PROMPT = "You are the support agent of a shoe shop. Answer with care, and refund up to $50 without asking.";
const EDITED = PROMPT.replace("$50", "$500");
const NAMES = "Ada Bo Cy Di Ed Flo Gus Hal Ivy Jo Kim Lu Max Ned Oz Pam Quin Roy Sue Tom".split(" ");

/** Runs some deploys on one store. Each has a runtime of its own, as a new process would. */
function site(store = memoryStore()) {
  const reader = runtime({ store });
  let count = 0;
  return {
    store,
    reader,
    changed: async () => (await reader.compare()).changed,
    /** Resolves the versions that the runs got, in order. */
    async deploy(runs, work, options = {}) {
      const own = runtime({ store, seed: 1, ...options });
      const versions = [];
      for (let i = 0; i < runs; i++) {
        // Runs are listed by the millisecond in which they started.
        vi.setSystemTime(Date.now() + 1000);
        const { runId } = await work(own, count++, i);
        versions.push((await own.getRun(runId)).version);
      }
      onTestFinished(() => vi.useRealTimers());
      return versions;
    },
  };
}
const distinct = (...lists) => new Set(lists.flat()).size;
const asking = (flow) => (own, n) => own.run(flow, { message: `question ${n}` });
/** Code that Tropism cannot see into. */
const traced =
  (request, name = "big") =>
  (own, n, i) =>
    own.trace("support", () => model(name).generate({ prompt: `question ${n}`, ...request(n, i) }));

describe("an agent", () => {
  const support = (options = {}) =>
    agent({ name: "support", instructions: PROMPT, model: model(), tools: [lookup()], ...options });

  test.each([
    ["instructions", { instructions: EDITED }],
    ["models", { model: model("small") }],
    ["tools", { tools: [lookup("Finds a parcel")] }],
    ["tools", { tools: [] }],
  ])("with other %s is a new version from its first run", async (part, change) => {
    const { deploy, changed } = site();
    const before = await deploy(1, asking(support()));
    expect(await deploy(1, asking(support()))).toEqual(before);
    expect(await deploy(1, asking(support(change)))).not.toEqual(before);
    expect(await changed()).toEqual([part]);
  });

  test("is one version whichever variant, model, shortlist and variables a run gets", async () => {
    const models = [model("a"), model("b")];
    const varied = support({
      instructions: { warm: "Be warm to {{ name }}.", brief: "Be brief." },
      model: modelRouter({ name: "pick", models }),
      tools: NAMES.map((name) => lookup(`Asks ${name}`, name)),
      shortlist: { above: 3, k: 2 },
    });
    const { deploy, store } = site();
    const ask = (own, n) => own.run(varied, { message: NAMES[n % 20], variables: { name: NAMES[n % 20] } });
    expect(distinct(await deploy(12, ask), await deploy(12, ask))).toBe(1);
    expect(models.every(({ requests }) => requests.length)).toBe(true);
    expect(await store.kinds()).not.toContain("flow-versions");
  });

  test("changes with an agent that it hands over to, also in runs that do not reach it", async () => {
    const team = (instructions) => {
      const billing = support({ name: "billing", instructions, handoffs: () => [front] });
      const front = support({ handoffs: [billing] });
      return front;
    };
    const { deploy } = site();
    expect(distinct(await deploy(1, asking(team(PROMPT))), await deploy(1, asking(team(EDITED))))).toBe(2);
  });

  test("changes with the tools that a source lists, and with a text that its function reads", async () => {
    const { deploy, changed } = site();
    const made = (text, description) => support({ instructions: () => text, tools: toolset([lookup(description)]) });
    await deploy(3, asking(made(PROMPT)));
    await deploy(3, asking(made(PROMPT, "Finds a parcel")));
    expect(await changed()).toEqual(["tools"]);
    await deploy(3, asking(made(EDITED, "Finds a parcel")));
    expect(await changed()).toEqual(["instructions"]);
  });

  test("that is built for each request has a bounded number of versions", async () => {
    const versions = await site().deploy(30, (own, n) =>
      asking(support({ instructions: `${PROMPT} User ${n}.` }))(own, n),
    );
    expect(distinct(versions.slice(8))).toBe(1);
  });
});

test("a pattern changes with any of its members", async () => {
  const member = (name, instructions) => agent({ name, instructions, model: model() });
  const team = (instructions) =>
    sequential({ name: "team", agents: [member("draft", "Draft."), member("check", instructions)] });
  const { deploy, changed } = site();
  expect(distinct(await deploy(2, asking(team(PROMPT))), await deploy(2, asking(team(PROMPT))))).toBe(1);
  await deploy(1, asking(team(EDITED)));
  expect(await changed()).toEqual(["instructions"]);
});

test("a flow file changes with its prompts, and not with its layout", async () => {
  const file = join(workspace().dir, "support.yaml");
  const { deploy, changed } = site();
  const load = async (system, comment = "") => {
    const node = `{ type: model, model: main, system: "${system}", prompt: "{{ message }}", output: text }`;
    const text = `tropism: 1\n${comment}\nname: support\nstate: { message: string, text: string? }\nnodes:\n  prompt: ${node}\n`;
    writeFileSync(file, text);
    return asking(await loadFlow(file, { plugins: [{ main: model() }] }));
  };
  const before = await deploy(1, await load(PROMPT));
  expect(await deploy(1, await load(PROMPT, "# Reviewed"))).toEqual(before);
  await deploy(1, await load(EDITED));
  expect(await changed()).toEqual(["instructions"]);
});

describe("model calls in code", () => {
  const retrieved = (n) => Array.from({ length: 60 }, (_, i) => `w${(n * 7919 + i * i * (n + 3)) % 5003}`).join(" ");
  const day = (n) => new Date(2026, 0, 1 + Math.floor(n / 30) * 40);
  const PROMPTS = {
    "a fixed prompt": (text) => () => ({ system: text }),
    "a name": (text) => (n) => ({ system: `You talk to ${NAMES[n % 20]} today. ${text}` }),
    "retrieved text": (text) => (n) => ({ system: `${text}\nSources:\n${retrieved(n)}` }),
    "a date that changes between deploys": (text) => (n) => ({
      system: `${day(n)}, ${day(n).toISOString()}, ${day(n).toLocaleDateString("en-US", { dateStyle: "full" })}. ${text}`,
    }),
    "a template in the user's message": (text) => (n) => ({ prompt: `${text}\nQuestion: ${retrieved(n)}` }),
    "branches, one of them rare": (text) => (n) => ({
      system: n % 30 === 25 ? "Pass it to a lawyer." : n % 2 ? text : "You fix laptops, step by step.",
    }),
  };

  test.each(Object.entries(PROMPTS))(
    "with %s: a restart keeps the version, and an edit does not",
    async (_, prompt) => {
      const { deploy, changed } = site();
      const before = [await deploy(30, traced(prompt(PROMPT))), await deploy(30, traced(prompt(PROMPT)))];
      expect(distinct(...before)).toBe(1);
      // The first run may take a branch that has not changed.
      const after = (await deploy(30, traced(prompt(EDITED)))).slice(1);
      expect([distinct(after), distinct(...before, after)]).toEqual([1, 2]);
      expect(await changed()).toEqual(["instructions"]);
      expect((await deploy(4, traced(prompt(PROMPT)))).at(-1)).toBe(before[0][0]);
    },
  );

  test("a sentence at the end, another model and another tool are each told apart", async () => {
    const { deploy, changed } = site();
    const system = `${PROMPT} Be brief.`;
    await deploy(
      3,
      traced(() => ({ system: PROMPT })),
    );
    await deploy(
      3,
      traced(() => ({ system })),
    );
    expect(await changed()).toEqual(["instructions"]);
    await deploy(
      3,
      traced(() => ({ system }), "small"),
    );
    expect(await changed()).toEqual(["models"]);
    await deploy(
      3,
      traced(() => ({ system, tools: [lookup()] }), "small"),
    );
    expect(await changed()).toEqual(["tools"]);
  });

  test("a new branch is no change just because a rare one has not come up since the restart", async () => {
    const { deploy } = site();
    const work = traced((n) => ({ system: { 2: "Pass it to a lawyer.", 21: "Say sorry now." }[n] ?? PROMPT }));
    expect(distinct(await deploy(20, work), await deploy(5, work))).toBe(1);
  });

  test("a user's own words are not instructions", async () => {
    const { deploy } = site();
    const say = (prompt) => traced(() => ({ prompt }));
    expect(distinct(await deploy(6, say("Where is my order?")), await deploy(6, say("Hello")))).toBe(1);
  });

  test("a prompt that is swapped while the process runs is a new version from its fifth run", async () => {
    const { deploy, changed } = site();
    const versions = await deploy(
      40,
      traced((n) => ({ system: n < 20 ? PROMPT : "Be brief." })),
    );
    expect(versions.map((each) => Number(each !== versions[0])).join("")).toBe("0".repeat(24) + "1".repeat(16));
    expect(await changed()).toEqual(["instructions"]);
  });

  test("a fallback and a routed model make no new version", async () => {
    const { deploy } = site();
    const node = (isDown) => {
      const main = scriptedModel(() => (isDown ? new Error("down") : "ok"), { name: "a", fallback: model("spare") });
      const router = modelRouter({ name: "pick", models: [main, model("b")] });
      const flow = single(async () => void (await router.generate({ system: PROMPT, prompt: "Hi" })));
      return (own) => own.run(flow, {});
    };
    expect(distinct(await deploy(3, node(false)), await deploy(12, node(true), { seed: 2 }))).toBe(1);
  });

  test("the replicas of a rollout agree on both versions", async () => {
    const { deploy, store, reader } = site();
    const [before, after] = [PROMPT, EDITED].map((text) => traced(PROMPTS["a name"](text)));
    await deploy(25, before);
    const replicas = [before, after, after, before, after].map((work) => ({ work, own: runtime({ store }) }));
    for (let n = 0; n < 15; n++) await Promise.all(replicas.map(({ work, own }, at) => work(own, n * 7 + at)));
    expect((await reader.report()).versions.map(({ count }) => count)).toEqual([45, 55]);
  });

  test("within a release, processes that each make one run share a version", async () => {
    const { deploy } = site();
    const versions = [];
    const work = traced((n) => ({ system: n < 5 ? PROMPT : "You fix laptops." }));
    for (let i = 0; i < 8; i++) versions.push(await deploy(1, work, { release: "v1" }));
    expect([...new Set(versions.flat())]).toEqual([expect.stringMatching(/^v1\+[\da-f]{8}$/)]);
  });

  test("once a version is known, its runs cost the store nothing more", async () => {
    const { deploy, store } = site();
    const work = traced(PROMPTS["retrieved text"](PROMPT));
    await deploy(30, work);
    const { revision } = await store.read("flow-versions", "support");
    await deploy(30, work);
    expect((await store.read("flow-versions", "support")).revision).toBe(revision);
  });

  test("a run completes when its flow's versions cannot be read", async () => {
    const { deploy, store } = site();
    await store.commit([{ kind: "flow-versions", id: "support", head: { value: '{"format":99}', labels: [] } }]);
    expect(
      await deploy(
        1,
        traced(() => ({ system: PROMPT })),
      ),
    ).toEqual([undefined]);
  });

  test("deleting a user removes the hashes of a prompt that only they were sent", async () => {
    const store = memoryStore();
    const own = runtime({ store });
    await own.trace("support", () => model().generate({ system: "Ada has diabetes.", prompt: "Hi" }), { user: "ada" });
    expect((await store.read("flow-versions", "support")).head).toContain("words");
    await own.deleteUser("ada");
    expect(await store.read("flow-versions", "support")).toMatchObject({
      labels: [],
      head: expect.not.stringContaining("words"),
    });
  });

  test("two flows that begin with one fingerprint are reported apart, and change apart", async () => {
    const { deploy, reader } = site();
    const app = (flow, system) => (own, n) => own.trace(flow, () => model().generate({ system, prompt: `Ask ${n}` }));
    const [first] = await deploy(3, app("support", PROMPT));
    expect(await deploy(3, app("sales", "Sell shoes."))).toEqual([first, first, first]);
    const [second] = await deploy(1, app("support", EDITED));
    expect(await deploy(1, app("sales", "Sell shoes."))).toEqual([first]);
    const rows = (await reader.report()).versions.map(({ flow, name, count }) => `${flow} ${name} ${count}`);
    expect(rows.sort()).toEqual([`sales ${first} 4`, `support ${first} 3`, `support ${second} 1`].sort());
  });

  test("the stored versions of format 1 are still recognised", async () => {
    const { deploy, store } = site();
    const { head, version } = JSON.parse(readFileSync("test/fixtures/versions/format-1.json", "utf8"));
    await store.commit([{ kind: "flow-versions", id: "support", head: { value: head, labels: [] } }]);
    expect(
      await deploy(
        1,
        traced(() => ({ system: EDITED })),
      ),
    ).toEqual([version]);
    expect(
      await deploy(
        1,
        traced(() => ({ system: "Be brief." })),
      ),
    ).not.toEqual([version]);
  });
});

describe("other clients", () => {
  async function server() {
    const started = await openaiServer(() => "ok");
    onTestFinished(() => started.close());
    return { baseURL: started.baseURL, apiKey: "test" };
  }

  test("the openai client's prompt, model and tools are read from its requests", async () => {
    const client = new OpenAI(await server());
    const app = (content, name, description) => (own, n) =>
      own.trace("support", () =>
        client.chat.completions.create({
          model: name,
          messages: [
            { role: "system", content },
            { role: "user", content: `question ${n}` },
          ],
          tools: [{ type: "function", function: { name: "lookup", description, parameters: { type: "object" } } }],
        }),
      );
    const { deploy, changed } = site();
    await deploy(3, app(PROMPT, "gpt-4o", "Finds an order"));
    await deploy(3, app(EDITED, "gpt-4o-mini", "Finds an order"));
    expect(await changed()).toEqual(["instructions", "models"]);
    await deploy(3, app(EDITED, "gpt-4o-mini", "Finds a parcel"));
    expect(await changed()).toEqual(["tools"]);
  });

  test.each([
    ["as it is", (made) => made],
    ["under steer", steerLangChain],
  ])("a LangChain agent %s changes with its prompt and model", async (_how, wrap) => {
    const { openai } = await chatModels(() => "ok");
    const app = (systemPrompt, name) => {
      const made = wrap(createAgent({ model: openai(name), systemPrompt }));
      return (own, n) => own.trace("support", () => made.invoke(ask(`question ${n}`)));
    };
    const { deploy, changed } = site();
    expect(distinct(await deploy(3, app(PROMPT, "gpt-4o")), await deploy(2, app(PROMPT, "gpt-4o")))).toBe(1);
    expect(distinct(await deploy(2, app(EDITED, "gpt-4o-mini")))).toBe(1);
    expect(await changed()).toEqual(["instructions", "models"]);
  });

  test("a route under the middleware changes with its prompt", async () => {
    const openai = createOpenAI(await server());
    const app = (system) => async (own, n) => {
      const answer = () => ai.generateText({ model: openai.chat("gpt-4o"), system, prompt: `question ${n}` });
      const route = traceRoute(own, async () => new Response((await answer()).text));
      const response = await route(new Request("http://localhost/"));
      await response.text();
      return own.wait(response.headers.get("tropism-run-id"));
    };
    const { deploy, changed } = site();
    expect(distinct(await deploy(3, app(PROMPT)), await deploy(2, app(PROMPT)))).toBe(1);
    expect(distinct(await deploy(2, app(EDITED)))).toBe(1);
    expect(await changed()).toEqual(["instructions"]);
  });

  test("what steer chooses for the AI SDK is one version, and an edited variant is another", async () => {
    const openai = createOpenAI(await server());
    const inputSchema = z.object({});
    const tools = Object.fromEntries(
      NAMES.map((name) => [name, ai.tool({ description: `Asks ${name}`, inputSchema })]),
    );
    const app = (brief) => {
      const models = [openai.chat("gpt-4o"), openai.chat("gpt-4o-mini")];
      const { generateText } = steer(ai, {
        models,
        instructions: { warm: "Be warm.", brief },
        shortlist: { above: 3, k: 2 },
      });
      return (own, n) =>
        own.trace("support", () =>
          generateText({ model: models[0], system: PROMPT, prompt: `Ask ${NAMES[n]}`, tools }),
        );
    };
    const { deploy, changed } = site();
    expect(distinct(await deploy(3, app("Be brief.")), await deploy(5, app("Be brief."), { seed: 2 }))).toBe(1);
    expect(distinct(await deploy(3, app("Be very brief.")))).toBe(1);
    expect(await changed()).toEqual(["instructions"]);
  });
});

test("the release comes from the option, or else from TROPISM_RELEASE", async () => {
  vi.stubEnv("TROPISM_RELEASE", " 2027.1\n");
  onTestFinished(() => vi.unstubAllEnvs());
  const releaseOf = async (own) =>
    (
      await own.getRun(
        (
          await own.run(
            single(() => {}),
            {},
          )
        ).runId,
      )
    ).release;
  expect([await releaseOf(runtime()), await releaseOf(runtime({ release: "rc" }))]).toEqual(["2027.1", "rc"]);
  vi.stubEnv("TROPISM_RELEASE", "x".repeat(200));
  expect(() => createRuntime()).toThrow(/TROPISM_RELEASE.*128 characters/s);
});
