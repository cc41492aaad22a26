// Whether the journal keeps what a model or a tool was sent. What spans export is another setting.

import { TRACED } from "../../journal/index.js";
import { captureContent, storedRequests, wholeContent } from "../../telemetry/index.js";
import type { StepReport } from "./spec.js";
import type { StepContext } from "./step-context.js";

/**
 * By default it does where what users say is stored anyway: for Tropism's own calls in a flow, and for all calls of a
 * traced run that was given its `input`. Other traced code stores none, unless that run sends a stored request again.
 */
export function storesInput(step: StepContext, caller: "own" | "observed"): boolean {
  const setting = storedRequests();
  if (setting !== "flows") return setting === "all";
  const { run } = step;
  if (!run) return false;
  const { begins, start } = run.record;
  const isTraced = begins.get("")?.shape === TRACED;
  if (isTraced && run.record.input.input !== undefined) return true;
  if (caller === "observed") return false;
  return !isTraced || start.forkOf !== undefined || Boolean(run.flowIdsAround(step)[0]);
}

/** Gives a tool's arguments to its span and to its journal entry, to each as the settings say. */
export function observeArguments(report: StepReport, step: StepContext, input: unknown, caller: "own" | "observed") {
  captureContent(report.span, "gen_ai.tool.call.arguments", () => input);
  if (input !== undefined && storesInput(step, caller)) report.input = wholeContent(input);
}
