import { z } from "zod";
import { InputError } from "../errors/base.js";
import { checkOptions, issueLines, listFaults } from "../errors/issues.js";
import { type Flow, graphIn } from "../flow/index.js";
import { convertedOnce, modelOf, type ToolDefinition } from "../models/index.js";
import { safeToolName } from "../tools/names.js";
import { definitionOf, toolset } from "../tools/toolset.js";
import { flowTool } from "./flow-tool.js";
import { createMemoryTools } from "./memory/tools.js";
import { type AgentOptions, optionsSchema, responderField } from "./options.js";
import { shortlisted, shortlistFor } from "./shortlist.js";
import type { State } from "./state.js";
import { FIND_TOOLS } from "./tool-choice.js";

/** An agent's options, validated and resolved for its nodes. */
export type AgentConfig = ReturnType<typeof resolveConfig>;

const NO_INPUT = z.object({});
const handoffsSchema = z.array(responderField);

/** Checks an agent's options. Throws an `InputError`. */
export function resolveConfig(options: AgentOptions<unknown>) {
  checkOptions(typeof options?.name === "string" ? `the agent "${options.name}"` : "agent", optionsSchema, options);
  const { name, model, tools = [], maxTurns = 20, maxCostUsd, memory, handoffs = [] } = options;
  const userTools = toolset([tools].flat().map((each) => (isFlow(each) ? flowTool(each) : each)));
  const memoryTools = memory && createMemoryTools(name, memory);
  return {
    options,
    model: modelOf(model),
    limits: { maxTurns, maxCostUsd },
    userTools,
    allTools: memoryTools ? toolset([userTools, ...memoryTools.tools]) : userTools,
    memoryTools,
    /** The answer is not streamed until it has passed the review and the output guards. */
    buffersAnswer: Boolean(options.plan || options.guards?.output?.length),
    /** Who it may hand over to, by the name of the tool that does so. */
    handoffs() {
      const targets = typeof handoffs === "function" ? handoffs() : handoffs;
      const where = `Bad options for the agent "${name}"`;
      const { error } = handoffsSchema.safeParse(targets);
      if (error) throw new InputError(listFaults(where, issueLines(error, ["handoffs"])));
      const byTool = new Map(targets.map((target) => [safeToolName(`transfer_to_${target.name}`), target]));
      if (byTool.size < new Set(targets).size)
        throw new InputError(`${where}: handoffs: two have one name. Rename one.`);
      return byTool;
    },
  };
}

/** A tool from `tool()` is frozen and has a zod schema, so one definition serves all of its requests. */
const definitionToSend = convertedOnce(definitionOf, ({ input }) => input instanceof z.ZodType);

/** The user's tools, the built-in ones (memory and handoffs), and the shortlist's size if not all can be sent. */
export async function toolInventory(config: AgentConfig) {
  const userTools = (await config.userTools.tools()).map(definitionToSend);
  const builtIn: ToolDefinition[] = [
    ...(config.memoryTools?.tools ?? []).map(definitionToSend),
    ...[...config.handoffs()].map(([name, target]) => ({
      name,
      description: `Hand the conversation over to ${target.name}. ${target.state.description ?? ""}`.trim(),
      input: NO_INPUT,
    })),
  ];
  const shortlist = shortlistFor(config.options.shortlist, userTools, builtIn, config.model.contextWindow);
  return { userTools, builtIn, shortlist };
}

/** The tools to send with the next request. */
export async function toolsToSend(config: AgentConfig, { progress, messages }: Readonly<State>) {
  const { offers } = progress;
  const { userTools, builtIn, shortlist } = await toolInventory(config);
  if (offers) builtIn.push(FIND_TOOLS);
  const clash = builtIn.find(({ name }) => userTools.some((other) => other.name === name));
  if (clash) {
    throw new InputError(
      `The agent "${config.options.name}" has a tool of its own named "${clash.name}". Rename yours.`,
    );
  }
  return [...(offers && shortlist ? shortlisted(userTools, offers, messages, shortlist) : userTools), ...builtIn];
}

const isFlow = (value: unknown): value is Flow => graphIn(value) !== undefined;
