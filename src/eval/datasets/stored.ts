// Each case is a log of its own, marked with its sources, so that a deletion removes it without rewriting the others.

import { z } from "zod";
import { ForbiddenError, InputError, NotFoundError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { didYouMean } from "../../errors/suggest.js";
import { identityShape, nameSchema } from "../../flow/index.js";
import {
  CASE,
  caseLogId,
  DATASET,
  type DatasetKey,
  datasetId,
  datasetLabel,
  identityLabel,
  identityLabels,
  RUN,
  readStoredCase,
  retryOnConflict,
  sourceLabels,
  userLabels,
  withoutUndefined,
} from "../../journal/index.js";
import { internalsOf, type Runtime } from "../../runtime/index.js";
import { decodeRecord, eachLog, encodeRecord, type LogWrite, type Store } from "../../store/index.js";
import { isMapping } from "../../text/json.js";
import { type Case, caseSchema, withIds } from "../case.js";
import { type RunSelection, selectCases } from "./from-runs.js";

type StoredCase = Case & { id: string };

/** More fields for the head of a case's log, and more labels. */
type Marks = { head: object; labels: readonly string[] };

/** A data set's head. `added` counts the cases that it was ever given, which gives each its place. */
type Head = DatasetKey & { added: number };

/** Whose data sets to use. */
export interface DatasetOptions {
  /** A tenant's data sets are apart from all others, and take no case from another tenant's run. */
  tenant?: string | undefined;
}

/** A stored data set, as listings show it. */
export interface DatasetSummary {
  name: string;
  tenant?: string | undefined;
  /** Milliseconds since the epoch. */
  createdAt: number;
  /** How many cases it holds. */
  cases: number;
}

/** Cases under a name in a runtime's store. Adding to it creates it. */
export interface Dataset {
  /** Adds all of the cases or none, and resolves their ids. Each replaces any stored case with its id. */
  add(cases: readonly Case[]): Promise<string[]>;
  /** Adds a case for each run, as `casesFromRuns` makes them, and resolves their ids. */
  addRuns(runs: RunSelection): Promise<string[]>;
  /** Its cases, in the order in which they were first added. */
  cases(): Promise<(Case & { id: string })[]>;
  /** Removes all of these cases or, if it lacks one of them, none. */
  remove(ids: readonly string[]): Promise<void>;
  /** Deletes it with all its cases. */
  delete(): Promise<void>;
}

/** Whether a name ends as a file of cases does. No stored data set may have such a name. */
export const isFileName = (text: string) => /\.(jsonl?|ndjson|[ct]sv)$/i.test(text);

const idsSchema = z.object({ ids: z.array(z.string()) });
const optionsSchema = z.strictObject({ tenant: identityShape.tenant });

/**
 * A data set in a runtime's store. Its cases outlive pruning, and go when their run, thread or user is deleted.
 *
 * @example
 * const complaints = dataset(runtime, "complaints");
 * await complaints.addRuns({ rating: "bad" });
 * const cases = await complaints.cases();
 */
export function dataset(runtime: Runtime, name: string, options: DatasetOptions = {}): Dataset {
  const { calls } = internalsOf("dataset", runtime);
  if (!nameSchema.safeParse(name).success) throw new InputError('dataset needs a name, as in dataset(runtime, "a").');
  const { tenant } = checkOptions("dataset", optionsSchema, options);
  const logs = new DatasetLogs(runtime.store, withoutUndefined({ name, tenant }));
  const write = <T>(work: () => Promise<T>) => calls.track(() => retryOnConflict(work));
  return {
    add: (cases) => write(async () => logs.add(withIds(checked(cases)))),
    addRuns: (runs) =>
      write(async () => {
        const own = Array.isArray(runs) || tenant === undefined ? runs : { ...runs, tenant };
        const selected = await selectCases("dataset.addRuns", runtime, own);
        // A run that is deleted meanwhile, or whose rater is, must not come back as a case.
        const unchanged = selected.map((each) => ({ kind: RUN, id: each.case.id, ifRevision: each.revision }));
        const cases = selected.map((each) => each.case);
        return logs.add(cases, unchanged);
      }),
    cases: () => calls.track(() => logs.cases()),
    remove: (ids) => write(async () => logs.remove(checkOptions("dataset.remove", idsSchema, { ids }).ids)),
    delete: () => write(() => logs.delete()),
  };
}

/**
 * The stored data sets, newest first: a tenant's, or with no tenant, everyone's.
 *
 * @example
 * for (const { name } of await listDatasets(runtime)) console.log(name);
 */
export async function listDatasets(runtime: Runtime, options: DatasetOptions = {}): Promise<DatasetSummary[]> {
  const { calls } = internalsOf("listDatasets", runtime);
  const label = identityLabel(checkOptions("listDatasets", optionsSchema, options));
  return calls.track(async () => {
    const summaries: DatasetSummary[] = [];
    for await (const { head, createdAt } of eachLog(runtime.store, DATASET, { label })) {
      const { added: _added, ...key } = decodeRecord<Head>(head, "A data set");
      summaries.push({ ...key, createdAt, cases: (await new DatasetLogs(runtime.store, key).logIds()).length });
    }
    return summaries;
  });
}

function checked(cases: readonly Case[]): readonly Case[] {
  checkOptions("dataset.add", z.object({ cases: z.array(caseSchema) }), { cases });
  return cases;
}

/** The logs of one data set. */
export class DatasetLogs {
  readonly #store: Store;
  readonly #key: DatasetKey;
  readonly #id: string;
  readonly #label: string;

  constructor(store: Store, key: DatasetKey) {
    this.#store = store;
    this.#key = key;
    this.#id = datasetId(key);
    this.#label = datasetLabel(this.#id);
  }

  async add(cases: readonly StoredCase[], conditions: readonly LogWrite[] = []): Promise<string[]> {
    if (cases.length) await this.#store.commit([...conditions, ...(await this.writesToAdd(cases))]);
    return cases.map(({ id }) => id);
  }

  /** The writes that add some cases. `marksOf` gives what else a case's log is to have. */
  async writesToAdd(cases: readonly StoredCase[], marksOf?: (each: StoredCase) => Marks): Promise<LogWrite[]> {
    const log = await this.#store.read(DATASET, this.#id);
    const { added } = log ? decodeRecord<Head>(log.head, `The data set "${this.#key.name}"`) : { added: 0 };
    const head = {
      value: encodeRecord({ ...this.#key, added: added + cases.length }),
      labels: identityLabels(this.#key),
    };
    return [
      { kind: DATASET, id: this.#id, ifRevision: log?.revision ?? 0, head },
      // Logs are listed by `createdAt`, and many cases are added in one millisecond.
      ...cases.map((each, at) => ({ ...this.#write(each, marksOf?.(each)), createdAt: added + at + 1 })),
    ];
  }

  async cases(): Promise<StoredCase[]> {
    await this.#revision();
    return this.#read(await this.logIds());
  }

  /** Some of the cases, the last added first, and how many there are in all. */
  async page(offset: number, limit: number): Promise<{ total: number; cases: StoredCase[] }> {
    await this.#revision();
    const ids = (await this.logIds()).reverse();
    return { total: ids.length, cases: await this.#read(ids.slice(offset, offset + limit)) };
  }

  async has(id: string): Promise<boolean> {
    return (await this.#store.read(CASE, caseLogId(this.#id, id))) !== undefined;
  }

  /** Conflicts if the case has changed or gone since it was read, so that a deleted one does not come back. */
  async setExpected(id: string, expected: unknown): Promise<void> {
    await this.#revision();
    const log = await this.#store.read(CASE, caseLogId(this.#id, id), { from: 0 });
    if (!log) throw new NotFoundError(`The data set "${this.#key.name}" has no case "${id}".`);
    const changed = { ...readStoredCase<StoredCase>(log).case, expected };
    await this.#store.commit([{ ...this.#write(changed), ifRevision: log.revision }]);
  }

  async remove(ids: readonly string[]): Promise<void> {
    await this.#revision();
    const writes: LogWrite[] = [];
    for (const id of new Set(ids)) {
      const log = await this.#store.read(CASE, caseLogId(this.#id, id));
      if (!log) throw new NotFoundError(`The data set "${this.#key.name}" has no case "${id}". Nothing was removed.`);
      writes.push({ kind: CASE, id: log.id, remove: true });
    }
    if (writes.length) await this.#store.commit(writes);
  }

  async delete(): Promise<void> {
    const ifRevision = await this.#revision();
    const cases = (await this.logIds()).map((id) => ({ kind: CASE, id, remove: true }));
    await this.#store.commit([{ kind: DATASET, id: this.#id, ifRevision, remove: true }, ...cases]);
  }

  /** Oldest first. */
  async logIds(): Promise<string[]> {
    const ids: string[] = [];
    for await (const { id } of eachLog(this.#store, CASE, { label: this.#label, limit: 1000 })) ids.push(id);
    return ids.reverse();
  }

  async #read(logIds: readonly string[]): Promise<StoredCase[]> {
    const cases: StoredCase[] = [];
    for (const id of logIds) {
      const log = await this.#store.read(CASE, id, { from: 0 });
      if (log) cases.push(readStoredCase<StoredCase>(log).case);
    }
    return cases;
  }

  #write(each: StoredCase, marks?: Marks): LogWrite {
    const { id, input, source } = each;
    const tenant = this.#key.tenant ?? source?.tenant;
    if (source?.tenant !== tenant && (source?.tenant ?? source?.runId) !== undefined) {
      throw new ForbiddenError(`The case "${id}" is not of the tenant "${tenant}", whose data set this is.`);
    }
    // An agent's input may name its user.
    const user = isMapping(input) && "message" in input && typeof input.user === "string" ? input.user : undefined;
    const labels = [...new Set([this.#label, ...sourceLabels({ ...source, tenant }), ...userLabels({ user, tenant })])];
    const head = {
      value: encodeRecord({ ...this.#key, ...marks?.head }),
      labels: [...labels, ...(marks?.labels ?? [])],
    };
    return {
      kind: CASE,
      id: caseLogId(this.#id, id),
      head,
      reset: true,
      append: [encodeRecord(withoutUndefined(each))],
    };
  }

  /** Throws if there is no such data set. */
  async #revision(): Promise<number> {
    const { name, tenant } = this.#key;
    const log = await this.#store.read(DATASET, this.#id);
    if (log) {
      decodeRecord(log.head, `The data set "${name}"`);
      return log.revision;
    }
    const others: Head[] = [];
    for await (const { head } of eachLog(this.#store, DATASET, { label: identityLabel(this.#key) })) {
      others.push(decodeRecord<Head>(head, "A data set"));
    }
    const names = others.flatMap((other) => (other.tenant === tenant ? other.name : []));
    const hint = others.some((other) => other.name === name) ? " A tenant has one: give that tenant." : "";
    throw new NotFoundError(`No data set is named "${name}".${hint || didYouMean(name, names)}`);
  }
}
