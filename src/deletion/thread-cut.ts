// Cuts runs' turns out of their thread. A turn's entry keeps its position, because later runs refer to positions, and
// loses what it wrote. Everything that holds a later state is written again in the same commit.

import { isDeepStrictEqual as same } from "node:util";
import type { DecisionContext, Fields } from "../flow/index.js";
import {
  conversationsIn,
  decodeRun,
  difference,
  EarlierValues,
  type Entry,
  findRun,
  headOf,
  isActive,
  isSameValue,
  labels,
  lateTurn,
  patched,
  RUN,
  RunRecord,
  readHead,
  readTurns,
  THREAD,
  type TurnEntry,
  withoutUndefined,
  withPatches,
} from "../journal/index.js";
import { truncateContext } from "../learning/index.js";
import {
  decode,
  eachLog,
  encode,
  encodeRecord,
  type LogInfo,
  type LogWrite,
  type Store,
  TextTable,
} from "../store/index.js";
import { toJson } from "../text/json.js";
import { WEBHOOK } from "../webhooks/outbox.js";
import { labelled } from "./copies.js";
import { type CutTurns, cutJournal, ownValues, withoutFacts } from "./cut-journal.js";
import {
  type Cut,
  emptied,
  isConversation,
  listOf,
  matches,
  nextState,
  withoutUnfinished,
  withValidSummary,
} from "./cut-state.js";

/** A context that has this much of a message's start was made from it. */
const QUOTED_CHARS = 30;

/** What takes some runs' turns out of their thread. */
export interface ThreadCut {
  write: LogWrite;
  /** The writes to other runs' journals and pending webhooks. */
  rewrites: LogWrite[];
  /** The other runs that are written again, or that are at work on the thread. */
  readers: LogInfo[];
  /** The ids of the other runs that made a decision from the turns' text. Their lessons hold its hashes and vector. */
  quoting: string[];
}

/** Gives `undefined` if the thread holds nothing of these runs, and no other run can have read them. */
export async function cutThread(
  store: Store,
  id: string,
  targets: readonly RunRecord[],
): Promise<ThreadCut | undefined> {
  const log = await store.read(THREAD, id, { from: 0 });
  if (!log || log.first) return undefined;
  const entries = readTurns(log);
  // A conversation reads a run that has stopped from its journal. Release 0.1.0 did not journal conversations.
  const mayBeRead = (run: RunRecord) =>
    run.status === "completed" || conversationsIn(run).size > 0 || Array.isArray(run.input.messages);
  if (!targets.some(mayBeRead)) return undefined;

  const turns = cutTurns(targets, entries);
  const runs: LogInfo[] = [];
  for await (const run of eachLog(store, RUN, { label: labels.thread(id) })) runs.push(run);
  // A run's id may have been used before, by a run that was pruned.
  const targetAt = new Map(targets.map((run) => [entries.findLastIndex(({ runId }) => runId === run.runId), run]));
  const cuts = entries.reduce((most, entry) => Math.max(most, entry.cuts ?? 0), 0) + 1;
  // From here on, a request may hold the text of a turn that is cut, or refer to parts that do.
  const first = targets.reduce((least, { start }) => Math.min(least, start.thread?.at ?? 0), entries.length);
  const endedBefore = new Set(entries.slice(0, first).map(({ runId }) => runId));
  const turnsFor = ({ runId, start, resumes }: RunRecord): CutTurns => {
    const isLater = (start.thread?.at ?? 0) > first;
    // A run that was held up is told of the turns that came in the meantime, and its state does not show that.
    return { ...turns, wereSent: isLater || (resumes > 0 && !endedBefore.has(runId)) };
  };
  const states: Cut[] = [{ stored: {}, kept: {} }];
  const append: string[] = [];
  const cut: Omit<ThreadCut, "write"> = { rewrites: [], readers: [], quoting: [] };
  let isAffected = false;
  for (const [at, entry] of entries.entries()) {
    const before = states[at] as Cut;
    const stored = patched(before.stored, entry.state);
    const target = targetAt.get(at);
    isAffected ||= !same(before.stored, before.kept);
    const record = isAffected && !target ? (await findRun(store, entry.runId))?.record : undefined;
    const late = entry.late ?? (record && lateTurnOf(record, at, before.stored, stored));
    const begun = (late && states[late.begunAt]) ?? before;
    const madeFrom = (source: Cut) => nextState(source, stored, turns.runIds, ownValues(record, source.stored));
    let state = target ? withoutTurn(before, stored, target, at, turns.runIds) : madeFrom(before);
    if (late && !target) state = withKeysOf(madeFrom(begun), late.keys, state);
    states.push(state);
    const next: TurnEntry = { ...entry, state: withPatches(difference(before.kept, state.kept), before.kept), cuts };
    if (at >= first) delete next.sent;
    if (target) next.emptied = Object.keys(stored).filter((key) => isEmptied(key, before, state));
    if (entry.choices) {
      const choices = [...entry.choices];
      next.choices = new Map(choices.map(([name, each]) => [name, turns.decision(each)]));
    }
    append.push(encodeRecord(next));
    const isPruned = !record && !target && !runs.some((run) => run.id === entry.runId);
    if (isPruned) await cutCopies(store, entry.runId, begun, { ...turns, wereSent: at >= first }, cut);
  }
  for (const run of runs) {
    if (!turns.runIds.has(run.id)) await cutRun(store, run.id, (record) => stateFor(record, states), turnsFor, cut);
  }
  // Writing the head makes a run that has just read the thread read it again.
  const head = { value: log.head, labels: log.labels };
  const write = { kind: THREAD, id, ifRevision: log.revision, ifLength: log.length, head, reset: true, append };
  return { ...cut, write };
}

/** A traced run takes no turn, and so reads nothing of the thread. */
const stateFor = ({ start }: RunRecord, states: readonly Cut[]) => start.thread && states[start.thread.at];

/** A turn of release 0.1.0 does not say that it was late, but its run does. */
function lateTurnOf({ start, state }: RunRecord, at: number, before: Fields, after: Fields): TurnEntry["late"] {
  return start.thread && start.thread.at < at ? lateTurn(start.thread.at, state, before, after) : undefined;
}

/** The state after a late turn. The keys that it replaced follow from where it began, and the rest from the turn before. */
function withKeysOf(fromBegun: Cut, keys: readonly string[], { stored, kept }: Cut): Cut {
  const replaced = Object.fromEntries(keys.map((key) => [key, fromBegun.kept[key]]));
  return withValidSummary({ stored, kept: { ...kept, ...replaced } });
}

const isEmptied = (key: string, before: Cut, { stored, kept }: Cut) =>
  !Object.hasOwn(before.kept, key) && same(kept[key], emptied(stored[key]));

/** The state after a turn that is cut: the one before it, with the defaults and migrations that the turn began with. */
function withoutTurn(before: Cut, stored: Fields, run: RunRecord, at: number, runIds: ReadonlySet<string>): Cut {
  const { input: given = {}, at: begunAt } = run.start.thread ?? {};
  const begun = begunAt === at ? nextState(before, run.input, runIds).kept : before.kept;
  const values = Object.entries(stored).map(([key, value]) => {
    const source = Object.hasOwn(given, key) || !Object.hasOwn(begun, key) ? before.kept : begun;
    const earlier = Object.hasOwn(source, key) ? source[key] : emptied(value);
    if (!isConversation(value) || !value.some((message) => message?.unfinished)) return [key, earlier];
    // The unfinished turns of other runs came into the thread with this one, and they stay.
    const origins = matches(listOf(earlier), value);
    const rest = value.filter((message, i) => origins[i] !== undefined || message?.unfinished);
    return [key, withoutUnfinished(rest, runIds)];
  });
  return withValidSummary({ stored, kept: Object.fromEntries(values) });
}

function cutTurns(targets: readonly RunRecord[], entries: readonly TurnEntry[]): CutTurns {
  const runIds = new Set(targets.map(({ runId }) => runId));
  const textOf = (context: DecisionContext) => (typeof context === "string" ? context : context.text);
  const shortText = (context: DecisionContext) => textOf(truncateContext(context));
  const texts = targets.flatMap(({ start, state, decisions }) => {
    // A choice that the run only repeated has the context of an earlier turn.
    const isRepeated = (policy: string) => entries.slice(0, start.thread?.at).some((each) => each.choices?.has(policy));
    const made = [...decisions.values()].filter(({ lasting, policy }) => lasting && !isRepeated(policy));
    const said = isConversation(state.messages) || "agent" in state ? [state.message, state.text] : [];
    return [...made.map(({ context }) => shortText(context)), ...said];
  });
  const starts = texts.flatMap((text) => (typeof text === "string" && text ? text.slice(0, QUOTED_CHARS) : []));
  const isQuoted = (text: string) => starts.some((start) => `\n${text}`.includes(`\n${start}`));
  // The ids are read from the journals, since the facts may be gone when a deletion is called again.
  const steps = targets.flatMap(({ completed }) => [...completed.values()]);
  const saves = steps.filter(({ kind, name }) => kind === "tool" && name === "remember_fact");
  const factIds = new Set(saves.flatMap(({ value }) => /Saved as ([\w-]+)/.exec(encode(value))?.[1] ?? []));
  const decision: CutTurns["decision"] = (made) =>
    isQuoted(textOf(made.context)) ? withoutUndefined({ ...made, context: "", meaning: undefined }) : made;
  return { runIds, factIds, decision };
}

/** Adds the writes that take the turns out of a run that stays. `from` gives the state that it began from. */
async function cutRun(
  store: Store,
  runId: string,
  from: (record: RunRecord) => Cut | undefined,
  turnsFor: (record: RunRecord) => CutTurns,
  cut: Omit<ThreadCut, "write">,
): Promise<void> {
  const log = await store.read(RUN, runId, { from: 0 });
  if (!log) return;
  const { record, head } = await decodeRun(store, log);
  const base = from(record);
  if (!base) return;
  const turns = turnsFor(record);
  // The record's own entries have migrations applied.
  const [read, written] = [new TextTable(), new TextTable()];
  const values = new EarlierValues(record.base);
  const stored = log.entries.map((text) => values.add(decode(text, read) as Entry));
  const { entries, input } = cutJournal(record, stored, base, turns);
  const hasLostBase = values.usesThread && !isSameValue(base.stored, base.kept);
  const isChanged = hasLostBase || !same(entries, stored) || !same(input.stored, input.kept);
  if (isChanged || (record.start.thread && isActive(readHead(log)))) cut.readers.push(log);
  if (!isChanged) return;
  if (entries.some((entry, at) => entry.type === "decision" && !same(entry, stored[at]))) cut.quoting.push(runId);
  const after = new RunRecord(runId, record.start.thread && base.kept);
  const append = entries.map((entry) => {
    const { text, stored } = after.values.encode(entry, written);
    after.add(stored);
    return text;
  });
  const asRead = { kind: RUN, id: runId, ifRevision: log.revision, ifLength: log.length };
  cut.rewrites.push({ ...asRead, head: headOf(after, head), reset: true, append });
  await cutCopies(store, runId, input, turns, cut, record);
}

/** Does the same for a run's forks, spread subflows and pending webhooks. */
async function cutCopies(
  store: Store,
  runId: string,
  from: Cut,
  turns: CutTurns,
  cut: Omit<ThreadCut, "write">,
  record?: RunRecord,
): Promise<void> {
  const label = labels.from(runId);
  for await (const { id } of eachLog(store, RUN, { label }))
    await cutRun(
      store,
      id,
      () => from,
      () => turns,
      cut,
    );
  for (const { id } of await labelled(store, WEBHOOK, [label])) {
    const log = await store.read(WEBHOOK, id, { from: 0 });
    const body = log?.entries[0] && JSON.parse(log.entries[0]);
    if (!log || !body?.data?.state) continue;
    const before: Cut = JSON.parse(toJson(from));
    const { kept } = nextState(before, body.data.state, turns.runIds, ownValues(record, before.stored));
    body.data.state = withoutFacts(kept, turns);
    cut.rewrites.push({ kind: WEBHOOK, id, ifRevision: log.revision, reset: true, append: [JSON.stringify(body)] });
  }
}
