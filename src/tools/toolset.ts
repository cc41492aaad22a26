import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import { z } from "zod";
import {
  currentReplay,
  currentStep,
  mayGoUnawaited,
  reserveStep,
  type StepSpec,
  toolCallDigest,
} from "../engine/index.js";
import { InputError } from "../errors/base.js";
import { checkOptions, issueLines, listFaults } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import type { ToolDefinition } from "../models/index.js";
import { digest } from "../store/index.js";
import { runAtProvider, type ToolRecord } from "./ai-sdk.js";
import { failedCallStep, type ToolRequest, toolCallStep } from "./call-step.js";
import { catalogOf, type ToolSource } from "./catalog.js";
import { ToolError } from "./errors.js";
import { safeToolName } from "./names.js";
import type { ToolOutcome, ToolResult } from "./result.js";
import { callsInText } from "./text-calls.js";
import type { Tool } from "./tool.js";

/** The options of a toolset's calls. */
export interface ToolCallOptions {
  /** Cancels the calls. Inside a run, cancelling the run does so too. */
  signal?: AbortSignal | undefined;
  /** How many calls run at the same time. Default: 8. */
  concurrency?: number | undefined;
}

/** Tools under the names that a model sees. A call's failure is a result for the model; only cancellation rejects. */
export interface Toolset extends ToolSource {
  /** The current list of tools. */
  tools(options?: Pick<ToolCallOptions, "signal">): Promise<Tool[]>;
  /** The same, as a model's request takes them. */
  definitions(options?: Pick<ToolCallOptions, "signal">): Promise<ToolDefinition[]>;
  /** Runs one call, such as `{ name: "weather", input: { city: "Oslo" } }`. */
  call(call: ToolRequest, options?: Pick<ToolCallOptions, "signal">): Promise<ToolResult>;
  /** Runs calls in parallel, and resolves their results in the same order. */
  callAll(calls: readonly ToolRequest[], options?: ToolCallOptions): Promise<ToolResult[]>;
  /** Runs the calls that a model wrote as text. A text with none gives an empty list. */
  callFromText(text: string, options?: ToolCallOptions): Promise<ToolResult[]>;
}

const optionsSchema = z.strictObject({
  signal: z.instanceof(AbortSignal).optional(),
  concurrency: z.union([z.int().min(1), z.literal(Infinity)], "expected a whole number from 1 up").optional(),
});
const callsSchema = z.array(z.object({ name: z.string() }, 'expected a call, such as { name: "search", input: {} }'));

/**
 * Gathers tools, toolsets, MCP connections and AI SDK tool sets. Each call is a step: traced, metered, guarded and
 * journalled.
 *
 * @example
 * const result = await toolset([weather]).call({ name: "weather", input: { city: "Oslo" } });
 */
export function toolset(sources: readonly (Tool | ToolSource | ToolRecord)[] | ToolRecord): Toolset {
  const catalog = catalogOf(sources);

  const list = (signal: AbortSignal | undefined, step = currentStep()) =>
    catalog.list(signal ? AbortSignal.any([signal, step.signal]) : step.signal);
  const tools: Toolset["tools"] = async (options) => {
    const listed = [...(await list(options?.signal)).values()];
    currentReplay()?.noteTools(listed.flatMap(({ name, run }) => (runAtProvider.has(run) ? [] : name)));
    return listed;
  };

  async function callAll(calls: readonly ToolRequest[], options: ToolCallOptions = {}): Promise<ToolResult[]> {
    checkOptions("a tool call", optionsSchema, options);
    const { error } = callsSchema.safeParse(calls);
    if (error) throw new InputError(listFaults("Bad tool calls", issueLines(error, ["calls"])));
    const { signal, concurrency = 8 } = options;
    const parent = currentStep();
    const { run } = parent;
    const limit = pLimit(concurrency);
    let listing: Promise<ReadonlyMap<string, Tool>> | undefined;

    const specFor = async (request: ToolRequest): Promise<StepSpec<ToolOutcome>> => {
      const fixed = catalog.fixed.get(request.name);
      if (fixed) return toolCallStep(fixed, request);
      listing ??= list(signal, parent);
      try {
        const named = await listing;
        const found = named.get(request.name) ?? named.get(safeToolName(request.name));
        return found ? toolCallStep(found, request) : failedCallStep(request, unknownTool(request, [...named.keys()]));
      } catch (failure) {
        return failedCallStep(request, failure);
      }
    };

    // All step ids are reserved before any call starts, so that they do not depend on timing.
    const results = calls.map((given) =>
      reserveStep(callStepName(given), async (step, runStep: (spec: StepSpec<ToolOutcome>) => Promise<ToolOutcome>) => {
        const id = given.id ?? `call_${digest(run ? `${run.runId}/${step}` : randomUUID(), 24)}`;
        const request = { ...given, id };
        // The limit is applied inside `reserveStep`, so that a call that pauses still frees its place.
        const outcome = await limit(async () => {
          // A journalled call is replayed and its spec never runs, so a resume need not list a server's tools.
          const spec = run?.record.completed.has(step) ? failedCallStep(request, undefined) : await specFor(request);
          return runStep({ ...spec, signals: signal ? [signal] : [] });
        });
        return { id, name: given.name, ...outcome };
      }),
    );
    return Promise.all(results);
  }

  async function callFromText(text: string, options?: ToolCallOptions): Promise<ToolResult[]> {
    if (typeof text !== "string") throw new InputError("callFromText needs a string, such as an answer's text.");
    const named = await list(options?.signal);
    const find = (name: string) => named.get(name) ?? named.get(safeToolName(name));
    return callAll(callsInText(text, find), options);
  }

  return {
    tools,
    definitions: async (options) => (await tools(options)).map(definitionOf),
    call: (request, options) => mayGoUnawaited(callAll([request], options).then(([result]) => result as ToolResult)),
    callAll: (calls, options) => mayGoUnawaited(callAll(calls, options)),
    callFromText: (text, options) => mayGoUnawaited(callFromText(text, options)),
  };
}

/** A tool as a model's request takes it. */
export function definitionOf({ name, description, input, provider }: Tool): ToolDefinition {
  return { name, description, input, ...(provider && { provider }) };
}

/** The name of the step that runs a call. Calls have the same one if they have the same tool and arguments. */
export function callStepName(request: ToolRequest): string {
  return `${safeToolName(request.name)}@${toolCallDigest(request)}`;
}

function unknownTool({ name, malformed }: ToolRequest, known: readonly string[]): ToolError {
  if (!name && malformed)
    return new ToolError("TOOL_BAD_ARGUMENTS", "The call is not valid JSON. Write it again, whole.");
  const shown = name.slice(0, 80);
  // Models often drop a server's prefix, or add one of their own such as "functions.".
  const near = known.find((other) => other.endsWith(`__${name}`) || name.endsWith(`.${other}`));
  const listed = known.length && known.length <= 20 ? ` The tools are: ${known.join(", ")}.` : "";
  const hint = near ? ` Did you mean "${near}"?` : didYouMean(shown, known) || listed;
  return new ToolError("TOOL_UNKNOWN", `There is no tool named "${shown}".${hint}`);
}
