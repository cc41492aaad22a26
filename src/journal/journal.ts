import { setImmediate } from "node:timers";
import { ConflictError } from "../errors/base.js";
import { commitAgain, isOutage, type LogWrite, type Store, TextTable } from "../store/index.js";
import type { Entry } from "./entries.js";
import { headOf, type Ownership, RUN, withoutUndefined } from "./head.js";
import { decodeRun, type StoredRun } from "./load.js";
import type { RunRecord } from "./record.js";

interface Batch {
  entries: string[];
  ownership?: Ownership;
  /** Made when the batch is first sent, so that a second try sends the same. */
  head?: LogWrite["head"];
  otherWrites: LogWrite[];
  committed: Promise<void>;
  resolve(): void;
  reject(error: unknown): void;
}

const ignore = () => {};
const commitOnce: typeof commitAgain = (store, writes) => store.commit(writes);

function hasUndefined(entry: Entry): boolean {
  for (const key in entry) if (entry[key as keyof Entry] === undefined) return true;
  return false;
}

function newBatch(entries: string[] = []): Batch {
  let resolve: Batch["resolve"] = ignore;
  let reject: Batch["reject"] = ignore;
  const committed = new Promise<void>((onCommit, onError) => {
    resolve = onCommit;
    reject = onError;
  });
  return { entries, ownership: undefined, head: undefined, otherWrites: [], committed, resolve, reject };
}

function fail(batch: Batch, error: unknown): void {
  // Callers await the commits that they depend on; this keeps the others from being unhandled rejections.
  batch.committed.catch(ignore);
  batch.reject(error);
}

/** How long a run whose steps never wait may block the event loop. */
const MAX_BLOCKING_MS = 20;

/**
 * Writes the journal of a run that this process holds. What arrives while one commit is under way shares the next.
 * Every commit is conditional on the head's revision, so a holder that has been replaced can write nothing more, and on
 * the log's length, so a commit that is sent twice is applied once.
 */
export class Journal {
  readonly record: RunRecord;
  readonly #store: Store;
  readonly #texts: TextTable;
  #revision: number;
  #length: number;
  /** False until the commit that creates the run or takes it over. */
  #isHeld = false;
  /** The store has feedback that was given while the run was at work, and that `record` lacks. */
  #wasRated = false;
  /** The batches that could not be committed during an outage. The first may still have been applied. */
  #heldBack: Batch[] = [];
  #next: Batch | undefined;
  /** The first entries of a batch that nothing has asked for yet. */
  #early: string[] | undefined;
  #last = Promise.resolve();
  #yieldAt = performance.now() + MAX_BLOCKING_MS;
  readonly #onFailure: ((error: unknown) => void) | undefined;

  /** `onFailure` is called for the first commit that fails. Every later one fails with the same error. */
  constructor(
    store: Store,
    { record, texts, revision }: Partial<StoredRun> & { record: RunRecord },
    onFailure?: (error: unknown) => void,
  ) {
    this.#onFailure = onFailure;
    this.#store = store;
    this.record = record;
    this.#texts = texts ?? new TextTable();
    this.#revision = revision ?? 0;
    this.#length = revision ? record.entries.length : 0;
  }

  /** Whether an outage has left entries here that `storeRest` can still commit. */
  get hasPending(): boolean {
    return this.#heldBack.length > 0;
  }

  /**
   * Resolves when the entry is committed. Throws at once, adding nothing, if it holds a value that cannot be stored.
   */
  append(entry: Entry): Promise<void> {
    this.appendWithNext(entry);
    return this.#batch().committed;
  }

  /** Appends an entry that gets no commit of its own. It is for one that a resume would write again, just as it was. */
  appendWithNext(entry: Entry): void {
    const kept = hasUndefined(entry) ? withoutUndefined(entry) : entry;
    const { text, stored } = this.record.values.encode(kept, this.#texts);
    this.record.add(stored);
    if (this.#next) this.#next.entries.push(text);
    else if (this.#early) this.#early.push(text);
    else this.#early = [text];
  }

  /** Rewrites the head, in one commit with what has just been appended and with writes to other logs. */
  writeHead(ownership: Ownership, otherWrites: readonly LogWrite[] = []): Promise<void> {
    const batch = this.#batch();
    batch.ownership = ownership;
    batch.otherWrites.push(...otherWrites);
    return batch.committed;
  }

  /** Resolves when all that has been appended is committed. */
  settled(): Promise<void> {
    return this.#last;
  }

  /** Commits what an outage held back, so that no finished step is repeated. Calls must not overlap. */
  async commitPending(store: Store): Promise<void> {
    if (this.hasPending && this.#next) this.#heldBack.push(this.#next);
    this.#next = undefined;
    for (let batch = this.#heldBack[0]; batch; batch = this.#heldBack[0]) {
      await this.#send(batch, store, commitAgain);
      this.#heldBack.shift();
    }
  }

  // These are not async functions, which would add several promises to every step. Each costs much while tracing.
  #batch(): Batch {
    if (this.#next) return this.#next;
    const batch = newBatch(this.#early);
    this.#early = undefined;
    this.#last.then(
      () => this.#commit(batch),
      (error) => fail(batch, error),
    );
    this.#last = batch.committed;
    this.#next = batch;
    return batch;
  }

  #commit(batch: Batch): void {
    if (performance.now() <= this.#yieldAt) this.#commitNow(batch);
    else {
      setImmediate(() => {
        this.#yieldAt = performance.now() + MAX_BLOCKING_MS;
        this.#commitNow(batch);
      });
    }
  }

  #commitNow(batch: Batch): void {
    this.#next = undefined;
    const onError = (error: unknown) => {
      if (this.#isHeld && isOutage(error)) this.#heldBack.push(batch);
      this.#onFailure?.(error);
      fail(batch, error);
    };
    try {
      // A run whose opening entries could not all be encoded never took its lease, so nothing is written.
      if (this.#revision === 0 && !batch.ownership) batch.resolve();
      else this.#send(batch, this.#store, commitOnce).then(batch.resolve, onError);
    } catch (error) {
      onError(error);
    }
  }

  #send(batch: Batch, store: Store, commit: typeof commitAgain): Promise<void> {
    const { runId: id, start } = this.record;
    const { ownership, entries: append, otherWrites } = batch;
    if (ownership && !batch.head && this.#wasRated) {
      return this.#storedWith(append, store).then((stored) => {
        batch.head = headOf(stored, ownership);
        return this.#send(batch, store, commit);
      });
    }
    if (ownership) batch.head ??= headOf(this.record, ownership);
    const ifRevision = this.#revision;
    const ifLength = this.#length;
    const write = { kind: RUN, id, ifRevision, ifLength, createdAt: start.at, head: batch.head, append };
    return commit(store, [write, ...otherWrites]).then(
      () => {
        this.#isHeld = true;
        this.#length += append.length;
        if (ownership) this.#revision++;
      },
      async (error) => {
        // A rating may be appended while the run executes, so the commit is retried at the new length. Not before the
        // run is held: the new entries could then be from its previous holder.
        const log = error instanceof ConflictError && this.#isHeld ? await store.read(RUN, id) : undefined;
        if (log?.revision !== ifRevision || log.length <= ifLength) throw error;
        [this.#length, this.#wasRated, batch.head] = [log.length, true, undefined];
        return this.#send(batch, store, commit);
      },
    );
  }

  /** The run as the store will have it once these entries are appended. */
  async #storedWith(append: readonly string[], store: Store): Promise<RunRecord> {
    const log = await store.read(RUN, this.record.runId, { from: 0 });
    // Anything else makes the commit conflict.
    if (log?.revision !== this.#revision || log.length !== this.#length) return this.record;
    return (await decodeRun(store, { ...log, entries: [...log.entries, ...append] })).record;
  }
}
