// Text from a run is copied into webhooks, memories and caches. Each copy is marked with its sources: the labels of
// the run, its thread and its user. A deletion finds the copies by those, also after the run has been pruned.

import type { Identity } from "../flow/index.js";
import { labels, userLabels, usersInState } from "./head.js";
import type { RunRecord } from "./record.js";

/** Something in this process's memory that holds copies, such as a cache. */
export interface CopyHolder {
  /** Drops the copies that have any of these sources. */
  forgetSources(sources: ReadonlySet<string>): void;
}

const holders = new Set<WeakRef<CopyHolder>>();
const collected = new FinalizationRegistry<WeakRef<CopyHolder>>((holder) => holders.delete(holder));

/** What a copy was made from. A case may also hold the text of earlier runs, and other people's feedback. */
export interface Origin extends Identity {
  runId?: string | undefined;
  threadId?: string | undefined;
  /** The other runs whose text it holds. */
  earlierRuns?: readonly string[] | undefined;
  /** The other people whose words it holds. */
  otherUsers?: readonly string[] | undefined;
}

/** The sources of anything that is made for this run, thread and user. */
export function sourceLabels(origin: Origin): string[] {
  const { runId, threadId, tenant, earlierRuns = [], otherUsers = [] } = origin;
  return [
    ...(runId === undefined ? [] : [labels.from(runId)]),
    ...(threadId === undefined ? [] : [labels.thread(threadId)]),
    ...userLabels(origin),
    ...earlierRuns.map(labels.from),
    ...otherUsers.flatMap((user) => userLabels({ user, tenant }).map(labels.quotes)),
  ];
}

/** The sources of anything that is made from a run. */
export function sourcesOf(record: RunRecord): string[] {
  const { runId, threadId, start } = record;
  const { user, tenant } = start;
  const named = usersInState(record).flatMap((each) => userLabels({ user: each, tenant }));
  return [...sourceLabels({ runId, threadId, user, tenant }), ...named, ...(start.sources ?? [])];
}

/** Has every deletion in this process reach a holder, for as long as it lives. */
export function trackCopies(holder: CopyHolder): void {
  const reference = new WeakRef(holder);
  holders.add(reference);
  collected.register(holder, reference);
}

/** Drops the copies in this process's memory that have any of these sources. */
export function forgetCopies(sources: ReadonlySet<string>): void {
  for (const holder of holders) holder.deref()?.forgetSources(sources);
}
