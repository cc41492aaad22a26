import { z } from "zod";
import { InputError, NotFoundError } from "../errors/base.js";
import { didYouMean } from "../errors/suggest.js";
import { nameSchema, type Rating } from "../flow/index.js";
import type { DecisionEntry, RunRecord } from "../journal/index.js";
import type { OptionSets } from "../learning/index.js";
import { encode, isStorable } from "../store/index.js";
import { appliesTo, attributionsIn } from "./attribution.js";

/** Feedback on a run. It needs a rating, an outcome, a correction, an expected answer or a comment. */
export interface Feedback {
  /** How good the run was, such as `true` for a thumbs-up and `false` for a thumbs-down. */
  rating?: Rating;
  /**
   * What the run turned out to be worth, in any unit: a sale's amount, or -1 for a reopened ticket. A run with none
   * counts as 0. A later one replaces it.
   */
  outcome?: number;
  /** What the rater wrote. Themes and the search for instructions read it. */
  comment?: string;
  /** The answer that should have been given, for a case that is made from the run. `null` takes it back. */
  expected?: unknown;
  /** The id of one step or decision to rate. It applies only to the decisions inside it, or that led to it. */
  step?: string;
  /** The option that should have been chosen. If several decisions offered it, give options by choice name or by id. */
  correction?: string | Readonly<Record<string, string>>;
  /** Who gives it. Different raters' ratings are averaged, and a named rater's influence on a policy is bounded. */
  rater?: string;
  /** Set it when you pass on what an end user said. Their `expected` never replaces that of your staff. */
  endUser?: boolean;
}

const MAX_EXPECTED_CHARS = 100_000;
const expectedSchema = z
  .unknown()
  .refine(isStorable, { error: "give text or plain data", abort: true })
  .refine((value) => encode(value).length <= MAX_EXPECTED_CHARS, "it is over 100,000 characters. Give a shorter one");

/** Checks a `Feedback`, apart from its rating, which the reward calculator reads. */
export const feedbackSchema = z
  .strictObject({
    rating: z.unknown().optional(),
    outcome: z.number("expected a number, such as 49.9 for a sale or -1 for a loss").min(-1e15).max(1e15).optional(),
    comment: z.string().max(20_000).optional(),
    expected: expectedSchema.optional(),
    endUser: z.boolean().optional(),
    step: z.string().optional(),
    correction: z
      .union([z.string(), z.record(z.string(), z.string()).refine((names) => Object.keys(names).length > 0)], {
        error: 'expected an option\'s name, or names by decision, such as { route: "billing" }',
      })
      .optional(),
    rater: nameSchema.optional(),
  })
  .refine(
    ({ rating, outcome, correction, comment, expected }) =>
      (rating ?? outcome ?? correction ?? comment ?? expected) !== undefined,
    "give a rating, a correction or a comment, such as { rating: true }, or an outcome or the expected answer",
  )
  .refine(({ outcome, step }) => outcome === undefined || step === undefined, {
    path: ["outcome"],
    error: "it is about the whole run, so send it without a step",
  })
  // One large number outweighs many ratings, and no rater's limit applies to it.
  .refine(({ outcome, endUser }) => outcome === undefined || !endUser, {
    path: ["outcome"],
    error: "an end user cannot give one. Send it from your own server",
  });

const listed = (names: readonly string[]) => `${names.slice(0, 12).join(", ")}${names.length > 12 ? ", ..." : ""}`;

/** Checks the step and the correction against the run, and gives the right option by decision id. */
export async function resolveFeedback(record: RunRecord, sets: OptionSets, { step, correction }: Feedback) {
  if (step !== undefined) checkStep(record, step);
  if (correction === undefined) return undefined;
  const where = step === undefined ? `run "${record.runId}"` : `the step "${step}"`;
  const decisions = attributionsIn(record.entries)
    .filter((attribution) => step === undefined || appliesTo(step, attribution))
    .map(({ decision }) => decision);
  if (!decisions.length)
    throw new InputError(`correction: ${where} has no decision to correct. Give a rating instead.`);
  const offered = await sets.loadAll(decisions);
  const namesIn = ({ options }: DecisionEntry) => Object.keys(offered.get(options) ?? {});

  const findDecision = (among: readonly DecisionEntry[], option: string): [string, string] => {
    const [only, ...others] = among.filter((decision) => namesIn(decision).includes(option));
    if (!only) {
      const names = [...new Set(among.flatMap(namesIn))];
      const fix = didYouMean(option, names) || ` The options were: ${listed(names)}.`;
      throw new InputError(`correction: "${option}" was not an option in ${where}.${fix}`);
    }
    if (!others.length) return [only.id, option];
    throw new InputError(
      `correction: "${option}" was an option in several decisions: ${listed([only, ...others].map(({ id }) => id))}. ` +
        `Say which, as in { "${only.id}": "${option}" }, or give one as the step.`,
    );
  };
  if (typeof correction === "string") return new Map([findDecision(decisions, correction)]);
  return new Map(
    Object.entries(correction).map(([key, option]) => findDecision(named(decisions, key, where, record), option)),
  );
}

function named(decisions: readonly DecisionEntry[], key: string, where: string, { start }: RunRecord): DecisionEntry[] {
  const endings = start.tenant === undefined ? [`/${key}`] : [`/${key}`, `/${key}@${start.tenant}`];
  const byId = decisions.filter(({ id }) => id === key);
  const found = byId.length
    ? byId
    : decisions.filter(({ policy }) => endings.some((end) => `/${policy}`.endsWith(end)));
  if (found.length) return found;
  const keys = [...new Set(decisions.flatMap(({ id, policy }) => [policy.slice(policy.indexOf("/") + 1), id]))];
  const fix = didYouMean(key, keys) || ` Use one of: ${listed(keys)}.`;
  throw new InputError(`correction: ${where} has no decision named "${key}".${fix}`);
}

function checkStep({ runId, entries }: RunRecord, step: string): void {
  const ids = entries.flatMap((entry) => (entry.type === "step" || entry.type === "decision" ? entry.id : []));
  if (ids.some((id) => id === step || id.startsWith(`${step}/`))) return;
  const inner = ids.find((id) => id.endsWith(`/${step}`));
  const fix = inner ? ` Did you mean "${inner}"?` : didYouMean(step, ids) || ` It has: ${listed([...new Set(ids)])}.`;
  throw new NotFoundError(`Run "${runId}" has no step "${step}".${fix}`);
}
