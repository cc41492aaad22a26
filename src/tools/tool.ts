import { z } from "zod";
import { InputError } from "../errors/base.js";
import { checkOptions, issueLines } from "../errors/issues.js";
import { isPlain, nameSchema, parseFromJson } from "../flow/index.js";
import { jsonSchemaOf, type ToolDefinition } from "../models/index.js";
import { functionSchema, type GuardOptions, guardSchema } from "../resilience/options.js";
import type { ToolContext } from "./context.js";

/** How a tool's calls are guarded. */
export interface ToolGuards<Input> extends GuardOptions {
  /** Says that a repeated call is safe, so it is retried after a transient error or an interruption. Default: false. */
  idempotent?: boolean;
  /** Whether a call pauses the run until a person approves it. Default: false. */
  approval?: boolean | ((input: Input, call: ToolCallInfo) => boolean | PromiseLike<boolean>);
  /** How long a call waits for approval. After that it does not run, and the model is told. Default: no limit. */
  approvalDeadlineMs?: number;
  /** How much of a result the model gets. It is told when there was more. Default: 20,000. */
  maxResultChars?: number;
  /** What each attempt costs. It is counted before the tool runs, and a spent budget refuses the call. Default: 0. */
  costUsd?: number;
}

/** What `tool()` takes. */
export interface ToolOptions<Schema extends z.ZodType> extends ToolGuards<z.output<Schema>> {
  /** What the model calls it. */
  name: string;
  /** What the tool does and when to use it. Both the model and the learner read this. */
  description: string;
  /** A zod object. */
  input: Schema;
  /** The model gets a string as it is, and any other result as JSON. What this throws goes to the model too. */
  run(input: z.output<Schema>, ctx: ToolContext): unknown;
}

/** Something that a model can call, through a `toolset`. */
export interface Tool extends Readonly<ToolGuards<unknown>> {
  /** What the model calls it by. */
  readonly name: string;
  /** Tells the model what it does, and when to use it. */
  readonly description: string;
  /** A zod object, or the JSON Schema of a tool that checks its own arguments. */
  readonly input: ToolDefinition["input"];
  /** Checks the arguments, where `input` is a JSON Schema. `faults` says what is wrong with them. */
  parse?(given: unknown): Promise<{ input: unknown; faults?: string[] }>;
  /** Set for a tool that a model's provider defines. */
  readonly provider?: ToolDefinition["provider"];
  /** Does the tool's work. To call it as a step, with its arguments checked, use a `toolset`. */
  run(input: unknown, ctx: ToolContext, call?: ToolCallInfo): unknown;
  /** Formats a result for the model. Default: its JSON. */
  text?(value: unknown, call: ToolCallInfo): string | Promise<string>;
}

/** The id that a model gave to a call, and the call's parsed arguments. */
export interface ToolCallInfo {
  id: string;
  input: unknown;
}

/** Checks `ToolGuards`. */
export const toolGuardSchema = guardSchema.extend({
  costUsd: z.number().min(0).optional(),
  idempotent: z.boolean().optional(),
  approval: z.union([z.boolean(), functionSchema], "expected true, false or a function of the input").optional(),
  approvalDeadlineMs: z.number().positive().max(1e13).optional(),
  maxResultChars: z.union([z.int().min(1), z.literal(Infinity)], "expected a whole number from 1 up").optional(),
});

const optionsSchema = toolGuardSchema.extend({
  name: nameSchema,
  description: z.string().trim().min(1, "expected a sentence on what the tool does"),
  input: z.instanceof(z.ZodType, { error: "expected a zod object, such as z.object({ city: z.string() })" }),
  run: functionSchema,
});

/**
 * Defines a tool. It is assumed to have side effects, and so is never retried, unless it is `idempotent`.
 *
 * @example
 * const orderStatus = tool({
 *   name: "order_status",
 *   description: "Says where an order is.",
 *   input: z.object({ id: z.string() }),
 *   idempotent: true,
 *   run: ({ id }) => `Order ${id} has shipped.`,
 * });
 */
export function tool<Schema extends z.ZodType>(options: ToolOptions<Schema>): Tool {
  const where = typeof options?.name === "string" ? `the tool "${options.name}"` : "tool";
  checkOptions(where, optionsSchema, options);
  if (options.retry && !options.idempotent) {
    throw new InputError(
      `Bad options for ${where}: retry would repeat its side effects. Add idempotent: true if that does no harm.`,
    );
  }
  if (options.approvalDeadlineMs !== undefined && options.approval === undefined) {
    throw new InputError(`Bad options for ${where}: approvalDeadlineMs alone asks nobody. Add approval: true.`);
  }
  checkInput(where, options.input);
  return Object.freeze({ ...options }) as Tool;
}

/** Parses a call's arguments with the tool's schema. `faults` says what is wrong with them, field by field. */
export async function parseArguments(tool: Tool, given: unknown): Promise<{ input: unknown; faults?: string[] }> {
  if (!isPlain(given) || Array.isArray(given)) return { input: given, faults: ["expected a JSON object"] };
  if (!(tool.input instanceof z.ZodType)) return tool.parse?.(given) ?? { input: given };
  const { data, error } = await parseFromJson(tool.input, given);
  return error ? { input: given, faults: issueLines(error, [], tool.input) } : { input: data };
}

function checkInput(where: string, input: z.ZodType): void {
  const { type } = jsonSchemaOf(input, `The input of ${where}`);
  if (type !== "object") {
    throw new InputError(`The input of ${where} must be an object. Wrap it, as in z.object({ value: ... }).`);
  }
}
