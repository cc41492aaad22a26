export type { DeployFinding } from "./deploy-check.js";
export { type Cancellation, cancelRun, failRun } from "./ending.js";
export { type ActiveCase, currentCase, inCase } from "./experiments.js";
export { checkSameUser, withOneUser } from "./input-user.js";
export { internalsOf, type RuntimeInternals } from "./internals.js";
export {
  asInputError,
  beginEntry,
  type NewRun,
  type ResumeInput,
  type RunCaller,
  type RunTarget,
  resumptionOf,
  startEntry,
  submit,
} from "./lifecycle.js";
export { noteRuntime, oldestOpenRuntime } from "./open-runtimes.js";
export type { Queue, QueueClient } from "./queue.js";
export type { Recovered } from "./recovery.js";
export { type RunRequest, startRequest } from "./requests.js";
export type { RunCall } from "./run-call.js";
export { idsOf } from "./run-span.js";
export { Runner } from "./runner.js";
export { runtimeWith } from "./runtime.js";
export type { RuntimeCore, Services } from "./services.js";
export { loadAfterDeath, setAside } from "./set-aside.js";
export { isThreadBusy, nextThreadState } from "./threads.js";
export type { DeferredRun } from "./traced/deferred-run.js";
export { eventDataIn } from "./traced/event-data.js";
export { COMPLETED, readerLeft, reportedError, type WorkEnd } from "./traced/reading.js";
export { HIGHEST_PRIORITY, prioritySchema, type RunOptions, type Runtime, type RuntimeOptions } from "./types.js";
export { checkWorkerMayTake } from "./worker-rule.js";
