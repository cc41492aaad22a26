import { z } from "zod";
import { ForbiddenError, InputError, NotFoundError } from "../../errors/base.js";
import { type CaseSource, DatasetLogs, sourceSchema } from "../../eval/index.js";
import {
  datasetOf,
  examplesOf,
  type HeldExample,
  MAX_EXAMPLE_CHARS,
  type StoredExample,
} from "../../examples/index.js";
import { nameSchema } from "../../flow/index.js";
import {
  CASE,
  exampleLabels,
  findRun,
  isInProgress,
  labels,
  loadRun,
  RUN,
  readStoredCase,
  withoutUndefined,
} from "../../journal/index.js";
import { digest, type LogInfo, type LogWrite, type Store } from "../../store/index.js";
import { asJson, isEmpty, offerOf, sizeOf } from "./candidates.js";

/** Each process holds a set in memory, and compares every request with all of it. */
const MAX_EXAMPLES = 10_000;
const WITH_DIGEST = /^(.+)@[\w-]{16}$/s;

/** An example to accept: a run with any text of yours in place of its own, or with no run, one that you wrote. */
export interface NewExample {
  /** A candidate's id or an example's, in place of `runId`. */
  id?: string | undefined;
  /** The run to make the example from. */
  runId?: string | undefined;
  /** What was asked. */
  request?: string | undefined;
  /** A text, or JSON. */
  answer?: unknown;
  /** For one with no `runId`: whose text it holds, so that deleting them deletes it. */
  source?: CaseSource | undefined;
}

/** Checks what `accept` takes. The further keys are those of a candidate. */
export const newExampleSchema = z.union(
  [
    z.string().min(1),
    z.strictObject({
      runId: nameSchema.optional(),
      request: z.string().optional(),
      answer: z.unknown().optional(),
      source: sourceSchema.optional(),
      ...{ id: z.string().optional(), tenant: nameSchema.optional() },
      ...{ from: z.string().optional(), endUser: z.boolean().optional() },
    }),
  ],
  "expected a candidate, its id, a run's id, or { request, answer }",
);

type Given = Exclude<z.output<typeof newExampleSchema>, string>;

/** Where examples go, and who accepts them. */
interface Acceptance {
  name: string;
  tenant: string | undefined;
  by: string | undefined;
  /** The examples that are there already. */
  held: readonly HeldExample[];
}

interface Accepted {
  example: StoredExample;
  tenant: string | undefined;
  source: CaseSource | undefined;
  /** That its run has not been deleted or changed since it was read. */
  condition: LogWrite | undefined;
  /** The same for its own log, if it is accepted again by its id. */
  log?: LogInfo;
}

/** Stores all of some examples or none, each in the set of its own tenant. */
export async function acceptExamples(
  store: Store,
  { name, tenant, by, held }: Acceptance,
  items: readonly (Given | string)[],
) {
  const known = new Map(held.map((each) => [each.id, each]));
  const byId = new Map<string, Accepted>();
  for (const [at, item] of items.entries()) {
    const fields = typeof item === "string" ? { id: item } : item;
    const again = known.get(fields.id ?? "");
    const accepted = await (again
      ? renew(store, again, fields)
      : resolve(store, name, tenant, fields, `Example ${at + 1}`));
    byId.set(accepted.example.id, { ...accepted, example: withoutUndefined({ ...accepted.example, acceptedBy: by }) });
  }
  const all = [...byId.values()];
  const writes = all.flatMap(({ condition }) => condition ?? []);
  for (const owner of new Set(all.map((each) => each.tenant))) {
    const [set, own] = [{ name, tenant: owner }, all.filter((each) => each.tenant === owner)];
    const size = (await examplesOf(store, set)).filter(({ id }) => !byId.has(id)).length + own.length;
    if (size > MAX_EXAMPLES) {
      throw new InputError(`"${name}" would have ${size} examples, and a set holds 10,000. Remove some first.`);
    }
    const cases = own.map(({ example: { id, request, answer }, source }) => ({
      id,
      input: request,
      expected: answer,
      source,
    }));
    const marks = ({ id }: { id: string }) => ({
      head: { example: byId.get(id)?.example },
      labels: [exampleLabels.set(name), ...(by === undefined ? [] : [labels.by(by)])],
    });
    writes.push(...(await new DatasetLogs(store, datasetOf(set)).writesToAdd(cases, marks)));
  }
  const revisions = new Map(all.flatMap(({ log }) => (log ? [[log.id, log.revision]] : [])));
  const guarded = (write: LogWrite) =>
    write.kind === CASE && revisions.has(write.id) ? { ...write, ifRevision: revisions.get(write.id) } : write;
  if (writes.length) await store.commit(writes.map(guarded));
  return all.map(({ example, tenant }) => ({ ...example, tenant }));
}

/** An example that is accepted again keeps its text and its source, so its run may have been pruned. */
async function renew(store: Store, held: HeldExample, given: Given): Promise<Accepted> {
  const { id, runId, shared, tenant, log } = held;
  const stored = await store.read(CASE, log.id, { from: 0 });
  if (!stored) throw new NotFoundError(`The example "${id}" has just been removed.`);
  const { source } = readStoredCase<{ source?: CaseSource }>(stored).case;
  const { request = held.request, answer = held.answer } = given;
  const texts = checkedTexts(`Example "${id}"`, { request, answer });
  return { example: activeNow({ id, ...texts, runId, shared }), tenant, source, condition: undefined, log };
}

async function resolve(store: Store, name: string, ofSet: string | undefined, fields: Given, where: string) {
  const given = { ...fields, runId: fields.runId ?? (await runNamed(store, fields.id)) };
  const run = given.runId === undefined ? undefined : await loadRun(store, given.runId);
  const subject = run ? `Run "${given.runId}"` : where;
  if (run && (isInProgress(run.record.status) || run.record.status === "paused")) {
    throw new InputError(`${subject} is ${run.record.status}. Accept it once it ends.`);
  }
  if (run?.record.start.experiment !== undefined) {
    throw new InputError(`${subject} is part of an experiment. Accept the run that its case was made from.`);
  }
  const offer = run && (await offerOf(store, name, run));
  // Only a text that the caller did not give can have changed behind their back.
  if (given.answer === undefined && ![undefined, given.runId, offer?.id].includes(given.id)) {
    throw new InputError(`${subject} has another answer than when it was listed. Read it again, and then accept it.`);
  }
  const source = offer?.source ?? given.source;
  const isUnowned = !source || (source.tenant ?? source.runId) === undefined;
  const tenant = isUnowned ? (given.tenant ?? ofSet) : source.tenant;
  if (ofSet !== undefined && tenant !== ofSet) {
    throw new ForbiddenError(`${subject} is not of the tenant "${ofSet}", whose examples these are.`);
  }

  const { request: asked = offer?.request, answer: answered = offer?.answer } = given;
  const { request, answer } = checkedTexts(subject, { request: asked, answer: answered }, run !== undefined);
  const { runId } = source ?? {};
  // In hex, so that it is safe as a command's argument.
  const id = Buffer.from(digest(JSON.stringify([name, tenant, runId ?? [request]])), "base64url").toString("hex", 0, 8);
  const shared = (tenant === undefined && !source) || undefined;
  const example = activeNow({ id, request, answer, runId, shared });
  const condition = run && { kind: RUN, id: run.record.runId, ifRevision: run.revision };
  return { example, tenant, source, condition } satisfies Accepted;
}

function checkedTexts(subject: string, given: Pick<Given, "request" | "answer">, isRun = false) {
  const [request, answer] = [asJson(given.request)?.trim(), asJson(given.answer)];
  if (!request) throw new InputError(`${subject} has no request. Give one${isRun ? `, or trace with "input"` : ""}.`);
  if (isEmpty(answer))
    throw new InputError(`${subject} has no answer. Give one${isRun ? ', or set its "expected"' : ""}.`);
  if (sizeOf(request, answer) > MAX_EXAMPLE_CHARS) {
    throw new InputError(`${subject} is over 20,000 characters. Give a shorter request or answer.`);
  }
  return { request, answer };
}

function activeNow(example: Omit<StoredExample, "acceptedAt" | "status" | "since">): StoredExample {
  const now = Date.now();
  return { ...example, acceptedAt: now, status: "active", since: now };
}

/** The run that a run's id or a candidate's id names. */
async function runNamed(store: Store, id: string | undefined): Promise<string | undefined> {
  const stem = WITH_DIGEST.exec(id ?? "")?.[1];
  return stem === undefined || (await findRun(store, id as string)) ? id : stem;
}
