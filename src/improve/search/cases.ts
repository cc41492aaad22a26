// The cases that a search learns from, and what people have said about each.

import { plainChat } from "../../display/conversation.js";
import { ForbiddenError, InputError } from "../../errors/base.js";
import { type Case, casesFromRuns, casesIn, withIds } from "../../eval/index.js";
import { withoutUndefined } from "../../journal/index.js";
import { readRating } from "../../learning/index.js";
import { isMapping } from "../../text/json.js";
import { type ImproveOptions, MAX_CASES } from "./options.js";

const DEFAULT_LIMIT = 200;
/** Even a few complaints need this many good runs beside them, to show what an edit breaks. */
const MIN_GOOD_RUNS = 30;

export type SearchCase = Case & { id: string };

/** What a case has to judge an answer by: an `expected` one, a comment, an answer that was rated good, or nothing. */
export const CASE_KINDS = ["expected", "complaint", "good", "other"] as const;
export type CaseKind = (typeof CASE_KINDS)[number];

export function kindOf({ expected, comment, metadata = {} }: Case): CaseKind {
  if (expected !== undefined) return "expected";
  if (isGood(metadata.rating)) return "good";
  return comment?.trim() ? "complaint" : "other";
}

/** A case's input without the ids of a chat's messages, or that of its user. They are no part of what was asked. */
export function requestOf({ input, source }: Case): unknown {
  if (!isMapping(input) || source?.user === undefined || input.user !== source.user) return plainChat(input);
  const { user: _user, ...request } = input;
  return plainChat(request);
}

function isGood(rating: unknown): boolean {
  try {
    return readRating(rating as string) > 0;
  } catch {
    // A case from a file may have no rating, or anything under that key.
    return false;
  }
}

/** The cases that the options name, the most useful first. All belong to the search's tenant. */
export async function collectCases(options: ImproveOptions): Promise<SearchCase[]> {
  const { data, flow, tenant } = options;
  const cases = withIds(data === undefined ? await ratedRuns(options) : await casesIn("improve", data, flow));
  if (data !== undefined && cases.length > MAX_CASES) {
    throw new InputError(`improve takes up to ${MAX_CASES} cases, and data has ${cases.length}. Give it a sample.`);
  }
  return cases.map((each) => {
    const { runId, tenant: owner } = each.source ?? {};
    if ((owner ?? runId) === undefined || owner === tenant) {
      return { ...each, source: withoutUndefined({ ...each.source, tenant }) };
    }
    const whose = (id: string | undefined) => (id === undefined ? "no tenant" : `the tenant "${id}"`);
    throw new ForbiddenError(
      `The search is for ${whose(tenant)}, and the case "${each.id}" belongs to ${whose(owner)}. ` +
        "Search once for each tenant, with tenant or --tenant.",
    );
  });
}

async function ratedRuns({ runtime, flow, tenant, runs = {} }: ImproveOptions): Promise<Case[]> {
  const { limit = DEFAULT_LIMIT, ...filters } = runs;
  const query = withoutUndefined({ ...filters, flow: filters.flow ?? flow?.name, limit }) as typeof runs;
  const latest = async (more: Parameters<typeof runtime.listRuns>[0]) =>
    (await casesFromRuns(runtime, { ...query, tenant: tenant ?? null, ...more })).reverse();
  // The rating may be a word of the application's own, or one rater's among several.
  const rated = async (rating: "good" | "bad", more = {}): Promise<Case[]> =>
    (await latest({ rating, ...more })).map((each) => ({ ...each, metadata: { ...each.metadata, rating } }));

  const bad = await rated("bad");
  const isBad = new Set(bad.map(({ id }) => id));
  const corrected = (await latest({ hasExpected: true })).filter(({ id }) => !isBad.has(id));
  const saysMore = (each: Case) => Number(kindOf(each) !== "other");
  const problems = [...bad, ...corrected].sort((a, b) => saysMore(b) - saysMore(a)).slice(0, limit);
  if (!problems.length) {
    const { runs: others } = await runtime.listRuns({ ...query, rating: "bad", limit: 1 });
    const of = `${query.flow === undefined ? "" : ` of "${query.flow}"`}${tenant === undefined ? "" : ` for "${tenant}"`}`;
    throw new InputError(
      tenant === undefined && others.length
        ? `The bad runs${of} belong to tenants, and a search reads those of only one. Name it with tenant or --tenant.`
        : `No run${of} has a bad rating or an expected answer, so there is nothing to learn from. Rate some, or give data.`,
    );
  }
  const names = [...new Set(problems.map(({ metadata }) => String(metadata?.flow)))];
  if (names.length > 1) {
    throw new InputError(`These runs are of several flows: ${names.join(", ")}. Pick one, with runs.flow or --flow.`);
  }
  const wanted = Math.max(MIN_GOOD_RUNS, problems.length);
  return [...problems, ...(await rated("good", { flow: names[0], hasExpected: false, limit: wanted }))];
}
