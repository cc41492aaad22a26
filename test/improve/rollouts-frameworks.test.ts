import { createOpenAI } from "@ai-sdk/openai";
import { SystemMessage } from "@langchain/core/messages";
import * as ai from "ai";
import { createAgent } from "langchain";
import { steer as steerSdk } from "tropism/ai-sdk";
import { getProposal, rollBackProposal } from "tropism/improve";
import { steer as steerAgent } from "tropism/langchain";
import { describe, expect, test } from "vitest";
import { ask as asking, chatModels } from "../integrations/langchain/setup.js";
import { runtime } from "../support/flows.js";
import { NEW, OLD, ship } from "./shipped.js";

const systemOf = ({ body }) => {
  const { content = "" } = body.messages.find(({ role }) => /system|developer/.test(role)) ?? {};
  return typeof content === "string" ? content : content.map(({ text }) => text).join("");
};

const FRAMEWORKS = {
  "AI SDK": ({ server }, system, options) => {
    const model = createOpenAI({ baseURL: server.baseURL, apiKey: "none" }).chat("gpt-4o-mini");
    return async () => (await steerSdk(ai, options).generateText({ model, system, prompt: "How long?" })).text;
  },
  LangChain: ({ openai }, systemPrompt, options) => {
    const steered = steerAgent(createAgent({ model: openai(), systemPrompt }), options);
    return async () => (await steered.invoke(asking("How long?"))).messages.at(-1).text;
  },
};

describe.for(Object.entries(FRAMEWORKS))("%s", ([, make]) => {
  test("a version replaces the system prompt, before any variant, until the code changes or it is rolled back", async () => {
    const [own, models] = [runtime(), await chatModels(systemOf)];
    const sent = (system, options) => own.trace("support", make(models, system, options));
    const versionOf = async ({ runId }) => (await own.getRun(runId)).version;
    const first = [await sent(OLD), await sent(OLD), await sent(OLD)];
    await ship(own, { share: 1 });
    const shipped = await sent(OLD);
    expect([shipped.value, await versionOf(shipped)]).toEqual([NEW, await versionOf(first[0])]);
    expect((await sent(OLD, { instructions: { kind: "Be kind." } })).value).toBe(`${NEW}\n\nBe kind.`);
    expect((await sent(OLD, { name: "other" })).value).toBe(OLD);
    expect((await sent(`${OLD} Edited.`)).value).toBe(`${OLD} Edited.`);
    await ship(own, { base: "", text: "Added.", share: 1 });
    expect((await sent(undefined)).value).toBe("Added.");
    await rollBackProposal(own, "support@1");
    expect((await sent(OLD)).value).toBe(OLD);
  });

  test("the ratings of traced threads withdraw a worse version", async () => {
    const own = runtime();
    const call = make(await chatModels(systemOf), OLD);
    await ship(own, { share: 0.5 });
    for (let at = 0; at < 20; at++) {
      const { runId, value } = await own.trace("support", call, { threadId: `t${at}`, user: `u${at}` });
      await own.feedback(runId, { rating: value === OLD });
    }
    expect((await getProposal(own, "support@1")).status).toBe("withdrawn");
  });
});

test("a LangGraph thread is one unit of a roll-out, and a system block keeps its cache setting", async () => {
  const [own, { anthropic, server }] = [runtime(), await chatModels(() => "Fine.")];
  const block = { type: "text", text: OLD, cache_control: { type: "ephemeral" } };
  const steered = steerAgent(
    createAgent({ model: anthropic(), systemPrompt: new SystemMessage({ content: [block] }) }),
  );
  await ship(own, { share: 0.9 });
  for (let turn = 0; turn < 3; turn++) {
    const { runId } = await own.trace("support", () =>
      steered.invoke(asking("Hi"), { configurable: { thread_id: "t" } }),
    );
    await own.feedback(runId, { rating: true });
  }
  expect(server.requests.map(({ raw }) => raw.system)).toEqual(Array(3).fill([{ ...block, text: NEW }]));
  expect((await getProposal(own, "support@1")).rollout.candidate.threads).toBe(1);
});
