import { z } from "zod";
import { type AgentMessage, addMessages, journalledKind } from "../../agents/index.js";
import { InputError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { copy, type Fields } from "../../flow/index.js";
import { eachRun, querySchema, type RunQuery } from "../../history/list.js";
import {
  commentsIn,
  difference,
  END_USER,
  expand,
  expectationIn,
  findRun,
  isFromEndUser,
  isInProgress,
  loadRun,
  modelAnswersIn,
  type RunRecord,
  readTurns,
  type StoredRun,
  THREAD,
  TRACED,
  usersInState,
  withoutUndefined,
} from "../../journal/index.js";
import { internalsOf, type Runtime } from "../../runtime/index.js";
import type { Store } from "../../store/index.js";
import type { Case, CaseSource } from "../case.js";
import { recordingOf } from "../replay/index.js";

/** The runs to make cases of: their ids, or a query as for `listRuns`, whose `limit` is then all of them by default. */
export type RunSelection = readonly string[] | Omit<RunQuery, "cursor">;

const selectionSchema = querySchema.omit({ cursor: true }).extend({ limit: z.int().min(1).optional() });

/**
 * Makes a case of each of some stored runs, oldest first. It has the run's id, its input, the `expected` answer and the
 * comments from its feedback, and a recording for replay. A query passes over runs that have not ended.
 *
 * @example
 * const cases = await casesFromRuns(runtime, { flow: "support", rating: "bad", since: Date.now() - 7 * 86_400_000 });
 */
export async function casesFromRuns(runtime: Runtime, runs: RunSelection): Promise<Case[]> {
  const { calls } = internalsOf("casesFromRuns", runtime);
  return calls.track(async () => (await selectCases("casesFromRuns", runtime, runs)).map((each) => each.case));
}

/** Like `casesFromRuns`, with the revision at which each run was read. */
export async function selectCases(where: string, runtime: Runtime, runs: RunSelection) {
  const { store } = runtime;
  const selected: { case: Case & { id: string }; revision: number }[] = [];
  const take = async (run: StoredRun) => selected.push({ case: await caseOf(store, run), revision: run.revision });
  if (Array.isArray(runs)) {
    for (const runId of new Set<string>(runs)) {
      const run = await loadRun(store, runId);
      if (!hasEnded(run.record)) throw new InputError(`Run "${runId}" is ${run.record.status}. Add it once it ends.`);
      if (inputOf(run.record) === undefined) throw new InputError(`Run "${runId}" ${NO_INPUT}`);
      await take(run);
    }
    return selected;
  }

  checkOptions(where, selectionSchema, runs);
  const { limit = Infinity, ...query } = runs as RunQuery;
  const flows = new Set<string>();
  const withoutInput: string[] = [];
  for await (const { runId, flow, parentId } of eachRun(runtime, query)) {
    // A spread subflow is a part of its parent's case, unless it was asked for by name.
    const run = parentId === undefined || query.flow !== undefined ? await findRun(store, runId) : undefined;
    if (!run || !hasEnded(run.record)) continue;
    if (inputOf(run.record) === undefined) withoutInput.push(runId);
    else if (flows.add(flow).size > 1) {
      const names = [...flows].map((name) => `"${name}"`).join(" and ");
      throw new InputError(`These runs are of several flows, such as ${names}. Pick one, with flow or --flow.`);
    } else if ((await take(run)) >= limit) break;
  }
  const [runId] = withoutInput;
  if (runId !== undefined && !selected.length)
    throw new InputError(`Each of these runs, such as "${runId}", ${NO_INPUT}`);
  if (runId !== undefined) {
    const { log } = internalsOf(where, runtime).services;
    log.warn({ runs: withoutInput.length, runId }, "runs that stored no input were left out of the cases");
  }
  return selected.reverse();
}

const NO_INPUT =
  "stored no input, so it cannot be a case. For traced code, pass runtime.trace the option input. The middleware takes it too.";

const hasEnded = ({ status }: RunRecord) => !isInProgress(status) && status !== "paused";

/** The case of one run. Its `input` is `undefined` if the run stored none. */
export async function caseOf(store: Store, run: StoredRun): Promise<Case & { id: string }> {
  const { record } = run;
  const { runId, start, threadId, entries } = record;
  const expectation = expectationIn(entries);
  const comments = commentsIn(entries);
  const quoted = expectation ? [expectation, ...comments] : comments;
  const [user = start.user, ...named] = usersInState(record);
  const raters = quoted.flatMap(({ rater = END_USER }) => (rater === END_USER || rater === user ? [] : rater));
  const listed = (ids: string[]) => (ids.length ? [...new Set(ids)] : undefined);
  const source: CaseSource = {
    ...{ runId, threadId, user, tenant: start.tenant },
    earlierRuns: listed(await earlierRuns(store, record)),
    otherUsers: listed([...named, ...raters]),
    endUser: quoted.some(isFromEndUser) || undefined,
  };
  const metadata = { flow: start.flow, rating: record.rating?.rating, output: outputOf(record) };
  return withoutUndefined({
    id: runId,
    ...copy({ input: inputOf(record), expected: expectation?.expected }),
    comment: comments.map(({ comment }) => comment).join("\n") || undefined,
    metadata: copy(withoutUndefined(metadata)),
    source: withoutUndefined(source),
    recording: recordingOf(run),
  });
}

/** What makes a run with no thread begin as this one did. */
export function inputOf(record: RunRecord): unknown {
  const { input, base, start, begins } = record;
  if (!begins.has("")) return undefined;
  if (begins.get("")?.shape === TRACED) return input.input;
  // The other keys of a turn have their defaults, which the flow under test must be free to change.
  const isGiven = (key: string) => !start.thread || Object.hasOwn(base, key) || Object.hasOwn(start.thread.input, key);
  const given = Object.entries(input).filter(([key, value]) => value !== undefined && isGiven(key));
  if (!journalledKind(record, "")) return Object.fromEntries(given);

  const messages = addMessages(input.messages as AgentMessage[], unfinishedTurnsIn(record));
  const isEmpty = (value: unknown) => value === "" || (Array.isArray(value) && !value.length);
  const rest = given.filter(([key, value]) => !["message", "messages", "counted"].includes(key) && !isEmpty(value));
  return { message: input.message, ...(messages.length && { messages }), ...Object.fromEntries(rest) };
}

/** The turns that failed or paused before this one. An agent adds them to its conversation as it begins. */
function unfinishedTurnsIn({ completed, runId }: RunRecord): AgentMessage[] {
  const first = [...completed.values()].find(({ kind, id }) => kind === "node" && !id.includes("/"));
  const added = (first?.value as { set?: Fields } | undefined)?.set?.messages;
  return Array.isArray(added) ? added.filter((message) => message?.unfinished && message.unfinished !== runId) : [];
}

/** What the run answered. For a traced run with no `output`, that is what its last model call answered, if it is stored. */
export function outputOf(record: RunRecord): unknown {
  const { input, state, status, begins } = record;
  if (status !== "completed") return undefined;
  if (begins.get("")?.shape === TRACED)
    return state.output === undefined ? modelAnswersIn(record).at(-1) : state.output;
  return journalledKind(record, "") ? (state.output ?? state.text) : expand(difference(input, state), input);
}

/** The other runs whose text a run's input may hold: its thread's turns, and the run that it was forked or spread from. */
async function earlierRuns(store: Store, record: RunRecord): Promise<string[]> {
  const { thread, forkOf, parent } = record.start;
  const log = thread?.at ? await store.read(THREAD, thread.id, { from: 0, limit: thread.at }) : undefined;
  const messages: AgentMessage[] = Array.isArray(record.input.messages) ? record.input.messages : [];
  const runIds = [
    ...(log ? readTurns(log).map(({ runId }) => runId) : []),
    ...[...messages, ...unfinishedTurnsIn(record)].flatMap((message) => message?.unfinished ?? []),
  ];
  const origin = (forkOf ?? parent)?.runId;
  if (origin === undefined) return runIds;
  const before = (await findRun(store, origin))?.record;
  // The id may have been used again since, by a fork of this very run.
  const isEarlier = before !== undefined && before.start.at <= record.start.at;
  return [...runIds, origin, ...(isEarlier ? await earlierRuns(store, before) : [])];
}
