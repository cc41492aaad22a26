import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";
import type { Context, Fields, Flow } from "../../flow/index.js";
import type { Model } from "../../models/index.js";
import { functionSchema } from "../../resilience/options.js";
import type { ToolSource } from "../../tools/catalog.js";

/** The work of a node. `scope` is the state, with `inputs`, `error`, `item` and `index` where those apply. */
export type NodeWork = (scope: Fields, ctx: Context, write: (update: Fields) => void) => unknown;

/** Zod schemas for settings that depend on the file. Each validates a setting and compiles it to a usable value. */
export interface SettingsKit {
  /** A sandboxed Jinja template. */
  template: z.ZodType<(scope: Fields) => string>;
  /** The same, for text that is sent to a service and never stored, so it may contain `${VAR}`. */
  privateTemplate: z.ZodType<(scope: Fields) => string>;
  /** Any data, whose texts are templates. A text that is one `{{ }}` keeps the type of its value. */
  value: z.ZodType<(scope: Fields) => unknown>;
  /** A mapping from state keys to such data. */
  update: z.ZodType<(scope: Fields) => Fields>;
  /** A Jinja expression that is true or false. */
  condition: z.ZodType<(scope: Fields) => boolean>;
  /** A key of the state that has no reducer, for a node that replaces its value. */
  key: z.ZodType<string>;
  /** A name from `models` or a plugin, or "provider/model". */
  model: z.ZodType<Model>;
  /** A plugin's tool, an MCP server's tool, or all of a server's. */
  tool: z.ZodType<ToolSource & { name: string }>;
  /** A flow written in place, the path of a flow file, or the name of a plugin's flow. */
  flow: z.ZodType<Flow<Fields, unknown>>;
  /** One node or several that this one may lead to, for `branch`. */
  targets: z.ZodType<string[]>;
  /** A node written in place, which is given `item` and `index`. It resolves its result. */
  item: z.ZodType<(scope: Fields, ctx: Context) => Promise<unknown>>;
}

/** The extra schemas that the built-in `http` node uses. */
export interface RequestKit extends SettingsKit {
  /** Templates that the node compiles itself. Each `${VAR}` is moved to `variables`, which the node's settings share. */
  requestPart: z.ZodType<{ source: unknown; variables: Fields }>;
  url: z.ZodType<{ source: string; variables: Fields }>;
}

/** What `nodeType` takes. */
export interface NodeTypeOptions<Settings extends z.ZodObject> {
  /** What a file gives as `type`. */
  name: string;
  /** One sentence, for editors and for models that write flows. */
  description: string;
  /** A zod object, or a function that makes one. In its plain strings, `${VAR}` is filled in. */
  settings: Settings | ((kit: SettingsKit) => Settings);
  /** Whether a node must say in `output` where its result goes. Left out, a result with no `output` is the update. */
  output?: "required" | "optional";
  /** Called once for each node, also by `tropism validate`, so it must do no I/O. An error becomes a fault of the file. */
  create(settings: z.output<Settings>): NodeWork;
  /** For a node that picks its own successors, among those that it read with `kit.targets`. */
  branch?(settings: z.output<Settings>, scope: Fields): readonly string[];
}

/** A kind of node that flow files can use. */
export type NodeType = Readonly<NodeTypeOptions<z.ZodObject>>;

// A registered symbol, so that a plugin may use another copy of this package.
const MARK = Symbol.for("tropism.nodeType");

const optionsSchema = z.strictObject({
  name: z.string().regex(/^[a-z][\w-]*$/i, "expected letters, digits, _ and -"),
  description: z.string().trim().min(1, "expected a sentence on what the node does"),
  settings: z.custom(
    (value) => typeof value === "function" || value instanceof z.ZodObject,
    "expected a zod object, or a function that makes one",
  ),
  output: z.enum(["required", "optional"]).optional(),
  create: functionSchema,
  branch: functionSchema.optional(),
});

/**
 * Defines a kind of node for flow files. Export it from a plugin to use it.
 *
 * @example
 * export const shout = nodeType({
 *   name: "shout",
 *   description: "Puts a text in capitals.",
 *   output: "required",
 *   settings: (kit) => z.object({ text: kit.template }),
 *   create: ({ text }) => (scope) => text(scope).toUpperCase(),
 * });
 */
export function nodeType<Settings extends z.ZodObject>(options: NodeTypeOptions<Settings>): NodeType {
  checkOptions("nodeType", optionsSchema, options);
  return Object.freeze({ ...options, [MARK]: true }) as NodeType;
}

/** Whether `nodeType` made a value. */
export function isNodeType(value: unknown): value is NodeType {
  return typeof value === "object" && value !== null && MARK in value;
}
