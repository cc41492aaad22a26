// Puts untrusted text into a prompt: marked as data, and cut to a size.

import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { sum } from "../text/numbers.js";
import { prototypeOf } from "../text/realm.js";

const FENCED = /<(data-[0-9a-f]{16})>\n(.*?)\n<\/\1>/gs;
/** Lower than the usual ratio, to leave room for instructions, and for code and numbers, whose tokens are shorter. */
const BYTES_PER_TOKEN = 3;
/** For the line that says what was left out. */
const GAP_CHARS = 40;
const MIN_CHARS = 100;

/** Wraps untrusted text in tags. The tag is a hash of the text, so the text cannot contain it and needs no escaping. */
export function fence(text: string): string {
  const tag = `data-${createHash("sha256").update(text).digest("hex").slice(0, 16)}`;
  return `<${tag}>\n${text}\n</${tag}>`;
}

/** A prompt with its longest fenced texts shortened, as far as it takes to fit into `tokens`. */
export function fitToTokens(prompt: string, tokens: number): string {
  const bytes = Buffer.byteLength(prompt);
  const over = bytes - tokens * BYTES_PER_TOKEN;
  if (over <= 0) return prompt;
  const sizes = [...prompt.matchAll(FENCED)].map(([, , text = ""]) => Buffer.byteLength(text));
  const max = fairShare(sizes, sum(sizes) - over);
  return prompt.replace(FENCED, (block, _tag, text: string) => {
    const share = max / Buffer.byteLength(text);
    return share < 1 ? fence(shorten(text, Math.max(MIN_CHARS, text.length * share - GAP_CHARS))) : block;
  });
}

/** Max-min fairness: the largest size limit under which all the sizes fit into `total`. */
function fairShare(sizes: readonly number[], total: number): number {
  let left = total;
  for (const [at, size] of sizes.toSorted((a, b) => a - b).entries()) {
    if (size * (sizes.length - at) > left) return left / (sizes.length - at);
    left -= size;
  }
  return Infinity;
}

/** Keeps both ends, since an answer's conclusion matters as much as its opening. */
export function shorten(text: string, maxChars: number, gap?: string): string {
  if (text.length <= maxChars) return text;
  const half = Math.floor(maxChars / 2);
  // Half of a surrogate pair makes some APIs refuse the request.
  const head = text.slice(0, half).replace(/[\ud800-\udbff]$/, "");
  const tail = text.slice(-half).replace(/^[\udc00-\udfff]/, "");
  return head + (gap ?? `\n[${text.length - head.length - tail.length} characters left out]\n`) + tail;
}

/**
 * A value in about `maxChars`. It is not JSON, whose escaped quotes and newlines would be graded as part of the answer.
 * The fields of an object share the room, so that a long conversation does not push out the answer beside it.
 */
export function asText(value: unknown, maxChars: number): string {
  if (typeof value !== "object" || value === null) return shorten(String(value ?? ""), maxChars);
  if (prototypeOf(value) !== Object.prototype) return shorten(describe(value), maxChars);
  const entries = Object.entries(value).filter(([, field]) => field !== undefined);
  const only = entries.length === 1 ? entries[0]?.[1] : undefined;
  if (typeof only === "string") return shorten(only, maxChars);
  const lines = entries.map(([key, field]) => `${key}: ${describe(field)}`);
  const max = fairShare(
    lines.map((line) => line.length + 1),
    maxChars,
  );
  const shown = lines.map((line) => (line.length < max ? line : shorten(line, Math.max(MIN_CHARS, max - GAP_CHARS))));
  return shorten(shown.join("\n"), maxChars);
}

function describe(value: unknown): string {
  const whole = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };
  return typeof value === "string" ? value : inspect(value, whole);
}
