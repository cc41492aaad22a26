// Apart from `json.ts`, which needs Node, so that the studio can use it too.

/** Whether a value is an object with keys: not null, and not an array. */
export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
