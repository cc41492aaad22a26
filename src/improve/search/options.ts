import { z } from "zod";
import { modelField } from "../../agents/index.js";
import { checkOptions } from "../../errors/issues.js";
import { checkSubject, type EvaluateOptions, evaluateShape } from "../../eval/index.js";
import { identityShape, nameSchema } from "../../flow/index.js";
import { querySchema, type RunQuery } from "../../history/list.js";
import type { ModelSource } from "../../models/index.js";
import type { Runtime } from "../../runtime/index.js";

export const DEFAULT_BUDGET_USD = 5;
export const DEFAULT_ROUNDS = 20;
export const MAX_ROUNDS = 500;
/** A search stores its cases in its journal. */
export const MAX_CASES = 1000;

/** How far a search has come. */
export interface ImproveProgress {
  name: string;
  /** What it has just done, in a sentence. It holds no user's text. */
  message: string;
  /** What it has spent, also in earlier tries. */
  costUsd: number;
}

/** What `improve` takes. Give either `flow` or `task`, as for `evaluate`. */
export interface ImproveOptions<Input = unknown, Output = unknown>
  extends Pick<EvaluateOptions<Input, Output>, "flow" | "task" | "replay" | "context" | "concurrency"> {
  /** Has the rated runs, and keeps the proposal. */
  runtime: Runtime;
  /** Reads the cases that fail, and edits the instructions. Use a strong one, since it is called only once in a round. */
  model: ModelSource;
  /** Scores answers against comments, good answers and `expected`. With `false`, no model scores. Default: `model`. */
  judge?: ModelSource | false | undefined;
  /** Whose instructions to edit, if the flow has several agents. */
  agent?: string | undefined;
  /** Uses only this tenant's runs, and makes the proposal for this tenant alone. Default: the runs that have no tenant. */
  tenant?: string | undefined;
  /** Which rated runs to use. Default: the flow's latest 200 that went badly, and as many that went well. */
  runs?: Pick<RunQuery, "flow" | "tag" | "version" | "since" | "until" | "limit"> | undefined;
  /** Cases to use in place of `runs`, or the path of a file that has them. */
  data?: EvaluateOptions<Input, Output>["data"] | undefined;
  /** They replace the check of `expected`. The judge still scores the cases that have only a comment or a good rating. */
  scorers?: EvaluateOptions<Input, Output>["scorers"];
  /** In US dollars. `totalUsd` covers the judge, the final test and earlier tries too. Default: a total of 5. */
  budget?: EvaluateOptions["budget"];
  /** How many edits to try at most. Default: 20. */
  rounds?: number | undefined;
  /** An unfinished search of this name is continued, on the cases that it began with. Default: a new name. */
  name?: string | undefined;
  /** Stops the search, which then resolves as unfinished. */
  signal?: AbortSignal | undefined;
  /** Called each time that the search has done something. */
  onProgress?: ((progress: ImproveProgress) => void) | undefined;
}

const { flow, task, data, scorers, replay, context, concurrency, name, signal, onProgress } = evaluateShape;
const schema = z
  .strictObject({
    ...{ flow, task, scorers, context, concurrency, name, signal, onProgress },
    runtime: evaluateShape.runtime.refine(Boolean, "expected the runtime that has your rated runs"),
    model: modelField,
    judge: z.preprocess((given) => (given === false ? undefined : given), modelField.optional()).optional(),
    agent: nameSchema.optional(),
    tenant: identityShape.tenant,
    runs: querySchema.pick({ flow: true, tag: true, version: true, since: true, until: true, limit: true }).optional(),
    data: data.optional(),
    replay: replay.refine(
      (given) => typeof given !== "object" || !given.offline,
      "offline cannot be used, because new instructions need new answers",
    ),
    budget: evaluateShape.budget,
    rounds: z.int().min(1).max(MAX_ROUNDS).optional(),
  })
  .superRefine(checkSubject)
  .refine((given) => given.runs === undefined || given.data === undefined, "give only one of runs and data");

/** Throws an `InputError` that names every fault. */
export function checkImproveOptions(options: unknown): void {
  checkOptions("improve", schema, options);
}
