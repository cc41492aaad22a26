// The AI SDK has agents, and no flows.

import { createOpenAI } from "@ai-sdk/openai";
import { ToolLoopAgent, tool } from "ai";
import { z } from "zod";
import { messageTable } from "./tables.mjs";

export async function assistant({ baseURL, model, instructions, toolsWith, store }) {
  const tools = toolsWith(z).map(({ name, description, input, run }) => [
    name,
    tool({ description, inputSchema: input, execute: run }),
  ]);
  const agent = new ToolLoopAgent({
    model: createOpenAI({ baseURL, apiKey: "none" }).chat(model),
    instructions,
    tools: Object.fromEntries(tools),
  });
  const stored = store && (await messageTable(store));
  return async (content, threadId, onText) => {
    const message = { role: "user", content };
    const result = await agent.stream({ messages: [...((await stored?.read(threadId)) ?? []), message] });
    for await (const text of result.textStream) onText(text);
    await stored?.add(threadId, [message, ...(await result.responseMessages)]);
  };
}
