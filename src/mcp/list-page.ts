import type { StandardSchemaV1Sync } from "@modelcontextprotocol/client";
import { z } from "zod";
import { sdk } from "./sdk.js";

// A provider refuses a whole request if one tool's schema is malformed, so this is stricter than the protocol.
const inputSchema = z.object({
  type: z.literal("object"),
  properties: z.record(z.string(), z.union([z.looseObject({}), z.boolean()], "expected a JSON Schema")).optional(),
  required: z.array(z.string()).optional(),
});
const toolSchema = z.object({ name: z.string().min(1, "expected a name"), inputSchema });
/** Before 2026-07-28, a tool's output had to be an object too. */
const legacyToolSchema = toolSchema.extend({ outputSchema: inputSchema.optional() });

/**
 * Prepares a result for the SDK, which refuses a whole page of a list for one odd item. Such items are taken out in
 * place, and a sentence about each is returned. A result that is no list is left alone.
 */
export function removeOddItems(page: Record<string, unknown>, isLegacy: boolean): string[] {
  const { Tool, Prompt, Resource, ResourceTemplate } = sdk().specTypeSchemas;
  const lists: Record<string, StandardSchemaV1Sync[]> = {
    tools: [(isLegacy ? legacyToolSchema : toolSchema) as StandardSchemaV1Sync, Tool],
    prompts: [Prompt],
    resources: [Resource],
    resourceTemplates: [ResourceTemplate],
  };
  const warnings: string[] = [];
  for (const [key, schemas] of Object.entries(lists)) {
    const items = page[key];
    if (!Array.isArray(items)) continue;
    removeNulls(page);
    page[key] = items.filter((item) => {
      for (const part of [item, item?.annotations, item?.inputSchema]) removeNulls(part);
      const [issue] = schemas.flatMap((schema) => schema["~standard"].validate(item).issues ?? []);
      if (!issue) return true;
      const name = JSON.stringify(item?.name ?? "").slice(0, 80);
      const fault = [issue.path?.join("."), issue.message].filter(Boolean).join(": ");
      warnings.push(`${name} is left out of the server's ${key}, because it is not valid MCP (${fault}).`);
      return false;
    });
  }
  return warnings;
}

/** Servers in languages without `undefined` write null for a field that is not set, such as the last page's cursor. */
function removeNulls(fields: unknown): void {
  if (typeof fields !== "object" || fields === null) return;
  for (const [key, value] of Object.entries(fields)) if (value === null) Reflect.deleteProperty(fields, key);
}
