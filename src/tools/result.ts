import { isStorable } from "../store/index.js";
import { readableJson } from "./readable-json.js";
import type { Tool, ToolCallInfo } from "./tool.js";

/** The result of a tool call. */
export interface ToolResult {
  /** The call's id. A call without one gets an id that stays the same when the run is resumed. */
  id: string;
  /** The name that was called. */
  name: string;
  /** Whether the call failed or was refused. `text` then says why. */
  isError: boolean;
  /** What to tell the model. */
  text: string;
  /** What the tool returned, whole. `undefined` after an error. */
  value: unknown;
}

/** The part of a result that is journalled. */
export type ToolOutcome = Pick<ToolResult, "isError" | "text" | "value">;

const MAX_CHARS = 20_000;

/** The outcome of a call that returned. `note` goes before its text. */
export async function outcomeOf(tool: Tool, returned: unknown, call: ToolCallInfo, note = ""): Promise<ToolOutcome> {
  const text = tool.text ? await tool.text(returned, call) : textOf(returned);
  return { isError: false, text: note + truncate(text, tool.maxResultChars), value: storable(returned) };
}

/** Truncates a text that is too long, and adds a line that says so. */
export function truncate(text: string, maxChars = MAX_CHARS): string {
  if (text.length <= maxChars) return text;
  // Providers refuse a request that holds half of a surrogate pair.
  const kept = text.slice(0, maxChars).replace(/[\uD800-\uDBFF]$/, "");
  return `${kept}\n[Cut off: these are the first ${kept.length} of ${text.length} characters.]`;
}

/** What a model is told of a result, unless its tool formats it. */
export function textOf(value: unknown): string {
  // Some providers refuse an empty message, and a model that gets one tends to call the tool again.
  if (value === undefined || value === "") return "(no output)";
  return typeof value === "string" ? value : readableJson(value);
}

/** The tool has already run, so a value that the journal cannot store is kept as JSON instead of failing the call. */
function storable(value: unknown): unknown {
  return isStorable(value) ? value : JSON.parse(readableJson(value));
}
