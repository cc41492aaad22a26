import { LRUCache } from "lru-cache";
import type { Identity } from "../flow/index.js";
import { type CopyHolder, trackCopies } from "../journal/index.js";
import { NO_USAGE } from "../telemetry/index.js";
import type { Answer } from "./attempt.js";

const MAX_CHARACTERS = 16_000_000;

/**
 * Tenants never share an answer. A provider sees only the request, so a tenant's users do. But the program's own
 * code in a model can read the run's context, so the answers of such a model are kept for each user.
 */
export function keyInCache(fingerprint: string, { user, tenant }: Identity, runsOwnCode: boolean): string {
  return JSON.stringify([fingerprint, tenant, runsOwnCode ? user : undefined]);
}

/** An in-memory LRU cache of answers. */
export class AnswerCache implements CopyHolder {
  // Stored as JSON text, so that a caller cannot mutate a cached answer, and so that its size is known.
  readonly #texts: LRUCache<string, { text: string; sources: readonly string[] }>;

  constructor({ maxEntries = 1000, ttlMs }: { maxEntries?: number; ttlMs?: number }) {
    this.#texts = new LRUCache({
      max: maxEntries,
      maxSize: MAX_CHARACTERS,
      sizeCalculation: ({ text }) => text.length,
      ttl: ttlMs,
      ttlResolution: 0,
      perf: { now: () => Date.now() },
    });
    trackCopies(this);
  }

  /** The cached answer, with zero usage. */
  get(key: string): Answer | undefined {
    const text = this.#texts.get(key)?.text;
    return text === undefined ? undefined : { ...JSON.parse(text), usage: { ...NO_USAGE } };
  }

  /** Stores an answer, unless it is truncated, refused or malformed: a new request might do better. */
  set(
    key: string,
    { text, toolCalls, finishReason, model, reasoning, extra }: Answer,
    sources: readonly string[],
  ): void {
    const isComplete = finishReason === "tool_calls" || (finishReason === "stop" && text !== "");
    if (!isComplete || toolCalls.some(({ malformed }) => malformed !== undefined)) return;
    this.#texts.set(key, { text: JSON.stringify({ text, toolCalls, finishReason, model, reasoning, extra }), sources });
  }

  delete(key: string): void {
    this.#texts.delete(key);
  }

  forgetSources(deleted: ReadonlySet<string>): void {
    this.#texts.purgeStale();
    for (const [key, { sources }] of [...this.#texts]) if (sources.some((each) => deleted.has(each))) this.delete(key);
  }
}
