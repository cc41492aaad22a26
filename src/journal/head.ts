import type { ErrorInfo } from "../errors/base.js";
import { briefError } from "../errors/causes.js";
import { type Identity, MESSAGE_NAMES, type Rating } from "../flow/index.js";
import { decodeRecord, digest, encodeRecord, type LogInfo, type LogWrite } from "../store/index.js";
import type { Usage } from "../telemetry/index.js";
import type { RunStatus } from "./entries.js";
import { labelsOfUses } from "./example-use.js";
import type { Lease } from "./lease.js";
import { expectationIn, ratedRewardIn } from "./ratings.js";
import { isInProgress, type RunRecord } from "./record.js";
import { instructionsIn, versionNames } from "./version.js";

/** The kind of log that holds a run. */
export const RUN = "run";
const PREVIEW_CHARS = 160;
const EXPERIMENT_LABEL = "experiment:";

/** A run as listings show it. Times are milliseconds since the epoch. */
export interface RunSummary {
  runId: string;
  flow: string;
  status: RunStatus;
  /** The id of its OpenTelemetry trace. */
  traceId: string;
  startedAt: number;
  /** When it ended or paused. */
  endedAt?: number;
  /** When a sleep or a deadline lets a paused run carry on. */
  wakeAt?: number;
  /** The start of the main text in its input. */
  preview?: string;
  tags: string[];
  user?: string;
  tenant?: string;
  threadId?: string;
  /** The run that this is a spread subflow of. */
  parentId?: string;
  /** The name of the experiment that it is part of. */
  experiment?: string;
  /** What made it: its fingerprint, after its release if it has one. A run has none before it first ends or pauses. */
  version?: string;
  /** The release of your application that ran it. */
  release?: string;
  /** A digest of its flow's instructions, models and tools. */
  fingerprint?: string;
  /** For its agents that have stored instructions, the versions that it got, such as "support@2" or "support@code". */
  instructions?: string[];
  /** The models that it called, 10 at most. */
  models?: string[];
  /** The tokens and the cost of all its calls. */
  usage: Usage;
  /** Why it failed, and in which node. */
  error?: ErrorInfo & { node?: string };
  /** The latest rating of the run as a whole. */
  rating?: Rating;
  /** The mean of its raters' ratings if it has any, and otherwise from the reward calculator. */
  reward?: number;
  /** What the reward calculator gave, also if the run has been rated. */
  scoredReward?: number;
}

/** Whether the mean of a run's ratings is above zero, below it, or at it. */
type Verdict = "good" | "bad" | "neutral";

/** What a run's head holds besides its summary: the only facts about a run that do not follow from its journal. */
export interface Ownership {
  /** Who is running or scoring it. */
  lease?: Lease;
  /** It has ended, and its reward is still to be computed. */
  unscored?: boolean;
  /** How many processes have died while computing it. */
  scoringDeaths?: number;
}

/** The data needed to add a run's job to its queue. */
export interface JobInfo {
  id: string;
  queue: string;
  dueAt?: number | undefined;
  priority?: number | undefined;
}

export interface RunHead extends Ownership {
  summary: RunSummary;
  ticket?: JobInfo;
  /** How many processes in a row began to read its journal after a crash, and died before they finished. */
  readers?: number;
}

/** Labels are not encrypted, and a user's id may be an email address. */
const hidden = (...ids: (string | undefined)[]) => digest(JSON.stringify(ids), 24);

/** The labels that runs are listed by. Threads have those of their user and tenant. */
export const labels = {
  /** What was done under a name, or a token that has it. */
  by: (name: string) => `by:${digest(name)}`,
  experiment: (name: string) => `${EXPERIMENT_LABEL}${digest(name)}`,
  flow: (flow: string) => `flow:${flow}`,
  status: (status: RunStatus, flow?: string) => (flow === undefined ? status : `${status}:${flow}`),
  /** Takes a version, a release or a fingerprint. */
  version: (name: string) => `version:${name}`,
  model: (model: string) => `model:${digest(model)}`,
  tag: (tag: string) => `tag:${tag}`,
  thread: (threadId: string) => `thread:${threadId}`,
  /** Without `tenant`, it finds this user id in every tenant. */
  user: (user: string, tenant?: string) => `user:${tenant === undefined ? hidden(user) : hidden(user, tenant)}`,
  /** With another label, it finds the tenant's runs that have that one. */
  tenant: (tenant: string, ...label: [string?]) => `tenant:${hidden(tenant, ...label)}`,
  policy: (policy: string) => `policy:${policy}`,
  /** Takes the id of a set of options that the run offered. */
  options: (set: string) => `options:${set}`,
  /** Takes the digest of the name of someone who gave feedback on the run. */
  rater: (digested: string) => `rater:${digested}`,
  /** On the forks and the spread subflows of a run, and on whatever else holds a copy of its text. */
  from: (runId: string) => `from:${runId}`,
  /** Takes a user's label. It is on a run that has no user, and names this one in its state. With a thread's label, it is on the runs of cases from that thread. */
  named: (userLabel: string) => `named:${userLabel}`,
  /** Takes a user's label. It is on what holds their words and is not theirs, so it is deleted but not exported. */
  quotes: (userLabel: string) => `quotes:${userLabel}`,
  /** On a spread subflow until it has ended. */
  awaited: (group: string) => `awaited:${group}`,
  /** On a run while it waits for spread subflows. */
  parent: "parent",
  ended: "ended",
  timed: "timed",
  unscored: "unscored",
  /** Without a verdict, it finds all rated runs. */
  rated: (verdict?: Verdict) => (verdict === undefined ? "rated" : `rated:${verdict}`),
  scored: "scored",
  /** On a run whose score is zero or less. Those are the rare ones that people look for. */
  scoredLow: "scored:low",
  /** On a run whose right answer someone has given. */
  expected: "expected",
};

/** Whether a run is part of an experiment. Its head is not decoded. */
export function isOfExperiment(run: LogInfo): boolean {
  return run.labels.some((label) => label.startsWith(EXPERIMENT_LABEL));
}

/** The labels that find a user, in their tenant and in all. */
export function userLabels({ user, tenant }: Identity): string[] {
  if (user === undefined) return [];
  return tenant === undefined ? [labels.user(user)] : [labels.user(user), labels.user(user, tenant)];
}

/** The labels of anything that belongs to a user or a tenant. */
export function identityLabels(owner: Identity): string[] {
  return [...userLabels(owner), ...(owner.tenant === undefined ? [] : [labels.tenant(owner.tenant)])];
}

/**
 * For a run that has no user, and has an agent or a pattern in it: those that its flows were given under the key `user`.
 * In any other run, that key may mean something else.
 */
export function usersInState({ start, begins }: RunRecord): string[] {
  if (start.user !== undefined) return [];
  // A run that was queued on a thread has only its input until it begins.
  const states = begins.size ? [...begins.values()].map(({ state }) => state) : [start.thread?.input ?? {}];
  if (!states.some((state) => "message" in state && (!begins.size || Array.isArray(state.messages)))) return [];
  return [...new Set(states.map(({ user }) => user))].filter((user) => typeof user === "string");
}

/** The labels by which a deletion finds a run through the run that it came from, or through a user in its state. */
export function originLabels(record: RunRecord): string[] {
  const { forkOf, parent, tenant, sources = [] } = record.start;
  const named = usersInState(record).flatMap((user) => userLabels({ user, tenant }).map(labels.named));
  const source = forkOf ?? parent;
  // The run of a case is not on the thread that the case came from, and is not a run of those whom it quotes.
  const isNamed = (label: string) => label.startsWith(labels.thread("")) || label.startsWith(labels.quotes(""));
  const ofCase = sources.map((label) => (isNamed(label) ? labels.named(label) : label));
  return [...(source ? [labels.from(source.runId)] : []), ...named, ...ofCase];
}

/** The one label that finds what belongs to a user, a tenant or both. */
export function identityLabel({ user, tenant }: Identity): string | undefined {
  if (user !== undefined) return labels.user(user, tenant);
  return tenant === undefined ? undefined : labels.tenant(tenant);
}

/** The summary of a run. */
export function summaryOf(record: RunRecord): RunSummary {
  const { runId, start, status, end, usage, rating, score } = record;
  const wakeAt = record.waiting.reduce((soonest, pause) => Math.min(soonest, pause.wakeAt ?? Infinity), Infinity);
  const instructions = new Set(instructionsIn(record.entries).map(({ version }) => version));
  return withoutUndefined({
    runId,
    flow: start.flow,
    status,
    traceId: start.traceId,
    startedAt: start.at,
    endedAt: isInProgress(status) ? undefined : end?.at,
    wakeAt: wakeAt === Infinity ? undefined : wakeAt,
    preview: mainText(record)
      ?.slice(0, PREVIEW_CHARS)
      .replace(/\p{Cs}$/u, ""),
    tags: start.tags ?? [],
    user: start.user,
    tenant: start.tenant,
    threadId: record.threadId,
    parentId: start.parent?.runId,
    experiment: start.experiment,
    ...madeBy(record),
    instructions: instructions.size ? [...instructions] : undefined,
    usage,
    error: end?.error && briefError(end.error),
    rating: rating?.rating,
    reward: rating ? ratedRewardIn(record.entries) : score?.reward,
    scoredReward: score?.reward,
  });
}

/** The part of a run's summary that says what made it. */
export function madeBy({
  version,
  models,
}: RunRecord): Pick<RunSummary, "version" | "release" | "fingerprint" | "models"> {
  return { ...(version && versionNames(version)), models: models.size ? [...models].sort() : undefined };
}

/** The text in a run's input that is most likely its question. */
export function mainText({ start, input }: RunRecord): string | undefined {
  const given = start.thread?.input ?? input;
  const isText = (value: unknown): value is string => typeof value === "string" && value !== "";
  return MESSAGE_NAMES.map((name) => given[name]).find(isText) ?? Object.values(given).find(isText);
}

/** The head to write for a run as it now stands. */
export function headOf(record: RunRecord, ownership: Ownership): NonNullable<LogWrite["head"]> {
  const summary = summaryOf(record);
  const { flow, status, tags, tenant } = summary;
  const runLabels = [labels.flow(flow), labels.status(status), labels.status(status, flow), ...tags.map(labels.tag)];
  runLabels.push(...rewardLabels(record, summary));
  // A large tenant and a common status may share few runs. Neither label alone would find those without a scan.
  if (tenant !== undefined) runLabels.push(...runLabels.map((label) => labels.tenant(tenant, label)));
  const { parent, experiment } = record.start;
  // Workers order a thread's turns by this label, and the subflows of one turn would hide the turns before it.
  if (summary.threadId !== undefined && !parent && !experiment) runLabels.push(labels.thread(summary.threadId));
  runLabels.push(...identityLabels(summary), ...originLabels(record));
  if (experiment) runLabels.push(labels.experiment(experiment));
  // Nobody is going to answer an experiment's pause, so its run may be pruned.
  if (!isInProgress(status) && (status !== "paused" || (experiment && !parent))) runLabels.push(labels.ended);
  else if (parent) runLabels.push(labels.awaited(parent.group));
  if (record.waiting.some(({ group }) => group)) runLabels.push(labels.parent);
  if (summary.wakeAt !== undefined) runLabels.push(labels.timed);
  runLabels.push(...new Set([...record.decisions.values()].map(({ policy }) => labels.policy(policy))));
  runLabels.push(...linkLabels(record));
  // A failure says nothing about an example, and a fork repeats the choice of its source.
  if (record.examples.size && status === "completed" && !experiment && !record.start.forkOf) {
    runLabels.push(...labelsOfUses(record.examples.values(), Boolean(summary.reward)));
  }
  const versions = new Set(
    [summary.version, summary.release, summary.fingerprint, ...(summary.instructions ?? [])].filter(
      (name) => name !== undefined,
    ),
  );
  runLabels.push(...[...versions].map(labels.version), ...(summary.models ?? []).map(labels.model));
  if (ownership.unscored) runLabels.push(labels.unscored);
  const { lease, unscored, scoringDeaths } = ownership;
  return {
    value: encodeRecord(withoutUndefined({ summary, lease, unscored, scoringDeaths, ticket: jobOf(record) })),
    labels: experiment ? [...new Set(runLabels)] : runLabels,
  };
}

/** The verdict of a run's ratings, if it has any. */
function verdictOf({ rating, reward }: RunSummary): Verdict | undefined {
  if (rating === undefined || reward === undefined) return undefined;
  return reward > 0 ? "good" : reward < 0 ? "bad" : "neutral";
}

/** The labels by which runs are listed by their feedback and their score. */
function rewardLabels({ entries }: RunRecord, summary: RunSummary): string[] {
  const [verdict, score] = [verdictOf(summary), summary.scoredReward];
  const found = verdict ? [labels.rated(), labels.rated(verdict)] : [];
  if (score !== undefined) found.push(labels.scored, ...(score <= 0 ? [labels.scoredLow] : []));
  if (expectationIn(entries)) found.push(labels.expected);
  return found;
}

/** The labels by which a deletion finds the runs that hold a rater's feedback, or still need a set of options. */
export function linkLabels({ decisions, raters }: RunRecord): string[] {
  const sets = [...decisions.values()].flatMap(({ options, versioned }) => [options, versioned?.options ?? options]);
  return [...[...new Set(sets)].map(labels.options), ...[...raters].map((rater) => labels.rater(digest(rater)))];
}

/** The job that a run should have, if it is a queued run that has more work to do. */
export function jobOf(record: RunRecord): JobInfo | undefined {
  const { lastQueued: queued, end } = record;
  const dueAt = queued && (end ? summaryOf(record).wakeAt : queued.dueAt);
  if (!queued || (end && dueAt === undefined)) return undefined;
  return withoutUndefined({ id: queued.ticket, queue: queued.queue, dueAt, priority: queued.priority });
}

/** Decodes a run's head. */
export function readHead(log: LogInfo): RunHead {
  return decodeRecord<RunHead>(log.head, `Run "${log.id}"`);
}

/** An object without its `undefined` fields, which would each take room in the store. */
export function withoutUndefined<T extends object>(value: T): T {
  const kept: Partial<T> = {};
  for (const key in value) if (value[key] !== undefined) kept[key] = value[key];
  return kept as T;
}
