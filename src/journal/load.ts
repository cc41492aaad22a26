import { ConflictError, NotFoundError } from "../errors/base.js";
import { nameSchema } from "../flow/index.js";
import { wait } from "../resilience/wait.js";
import { decode, isOutage, type Log, type Store, TextTable } from "../store/index.js";
import type { Entry, StartEntry } from "./entries.js";
import { RUN, type RunHead, readHead } from "./head.js";
import { RunRecord } from "./record.js";
import { readThread } from "./thread-log.js";

/** A run as it was read, with the revision and the text table that the next write needs. */
export interface StoredRun {
  record: RunRecord;
  head: RunHead;
  revision: number;
  texts: TextTable;
}

/** Reads a run, if there is one. */
export function findRun(store: Store, runId: string): Promise<StoredRun | undefined> {
  return retryOnConflict(async () => {
    const log = nameSchema.safeParse(runId).success ? await store.read(RUN, runId, { from: 0 }) : undefined;
    if (!log) return undefined;
    const stored = await decodeRun(store, log);
    // A patch may also fit a state that it was not made from.
    if (stored.record.values.usesThread) await checkUnchanged(store, log);
    return stored;
  });
}

/** Decodes a run's log, which was read with all its entries. Throws `ConflictError` if it must be read again. */
export async function decodeRun(store: Store, log: Log): Promise<StoredRun> {
  const head = readHead(log);
  const texts = new TextTable();
  const entries = log.entries.map((text) => decode(text, texts) as Entry);
  const { thread } = entries.findLast(({ type }) => type === "start") as StartEntry;
  try {
    const before = thread && (await readThread(store, thread.id, thread.at));
    const record = new RunRecord(log.id, before?.state, before?.sent);
    for (const entry of entries) record.add(entry);
    return { record, head, revision: log.revision, texts };
  } catch (error) {
    if (thread && !isOutage(error)) await checkUnchanged(store, log);
    throw error;
  }
}

/** A deletion writes a thread and its runs in one commit, which may come between the reads of the two. */
async function checkUnchanged(store: Store, { id, revision }: Log): Promise<void> {
  if ((await store.read(RUN, id))?.revision === revision) return;
  throw new ConflictError(`Run "${id}" changed while it was being read. Try again.`);
}

/** Reads a run, or throws `NotFoundError`. */
export async function loadRun(store: Store, runId: string): Promise<StoredRun> {
  const stored = await findRun(store, runId);
  if (stored) return stored;
  throw noSuchRun(runId);
}

/** The error for a run id that the store does not have. */
export function noSuchRun(runId: string): NotFoundError {
  if (typeof runId !== "string") return new NotFoundError("A run is named by its id, as in run.runId.");
  return new NotFoundError(
    `No run has the id "${runId}". Check the id, and that this is the store that the run was made in.`,
  );
}

/** Repeats a read-then-write, from the read, when another writer causes a conflict. */
export async function retryOnConflict<T>(readThenWrite: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await readThenWrite();
    } catch (error) {
      if (!(error instanceof ConflictError) || tries === 200) throw error;
      if (tries > 2) await wait(Math.random() * Math.min(tries, 50));
    }
  }
}
