// A day's spending is kept as one row for each process, which only that process writes, so no call queues behind
// another process's. Rows whose writers are gone are merged into the day's total. Rows are heads with no entries.
// Each user and each tenant has a ledger of the same form, which is found by its label.

import { ConflictError } from "../errors/base.js";
import type { Identity } from "../flow/index.js";
import { identityLabel, labels, retryOnConflict, userLabels } from "../journal/index.js";
import {
  decodeRecord,
  eachLog,
  encodeRecord,
  isRunning,
  type LogInfo,
  type LogWrite,
  type ProcessIdentity,
  type Store,
} from "../store/index.js";

/** The kinds of log that hold rows. Those of users and tenants are apart, so that the others can all be read. */
const [SPEND, OWNER_SPEND] = ["spend", "owner-spend"];
const KEPT_MS = 3 * 86_400_000;
const ROWS_PER_COMMIT = 500;
/** A limit's function may give another amount each time. */
const MAX_WARNED = 20;

/** A calendar day, as `2025-03-01`, in a time zone. */
export interface Day {
  /** The date, as `2025-03-01`. */
  day: string;
  timeZone: string;
}

/** The spending of one day: a user's in a tenant, a tenant's, or with no owner, everyone's. */
export interface Ledger extends Day {
  owner?: Identity | undefined;
}

/** What has been spent today under the daily budget, by every process on the store. */
export interface DailySpend extends Day {
  limitUsd: number;
  /** `assumedUsd` included. */
  spentUsd: number;
  /** What was counted for calls whose cost is unknown. */
  assumedUsd: number;
  /** Reserved for the calls in flight. */
  reservedUsd: number;
}

/** What a user or a tenant has spent today. */
export interface OwnerSpend extends Omit<DailySpend, "limitUsd"> {
  /** Absent if they have no limit. */
  limitUsd?: number;
}

/** A stored format: see docs/storage.md before changing it. It holds no id of a user or a tenant. */
export interface Row extends DailySpend {
  at: number;
  /** Absent from the day's total. */
  writer?: ProcessIdentity & { expiresAt: number };
  /** In the total, the limits that have had their warning. */
  warned?: number[];
}

/** A row as it was read. */
type StoredRow = Row & Pick<LogInfo, "id" | "revision">;

/** The ledger's label, and the id of its total. */
export const nameOf = ({ day, timeZone, owner }: Ledger) =>
  owner ? `${day} ${timeZone} ${identityLabel(owner)}` : `${day} ${timeZone}`;

/** The kind of log that holds a ledger's rows. */
export const kindOf = ({ owner }: Pick<Ledger, "owner">) => (owner ? OWNER_SPEND : SPEND);

/** The label of exactly this owner's rows, on every day. A user's own label also finds their id in other tenants. */
const labelOf = (owner: Identity) => `of ${identityLabel(owner)}`;

/** A function that tells the day in a time zone, now or at a given time. The zone's name is normalised. */
export function calendar(zone: string): (at?: number) => Day {
  const format = new Intl.DateTimeFormat("en-US", {
    timeZone: zone,
    year: "numeric",
    month: "2-digit",
    day: "2-digit",
  });
  const { timeZone } = format.resolvedOptions();
  return (at = Date.now()) => {
    const parts = Object.fromEntries(format.formatToParts(at).map(({ type, value }) => [type, value]));
    return { day: `${parts.year}-${parts.month}-${parts.day}`, timeZone };
  };
}

/** The write that replaces a row, unless it has changed since `revision`. */
export function rowWrite(ledger: Ledger, id: string, revision: number, row: Omit<Row, keyof Day>): LogWrite {
  const { day, timeZone, owner } = ledger;
  const ofOwner = owner ? [labelOf(owner), ...userLabels(owner)] : [];
  return {
    kind: kindOf(ledger),
    id,
    ifRevision: revision,
    // Rows are in the order of their days, so the old ones are found without reading the others. The total is listed
    // last, so a compaction between two pages of a listing cannot hide a row.
    createdAt: Date.parse(day) + (row.writer ? 1 : 0),
    head: { value: encodeRecord({ day, timeZone, ...row }), labels: [nameOf(ledger), ...ofOwner] },
  };
}

/** The rows of one ledger. */
export function readRows(store: Store, ledger: Ledger): Promise<StoredRow[]> {
  return rowsWith(store, kindOf(ledger), nameOf(ledger));
}

async function rowsWith(store: Store, kind: string, label: string | undefined): Promise<StoredRow[]> {
  const rows: StoredRow[] = [];
  for await (const log of eachLog(store, kind, { label, limit: 1000 })) {
    rows.push({ ...rowIn(log), id: log.id, revision: log.revision });
  }
  return rows;
}

const rowIn = ({ id, head }: LogInfo) => decodeRecord<Row>(head, `The daily spend "${id}"`);

/** Whether a row's writer has died or stopped renewing it, so that its reservations no longer count. */
function hasExpired({ writer }: Row): boolean {
  return writer !== undefined && (writer.expiresAt <= Date.now() || isRunning(writer) === false);
}

/** The sums of some rows. */
export function sumOf(rows: readonly Row[]): Pick<Row, "spentUsd" | "assumedUsd" | "reservedUsd"> {
  const sum = { spentUsd: 0, assumedUsd: 0, reservedUsd: 0 };
  for (const row of rows) {
    sum.spentUsd += row.spentUsd;
    sum.assumedUsd += row.assumedUsd;
    if (row.reservedUsd && !hasExpired(row)) sum.reservedUsd += row.reservedUsd;
  }
  return sum;
}

/** Merges a day's expired rows into its total, so that rows do not pile up as processes come and go. */
export async function compact(store: Store, ledger: Ledger, rows: readonly StoredRow[]): Promise<void> {
  const expired = rows.filter(hasExpired);
  const total = rows.find((row) => !row.writer);
  const merged = total ? [total, ...expired] : expired;
  if (!expired.length) return;
  const { limitUsd, at } = latest(merged) as Row;
  const row = { limitUsd, at, ...sumOf(merged), warned: total?.warned ?? [] };
  const kind = kindOf(ledger);
  const removals = expired.map(({ id, revision }) => ({ kind, id, ifRevision: revision, remove: true }));
  await store.commit([rowWrite(ledger, nameOf(ledger), total?.revision ?? 0, row), ...removals]).catch((error) => {
    // Another process merged them first, or a writer has woken up.
    if (!(error instanceof ConflictError)) throw error;
  });
}

/** Deletes the rows of days that are over in every time zone. It yields after each full page. */
export async function* dropOldRows(store: Store): AsyncGenerator<void> {
  const oldest = new Date(Date.now() - KEPT_MS).toISOString().slice(0, 10);
  const query = { after: { createdAt: Date.parse(oldest), id: "" }, limit: ROWS_PER_COMMIT };
  for (const kind of [SPEND, OWNER_SPEND]) {
    for (;;) {
      // Release 0.1.0 put every day's total at the start of time.
      const old = (await store.list(kind, query)).filter((log) => rowIn(log).day < oldest);
      if (old.length) await store.commit(old.map(({ id }) => ({ kind, id, remove: true })));
      if (old.length < ROWS_PER_COMMIT) break;
      yield;
    }
  }
}

/** What a user spent on each day that is still kept, oldest first, in one tenant or else in all. */
export async function readUserSpend(store: Store, { user, tenant }: Identity & { user: string }) {
  const rows = await rowsWith(store, OWNER_SPEND, labels.user(user, tenant));
  const days = new Map(rows.toReversed().map(({ day, timeZone }) => [nameOf({ day, timeZone }), { day, timeZone }]));
  return [...days].map(([name, day]) => ({
    ...day,
    spentUsd: sumOf(rows.filter((row) => nameOf(row) === name)).spentUsd,
  }));
}

/** Deletes a user's ledgers, in one tenant or else in all. What they spent still counts for the tenant and the day. */
export async function deleteUserSpend(store: Store, { user, tenant }: Identity & { user: string }): Promise<void> {
  const rows = await rowsWith(store, OWNER_SPEND, labels.user(user, tenant));
  if (rows.length) await store.commit(rows.map(({ id }) => ({ kind: OWNER_SPEND, id, remove: true })));
}

/** Resolves true for the first caller, in any process, to ask about this ledger and this limit. */
export function claimWarning(store: Store, ledger: Ledger, limitUsd: number): Promise<boolean> {
  const id = nameOf(ledger);
  return retryOnConflict(async () => {
    const log = await store.read(kindOf(ledger), id);
    const total: Omit<Row, keyof Day> = log ? rowIn(log) : { limitUsd, at: 0, ...sumOf([]) };
    if (total.warned?.includes(limitUsd)) return false;
    const warned = [...(total.warned ?? []), limitUsd].slice(-MAX_WARNED);
    await store.commit([rowWrite(ledger, id, log?.revision ?? 0, { ...total, warned })]);
    return true;
  });
}

/** Today's spend. Without a budget of our own, the limit and time zone are those of the process that wrote last today. */
export async function readDailySpend(
  store: Store,
  owner: Identity | undefined,
  own: (Day & { limitUsd: number }) | undefined,
): Promise<DailySpend | undefined> {
  const rows = await rowsWith(store, kindOf({ owner }), own ? nameOf({ ...own, owner }) : owner && labelOf(owner));
  const zones = new Set(own ? [] : rows.map((row) => row.timeZone));
  const todays = new Set([...zones].map((zone) => nameOf(calendar(zone)())));
  const budget = own ?? latest(rows.filter((row) => todays.has(nameOf(row))));
  if (!budget) return undefined;
  const { day, timeZone, limitUsd } = budget;
  return { day, timeZone, limitUsd, ...sumOf(rows.filter((row) => nameOf(row) === nameOf(budget))) };
}

function latest(rows: readonly Row[]): Row | undefined {
  return rows.toSorted((a, b) => b.at - a.at)[0];
}
