import { z } from "zod";
import { runBudgetSchema } from "../../budget/options.js";
import { checkOptions, hasMethod } from "../../errors/issues.js";
import {
  type AppContext,
  type Context,
  contextSchema,
  type Flow,
  nameSchema,
  type Reward,
  type Score,
  type ScoredRun,
} from "../../flow/index.js";
import { functionSchema } from "../../resilience/options.js";
import { checkTags, editShape, type InstructionsEdit, type SeenInstructions } from "../../rollouts/index.js";
import type { Runtime } from "../../runtime/index.js";
import type { Case } from "../case.js";
import type { CaseResult, Experiment } from "../experiment.js";
import type { GateLimits } from "../gate/index.js";
import { type ReplayOptions, replaySchema } from "../replay/index.js";
import type { TaskOutput } from "./task-output.js";

/** How far an experiment has come. */
export interface ExperimentProgress {
  /** The experiment's name. */
  name: string;
  /** How many results there are so far, of one for each case and repeat. */
  done: number;
  /** How many results there will be in the end. */
  total: number;
  /** What the runs and their scorers have cost. */
  costUsd: number;
  /** The latest result. The first call has none, and its `done` is what an earlier try had finished. */
  result?: CaseResult;
}

/** A reward calculator. That of a task gets the task's own input and value as `input` and `output`. */
type Scorer<Input, Output> = unknown extends Output
  ? Reward
  : (run: ScoredRun & { input: Input; output: TaskOutput<Output> }) => Score | Promise<Score>;

/** What `evaluate` takes. Give either `flow` or `task`. */
export interface EvaluateOptions<Input = unknown, Output = unknown> {
  /** A flow or an agent. A case's input is the run's. If it is only a text, it is the run's message. */
  flow?: Flow | undefined;
  /**
   * Any function. The model calls that it makes are traced and priced, and the runs that it starts are part of the case.
   * If it returns a result of the AI SDK, a `Response` or a stream, the output is the answer in that.
   */
  task?: ((input: Input, ctx: Context) => Output | PromiseLike<Output>) | undefined;
  /** The cases, or the path of a JSONL, JSON or CSV file that has them. */
  data: readonly Case<Input>[] | string;
  /**
   * Reward calculators, named by their keys or else by their functions' names. Default: `exactMatch()` and
   * `toolsCalled()`, each if a case expects something of it. If none does, the flow's own `reward`.
   */
  scorers?:
    | readonly NoInfer<Scorer<Input, Output>>[]
    | Readonly<Record<string, NoInfer<Scorer<Input, Output>>>>
    | undefined;
  /**
   * What to store it under. An unfinished experiment of this name is continued, and a completed one is replaced once
   * this one completes. Default: a new name.
   */
  name?: string | undefined;
  /** What to compare with: the name of a stored experiment, the path of a `.json` file that has one, or one itself. */
  baseline?: string | Experiment | undefined;
  /** Limits on score, cost and latency. With them or a baseline, the experiment has a `comparison`. */
  limits?: GateLimits | undefined;
  /** Has the store, and the policies that make the choices. Default: a new one, as from `createRuntime()`. */
  runtime?: Runtime | undefined;
  /** Becomes each run's `ctx.context`. Default: the one that the runtime makes. */
  context?: AppContext | undefined;
  /**
   * Gives each case the results in its recording, and stops any other call that could have a side effect. With `false`,
   * tools run for real. Default: `true` if any case has a recording.
   */
  replay?: boolean | ReplayOptions | undefined;
  /**
   * Other instructions for one agent, such as a proposal. Default: those that production gives to all threads, which are
   * the live stored version or else the code's.
   */
  instructions?: InstructionsEdit | undefined;
  /** @internal Called with the instructions that each agent's code gave, whenever it begins. */
  onInstructions?: ((seen: SeenInstructions) => void) | undefined;
  /** How many times to run each case. Default: 1. */
  repeats?: number | undefined;
  /** How many cases run at once. Default: 8. */
  concurrency?: number | undefined;
  /** In US dollars. `totalUsd` covers the scorers and earlier tries too. Once it is spent, the other cases are skipped. */
  budget?: { totalUsd?: number | undefined; perRunUsd?: number | undefined } | undefined;
  /** Stops the experiment, which then resolves as unfinished. */
  signal?: AbortSignal | undefined;
  /** Called at the start, and after each result. */
  onProgress?: ((progress: ExperimentProgress) => void) | undefined;
}

/** Results are held in memory, so there is a limit on cases times repeats. */
export const MAX_RESULTS = 1_000_000;

const dollars = runBudgetSchema.shape.perRunUsd.optional();
/** The check for each of `EvaluateOptions`. */
export const evaluateShape = {
  flow: z.unknown().optional(),
  task: functionSchema.optional(),
  data: z.custom(
    (data) => typeof data === "string" || Array.isArray(data),
    "expected a list of cases, such as [{ input, expected }], or the path of a file",
  ),
  scorers: z
    .custom(
      (given) => typeof given === "object" && given && Object.values(given).every((each) => typeof each === "function"),
      "expected functions in a list or an object, such as [exactMatch()]",
    )
    .optional(),
  name: nameSchema.optional(),
  baseline: z
    .union([z.string().min(1), z.looseObject({})], "expected a name, a .json file or an experiment")
    .optional(),
  limits: z.looseObject({}, "expected an object, such as { minPassRate: 0.9 }").optional(),
  runtime: hasMethod("run", "what createRuntime gives"),
  context: contextSchema,
  replay: replaySchema.optional(),
  instructions: z.looseObject(editShape).superRefine(checkTags).optional(),
  onInstructions: functionSchema.optional(),
  repeats: z.int().min(1).optional(),
  concurrency: z.int().min(1).optional(),
  budget: z.strictObject({ totalUsd: dollars, perRunUsd: dollars }, "expected { totalUsd }").optional(),
  signal: hasMethod("addEventListener", "an AbortSignal"),
  onProgress: functionSchema.optional(),
};

/** Adds an issue to options that have both a flow and a task, or neither. */
export function checkSubject({ flow, task }: { flow?: unknown; task?: unknown }, context: z.RefinementCtx): void {
  if ((flow === undefined) === (task === undefined)) context.addIssue("give exactly one of flow and task");
}

const schema = z.strictObject(evaluateShape).superRefine(checkSubject);

/** Throws an `InputError` that names every fault. */
export function checkEvaluateOptions(options: unknown): void {
  checkOptions("evaluate", schema, options);
}
