import { TropismError } from "../errors/base.js";
import { redact } from "../telemetry/index.js";

/** How a run that gave no result ended. */
export type RunErrorCode = "RUN_FAILED" | "RUN_CANCELLED" | "RUN_INTERRUPTED";

/** A run gave no result. `cause` says why, and `node` says where, if it was in a node. */
export class RunError extends TropismError {
  declare readonly code: RunErrorCode;
  readonly runId: string;
  /** The node that it failed in. */
  readonly node: string | undefined;

  constructor(code: RunErrorCode, message: string, details: { runId: string; node?: string; cause: unknown }) {
    super(code, redact(message), { cause: details.cause });
    this.runId = details.runId;
    this.node = details.node;
  }
}

/** A node's update or a branch's target does not fit the flow, or two parallel nodes wrote one key. */
export class UpdateError extends TropismError {
  constructor(message: string, options?: ErrorOptions) {
    super("INVALID_UPDATE", message, options);
  }
}

/** A cycle took more steps than `maxSteps` allows. */
export class StepLimitError extends TropismError {
  constructor(message: string) {
    super("STEP_LIMIT", message);
  }
}

/** The flow has changed since the stored run began, and no migration accepted it. The run is untouched. */
export class FlowChangedError extends TropismError {
  constructor(message: string, options?: ErrorOptions) {
    super("FLOW_CHANGED", message, options);
  }
}

/** Nobody answered a pause before its deadline. */
export class PauseExpiredError extends TropismError {
  constructor(message: string) {
    super("PAUSE_EXPIRED", message);
  }
}
