import { z } from "zod";
import {
  type AppContext,
  contextSchema,
  type Flow,
  graphIn,
  type Identity,
  identityShape,
  nameSchema,
} from "../../flow/index.js";
import type { Runtime } from "../../runtime/index.js";

/** A flow, and how it appears as a tool. */
export interface ServedFlow {
  flow: Flow;
  /** Default: the flow's name. */
  name?: string;
  /** Default: the description of the flow's state, as in `z.object({ ... }).describe("...")`. */
  description?: string;
  /** The state keys that a caller may set. Default: all but `user`, or for an agent its `message`. */
  input?: readonly string[];
  /** The state keys that a caller gets back. Default: all, or for an agent its answer. */
  output?: readonly string[];
  /** Kept with each of its runs. */
  metadata?: Readonly<Record<string, unknown>>;
}

/** Who a call is for. */
export interface McpCaller extends Identity {
  /** What nodes and tools get as `ctx.context`. */
  context?: AppContext | undefined;
}

/** Checks an `McpCaller`. */
export const callerSchema = z.strictObject({ ...identityShape, context: contextSchema });

/** What `serveMcp` takes. */
export interface ServeMcpOptions {
  /** Who the runs are for. A caller can follow up only their own runs. */
  caller?: McpCaller | undefined;
  /** Runs the flows. To resume a run from before a restart, it needs them in its own `flows` too. */
  runtime: Runtime;
  /** Each becomes a tool. */
  flows: readonly (Flow | ServedFlow)[];
  /** What the server calls itself. Default: "tropism". */
  name?: string;
  /** Lets callers answer pauses, approvals included. The caller is usually a model, so the default is false. */
  allowResume?: boolean;
}

const servedSchema = z.strictObject({
  flow: z.custom((value) => graphIn(value) !== undefined, "expected a built flow"),
  name: nameSchema.optional(),
  description: z.string().optional(),
  input: z.array(z.string()).optional(),
  output: z.array(z.string()).optional(),
  metadata: z.record(z.string(), z.unknown()).optional(),
});

/** Wraps a plain flow as `{ flow }`. */
export function servedFlow(given: unknown): ServedFlow {
  return (graphIn(given) ? { flow: given } : given) as ServedFlow;
}

/** Checks `ServeMcpOptions`. */
export const serveSchema = z.strictObject({
  runtime: z.custom((value) => typeof (value as Runtime)?.stream === "function", "expected what createRuntime gives"),
  flows: z.array(z.preprocess(servedFlow, servedSchema)).min(1, "expected at least one flow"),
  name: nameSchema.optional(),
  allowResume: z.boolean().optional(),
  caller: callerSchema.optional(),
});
