import { z } from "zod";
import { immutable } from "../immutable.js";
import type { JsonSchema } from "../model.js";
import { jsonSchemaOf } from "./from-zod.js";
import { strictForm } from "./strict.js";

/** A schema as providers take it, always with an object at the root. */
export interface ProviderSchema {
  json: JsonSchema;
  /** Whether to send its `strictForm` to a provider that can enforce one. */
  strict: boolean;
  /** Whether the original root is not an object, and so was wrapped under the key `value`. */
  wrapped: boolean;
}

// An agent sends the same tools on every turn, and a zod schema never changes.
const converted = new WeakMap<z.ZodType, ProviderSchema>();

/** Converts a schema, or throws an `InputError` that starts with `where`. */
export function toProviderSchema(schema: z.ZodType | JsonSchema, where: string): ProviderSchema {
  if (!(schema instanceof z.ZodType)) return fromJson(schema);
  if (!converted.has(schema)) converted.set(schema, fromZod(schema, where));
  return converted.get(schema) as ProviderSchema;
}

/** Whether a schema's real root is an object, or a combination of schemas that may be objects. */
export function describesObject({ json, wrapped }: ProviderSchema): boolean {
  const root = wrapped ? (json.properties as { value: JsonSchema }).value : json;
  return root.type === "object" || isCombination(root) || "$ref" in root;
}

const isCombination = (json: JsonSchema) => Boolean(json.anyOf ?? json.oneOf ?? json.allOf);

function fromZod(schema: z.ZodType, where: string): ProviderSchema {
  const plain = jsonSchemaOf(schema, where);
  const wrapped = plain.type !== "object";
  // Wrapping before the conversion keeps the references of a recursive schema right.
  const json = wrapped ? jsonSchemaOf(z.object({ value: schema }), where) : plain;
  return immutable({ json, strict: strictForm(json) !== undefined, wrapped });
}

/** Never strict: an object without `additionalProperties: false` may be meant to accept any key. */
function fromJson({ $schema: _dialect, ...given }: JsonSchema): ProviderSchema {
  if ((given.type ?? "object") === "object" && !isCombination(given)) {
    return { json: { type: "object", properties: {}, ...given }, strict: false, wrapped: false };
  }
  const { $defs, definitions, ...value } = given;
  const json = { type: "object", properties: { value }, required: ["value"], $defs, definitions };
  return { json, strict: false, wrapped: true };
}
