import type { Usage } from "../telemetry/index.js";

const grouped = (value: number) => value.toLocaleString("en-US");
const smallAmount = (value: number) => value.toLocaleString("en-US", { maximumSignificantDigits: 2 });

/** `13,083`, or with a noun, `1 run` and `2 runs`. */
export function count(value: number, noun?: string): string {
  return `${grouped(value)}${noun ? ` ${noun}${value === 1 ? "" : "s"}` : ""}`;
}

/** `0.725` as `72.5%`. */
export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

/** A score or a reward to two decimals, and never as "-0.00". */
export function scoreText(value: number): string {
  return Number(value.toFixed(2)).toFixed(2);
}

/** A length of time, in the unit that suits it. */
export function duration(ms: number): string {
  if (ms < 9.95) return `${Number(ms.toFixed(1))} ms`;
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 99_950) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 6_000_000 ? `${(ms / 60_000).toFixed(1)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

/** A moment in local time, in the form that `--since` reads. */
export function moment(at: number): string {
  const local = new Date(at - new Date(at).getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).replace("T", " ");
}

/** The tokens used. Empty when no model was called, and marked with `+` when some calls are missing from the sum. */
export function tokens({ calls, totalTokens, unreportedCalls }: Usage): string {
  if (!calls) return "";
  return totalTokens === undefined ? "unreported" : `${count(totalTokens)}${unreportedCalls ? "+" : ""}`;
}

/** The cost. Empty when nothing was called or spent. An unknown cost is "unpriced", and never $0. */
export function cost({ calls, costUsd, unpricedCalls }: Usage): string {
  if (!calls && !costUsd) return "";
  if (costUsd === undefined || (unpricedCalls && !costUsd)) return "unpriced";
  return `${dollars(costUsd)}${unpricedCalls ? " + unpriced" : ""}`;
}

/** An amount, with enough digits to tell a small one from nothing. */
export function dollars(usd: number): string {
  return `$${usd >= 0.1 ? usd.toFixed(2) : smallAmount(usd)}`;
}

/** An amount in an unknown unit, such as `1,249.9` or `-0.0031`. */
export function amount(value: number): string {
  return Math.abs(value) >= 0.1 ? grouped(Number(value.toFixed(2))) : smallAmount(value);
}

/** Calls, tokens and cost as a phrase. */
export function spending(usage: Usage): string {
  if (!usage.calls) return usage.costUsd ? `no model calls, ${cost(usage)}` : "no model calls";
  return `${count(usage.calls, "model call")}, ${tokens(usage)} tokens, ${cost(usage)}`;
}
