import { isDeepStrictEqual } from "node:util";
import { type Entry, outcomeIn, type RunRecord, ratingsIn, withoutUndefined } from "../journal/index.js";
import {
  type LoggedDecision,
  ownerTags,
  type RunEntry,
  runKey,
  truncateContext,
  withMeaning,
  withVersionKeys,
} from "../learning/index.js";
import { attributionsIn } from "./attribution.js";
import { ratingsOfDecision } from "./decision-ratings.js";

/** A run can be rated before it ends. Its later decisions reach their policies with the next score or rating. */
export function upToLastReward({ entries }: RunRecord): Entry[] {
  return entries.slice(0, entries.findLastIndex(({ type }) => type === "score" || type === "rating") + 1);
}

/** A run's entry for the log of each of its policies. It is computed from the run's journal alone. */
export function policyEntriesOf(record: RunRecord): Map<string, RunEntry> {
  // An experiment teaches nothing, even if someone rates its runs.
  if (record.start.experiment) return new Map();
  const entries = upToLastReward(record);
  const score = entries.findLast((entry) => entry.type === "score")?.reward;
  const hasEnded = entries.some((entry) => entry.type === "end" && /completed|failed/.test(entry.status));
  const ratings = ratingsIn(entries);
  const outcome = outcomeIn(entries);
  const ratesFailure = onlyRatesFailure(entries);
  const used = usedIn(entries);
  const seen = new Map(entries.flatMap((entry) => (entry.type === "outcome" ? [[entry.id, entry.rewards]] : [])));
  const byPolicy = new Map<string, RunEntry>();
  let owners: string[] | undefined;
  for (const attribution of attributionsIn(entries)) {
    const { decision, spending } = attribution;
    const { id, policy, context, meaning, options, chosen, propensities, arm, inherited, tested, objective } = decision;
    const verdicts = ratingsOfDecision(attribution, ratings);
    const onlyFailure = (tested && !inherited && verdicts.length > 0 && ratesFailure) || undefined;
    const rewards = {
      outcome,
      verdicts: verdicts.length ? verdicts : undefined,
      score: inherited || (verdicts.length && !onlyFailure) ? undefined : score,
      onlyFailure,
    };
    // A rating replaces the observed rewards of the options that were used. The other options keep theirs.
    const observed = seen.get(id)?.filter(([option]) => !(verdicts.length && used.get(id)?.includes(option)));
    const logged = withoutUndefined({
      observed: observed?.length && !inherited ? observed : undefined,
      context:
        verdicts.length || outcome || rewards.score !== undefined || observed?.length
          ? withMeaning(truncateContext(context), meaning)
          : undefined,
      ...{ options, chosen, propensities, arm, inherited, tested, used: used.get(id) },
      runnersUp: verdicts.length ? decision.runnersUp : undefined,
      spending: hasEnded && !inherited ? spending : undefined,
      ...rewards,
    });
    const { at } = record.start;
    owners ??= ownerTags(record.runId, record.start);
    const trials = byPolicy.get(policy)?.trials ?? [];
    trials.push(withVersionKeys(logged, decision.versioned));
    byPolicy.set(
      policy,
      withoutUndefined({ type: "run", run: runKey(record.runId, at), owners, at, trials, objective }),
    );
  }
  return byPolicy;
}

/** Whether the run failed, its ratings say only that, and there is or will be a score that says so too. */
function onlyRatesFailure(entries: readonly Entry[]): boolean {
  const score = entries.findLast((entry) => entry.type === "score");
  return (
    entries.findLast((entry) => entry.type === "end")?.status === "failed" &&
    (score === undefined || score.reward !== undefined) &&
    ratingsIn(entries).every(({ reward = 0, step, corrections }) => reward <= 0 && !step && !corrections?.size)
  );
}

/** The options marked as used, by decision. */
export function usedIn(entries: readonly Entry[]): Map<string, string[]> {
  const used = new Map<string, string[]>();
  for (const entry of entries) {
    if (entry.type === "decision") used.delete(entry.id);
    if (entry.type === "outcome") used.set(entry.id, entry.used.toSorted());
    if (entry.type === "used") used.set(entry.id, [...new Set([...(used.get(entry.id) ?? []), entry.option])].sort());
  }
  return used;
}

/** The entries that differ from those in `before`, to be appended to their policies' logs. */
export function changedEntries(before: ReadonlyMap<string, RunEntry>, record: RunRecord) {
  const rated = (decisions: readonly LoggedDecision[]) =>
    decisions.flatMap(({ verdicts, chosen, used, onlyFailure }, at) =>
      verdicts ? { at, verdicts, chosen, used, onlyFailure } : [],
    );
  return [...policyEntriesOf(record)].flatMap(([policy, entry]) => {
    const old = before.get(policy)?.trials ?? [];
    if (isDeepStrictEqual(old, entry.trials)) return [];
    if (old.length) entry.before = old.map(({ context: _context, ...rest }) => rest);
    const [was, is] = [rated(old), rated(entry.trials)];
    if (was.length && !isDeepStrictEqual(was, is)) entry.since = firstRatedAt(record, policy);
    return { policy, entry, isFirstRating: !was.length && is.length > 0 };
  });
}

/** The log position of the run's first rating, or -1 if unknown. With -1 the old rating is only forgotten. */
function firstRatedAt({ entries }: RunRecord, policy: string): number {
  for (const entry of entries) {
    const position = entry.type === "rating" || entry.type === "score" ? entry.positions?.get(policy) : undefined;
    if (position !== undefined) return position;
  }
  return -1;
}
