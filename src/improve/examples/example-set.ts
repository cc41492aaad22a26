import { z } from "zod";
import { InputError, NotFoundError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { examplesLabelled, examplesOf, exampleTokens, type StoredExample } from "../../examples/index.js";
import { identityShape, nameSchema } from "../../flow/index.js";
import { querySchema } from "../../history/list.js";
import { CASE, exampleLabels, retryOnConflict, withoutUndefined } from "../../journal/index.js";
import { internalsOf, type Runtime } from "../../runtime/index.js";
import { acceptExamples, type NewExample, newExampleSchema } from "./accept.js";
import { type CandidateQuery, type ExampleCandidate, findCandidates } from "./candidates.js";

/** An accepted example. Times are milliseconds since the epoch. */
export interface Example {
  id: string;
  /** What was asked. */
  request: string;
  /** The right answer: a text, or JSON. */
  answer: unknown;
  /** The run that it was made from. */
  runId?: string | undefined;
  /** Only this tenant's runs are shown it. */
  tenant?: string | undefined;
  /** About how much of the allowance it takes. */
  tokens: number;
  acceptedAt: number;
  /** Who accepted it, if they gave a name. */
  acceptedBy?: string | undefined;
  /** On "trial", half of the runs are shown it. It is "demoted", and no longer shown, if those did worse. */
  status: "active" | "trial" | "demoted";
  /** When it got that status. */
  since: number;
}

/** The examples under one name. */
export interface ExampleSet {
  /** The runs that have an `expected` answer or were rated good, and are not examples yet. Corrections come first. */
  candidates(query?: CandidateQuery): Promise<ExampleCandidate[]>;
  /**
   * Accepts all of these or none, and other users are shown them from their next request. Each is a candidate, its id,
   * a run's id, or an example that you wrote. Accepting a run or a request again replaces its example, and restores it.
   * So does an example's own id. `by` is recorded as who accepted them.
   */
  accept(examples: readonly (string | NewExample)[], options?: { by?: string | undefined }): Promise<Example[]>;
  /** Newest first. */
  list(): Promise<Example[]>;
  /** Removes all of these examples or, if it lacks one of them, none. Each is named by its id or by that of its run. */
  remove(ids: readonly string[]): Promise<void>;
}

const optionsSchema = z.strictObject({ tenant: identityShape.tenant });
const candidatesSchema = querySchema.pick({ flow: true, since: true }).extend({ limit: z.int().min(1).optional() });
const acceptSchema = z.strictObject({ examples: z.array(newExampleSchema), by: nameSchema.optional() });
const idsSchema = z.object({ ids: z.array(z.string()) });

/**
 * The examples that are shown to an agent, or a model call, with the option `examples`. With a `tenant` it reaches only
 * that tenant's. With none it reaches everyone's, and an example still belongs to the tenant of its run.
 *
 * @example
 * const examples = exampleSet(runtime, "support");
 * const [first] = await examples.candidates();
 * if (first) await examples.accept([first]);
 */
export function exampleSet(runtime: Runtime, name: string, options: { tenant?: string | undefined } = {}): ExampleSet {
  const { calls } = internalsOf("exampleSet", runtime);
  if (!nameSchema.safeParse(name).success) {
    throw new InputError('exampleSet needs the name of an agent or a flow, as in exampleSet(runtime, "support").');
  }
  const { tenant } = checkOptions("exampleSet", optionsSchema, options);
  const { store } = runtime;
  const stored = () =>
    tenant === undefined ? examplesLabelled(store, exampleLabels.set(name)) : examplesOf(store, { name, tenant });
  return {
    candidates: (query = {}) =>
      calls.track(async () => {
        const checked = checkOptions("examples.candidates", candidatesSchema, query);
        return findCandidates(runtime, { name, tenant }, checked, await stored());
      }),
    accept: (examples, options) =>
      calls.track(async () => {
        const { examples: items, by } = checkOptions("examples.accept", acceptSchema, { ...options, examples });
        const accept = async () => acceptExamples(store, { name, tenant, by, held: await stored() }, items);
        return (await retryOnConflict(accept)).map(shown);
      }),
    list: () => calls.track(async () => (await stored()).map(shown).sort((a, b) => b.acceptedAt - a.acceptedAt)),
    remove: (ids) =>
      calls.track(async () => {
        checkOptions("examples.remove", idsSchema, { ids });
        const all = await stored();
        const logs = new Map(
          all.flatMap(({ id, runId = id, log }) => [[id, log.id] as const, [runId, log.id] as const]),
        );
        const missing = ids.find((id) => !logs.has(id));
        if (missing !== undefined)
          throw new NotFoundError(`"${name}" has no example "${missing}". Nothing was removed.`);
        const doomed = new Set(ids.map((id) => logs.get(id) as string));
        if (doomed.size) await store.commit([...doomed].map((id) => ({ kind: CASE, id, remove: true })));
      }),
  };
}

function shown(example: StoredExample & { tenant: string | undefined }): Example {
  const { id, request, answer, runId, tenant, acceptedAt, acceptedBy, status, since } = example;
  const tokens = exampleTokens(example);
  return withoutUndefined({ id, request, answer, runId, tenant, tokens, acceptedAt, acceptedBy, status, since });
}
