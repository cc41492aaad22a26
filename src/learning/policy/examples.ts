import { z } from "zod";
import { ConflictError, InputError, messageOf } from "../../errors/base.js";
import { issueLines, listFaults } from "../../errors/issues.js";
import { didYouMean } from "../../errors/suggest.js";
import type { DecisionContext, Options } from "../../flow/index.js";
import { digest, encodeRecord } from "../../store/index.js";
import { checkContext } from "../learner/validation.js";
import { appendEntries, decodeEntry, type ExampleEntry } from "./log.js";
import type { PolicySource } from "./replica.js";

/** Examples have a log of their own, because the policy's is trimmed and a rebuild needs them all. */
const EXAMPLES = "examples";
/** The learner reads only the two ends of a long text, so the log need not keep its middle. */
const MAX_TEXT_LENGTH = 4000;

/** A request, and the option that is right for it. */
export interface LabelledExample {
  /** The request. */
  context: DecisionContext;
  /** The right option's name. */
  option: string;
}

const examplesSchema = z.array(z.strictObject({ context: z.unknown(), option: z.string() }), {
  error: 'expected a list, such as [{ context: "I was charged twice", option: "billing" }]',
});

/** Keeps only the part of a context that the learner reads. */
export function truncateContext(context: DecisionContext): DecisionContext {
  const ends = (text: string) =>
    text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH / 2)} ${text.slice(-MAX_TEXT_LENGTH / 2)}` : text;
  if (typeof context === "string") return ends(context);
  const { text, features, embedding } = context;
  return { text: ends(text), ...(features && { features }), ...(embedding && { embedding }) };
}

/** Throws an `InputError` that names each example that cannot be learnt, or whose option is not among `options`. */
export function checkExamples(examples: readonly LabelledExample[], options: Options | undefined): void {
  const { error } = examplesSchema.safeParse(examples);
  const faults = error ? issueLines(error, ["examples"]) : [];
  for (const [at, { context, option }] of error ? [] : examples.entries()) {
    try {
      checkContext(context);
    } catch (fault) {
      faults.push(`examples[${at}]: ${messageOf(fault)}`);
    }
    if (!options || Object.hasOwn(options, option)) continue;
    const fix = didYouMean(option, Object.keys(options)) || " Add it to the options, or remove the example.";
    faults.push(`examples[${at}].option: "${option}" is not an option.${fix}`);
  }
  if (faults.length) throw new InputError(listFaults("Bad examples for policy.teach", faults));
}

/** The examples that a policy has been given, by id, and the length of their log. */
export async function readExamples({ store, name }: PolicySource) {
  const log = await store.read(EXAMPLES, name, { from: 0 });
  const byId = new Map<string, ExampleEntry>();
  for (const text of log?.entries ?? []) {
    const example = decodeEntry(name, text);
    if (example?.type === "example") byId.set(example.id, example);
  }
  return { byId, length: log?.length ?? 0 };
}

/** An embedding model, as examples need it. It gives no meaning for a context that it could not embed. */
interface ExampleEmbedding {
  model: string;
  meaningsOf(contexts: DecisionContext[]): Promise<(string | undefined)[]>;
}

/**
 * Logs the examples that the policy does not have yet, and resolves how many. A context has one right option. With
 * `embedding`, that includes those which it has without that model's meaning.
 */
export async function addExamples(
  source: PolicySource,
  examples: readonly (LabelledExample & Pick<ExampleEntry, "embedded">)[],
  offered: Options,
  embedding?: ExampleEmbedding,
): Promise<number> {
  const { store, name, sets } = source;
  const { id: options } = await sets.save(offered);
  const given = new Map<string, ExampleEntry>();
  for (const example of examples) {
    const context = truncateContext(example.context);
    const id = `example ${digest(identityOf(context))}`;
    const { option, embedded } = example;
    given.set(id, { type: "example", id, context, ...(embedded && { embedded }), option, options });
  }
  // A conflict means that another process has added examples, most likely these.
  for (;;) {
    const { byId, length } = await readExamples(source);
    const isNew = ({ id, option }: ExampleEntry) => byId.get(id)?.option !== option;
    const lacksMeaning = ({ id }: ExampleEntry) => embedding && byId.get(id)?.embedded?.model !== embedding.model;
    const due = [...given.values()].filter((example) => isNew(example) || lacksMeaning(example));
    if (embedding)
      await embed(
        due.filter(({ embedded }) => !embedded),
        embedding,
      );
    const fresh = due.filter((example) => isNew(example) || example.embedded);
    if (!fresh.length) return 0;
    try {
      const append = fresh.map((example) => encodeRecord(example));
      await store.commit([{ kind: EXAMPLES, id: name, ifLength: length, append }, appendEntries(name, fresh)]);
      return fresh.length;
    } catch (error) {
      if (!(error instanceof ConflictError)) throw error;
    }
  }
}

async function embed(examples: readonly ExampleEntry[], { model, meaningsOf }: ExampleEmbedding): Promise<void> {
  const meanings = await meaningsOf(examples.map(({ context }) => context));
  for (const [at, example] of examples.entries()) {
    const meaning = meanings[at];
    if (meaning) example.embedded = { model, meaning };
  }
}

/** Leaves the embedding out, since a service may give a slightly different one at each start-up. */
function identityOf(context: DecisionContext): string {
  const { text, features = {} } = typeof context === "string" ? { text: context } : context;
  return JSON.stringify([text, Object.entries(features).sort()]);
}
