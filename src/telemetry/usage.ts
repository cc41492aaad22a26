/**
 * Tokens and cost, summed over model calls. A sum covers the calls for which it is known, and is `undefined` when it is
 * known for none: what a server did not report is never counted as zero.
 */
export interface Usage {
  /** How many model calls there were. */
  calls: number;
  /** Cached tokens included. */
  inputTokens: number | undefined;
  /** Reasoning tokens included. */
  outputTokens: number | undefined;
  /** `inputTokens` and `outputTokens` together. */
  totalTokens: number | undefined;
  /** The part of `inputTokens` that was read from the provider's cache. */
  cachedInputTokens: number | undefined;
  /** The part of `outputTokens` that was spent on reasoning. */
  reasoningTokens: number | undefined;
  /** The known cost, in US dollars. */
  costUsd: number | undefined;
  /** The part of `costUsd` that tools, nodes and steps added themselves. Absent if none did. */
  addedCostUsd?: number | undefined;
  /** Calls whose tokens are unknown, and so missing from every sum. */
  unreportedCalls: number;
  /** Calls whose cost is unknown, and so missing from `costUsd`. */
  unpricedCalls: number;
}

/** The usage of work that called no model. */
export const NO_USAGE: Usage = Object.freeze({
  calls: 0,
  inputTokens: 0,
  outputTokens: 0,
  totalTokens: 0,
  cachedInputTokens: 0,
  reasoningTokens: 0,
  costUsd: 0,
  unreportedCalls: 0,
  unpricedCalls: 0,
});

/** The usage of one call that may have been billed, and for which the server gave no figures. */
export const UNREPORTED_USAGE: Usage = Object.freeze({
  calls: 1,
  inputTokens: undefined,
  outputTokens: undefined,
  totalTokens: undefined,
  cachedInputTokens: undefined,
  reasoningTokens: undefined,
  costUsd: undefined,
  unreportedCalls: 1,
  unpricedCalls: 1,
});

const COSTS = ["costUsd", "addedCostUsd"] as const;
const FIELDS = [...Object.keys(NO_USAGE), "addedCostUsd"] as (keyof Usage)[];

/** The sum of two usages. */
export function addUsage(a: Usage, b: Usage | undefined): Usage {
  if (!b || !(b.calls || b.addedCostUsd)) return a;
  if (!a.calls && !a.addedCostUsd) return b;
  // The zeros of a usage with no calls must not turn the other's unknown tokens into known ones.
  const sum = { ...(a.calls ? a : b) };
  for (const key of a.calls && b.calls ? FIELDS : COSTS) {
    if (a[key] !== undefined || b[key] !== undefined) sum[key] = (a[key] ?? 0) + (b[key] ?? 0);
  }
  return sum;
}
