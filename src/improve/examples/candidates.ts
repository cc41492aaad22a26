// The runs that could become examples: those with an `expected` answer, and those that were rated good.

import { caseOf } from "../../eval/index.js";
import { type HeldExample, MAX_EXAMPLE_CHARS } from "../../examples/index.js";
import { MESSAGE_NAMES } from "../../flow/index.js";
import { eachRun } from "../../history/list.js";
import {
  exampleLabels,
  expectationIn,
  findRun,
  isFromEndUser,
  RUN,
  type RunRecord,
  ratedRewardIn,
  readHead,
  type StoredRun,
  withoutUndefined,
} from "../../journal/index.js";
import { expectedResult } from "../../learning/index.js";
import type { Runtime } from "../../runtime/index.js";
import { digest, type Store } from "../../store/index.js";
import { isMapping, storable } from "../../text/json.js";

/** How many of the latest runs are looked at, to find the flows in which a set is used. */
const RUNS_SAMPLED = 200;

/** A run that could become an example. Nobody is shown it until it is accepted. */
export interface ExampleCandidate {
  /** The run's id with a digest of this text. Accepting by it fails if someone has changed the text since. */
  id: string;
  runId: string;
  tenant?: string | undefined;
  /** What was asked. */
  request: string;
  /** The answer that would be shown as right. */
  answer: unknown;
  /** Whether the answer is someone's `expected`, or the run's own answer, which was rated good. */
  from: "expected" | "rating";
  /** An end user wrote the answer. */
  endUser?: true | undefined;
}

/** What `candidates` takes. */
export interface CandidateQuery {
  /** Takes them from the runs of this flow. Default: the flow with the set's name, and the runs that asked for the set. */
  flow?: string | undefined;
  /** Only runs that started at or after this time. */
  since?: Date | number | undefined;
  /** Default: 50. */
  limit?: number | undefined;
}

const jsonOf = (value: unknown) => JSON.stringify(value, storable);

/** Unicode's tags and supplementary variation selectors. They can spell a text that a model reads and a person cannot see. */
const INVISIBLE = /[\u{E0000}-\u{E01EF}]/gu;

/** A value as the plain JSON that a model is shown. */
export function asJson<Value>(value: Value): Value {
  return value === undefined ? value : JSON.parse(jsonOf(value).replace(INVISIBLE, ""));
}

/** How many characters an example has. */
export const sizeOf = (request: string, answer: unknown): number => request.length + jsonOf(answer).length;

/** What a run offers as an example for the set `name`. It may lack a request or an answer. */
export async function offerOf(store: Store, name: string, run: StoredRun) {
  const { record } = run;
  const { input, metadata, source = {} } = await caseOf(store, run);
  const request = asJson(useOf(record, name)?.request ?? guardedMessage(record) ?? requestIn(input));
  const expectation = expectationIn(record.entries);
  const expected = expectation && expectedResult({ expected: expectation.expected });
  // An agent that was stopped has only a notice, or half an answer.
  const own = record.state.stopped === undefined ? metadata?.output : undefined;
  const answer = asJson(expected ?? own);
  const id = `${record.runId}@${digest(jsonOf([request, answer]))}`;
  const endUser = (expected !== undefined && expectation && isFromEndUser(expectation)) || undefined;
  return { id, request, answer, isExpected: expected !== undefined, endUser, source };
}

const useOf = ({ examples }: RunRecord, name: string) => [...examples.values()].find((use) => use.name === name);

/** An agent's message as its input guards left it. */
export function guardedMessage({ state }: RunRecord): string | undefined {
  const asked = isMapping(state.progress) ? state.progress.asked : undefined;
  const message = Array.isArray(state.messages) && typeof asked === "number" ? state.messages[asked] : undefined;
  return message?.role === "user" ? message.content : undefined;
}

/** The main text of a run's input, or else all of it. */
export function requestIn(input: unknown): string | undefined {
  if (input === undefined || typeof input === "string") return input;
  const fields = isMapping(input) ? input : {};
  const [only, ...others] = Object.values(fields);
  const main = [...MESSAGE_NAMES.map((name) => fields[name]), others.length ? undefined : only];
  return main.find((value): value is string => typeof value === "string" && value !== "") ?? jsonOf(input);
}

/** The candidates of a set, corrections first and then newest first. `accepted` are the examples that it has already. */
export async function findCandidates(
  runtime: Runtime,
  { name, tenant }: { name: string; tenant: string | undefined },
  { flow: givenFlow, since, limit = 50 }: CandidateQuery,
  accepted: readonly HeldExample[],
): Promise<ExampleCandidate[]> {
  const { store } = runtime;
  const users = givenFlow ? [] : await store.list(RUN, { label: exampleLabels.set(name), limit: RUNS_SAMPLED });
  const flows = new Set([givenFlow ?? name, ...users.map((log) => readHead(log).summary.flow)]);
  const found: ExampleCandidate[] = [];
  const seen = new Set(accepted.map(({ runId }) => runId));
  // Many people ask the same and get the same answer, which needs to be read only once.
  const listed = new Set(accepted.map(({ tenant, request, answer }) => jsonOf([tenant, request, answer])));
  for (const filter of [{ hasExpected: true }, { rating: "good" }] as const) {
    for (const flow of flows) {
      for await (const { runId } of eachRun(runtime, { flow, tenant, since, ...filter })) {
        const run = seen.has(runId) ? undefined : await findRun(store, runId);
        seen.add(runId);
        // A flow may have several agents, and this run may have reached another.
        if (!run?.record.end || (flow !== (givenFlow ?? name) && !useOf(run.record, name))) continue;
        const { id, request, answer, isExpected, endUser, source } = await offerOf(store, name, run);
        if (!isExpected && !((ratedRewardIn(run.record.entries) ?? 0) > 0)) continue;
        if (!request?.trim() || isEmpty(answer) || sizeOf(request, answer) > MAX_EXAMPLE_CHARS) continue;
        const text = jsonOf([source.tenant, request.trim(), answer]);
        // An end user's copy must not hide that someone on the team gave the same answer.
        const own = endUser ? `end user ${text}` : text;
        if (listed.has(text) || listed.has(own)) continue;
        listed.add(own);
        const from = isExpected ? "expected" : "rating";
        if (found.push(withoutUndefined({ id, runId, tenant: source.tenant, request, answer, from, endUser })) >= limit)
          return found;
      }
    }
  }
  return found;
}

/** Whether there is nothing in an answer to show. */
export function isEmpty(answer: unknown): boolean {
  if (typeof answer === "string") return !answer.trim();
  return answer === undefined || answer === null || (isMapping(answer) && !Object.keys(answer).length);
}
