// Compiled, never run, by types.test.ts.

import { judgeReward, type Model, type ModelResult, openModel } from "tropism";
import { z } from "zod";

export async function typed(model: Model) {
  const schema = z.object({ n: z.number() });
  const tools = [{ name: "count", input: schema }];
  (await model.generate({ prompt: "", schema })).value.n satisfies number;
  (await model.stream({ prompt: "", schema }).result).value.n satisfies number;
  (await model.generate({ prompt: "" })).value satisfies undefined;
  (await model.generate({ prompt: "", schema, tools })).value?.n satisfies number | undefined;
  // @ts-expect-error A model that calls tools gives no value.
  (await model.generate({ prompt: "", schema, tools })).value.n;
  // @ts-expect-error The schema has no such field.
  (await model.generate({ prompt: "", schema })).value.m;
  judgeReward({ model });
}

export async function typedReplies(own: Model, result: ModelResult) {
  const { message } = await openModel(own).generate({ prompt: "" });
  await own.generate({ messages: [message] });
  // A model of one's own need not give a message.
  const { text, value, toolCalls, finishReason, model, usage } = result;
  return { text, value, toolCalls, finishReason, model, usage } satisfies ModelResult;
}
