import { z } from "zod";
import { checkOptions } from "../errors/issues.js";
import { copy, type Fields, type Identity, identityOf, identityShape, nameSchema } from "../flow/index.js";
import { checkOwner, identityLabel, readThread, readThreadHead, THREAD } from "../journal/index.js";
import { eachLog, type LogInfo, type Store } from "../store/index.js";
import { cursorAt, readCursor } from "./cursor.js";
import { type OwnerQuery, ownerQueryShape } from "./list.js";

/** Which threads to list. Every filter that is given must hold. */
export interface ThreadQuery extends OwnerQuery {
  /** Default: 50. At most 1,000. */
  limit?: number | undefined;
  /** From the page before. */
  cursor?: string | undefined;
}

/** A thread as listings show it, with the user and the tenant that own it. */
export interface ThreadSummary extends Identity {
  threadId: string;
  /** Milliseconds since the epoch. */
  startedAt: number;
  /** How many runs have completed on it. Traced runs take no turns. */
  turns: number;
}

/** Threads, newest first. There are more if `cursor` is set. */
export interface ThreadPage {
  threads: ThreadSummary[];
  /** Pass it as `cursor` to get the next page. */
  cursor?: string;
}

const ownerSchema = z.strictObject(identityShape);
const querySchema = z.strictObject({
  ...ownerQueryShape,
  limit: z.int().min(1).max(1000).optional(),
  cursor: z.string().optional(),
});

/** Implements `runtime.getThread`. */
export async function getThread(store: Store, threadId: string, owner?: Identity): Promise<Fields | undefined> {
  checkOptions("runtime.getThread", ownerSchema, owner ?? {});
  const log = nameSchema.safeParse(threadId).success ? await store.read(THREAD, threadId) : undefined;
  if (!log) return undefined;
  if (owner) await checkOwner(store, log, owner);
  return copy((await readThread(store, threadId, log.length)).state);
}

/** One page of threads. */
export async function listThreads(store: Store, query: ThreadQuery): Promise<ThreadPage> {
  const { limit = 50, cursor } = checkOptions("runtime.listThreads", querySchema, query);
  const label = identityLabel({ user: query.user, tenant: query.tenant ?? undefined });
  const after = cursor ? readCursor(cursor) : undefined;
  const found: LogInfo[] = [];
  for await (const log of eachLog(store, THREAD, { label, after, limit: limit + 1 })) {
    if (query.tenant === null && readThreadHead(log).tenant !== undefined) continue;
    if (found.push(log) > limit) break;
  }
  // A thread that the memory store has forgotten has lost its first entries.
  const threads = found.slice(0, limit).flatMap((log) => (log.first ? [] : threadSummaryOf(log)));
  return found.length > limit ? { threads, cursor: cursorAt(found[limit - 1] as LogInfo) } : { threads };
}

/** A thread's log as listings show it. */
export function threadSummaryOf(log: LogInfo): ThreadSummary {
  return { threadId: log.id, ...identityOf(readThreadHead(log)), startedAt: log.createdAt, turns: log.length };
}
