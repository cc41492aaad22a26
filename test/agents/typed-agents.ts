// Compiled by types.test.ts, and never run.

import { agent, agentNode, createRuntime, END, flow, START } from "tropism";
import { z } from "zod";

const settings = { instructions: "Help.", model: "openai/gpt-4o-mini" };
const plain = agent({ ...settings, name: "plain" });
const output = z.object({ celsius: z.number() });
const typed = agent({ ...settings, name: "typed", output, tools: [plain], handoffs: [plain] });

const { state } = await createRuntime().run(typed, { message: "Hello" });
state.output?.celsius satisfies number | undefined;
// @ts-expect-error: the output has no such field
state.output?.kelvin;
// @ts-expect-error: the message is required
await createRuntime().run(typed, {});

flow({
  name: "chat",
  state: z.object({ message: z.string(), text: z.string().optional(), answer: z.string().optional() }),
})
  .node("default", agentNode(typed))
  .node("named", agentNode(typed, { to: "answer" }))
  // @ts-expect-error: the state has no such key
  .node("wrong", agentNode(typed, { to: "reply" }))
  .edge(START, "default")
  .edge("default", END);
