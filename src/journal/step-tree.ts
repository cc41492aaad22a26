import type { ErrorInfo } from "../errors/base.js";
import { addUsage, NO_USAGE, type Usage } from "../telemetry/index.js";
import type { StepEntry, StepKind, StepStatus } from "./entries.js";
import type { RunRecord } from "./record.js";
import { nameIn, parentId } from "./step-ids.js";

/** One step of a run, with the steps inside it. */
export interface Step {
  /** Its path from the run, such as `answer#2/fetch`. */
  id: string;
  kind: StepKind;
  name: string;
  status: StepStatus | "running";
  /** Milliseconds since the epoch. */
  startedAt: number;
  /** Time at work, over all attempts and resumes. */
  durationMs: number;
  /** The errors of the attempts that were followed by another, and when each failed. */
  retried: (ErrorInfo & { at: number })[];
  /** The error of its last attempt, if that failed. */
  error?: ErrorInfo;
  /** What took over when the step failed. */
  rescue?: "fallback" | "onError";
  /** Its own and that of the steps inside it. */
  usage: Usage;
  /** The model calls, tool calls and other steps inside it. */
  steps: Step[];
}

type ErrorFilter = (error: ErrorInfo) => ErrorInfo;

/** A run's node steps in the order they started. `filterError` decides which parts of each error they keep. */
export function stepTree(record: RunRecord, filterError: ErrorFilter = (error) => error): Step[] {
  const roots: Step[] = [];
  const byId = new Map<string, Step>();

  // A step is journalled when it ends, so one that is still running is known only from the steps inside it.
  const stepFor = (id: string, startedAt: number, name?: string): Step => {
    const known = byId.get(id);
    if (known) return known;
    const parent = parentId(id) ? stepFor(parentId(id), startedAt) : undefined;
    const step: Step = {
      id,
      kind: parent ? "step" : "node",
      name: name ?? nameIn(id),
      status: "running",
      startedAt,
      durationMs: 0,
      retried: [],
      usage: NO_USAGE,
      steps: [],
    };
    (parent?.steps ?? roots).push(step);
    byId.set(id, step);
    return step;
  };

  for (const entry of record.entries) {
    if (entry.type !== "step") continue;
    applyEntry(stepFor(entry.id, entry.at, entry.name), entry, filterError);
    for (let id = entry.id; entry.usage && id; id = parentId(id)) {
      const step = stepFor(id, entry.at);
      step.usage = addUsage(step.usage, entry.usage);
    }
  }
  const byStart = (a: Step, b: Step) => a.startedAt - b.startedAt;
  for (const step of byId.values()) if (step.steps.length > 1) step.steps.sort(byStart);
  return roots.sort(byStart);
}

function applyEntry(step: Step, entry: StepEntry, filterError: ErrorFilter): void {
  const { kind, name, status, at, ms, error, rescue, retried, retriedMs } = entry;
  if (step.error) {
    step.retried.push({ ...step.error, at: step.startedAt + step.durationMs });
    delete step.error;
  }
  for (const [i, failure] of retried?.entries() ?? [])
    step.retried.push({ ...filterError(failure), at: at + (retriedMs?.[i] ?? 0) });
  step.startedAt = Math.min(step.startedAt, at);
  step.durationMs += ms;
  step.kind = kind;
  step.name = name;
  step.status = status;
  if (error) step.error = filterError(error);
  if (rescue) step.rescue = rescue;
}
