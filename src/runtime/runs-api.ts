import { randomUUID } from "node:crypto";
import { streamOf } from "../events/stream.js";
import type { Graph } from "../flow/index.js";
import { noSuchRun, RUN, type RunSummary, readHead, type StartEntry } from "../journal/index.js";
import type { CallersTrace } from "../telemetry/index.js";
import type { BackgroundRuns } from "./background.js";
import { currentCase, runIdInCase } from "./experiments.js";
import { type RunCaller, submit } from "./lifecycle.js";
import type { QueueClient } from "./queue.js";
import { forkRequest, type RunRequest, resumeRequest, startRequest, tracedRequest } from "./requests.js";
import type { RunCall } from "./run-call.js";
import type { RuntimeCore } from "./services.js";
import type { ForkOptions, ResumeOptions, RunOptions, Runtime } from "./types.js";

/** A call whose options are not checked yet. `request` checks them later, so a bad option never throws at once. */
interface Call {
  runId: string;
  options: CallersTrace & Pick<RunCaller, "context"> & { signal?: AbortSignal | undefined };
  request(): RunRequest | Promise<RunRequest>;
}

/** A signal of the wrong type is left out here, and reported when the options are checked. */
const signalOf = ({ options: { signal } }: Call) =>
  typeof signal?.addEventListener === "function" ? signal : undefined;

/** The reader of `runtime.stream`. */
type Reader = Pick<RunCaller, "emit"> & { signal: AbortSignal };

/** The methods that start, resume and fork runs. `beforeStart` is awaited before each new run. */
export function runsApi(
  core: RuntimeCore,
  background: BackgroundRuns,
  queue: QueueClient | undefined,
  beforeStart: (graph: Graph) => Promise<void>,
) {
  const startCall = (flow: unknown, input: unknown, options: RunOptions = {}, id?: string): Call => {
    const runId = id ?? runIdInCase(options.runId) ?? randomUUID();
    return { runId, options, request: () => startRequest(runId, flow, input, options) };
  };
  const resumeCall = (given: string, options: ResumeOptions = {}): Call => {
    const runId = runIdInCase(given) as string;
    return { runId, options, request: () => resumeRequest(runId, options) };
  };
  const forkCall = (source: string, options: ForkOptions): Call => {
    const runId = runIdInCase(options?.runId) ?? randomUUID();
    return { runId, options: options ?? {}, request: () => forkRequest(core, runId, source, options) };
  };
  const startOrResumeCall = (target: unknown, second: unknown, options?: RunOptions) =>
    typeof target === "string"
      ? resumeCall(target, (second ?? {}) as ResumeOptions)
      : startCall(target, second, options);

  /** Runs `work` as a call that `runtime.cancel` can abort, and that `runtime.close` waits for. */
  function track<T>(call: Call, work: (request: RunRequest, caller: RunCaller) => Promise<T>, stream?: Reader) {
    const { traceparent, tracestate, context } = call.options;
    const emit = stream?.emit;
    return core.calls.trackRun(
      call.runId,
      stream?.signal ?? signalOf(call),
      (tracked, request: RunRequest) => work(request, { call: tracked, emit, traceparent, tracestate, context }),
      (tracked) => prepare(call, tracked),
    );
  }

  async function prepare(call: Call, tracked: RunCall): Promise<RunRequest> {
    const request = await call.request();
    if (request.type !== "resume") tracked.owner = request.settings;
    // The flow of an experiment is not deployed, so it must not be listed, nor continue real runs.
    if (request.type === "start" && !request.settings.experiment) await beforeStart(request.graph);
    return request;
  }

  const runHere = (request: RunRequest, caller: RunCaller) => submit(core, background.runner, request, caller);
  /** An experiment tests the code of this process, which workers may not have. */
  const queueToUse = () => (currentCase() ? undefined : queue);
  const run = (call: Call, stream?: Reader) =>
    track(call, (request, caller) => queueToUse()?.run(request, caller) ?? runHere(request, caller), stream);

  /** Resolves once the run is stored. The tracked call goes on for as long as this process executes the run. */
  const start = (call: Call) =>
    new Promise<RunSummary>((resolve, reject) => {
      let response: Promise<void> | undefined;
      const respond = () => {
        response ??= core.store
          .read(RUN, call.runId)
          .then((log) => (log ? resolve(readHead(log).summary) : reject(noSuchRun(call.runId))))
          .catch(reject);
        return response;
      };
      track(call, async (request, caller) => {
        await (queueToUse() ?? background).start(request, caller, respond);
        await respond();
      }).catch(reject);
    });

  // The engine does not know a state's type. The flow's schema has checked it.
  const api = {
    run: (flow: unknown, input: unknown, options?: RunOptions) => run(startCall(flow, input, options)),
    resume: (runId: string, options?: ResumeOptions) => run(resumeCall(runId, options)),
    fork: (source: string, options: ForkOptions) => run(forkCall(source, options)),
    start: (target: unknown, second: unknown, options?: RunOptions) =>
      start(startOrResumeCall(target, second, options)),
    stream(target: unknown, second: unknown, options?: RunOptions) {
      const call = startOrResumeCall(target, second, options);
      return streamOf(call.runId, signalOf(call), (stream) => run(call, stream));
    },
  } as Pick<Runtime, "run" | "resume" | "fork" | "start" | "stream">;

  return {
    api,
    startFork: (source: string, options: ForkOptions) => start(forkCall(source, options)),
    /** The code of `runtime.trace` is a closure, so it runs in this process even if there is a queue. */
    runTraced: (graph: Graph, input: unknown, runId: string, options: RunOptions, forkOf?: StartEntry["forkOf"]) =>
      track({ runId, options, request: () => tracedRequest(runId, graph, input, options, forkOf) }, runHere),
  };
}
