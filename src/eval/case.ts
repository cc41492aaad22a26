import { z } from "zod";
import { InputError } from "../errors/base.js";
import { identityShape, nameSchema } from "../flow/index.js";
import { digest } from "../store/index.js";
import { isMapping, toJson } from "../text/json.js";
import { type Recording, recordingSchema } from "./replay/index.js";

/** Where a case came from. Deleting any run, thread or user that it names deletes the stored case. */
export interface CaseSource {
  runId?: string | undefined;
  threadId?: string | undefined;
  user?: string | undefined;
  tenant?: string | undefined;
  /** The runs whose text its input holds, such as the earlier turns of its thread. */
  earlierRuns?: readonly string[] | undefined;
  /** Other people whose words it holds, such as the raters who gave its `expected` and its `comment`. */
  otherUsers?: readonly string[] | undefined;
  /** Its `expected` or its `comment` came from an end user. */
  endUser?: boolean | undefined;
}

/** One input to evaluate, with what should come of it. */
export interface Case<Input = unknown, Expected = unknown> {
  /** Pairs the case's results in two experiments. Default: a digest of the input. */
  id?: string | undefined;
  /** What the flow or the task is given. */
  input: Input;
  /** The answer that should be given. */
  expected?: Expected | undefined;
  /** What someone said about the case, such as the complaint that came with a thumbs-down. */
  comment?: string | undefined;
  /** Your own data about the case. */
  metadata?: Record<string, unknown> | undefined;
  /** What the tools returned in the run that the case was made from, to be replayed. */
  recording?: Recording | undefined;
  /** The run and the people that it was made from. */
  source?: CaseSource | undefined;
}

/** The check for a `CaseSource`. */
export const sourceSchema = z.strictObject({
  runId: nameSchema.optional(),
  threadId: nameSchema.optional(),
  ...identityShape,
  earlierRuns: z.array(nameSchema).optional(),
  otherUsers: z.array(nameSchema).optional(),
  endUser: z.boolean().optional(),
});

/** The check for a `Case`. */
export const caseSchema = z.strictObject({
  id: z.string().min(1).max(500).optional(),
  input: z.unknown().refine((input) => input !== undefined, "a case needs an input"),
  expected: z.unknown().optional(),
  comment: z.string().optional(),
  metadata: z.record(z.string(), z.unknown()).optional(),
  recording: recordingSchema.optional(),
  source: sourceSchema.optional(),
});

/** The cases, each with its id. An id that is made here does not depend on the order of the cases, or of their keys. */
export function withIds<Each extends Case>(cases: readonly Each[]): (Each & { id: string })[] {
  const taken = new Map<string, number>();
  for (const [at, { id }] of cases.entries()) {
    if (id === undefined) continue;
    const first = taken.get(id);
    if (first !== undefined) {
      throw new InputError(`Cases ${first + 1} and ${at + 1} have the same id, ${toJson(id)}. Give each its own.`);
    }
    taken.set(id, at);
  }
  // Cases with one input are numbered by what else they hold, so that reordering them does not swap their ids.
  const unnamed = cases
    .flatMap(({ id, input, ...rest }, at) =>
      id === undefined ? { at, stem: digestOf(input), rest: digestOf(rest) } : [],
    )
    .sort((a, b) => Number(a.rest > b.rest) - Number(a.rest < b.rest));
  const counts = new Map<string, number>();
  const ids = cases.map(({ id }) => id);
  for (const { at, stem } of unnamed) {
    let count = (counts.get(stem) ?? 0) + 1;
    const numbered = () => (count === 1 ? stem : `${stem}-${count}`);
    while (taken.has(numbered())) count++;
    counts.set(stem, count);
    ids[at] = numbered();
  }
  return cases.map((each, at) => ({ ...each, id: ids[at] as string }));
}

/** A digest of a value as JSON, so that it is the same in code and after a file. It is safe as a command's argument. */
function digestOf(value: unknown): string {
  const sorted = (_key: string, each: unknown) =>
    isMapping(each) ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each;
  return Buffer.from(digest(JSON.stringify(JSON.parse(toJson(value)), sorted), 8), "base64url").toString("hex");
}
