// An experiment in a store is one log for its summary, and one for each result. So a deletion finds a person's results
// by their labels, and pruning runs leaves a baseline whole. These shapes are a stored format: see docs/storage.md.

import { EXPERIMENT_RESULT } from "../../deletion/copies.js";
import { type Lease, labels } from "../../journal/index.js";
import { decodeRecord, eachLog, encodeRecord, type LogInfo, type LogWrite, type Store } from "../../store/index.js";
import { type CaseResult, EXPERIMENT_FORMAT, type ExperimentSummary } from "../experiment.js";

/** The kind of log that holds an experiment's summary. */
const EXPERIMENT = "experiment";
const WRITES_PER_COMMIT = 200;

/** The head of an experiment's log. */
export interface ExperimentHead {
  summary: ExperimentSummary;
  /** See `Subject.code`. */
  code: string;
  /** Who is running it. */
  lease?: Lease | undefined;
}

/** What a case sent to models. See `prompt-watch.ts`. */
export interface SentPrompts {
  /** The id of the call to `evaluate` that ran it. */
  try: string;
  /** The nodes that called a model. Where this case narrowed what the try's prompts share, with those word pairs. */
  nodes: [node: string, common?: number[]][];
}

/** The head of a result's log. */
export interface ResultHead {
  result: CaseResult;
  /** Its place among the results. */
  position: number;
  /** The id that its run has, or is going to get. */
  runId: string;
  /** A digest of what the run depends on in its case. */
  ranOn: string;
  /** By scorer, a digest of the scorer and of what the case expected. */
  scoredBy: Record<string, string>;
  prompts?: SentPrompts | undefined;
  /** What a budget has counted: for its runs, and for its scorers and any runs that were discarded. */
  spentUsd: { runs: number; other: number };
}

/** An experiment's log, decoded. */
export type StoredExperiment = ExperimentHead & Pick<LogInfo, "id" | "revision">;

/** The label of the results of the experiment whose log has this id. */
export const resultsLabel = (id: string) => `of:${id}`;

/** The stored experiments, newest first. One name may have two: a completed one, and the one that will replace it. */
export async function* storedExperiments(store: Store, name?: string): AsyncGenerator<StoredExperiment> {
  const label = name === undefined ? undefined : labels.experiment(name);
  for await (const { id, revision, head } of eachLog(store, EXPERIMENT, { label })) {
    yield { ...decodeRecord<ExperimentHead>(head, "An experiment", EXPERIMENT_FORMAT), id, revision };
  }
}

/** The experiments of one name, newest first. */
export async function experimentsNamed(store: Store, name: string): Promise<StoredExperiment[]> {
  const found: StoredExperiment[] = [];
  for await (const each of storedExperiments(store, name)) found.push(each);
  return found;
}

/** The write of an experiment's head, which conflicts unless its log still has `revision`. */
export function experimentWrite({ id, revision, ...head }: StoredExperiment): LogWrite {
  const { name, startedAt } = head.summary;
  const value = encodeRecord(head);
  return {
    kind: EXPERIMENT,
    id,
    ifRevision: revision,
    createdAt: startedAt,
    head: { value, labels: [labels.experiment(name)] },
  };
}

/** The results of an experiment, in the order of its data. */
export async function storedResults(store: Store, id: string): Promise<(LogInfo & { held: ResultHead })[]> {
  const found = [];
  for await (const log of eachLog(store, EXPERIMENT_RESULT, { label: resultsLabel(id) })) {
    found.push({ ...log, held: decodeRecord<ResultHead>(log.head, "An experiment's result", EXPERIMENT_FORMAT) });
  }
  return found.sort((a, b) => a.held.position - b.held.position);
}

/** Applies writes that need not be atomic, in commits of a size that every store takes. */
export async function commitInBatches(store: Store, writes: readonly LogWrite[]): Promise<void> {
  for (let at = 0; at < writes.length; at += WRITES_PER_COMMIT) {
    await store.commit(writes.slice(at, at + WRITES_PER_COMMIT));
  }
}

/** Removes an experiment and its results. The summary goes last, so a second call finishes what a crash has left. */
export async function removeExperiment(store: Store, id: string): Promise<void> {
  const writes: LogWrite[] = [];
  for await (const log of eachLog(store, EXPERIMENT_RESULT, { label: resultsLabel(id) })) {
    writes.push({ kind: EXPERIMENT_RESULT, id: log.id, remove: true });
  }
  await commitInBatches(store, [...writes, { kind: EXPERIMENT, id, remove: true }]);
}
