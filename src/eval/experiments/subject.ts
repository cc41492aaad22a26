// What an experiment tests. A task is wrapped in a flow of one node, so that it is run and resumed as any flow is.

import { z } from "zod";
import { InputError } from "../../errors/base.js";
import {
  type Context,
  copy,
  END,
  type Flow,
  flow,
  graphOf,
  messageField,
  nameSchema,
  type ScoredRun,
  START,
} from "../../flow/index.js";
import { isConversation } from "../../learning/index.js";
import { declaredFingerprint } from "../../versions/index.js";
import { digestOfCode } from "./code-digest.js";
import type { EvaluateOptions } from "./options.js";
import { taskOutput } from "./task-output.js";

/** A flow under test. */
export interface Subject {
  flow: Flow<unknown, unknown>;
  /** A digest of all that can be known of its code without running it. */
  code: string;
  /** The input of the run for a case's input. */
  inputFor(input: unknown): unknown;
  /** Changes a run to how its scorers see it. */
  unwrap?(run: ScoredRun): void;
  /** What a result shows of a run. */
  outputOf(run: ScoredRun): unknown;
}

/** The subject that the options name. */
export function subjectOf({ flow, task }: Pick<EvaluateOptions, "flow" | "task">): Subject {
  return task ? taskSubject(task) : flowSubject(flow as Subject["flow"]);
}

const taskState = z.object({ input: z.unknown(), output: z.unknown().optional() });

function taskSubject(task: (input: unknown, ctx: Context) => unknown): Subject {
  const built = flow({ name: nameSchema.safeParse(task.name).data ?? "task", state: taskState })
    // A task may not be safe to repeat, and one bad case must not open a breaker for the others.
    .node("task", async ({ input }, ctx) => ({ output: await taskOutput(await task(copy(input), ctx)) }), {
      retry: false,
      breaker: false,
    })
    .edge(START, "task")
    .edge("task", END)
    .build();
  return {
    flow: built as Subject["flow"],
    code: digestOfCode(task),
    inputFor: (input) => ({ input }),
    // Scorers of functions are written as `({ output, expected }) => output === expected`.
    unwrap: (run) => Object.assign(run, { input: run.state.input, output: run.state.output }),
    outputOf: ({ state }) => state.output,
  };
}

function flowSubject(flow: Subject["flow"]): Subject {
  const graph = graphOf(flow, "evaluate's flow");
  const { name, shape, plan } = graph;
  const field = messageField(flow);
  return {
    flow,
    code: digestOfCode(
      name,
      shape,
      declaredFingerprint(graph),
      plan.nodes.map(({ definition }) => definition?.fn),
    ),
    inputFor(input) {
      if (typeof input !== "string") return input;
      if (field !== undefined) return { [field]: input };
      const keys = Object.keys(flow.state.shape).join(", ");
      throw new InputError(`The input is a text, and "${name}" has no one key for it. Give an object with: ${keys}.`);
    },
    outputOf: (run) => (isConversation(run) ? (run.state.output ?? run.state.text) : run.output),
  };
}
