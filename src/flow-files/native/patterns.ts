import { z } from "zod";
import type { Responder } from "../../agents/index.js";
import { objectiveSchema } from "../../flow/index.js";
import * as patterns from "../../patterns/index.js";
import { isMapping, mapValues } from "../../text/json.js";
import { autoBuild } from "../auto-build/auto-build.js";
import { callAgent, callShape, DeclaredAgent } from "../node-types/agent.js";
import { type NodeType, nodeType } from "../node-types/node-type.js";
import { unionBy } from "../schema/union.js";
import { storedText } from "./setting-schemas.js";
import type { NativeKit } from "./settings-kit.js";

/** How a file declares a pattern. The settings are the pattern function's options, with agents given by name. */
export interface PatternType {
  description: string;
  shape(kit: NativeKit): z.ZodRawShape;
  create(options: never): Responder;
}

const speaker = unionBy([
  z.enum(["learned", "round_robin", "random", "expertise"]),
  z.strictObject({ priority: z.record(z.string(), z.number().positive()) }),
]);
const dimension = unionBy([
  storedText,
  z.strictObject({ criteria: storedText, weight: z.number().positive().optional() }),
]);

/** Each pattern's description and settings, under the name of its function. A `?` marks an optional setting. */
const TABLE = {
  sequential: ["Agents work one after another.", "agents pass?"],
  concurrent: ["Agents work side by side.", "agents concurrency? tasks?"],
  grid: ["Every agent does every task.", "agents concurrency? tasks? batchSize?"],
  arrange: ["Agents work in the order that a text gives.", "agents concurrency? order pass?"],
  roundRobin: ["Agents take turns.", "agents rounds?"],
  mixture: ["Layers of agents answer, and an aggregator sums up.", "agents concurrency? aggregator rounds?"],
  hierarchy: ["A director hands out tasks and reviews the work.", "agents concurrency? aggregator? maxTasks? director"],
  plannerWorkers: ["A pool of agents works off a plan.", "agents concurrency? aggregator? maxTasks? planner"],
  teams: ["A supervisor sends tasks to teams.", "agents coordinator? planner? supervisor aggregator?"],
  groupChat: ["Agents talk, one at a time, until a condition holds.", "agents speaker? model? until? repeat?"],
  router: ["The agent that suits the message answers it.", "agents model? k? objective?"],
  majorityVote: ["Agents answer apart, and the commonest answer wins.", "agents concurrency? aggregator?"],
  debate: ["Two agents argue, and a judge decides.", "pro con judge rounds?"],
  judgingCouncil: [
    "One judge for each dimension grades the message.",
    "dimensions? model? judges? aggregator? concurrency?",
  ],
  modelCouncil: ["Members answer and rank each other, and a chair concludes.", "agents concurrency? aggregator"],
  deepResearch: [
    "Specialists research questions, and a report sums up.",
    "agents concurrency? aggregator? maxTasks? planner",
  ],
  auto: ["Learns which pattern is worth its cost.", "agents objective?"],
  autoBuild: ["A model designs the agents for the message, and they answer it.", "model designer? tools? maxAgents?"],
} as const;

const COUNTS = ["concurrency", "batchSize", "rounds", "maxRounds", "maxTasks", "maxAgents", "k"];
const ROLES = ["aggregator", "director", "planner", "coordinator", "supervisor", "pro", "con", "judge", "designer"];

/** The settings that refer to nothing else in the file. Schemas are slow to make, so all flows share these. */
const PLAIN_SETTINGS = {
  ...Object.fromEntries(COUNTS.map((name) => [name, z.int().min(1).max(1000)])),
  tasks: z.array(storedText).min(1),
  pass: z.enum(["last", "all"]).describe("What each agent gets: the last output, or all so far."),
  order: storedText.describe("Such as: research -> write, check -> H -> edit"),
  speaker,
  until: storedText.describe("The chat ends with a turn that holds this text."),
  repeat: z.boolean(),
  dimensions: z.record(z.string(), dimension),
  objective: objectiveSchema,
  maxCostUsd: z.number().positive(),
};

/** The schemas of the named settings. A setting has the same schema in every pattern. */
function shapeOf(settings: string, kit: NativeKit): z.ZodRawShape {
  const schemas: Record<string, z.ZodType> = {
    ...PLAIN_SETTINGS,
    ...Object.fromEntries(ROLES.map((name) => [name, kit.member])),
    agents: z.array(kit.member).min(1),
    judges: z.record(z.string(), kit.member),
    model: kit.model,
    tools: z.array(kit.tool),
  };
  const words = settings.split(" ");
  // A pattern with a fixed number of rounds needs no limit on them.
  const limits = words.includes("rounds?") ? ["maxCostUsd?"] : ["maxRounds?", "maxCostUsd?"];
  return Object.fromEntries(
    [...words, ...limits].map((word) => {
      const name = word.replace("?", "");
      const schema = schemas[name] as z.ZodType;
      return [name, name === word ? schema : schema.optional()];
    }),
  );
}

/** Every pattern, under the name of its function. */
export const PATTERNS = mapValues<readonly [string, string], PatternType>(TABLE, ([description, settings], name) => ({
  description,
  shape: (kit) => shapeOf(settings, kit),
  create: { ...patterns, autoBuild }[name as keyof typeof TABLE],
}));

/** Creates a pattern from its parsed settings. */
export function createPattern({ create }: PatternType, settings: Record<string, unknown>): DeclaredAgent {
  const templates = new Map<string, (scope: Record<string, unknown>) => string>();
  const toOption = (value: unknown): unknown => {
    if (value instanceof DeclaredAgent) {
      for (const entry of value.templates) templates.set(...entry);
      return value.flow;
    }
    if (Array.isArray(value)) return value.map(toOption);
    // Models and tools are objects too, and are passed on as they are.
    if (!isMapping(value) || Object.values(value).some((each) => typeof each === "function")) return value;
    if (Object.keys(value).join() === "text" && typeof value.text === "string") return value.text;
    return mapValues(value, toOption);
  };
  return new DeclaredAgent(create(toOption(settings) as never), templates);
}

/** A node type for each pattern. */
export const PATTERN_TYPES: readonly NodeType[] = Object.entries(PATTERNS).map(([name, pattern]) =>
  nodeType({
    name,
    description: pattern.description,
    output: "required",
    settings: (kit) => z.object({ ...callShape(kit), ...pattern.shape(kit as NativeKit) }),
    create: ({ message, history, as, ...settings }) =>
      callAgent(createPattern(pattern, settings), { message, history, as }),
  }),
);
