import { readUserSpend } from "../budget/ledger.js";
import { runsRatedBy } from "../feedback/index.js";
import type { Fields } from "../flow/index.js";
import { detailsOf, type RunDetails } from "../history/details.js";
import { type StepValues, storedValues } from "../history/step-details.js";
import {
  CASE,
  END_USER,
  findRun,
  labels,
  MEMORY,
  type Part,
  patched,
  type RunRecord,
  readMemoryScope,
  readParts,
  readStoredCase,
  readThread,
  readThreadHead,
  readTurns,
  unpacked,
  usersInState,
} from "../journal/index.js";
import { EVIDENCE, readEvidence } from "../rollouts/index.js";
import { decodeRecord, FORMAT, type Log, type LogInfo, type Store } from "../store/index.js";
import { mapValues, toJson } from "../text/json.js";
import { WEBHOOK } from "../webhooks/outbox.js";
import { EXPERIMENT_RESULT, factsFrom, labelled, SCHEDULE } from "./copies.js";
import { labelOldData } from "./old-data.js";
import { type Person, Plan } from "./plan.js";

/** All that a store holds of one person, as plain JSON. Times are milliseconds since the epoch. */
export interface UserData {
  /** The version of this format. */
  format: number;
  user: string;
  tenant?: string;
  exportedAt: number;
  /** Oldest first. `values` has what each step was given and what it gave. */
  runs: (RunDetails & {
    values: ({ step: string } & StepValues)[];
  })[];
  /** Runs that name this person and hold other people's data too. Deletion removes them, but only their ids are here. */
  sharedRuns: string[];
  /** `turns` has what each completed run changed, and what it was the first to send to a model, also if that run has been pruned. */
  threads: {
    threadId: string;
    tenant?: string;
    state: Record<string, unknown>;
    turns: { runId: string; flow: string; changes: unknown; sent?: unknown }[];
  }[];
  /** Their own long-term memories, and the facts that their runs added to shared ones. */
  facts: { agent: string; tenant?: string; text: string; at: number }[];
  /** The feedback that they gave, as `rater`, to other people's runs. */
  feedback: (RunDetails["ratings"][number] & { runId: string })[];
  /** The results of experiments on cases that were made from their runs. */
  experiments: { experiment: string; result: unknown }[];
  /** The cases in stored data sets that were made from their runs, each with the name of its data set. */
  cases: ({ dataset: string; id: string; input: unknown } & Record<string, unknown>)[];
  /** The cases from their runs that proposals were made from, each with the id of its proposal. */
  evidence: ({ proposal: string } & Record<string, unknown>)[];
  /** The bodies of the webhooks that have yet to be delivered. */
  webhooks: unknown[];
  /** The schedules that start runs for them. */
  schedules: { name: string; input: unknown }[];
  /** What their daily budget has counted. */
  spend: { day: string; timeZone: string; spentUsd: number }[];
}

/** Implements `runtime.exportUser`. `queued` are the person's schedules that a queue keeps in a store of its own. */
export async function exportUser(store: Store, person: Person, queued: readonly LogInfo[]): Promise<UserData> {
  await labelOldData(store);
  const plan = await Plan.forUser(store, person);
  const data: UserData = {
    ...{ format: FORMAT, user: person.user, ...(person.tenant !== undefined && { tenant: person.tenant }) },
    ...{ exportedAt: Date.now(), runs: [], sharedRuns: [], threads: [], facts: [], feedback: [] },
    ...{
      experiments: [],
      cases: [],
      evidence: [],
      webhooks: [],
      schedules: [],
      spend: await readUserSpend(store, person),
    },
  };
  const label = labels.user(person.user, person.tenant);
  const sources = new Set([label]);
  const sharedThreads = await threadsWithOthers(store, plan, person);

  for (const { id } of [...plan.runs.values()].sort((a, b) => a.createdAt - b.createdAt)) {
    const record = (await findRun(store, id))?.record;
    if (!record || isOthersCase(record, person, label)) continue;
    if (!namesOthers(record, person) && !sharedThreads.has(record.start.thread?.id)) {
      data.runs.push(runData(record, person));
      sources.add(labels.from(id));
    } else if (usersOf(record).includes(person.user)) data.sharedRuns.push(id);
  }
  for (const log of plan.threads.filter(({ id }) => !sharedThreads.has(id))) {
    const { tenant } = readThreadHead(log);
    const turns = turnsData(log);
    const { state } = await readThread(store, log.id, log.length);
    data.threads.push({ threadId: log.id, ...(tenant !== undefined && { tenant }), state, turns });
  }
  for (const { id } of await labelled(store, MEMORY, sources)) {
    const log = await store.read(MEMORY, id, { from: 0 });
    if (!log) continue;
    const { agent, user = person.user, tenant } = readMemoryScope(log);
    const facts = user === person.user ? factsFrom(log, sources, person) : [];
    data.facts.push(...facts.map(({ text, at }) => ({ agent, ...(tenant !== undefined && { tenant }), text, at })));
  }
  for (const { head, labels: found } of await labelled(store, EXPERIMENT_RESULT, sources)) {
    const { experiment, result } = decodeRecord<UserData["experiments"][number]>(head, "An experiment's result");
    const quotesOthers = found.some((each) => each.startsWith(labels.quotes("")));
    // A scorer's reason may quote the expected answer.
    const theirs = quotesOthers && { expected: undefined, comment: undefined, scores: undefined };
    data.experiments.push({ experiment, result: { ...(result as object), ...theirs } });
  }
  const shared = new Set(data.sharedRuns.map(labels.from));
  for (const { id, labels: found } of await labelled(store, CASE, [label])) {
    const log = found.some((each) => shared.has(each)) ? undefined : await store.read(CASE, id, { from: 0 });
    if (log) data.cases.push(caseData(log));
  }
  for (const log of await labelled(store, EVIDENCE, [label])) {
    const { proposal, evidence } = readEvidence(log);
    if (!log.labels.some((each) => shared.has(each))) data.evidence.push({ proposal, ...withoutOthers(evidence) });
  }
  for (const log of await labelled(store, WEBHOOK, sources)) {
    if (log.labels.some((each) => shared.has(each))) continue;
    const { entries = [] } = (await store.read(WEBHOOK, log.id, { from: 0 })) ?? {};
    data.webhooks.push(...entries.map((body) => JSON.parse(body)));
  }
  const schedules = new Map([...queued, ...(await labelled(store, SCHEDULE, [label]))].map((log) => [log.id, log]));
  for (const { head } of schedules.values()) {
    const { name, input } = decodeRecord<UserData["schedules"][number]>(head, "A schedule's input");
    data.schedules.push({ name, input });
  }
  const exported = new Set(data.runs.map(({ runId }) => runId));
  for (const runId of await runsRatedBy(store, person.user)) {
    const record = exported.has(runId) ? undefined : (await findRun(store, runId))?.record;
    if (!record || (person.tenant ?? record.start.tenant) !== record.start.tenant) continue;
    const given = detailsOf(record).ratings.filter(({ rater }) => rater === person.user);
    data.feedback.push(...given.map((rating) => ({ runId, ...rating })));
  }
  return JSON.parse(toJson(data));
}

/** Whether it is an experiment's run that is not about this person. It may hold their words, or what was made of them. */
const isOthersCase = (record: RunRecord, { user }: Person, label: string) =>
  record.start.experiment !== undefined && !record.start.sources?.includes(label) && !usersOf(record).includes(user);

function turnsData(log: Log): UserData["threads"][number]["turns"] {
  let known: Part[] = [];
  let state: Fields = {};
  return readTurns(log).map(({ runId, flow, state: delta, sent }) => {
    state = patched(state, delta);
    // A large value is stored as a patch, which nobody could read.
    const changes = delta.set ? { ...delta, set: mapValues(delta.set, (_, key) => state[key]) } : delta;
    if (!sent) return { runId, flow, changes };
    const added = unpacked(
      sent.filter((piece) => !Array.isArray(piece)),
      known,
    );
    known = unpacked(sent, known);
    return { runId, flow, changes, sent: readParts(added) };
  });
}

function caseData(log: Log): UserData["cases"][number] {
  type Stored = { id: string; input: unknown; source?: { otherUsers?: string[] } };
  const { dataset, case: stored } = readStoredCase<Stored>(log);
  return { dataset: dataset.name, ...withoutOthers(stored) };
}

/** As in a run, what another named person wrote about a case is that person's data. */
function withoutOthers<Case extends { source?: { otherUsers?: readonly string[] | undefined } | undefined }>(
  stored: Case,
): Case {
  const { otherUsers, ...source } = stored.source ?? {};
  return otherUsers?.length ? { ...stored, expected: undefined, comment: undefined, source } : stored;
}

const usersOf = (record: RunRecord) => (record.start.user === undefined ? usersInState(record) : [record.start.user]);
const namesOthers = (record: RunRecord, { user }: Person) => usersOf(record).some((other) => other !== user);

/** The threads from before threads had owners on which someone else has spoken. Each run there holds what they said. */
async function threadsWithOthers(store: Store, plan: Plan, person: Person): Promise<Set<string | undefined>> {
  const whole = new Set(plan.threads.map(({ id }) => id));
  const ids = new Set<string | undefined>([...plan.threadWrites.keys()].filter((id) => !whole.has(id)));
  for (const run of plan.runs.values()) {
    const record = plan.isOwn(run) ? undefined : (await findRun(store, run.id))?.record;
    if (record?.start.thread && namesOthers(record, person)) ids.add(record.start.thread.id);
  }
  return ids;
}

function runData(record: RunRecord, { user }: Person): UserData["runs"][number] {
  const details = detailsOf(record);
  // What another named person wrote about the run is that person's data.
  const ratings = details.ratings.filter(({ rater = user }) => rater === user || rater === END_USER);
  const values = record.entries.flatMap((entry) => {
    if (entry.type !== "step") return [];
    const stored = storedValues(record, entry);
    return stored.input === undefined && stored.output === undefined ? [] : { step: entry.id, ...stored };
  });
  // The name of someone else who answered or cancelled is not this person's data either.
  const own = (name: string | undefined) => (name === user ? name : undefined);
  const answers = details.answers.map((answer) => ({ ...answer, by: own(answer.by) }));
  // A queued run has not been applied to its thread yet.
  const input = record.begins.has("") ? details.input : (record.start.thread?.input ?? {});
  const rating = ratings.findLast((each) => each.rating !== undefined && each.step === undefined)?.rating;
  const expected = ratings.some((each) => each.expected === details.expected) ? details.expected : undefined;
  return { ...details, rating, expected, input, ratings, values, answers, cancelledBy: own(details.cancelledBy) };
}
