import { fullMessage, withoutStack } from "../errors/causes.js";
import { copy } from "../flow/index.js";
import { type RunRecord, type Step, stepTree } from "../journal/index.js";
import { errorFrom, type Usage } from "../telemetry/index.js";
import { RunError } from "./errors.js";

/** Something that a paused run waits for. */
export interface Pause {
  /** The key for `resume`'s `values`. It stays the same over restarts. */
  id: string;
  /** For a spread "subflow", the question is `{ runId }`. It needs no answer. */
  kind: "question" | "sleep" | "breakpoint" | "subflow";
  /** What was passed to `ctx.pause`. */
  question?: unknown;
  /** The JSON Schema of the answer, if the pause has one. */
  schema?: unknown;
  /** When the sleep ends or the deadline passes, in milliseconds since the epoch. */
  wakeAt?: number;
}

/** A run that has completed or paused. */
export interface RunResult<State = Record<string, unknown>> {
  runId: string;
  /** The id of its OpenTelemetry trace. */
  traceId: string;
  status: "completed" | "paused";
  /** The state at its end, or at its pause. */
  state: State;
  /** The tokens and the cost of all its calls. */
  usage: Usage;
  /** The nodes that ran, in the order they started, each with the steps inside it. */
  steps: Step[];
  /** Empty unless the run is paused. */
  pauses: Pause[];
}

/** The pauses of a run, as callers see them. */
export function pausesOf(record: RunRecord): Pause[] {
  return record.waiting.map(({ type: _type, at: _at, group: _group, schema, ...pause }) =>
    schema ? { ...copy(pause), schema: JSON.parse(schema) } : copy(pause),
  );
}

/** The result of a run that has ended or paused. For a failed or cancelled one, this throws its `RunError`. */
export function resultOf(record: RunRecord, cause?: unknown): RunResult {
  const { runId, start, end } = record;
  const status = end?.status;
  if (status === "completed" || status === "paused") {
    const [state, usage] = [copy(record.state), { ...record.usage }];
    const steps = stepTree(record, withoutStack);
    return { runId, traceId: start.traceId, status, state, usage, steps, pauses: pausesOf(record) };
  }
  const { node, ...error } = end?.error ?? { name: "Error", message: "" };
  const details = { runId, node, cause: cause ?? errorFrom(error) };
  const run = `Run "${runId}" of "${start.flow}"`;
  if (status === "cancelled")
    throw new RunError("RUN_CANCELLED", `${run} was cancelled: ${fullMessage(error)}`, details);
  throw new RunError("RUN_FAILED", `${run} failed${node ? ` in node "${node}"` : ""}: ${fullMessage(error)}`, details);
}
