import { z } from "zod";
import type { Reward, ScoredRun } from "../../flow/index.js";
import { functionSchema } from "../../resilience/options.js";
import { isMapping } from "../../text/json.js";
import { answerOf, expectedResult, resultOf } from "./answer.js";
import { asData, isSame, plainText, sameText, shown, type TextTest, valueAt } from "./compare.js";
import { checkScorerOptions, FAILED, scoreOfShare } from "./score.js";
import { madeFrom } from "./settings.js";

/** Options of `exactMatch`, `partialMatch` and `schemaMatch`. */
export interface MatchOptions {
  /** Picks what to check. By default that is the run's result if keys are expected, and otherwise its answer. */
  output?: (run: ScoredRun) => unknown;
}

/** One thing that a case expects, and what the run has in its place. */
interface Part {
  path: string;
  expected: unknown;
  actual: unknown;
}

/** Checks `MatchOptions`. */
export const matchOptionsSchema = z.strictObject({ output: functionSchema.optional() });

/**
 * Scores 1 if the run gave what its case expects, and -1 if not. If `expected` is an object, each of its keys must
 * equal that key of the result. Anything else must equal the run's answer. It abstains if nothing is expected.
 *
 * @example
 * const data = [{ input: "I was charged twice", expected: { team: "billing" } }];
 * await evaluate({ flow: support, data, scorers: [exactMatch()] });
 */
export function exactMatch(options: MatchOptions & { ignoreCase?: boolean } = {}): Reward {
  const schema = matchOptionsSchema.extend({ ignoreCase: z.boolean().optional() });
  const { ignoreCase } = checkScorerOptions("exactMatch", schema, options);
  const isSameText: TextTest = ignoreCase ? (a, b) => sameText(a.toLowerCase(), b.toLowerCase()) : sameText;
  return madeFrom(options, function exactMatch(run) {
    if (expectedResult(run) === undefined) return undefined;
    if (run.status === "failed") return FAILED;
    const whole = compared("exactMatch", run, options);
    const parts = hasKeys(whole.expected) ? partsIn(whole) : [whole];
    const wrong = parts.filter(({ expected, actual }) => !isSame(expected, actual, isSameText));
    return scoreOfShare(wrong.length ? 0 : 1, faultsOf(wrong, "expected"));
  });
}

/**
 * Scores the share of `expected` that the run's result holds, from -1 for none to 1 for all. A text must be in the
 * answer as whole words, in any letter case. Each item of a list and each key of an object counts alike.
 *
 * @example
 * const data = [{ input: "Can I return it?", expected: ["30 days", "receipt"] }];
 * await evaluate({ flow: shop, data, scorers: [partialMatch()] });
 */
export function partialMatch(options: MatchOptions = {}): Reward {
  checkScorerOptions("partialMatch", matchOptionsSchema, options);
  return madeFrom(options, function partialMatch(run) {
    if (expectedResult(run) === undefined) return undefined;
    if (run.status === "failed") return FAILED;
    const parts = leavesOf(compared("partialMatch", run, options));
    const missing = parts.filter(({ expected, actual }) => !holds(actual, expected));
    return scoreOfShare(1 - missing.length / parts.length, faultsOf(missing, "expected to find"));
  });
}

const hasKeys = (value: unknown) => isMapping(value) && Object.keys(value).length > 0;

function compared(scorer: string, run: ScoredRun, { output }: MatchOptions): Part {
  const expected = asData(expectedResult(run));
  return {
    path: "",
    expected,
    actual: output ? output(run) : hasKeys(expected) ? resultOf(run) : answerOf(run, scorer),
  };
}

function partsIn({ path, expected, actual }: Part): Part[] {
  return Object.entries(expected as object).map(([key, value]) => ({
    path: path ? `${path}.${key}` : key,
    expected: value,
    actual: valueAt(asData(actual), key),
  }));
}

function leavesOf(part: Part): Part[] {
  const { expected } = part;
  if (hasKeys(expected)) return partsIn(part).flatMap(leavesOf);
  return Array.isArray(expected) && expected.length ? expected.map((item) => ({ ...part, expected: item })) : [part];
}

function holds(actual: unknown, expected: unknown): boolean {
  if (isSame(expected, actual)) return true;
  const data = asData(actual);
  if (Array.isArray(data)) return data.some((item) => holds(item, expected));
  if (hasKeys(expected)) return leavesOf({ path: "", expected, actual }).every((at) => holds(at.actual, at.expected));
  const isPhrase = typeof expected === "string" || typeof expected === "number";
  return isPhrase && typeof data === "string" && hasWords(data, String(expected));
}

/** A letter or digit of a script that puts spaces between its words. */
const WORD = String.raw`(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\u30fc])[\p{L}\p{M}\p{N}]`;
const JOINED = new RegExp(String.raw`(?<=${WORD})(?=${WORD})|(?<=\d)(?=[.,]\d)|(?<=\d[.,])(?=\d)`, "uy");

/** Whether a phrase is in a text, and not as a piece of a word or a number: "no" is not in "know", nor "5" in "2.5". */
function hasWords(text: string, phrase: string): boolean {
  const [all, wanted] = [folded(text), folded(phrase)];
  const isJoinedAt = (index: number) => Object.assign(JOINED, { lastIndex: index }).test(all);
  for (let at = wanted ? all.indexOf(wanted) : -1; at >= 0; at = all.indexOf(wanted, at + 1)) {
    if (!isJoinedAt(at) && !isJoinedAt(at + wanted.length)) return true;
  }
  return false;
}

const folded = (text: string) => plainText(text).toLowerCase().replace(/\s+/g, " ").replaceAll("’", "'");

function faultsOf(wrong: readonly Part[], verb: string): string[] {
  return wrong.map(
    ({ path, expected, actual }) => `${path && `${path}: `}${verb} ${shown(expected)}, got ${shown(actual)}`,
  );
}
