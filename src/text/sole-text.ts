import { isMapping } from "./mapping.js";

/** The text in an object that holds nothing else, such as `{ message }`. Any other value stays as it is. */
export function soleText(value: unknown): unknown {
  const [only, ...others] = isMapping(value) ? Object.values(value) : [];
  return typeof only === "string" && !others.length ? only : value;
}
