import type { z } from "zod";
import type { GuardOptions } from "../resilience/options.js";
import type { Context } from "./context.js";
import type { DecisionContext, Objective, Options } from "./decision.js";
import type { Plan } from "./plan.js";
import type { Reducer } from "./reducers.js";
import type { Reward } from "./reward.js";

/** Where every run begins. */
export const START = "__start__";
/** Where every path ends. */
export const END = "__end__";

/** A state or a part of one, once its type no longer matters. */
export type Fields = Readonly<Record<string, unknown>>;

type Awaitable<T> = T | PromiseLike<T>;
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement has the type void
type Update<State> = Partial<State> | undefined | void;

/** The work of a node: it reads the state, and returns the keys it changes, or nothing. */
export type NodeFunction<State> = (state: Readonly<State>, ctx: Context) => Awaitable<Update<State>>;

/** How a node is guarded, and what happens when all its attempts have failed. */
export interface NodeOptions<State, Handler extends string = string> extends GuardOptions {
  /** Gives the node's update when every attempt has failed. */
  fallback?: (state: Readonly<State>, error: unknown, ctx: Context) => Awaitable<Update<State>>;
  /** The node to go to, instead of this one's usual successors, when it and its fallback have failed. */
  onError?: Handler;
  /** Sends no `text` events from this node or anything inside it, for model calls that are not the answer. */
  quiet?: boolean;
  /** What the node does, for people who read the flow. */
  description?: string | undefined;
}

/** A branch that learns. Each option is named after the node that it leads to. */
export interface LearnedBranch<State, Target extends string = string> {
  /** Names what is learnt. Default: the name of the node that the branch leaves. */
  name?: string;
  /** What to choose by, such as the user's question. */
  context: (state: Readonly<State>) => Awaitable<DecisionContext>;
  /** The nodes to choose among, each with a description of when it is right. */
  options: Options<Target>;
  /** Limits one choice to some of the options. */
  only?: (state: Readonly<State>) => readonly NoInfer<Target>[];
  /** Weighs each option's typical cost and latency against its reward. */
  objective?: Objective;
}

/** How a run that was stored under another version of a flow continues under this one. */
export interface Migration {
  /** New node names by old name. */
  renamed?: Readonly<Record<string, string>>;
  /** Rewrites stored state. It is called on the starting state and on each node's update, so keys may be absent. */
  state?: (fields: Record<string, unknown>) => Record<string, unknown>;
}

/** What `flow()` takes. */
export interface FlowOptions<Schema extends z.ZodObject> {
  /** Names it in stored runs, spans, metrics and the names of its policies. */
  name: string;
  /** What it is good for. Routers, handoffs, agents that call it as a tool, and MCP clients read this. */
  description?: string | undefined;
  /** A zod object that describes what the nodes read and write. A run's input is parsed with it. */
  state: Schema;
  /** How to combine an update with the current value, for keys that collect or that parallel branches share. */
  reducers?: { [Key in keyof z.output<Schema>]?: Reducer<NonNullable<z.output<Schema>[Key]>> };
  /** Keys that a thread does not carry from one run to the next. */
  perRun?: readonly (keyof z.output<Schema> & string)[];
  /** The most steps that one cycle may take in a run. Nodes outside cycles are not counted. Default: 1,000. */
  maxSteps?: number;
  /** Raise it when a change that the graph does not show makes stored runs unsafe to resume. Default: 1. */
  version?: number;
  /** Called when a stored run's flow differs from this one. Return `undefined` to refuse the run. */
  migrate?: (stored: { version: number }) => Migration | undefined;
  /** Scores this flow's runs in place of the runtime's calculator. It is not asked when the flow is a subflow. */
  reward?: Reward;
}

/** An edge, a branch or a learned branch that leaves a node. */
export type Route =
  | { type: "edge"; from: string; targets: readonly string[] }
  | { type: "branch"; from: string; targets: readonly string[]; pick: (state: Fields) => unknown }
  | { type: "choose"; from: string; targets: readonly string[]; name: string; branch: LearnedBranch<Fields> };

/** A node as it was declared. */
export interface NodeDefinition {
  name: string;
  fn: NodeFunction<Fields>;
  options: NodeOptions<Fields>;
}

/** Everything that a builder was given. */
export interface Definition {
  options: FlowOptions<z.ZodObject>;
  nodes: readonly NodeDefinition[];
  routes: readonly Route[];
}

/** A checked definition, with what the engine derives from it once. */
export interface Graph {
  name: string;
  schema: z.ZodObject;
  reducers: ReadonlyMap<string, Reducer<unknown>>;
  perRun: readonly string[];
  maxSteps: number;
  version: number;
  migrate: FlowOptions<z.ZodObject>["migrate"];
  reward?: Reward | undefined;
  plan: Plan;
  /** A digest of the version, state keys, reducer keys, nodes and edges. A run resumes only under the same one. */
  shape: string;
  /** Set on an agent: its model, for its span, the tokens that a prompt may take, and the guards that a handoff runs. */
  agent?: { model: string; provider: string | undefined; maxPromptTokens(): number; inputGuards: readonly unknown[] };
  isPattern?: true;
  /** Set on an agent, a pattern and a flow file, for the version of their runs. */
  declare?: () => Declaration;
}

/** What a flow is known to be made of before it runs. Each part is any JSON that changes when that part does. */
export interface Declaration {
  instructions?: unknown;
  models?: unknown;
  tools?: unknown;
  /** The flows that it may run. */
  flows?: readonly Graph[];
}

/** A flow that is ready to run. `flow(...).build()` makes one. */
export interface Flow<State = unknown, Input = never> {
  readonly name: string;
  /** The zod schema of its state. */
  readonly state: z.ZodObject;
  /** Carries the types, and is never set. */
  readonly "~types"?: (input: Input) => State;
}

/** A registered symbol, so that the command can run a flow built with another copy of this package. */
export const GRAPH = Symbol.for("tropism.graph");

/** The graph inside a built flow, or `undefined` for any other value. */
export function graphIn(value: unknown): Graph | undefined {
  return typeof value === "object" && value !== null ? (value as { [GRAPH]?: Graph })[GRAPH] : undefined;
}

/** A node's name as messages show it. */
export function shown(name: string): string {
  return name === START ? "START" : name === END ? "END" : name;
}
