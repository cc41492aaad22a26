// Claude caches a prompt only up to the places that the request marks. A write costs 25% more than plain input and a
// read 90% less, so a place is marked only if another request is likely to start the same way.

import { LRUCache } from "lru-cache";
import { digest } from "../../store/index.js";
import type { CallOptions } from "./specification.js";
import type { Target } from "./target.js";
import { claudeVersion } from "./thinking.js";

/** How long the provider keeps a prefix after its last use. */
const LIFETIME_MS = 300_000;
/** The digests of the system prompts and tool lists that this process has sent within that time. */
let sentLately: LRUCache<string, true> | undefined;

/** Adds cache marks to a call. A mark on a prefix that is too short for the cache is ignored, and costs nothing. */
export function markForCache(call: CallOptions, target: Target, account = ""): void {
  const { prompt, tools, toolChoice, providerOptions } = call;
  const isBedrock = target.api === "converse" && (claudeVersion(target.modelId) ?? 0) >= 4;
  if (!(target.api === "messages" || isBedrock) || providerOptions.anthropic?.cacheControl) return;
  const mark = isBedrock
    ? { bedrock: { cachePoint: { type: "default" } } }
    : { anthropic: { cacheControl: { type: "ephemeral" } } };

  const system = prompt.find(({ role }) => role === "system");
  const lastAnswer = prompt.findLast(({ role }) => role === "assistant");
  // A forced call is how programs extract data, and its result is seldom sent back.
  const mayLoop = Boolean(tools?.length) && (toolChoice as { type?: string } | undefined)?.type === "auto";
  const isRepeated = wasSentLately(digest(JSON.stringify([target.origin, account, system, tools])));
  const places = [
    // Tools come before the system prompt, so one mark covers both.
    (isRepeated || mayLoop || lastAnswer) && (system ?? tools?.at(-1)),
    // The history is shared with the next turn of a thread, and with other requests that have the same examples.
    lastAnswer,
    mayLoop && prompt.at(-1),
  ];
  for (const place of places) if (place) place.providerOptions = { ...place.providerOptions, ...mark };
}

function wasSentLately(prefix: string): boolean {
  sentLately ??= new LRUCache<string, true>({ max: 1000, ttl: LIFETIME_MS });
  const wasSent = sentLately.has(prefix);
  sentLately.set(prefix, true);
  return wasSent;
}
