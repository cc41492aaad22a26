import { z } from "zod";
import { InputError } from "../../errors/base.js";
import { issueLines, listFaults } from "../../errors/issues.js";
import { didYouMean } from "../../errors/suggest.js";
import { append, type Fields, fromJson, frozen, type Graph, isPlain, jsonInputMessages } from "../../flow/index.js";
import { type Delta, tailOf } from "../../journal/index.js";
import { UpdateError } from "../errors.js";
import { isFittingList, itemSchemaAt, unwrapped } from "./list-schema.js";
import { outputSchema } from "./output-schema.js";
import { reduce } from "./view.js";

/** The state that a run starts with. A key that the state lacks is refused when `strict`, and otherwise dropped. */
export function parseInput(graph: Graph, input: unknown, strict: boolean, schema = graph.schema): Fields {
  let result = parseSync(graph, schema, input);
  if (!result.success) result = parseSync(graph, schema, fromJson(schema, input), jsonInputMessages);
  const faults = result.success ? [] : issueLines(result.error);
  if (strict && isPlain(input) && !Array.isArray(input) && !graph.schema.def.catchall) {
    faults.push(...Object.keys(input).flatMap((key) => (fieldOf(graph, key) ? [] : noSuchKey(graph, key))));
  }
  if (!result.success || faults.length) throw new InputError(listFaults(`Bad input for flow "${graph.name}"`, faults));
  return frozen(result.data);
}

/** The state that a run on a thread starts with: the thread's, with the input applied as an update. */
export function parseTurn(graph: Graph, input: unknown, carried: Fields): { state: Fields; given: Fields } {
  const isGiven = (key: string) => isPlain(input) && input[key] !== undefined;
  const kept = Object.keys(graph.schema.shape).filter((key) => Object.hasOwn(carried, key));
  checkCarried(graph, carried, isGiven);

  const omitted = kept.filter((key) => !isGiven(key));
  const parsed = parseInput(graph, input, true, kept.length ? schemaWithout(graph, omitted) : graph.schema);
  const state = { ...carried, ...parsed };
  const given = Object.entries(parsed).filter(([key]) => isGiven(key));
  for (const [key, value] of given) if (graph.reducers.has(key)) state[key] = reduce(graph, key, carried[key], value);
  return { state, given: Object.fromEntries(given) };
}

/** zod compiles each new schema, and a flow's turns nearly always give the same keys. So the latest one is kept. */
const turnSchemas = new WeakMap<Graph, { name: string; schema: Graph["schema"] }>();

/** A flow's schema without some keys, and without the checks that involve several. */
function schemaWithout(graph: Graph, keys: readonly string[]): Graph["schema"] {
  const [name, latest] = [JSON.stringify(keys), turnSchemas.get(graph)];
  if (latest?.name === name) return latest.schema;
  const shape = Object.entries(graph.schema.shape).filter(([key]) => !keys.includes(key));
  const schema = graph.schema.clone({ ...graph.schema.def, checks: [], shape: Object.fromEntries(shape) });
  turnSchemas.set(graph, { name, schema });
  return schema;
}

/** Throws unless a thread's state fits a flow, apart from the keys that the turn's input replaces. */
export function checkCarried(graph: Graph, carried: Fields, isGiven: (key: string) => boolean): void {
  const stays = (key: string) => Object.hasOwn(carried, key) && (!isGiven(key) || graph.reducers.has(key));
  const kept = Object.keys(graph.schema.shape).filter(stays);
  const faults = storedFaults(graph, Object.fromEntries(kept.map((key) => [key, carried[key]])));
  if (faults.length)
    throw new InputError(listFaults(`The thread's state does not fit the flow "${graph.name}"`, faults));
}

/** The defaults of the keys that have one. */
export function defaultsOf({ schema }: Graph): Fields {
  const parsed = Object.entries(schema.shape).map(([key, field]) => [key, field.safeParse(undefined).data]);
  return Object.fromEntries(parsed.filter(([, value]) => value !== undefined));
}

/** What is wrong with values that are to go into the state as they are. Size limits do not apply to `partial` ones. */
export function storedFaults(graph: Graph, values: Fields, partial = false): string[] {
  return Object.entries(values).flatMap(([key, value]) => {
    const field = fieldOf(graph, key);
    if (!field) return noSuchKey(graph, key);
    if (isFittingList(field, value)) return [];
    const issues = field.safeParse(value).error?.issues ?? [];
    const serious = issues.filter((issue) => !partial || issue.path.length || issue.code === "invalid_type");
    return issueLines(new z.ZodError(serious), [key]);
  });
}

/** Checks what a node returned against the state it saw, and gives the delta to journal. */
export function parseUpdate(graph: Graph, node: string, update: unknown, state: Fields): Delta | undefined {
  if (update === undefined || update === null) return undefined;
  const heading = `Node "${node}" returned a bad update`;
  if (!isPlain(update) || Array.isArray(update)) {
    const what = Array.isArray(update) ? "a list" : typeof update === "object" ? "an instance" : `a ${typeof update}`;
    throw new UpdateError(`${heading}: it is ${what}. Return an object with the keys to change, or nothing.`);
  }
  const delta: Delta = {};
  const faults: string[] = [];
  for (const [key, value] of Object.entries(update)) {
    const field = fieldOf(graph, key);
    const reduces = graph.reducers.has(key);
    if (!field) faults.push(noSuchKey(graph, key));
    if (!field || (reduces && value === undefined)) continue;

    const tail = reduces ? undefined : tailOf(state[key], value);
    const added = Array.isArray(tail) && parseAdded(graph, field, state[key] as unknown[], tail);
    if (added) {
      delta.extend = { ...delta.extend, [key]: added };
      continue;
    }
    const result = reduces ? parseReduced(graph, key, field, value, state) : parseSync(graph, field, value);
    if (!result.success) {
      faults.push(...issueLines(result.error, [key]));
      continue;
    }
    if (tail === undefined) delta.set = { ...delta.set, [key]: result.data };
    else delta.extend = { ...delta.extend, [key]: (result.data as string).slice((state[key] as string).length) };
  }
  if (faults.length) throw new UpdateError(listFaults(heading, faults));
  return delta;
}

/** The parsed items to add to a list, if that is sure to fit its field with them. */
function parseAdded(graph: Graph, field: z.ZodType, list: readonly unknown[], items: readonly unknown[]) {
  const schema = itemSchemaAt(field, list.length + items.length);
  const results = schema && Array.from(items, (item) => parseSync(graph, schema, item));
  return results?.every(({ success }) => success) ? results.map(({ data }) => data) : undefined;
}

/** A field's own limits, such as a list's length, apply to the reduced value and not to one update. */
function parseReduced(graph: Graph, key: string, field: z.ZodType, value: unknown, state: Fields) {
  const alone = parseSync(graph, field, value);
  // The defaults of the keys that an update leaves out would overwrite what a merging reducer is meant to keep.
  if (isPlain(value) && !Array.isArray(value) && isPlain(alone.data) && state[key] !== undefined) {
    for (const name of Object.keys(alone.data)) if (!Object.hasOwn(value, name)) delete alone.data[name];
  }
  const limited = unwrapped(field).some((each) => each.def.checks?.length);
  if (alone.success && !limited) return alone;
  if (alone.error?.issues.some((issue) => issue.code === "invalid_type" && !issue.path.length)) return alone;
  const update = alone.success ? alone.data : value;
  const isAppended = graph.reducers.get(key) === append && Array.isArray(update) && Array.isArray(state[key]);
  if (alone.success && isAppended && itemSchemaAt(field, (state[key] as unknown[]).length + update.length))
    return alone;
  const whole = field.safeParse(reduce(graph, key, state[key], update));
  return whole.success ? { ...whole, data: update } : whole;
}

/** The schema for a key's values in the state. */
function fieldOf({ schema }: Graph, key: string): z.ZodType | undefined {
  const field: z.ZodType | undefined = Object.hasOwn(schema.shape, key) ? schema.shape[key] : schema.def.catchall;
  return !field || field instanceof z.ZodNever || key === "__proto__" ? undefined : outputSchema(field);
}

/** Applies the checks that involve several keys. They wait until the end, because nodes write the keys one by one. */
export function checkFinalState(graph: Graph, state: Fields): Fields {
  if (!graph.schema.def.checks?.length) return state;
  // A thread may also carry the keys of another flow, or of another version of this one.
  const own = Object.fromEntries(Object.entries(state).filter(([key]) => fieldOf(graph, key)));
  const { error } = outputSchema(graph.schema).safeParse(own);
  if (error) throw new UpdateError(listFaults(`The flow "${graph.name}" ended in a bad state`, issueLines(error)));
  return state;
}

/** Refuses an async schema, because an update must be checked and journalled in one synchronous step. */
function parseSync<T>(
  graph: Graph,
  schema: z.ZodType<T>,
  value: unknown,
  messages?: typeof jsonInputMessages,
): z.ZodSafeParseResult<T> {
  try {
    return schema.safeParse(value, messages);
  } catch (cause) {
    if (!(cause instanceof z.core.$ZodAsyncError)) throw cause;
    throw new InputError(`The state of "${graph.name}" has an async check. Make that check in a node.`, { cause });
  }
}

function noSuchKey({ schema }: Graph, key: string): string {
  const hint = didYouMean(key, Object.keys(schema.shape)) || " Add it to the state's schema, or leave it out.";
  return `${key}: the state has no such key.${hint}`;
}
