import { chooseExamples } from "../../examples/index.js";
import { withAttachmentsLoaded } from "../../models/index.js";
import { checkSameUser } from "../../runtime/index.js";
import { toolInventory } from "../config.js";
import { noteAgent } from "../declaration.js";
import { runGuards } from "../guards.js";
import { type AgentMessage, addMessages, checkPairs } from "../history.js";
import { instructionsFor } from "../instructions.js";
import { within } from "../limits.js";
import type { Progress, State } from "../state.js";
import { syncUnfinishedTurns } from "../unfinished.js";
import type { AgentNode } from "./node.js";

/** Runs the input guards, adds the message to the conversation, and builds the system prompt. */
export const begin: AgentNode = async (config, state, ctx) => {
  const { name, guards, plan } = config.options;
  checkSameUser(`The input of "${name}"`, state.user, ctx.user);
  checkPairs(state.messages);
  const limits = within(config.limits, state.handoff?.limits);
  const unfinishedTurns = syncUnfinishedTurns(state.messages);
  const earlier = addMessages(state.messages, unfinishedTurns);
  const asked = earlier.length;
  const progress: Progress = { next: "finish", asked, turns: 0, limits, system: "" };
  if (guards?.output?.length) progress.guarded = true;
  const fresh = { agent: name, text: "", output: undefined, stopped: undefined, plan: undefined };

  const { text, blocked } = await runGuards(state.message, guards?.input ?? [], `"${name}": guards.input`, ctx);
  if (blocked) return { ...fresh, messages: unfinishedTurns, text, stopped: "input_guard", progress };

  const opening =
    [...state.messages, ...unfinishedTurns].find(({ role, blocked }) => role === "user" && !blocked)?.content ?? text;
  const instructions = await instructionsFor(config.options, opening, state.variables);
  const memory = await config.memoryTools?.recall(text, earlier, state.summary?.covers ?? 0);
  const examples = config.options.examples && (await chooseExamples(config.options.examples, text, name));
  const { shortlist, userTools, builtIn } = await toolInventory(config);
  noteAgent(config, instructions.code, [...userTools, ...builtIn]);
  const question = {
    ...(await userMessage(text, state)),
    ...(memory?.recalled.length && { recalled: memory.recalled }),
  };
  return {
    ...fresh,
    messages: [...unfinishedTurns, question, ...(state.handoff?.since ?? [])],
    progress: {
      ...progress,
      system: instructions.text,
      ...(memory?.facts.length && { facts: memory.facts }),
      ...(examples && examples.chosen.length > 0 && { examples }),
      next: shortlist ? "offer" : plan ? "plan" : "think",
    },
  };
};

/** Stores images and files by content. With a path, moving the file would break every later turn. */
async function userMessage(content: string, { images, files }: Readonly<State>): Promise<AgentMessage> {
  const message = {
    role: "user",
    content,
    ...(images?.length && { images }),
    ...(files?.length && { files }),
  } as const;
  return { ...(await withAttachmentsLoaded(message)), at: Date.now() };
}
