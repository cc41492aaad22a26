import { AsyncResource } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { z } from "zod";
import { RunError, type RunResult, stepInRun } from "../../engine/index.js";
import { ConflictError, InputError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { type Context, type Graph, nameSchema } from "../../flow/index.js";
import { functionSchema } from "../../resilience/options.js";
import type { Usage } from "../../telemetry/index.js";
import { runIdInCase } from "../experiments.js";
import type { RuntimeCore } from "../services.js";
import { type RunOptions, schemas } from "../types.js";
import { failPaused } from "./abandoned.js";
import { CANNOT_PAUSE, tracedFlow } from "./flow.js";
import { awaitReaders, endWith } from "./lifetime.js";
import { followReturned } from "./returned.js";
import { joinThread } from "./thread.js";

/** What `runtime.trace` takes. A `runId` must be new, since the value of an earlier run is not kept. */
export interface TraceOptions<T = unknown>
  extends Omit<RunOptions, "threadId" | "pauseBefore" | "priority" | "delayMs"> {
  /** Groups the run with others, such as the turns of a conversation. They share no state and do not wait for each other. */
  threadId?: string | undefined;
  /** What was asked. It is stored as the state's `input`, and the run then keeps its prompts and answers too. Default: nothing. */
  input?: unknown;
  /** Picks what to store as the state's `output`. Default: nothing. */
  output?: (value: T) => unknown;
}

/** What `runtime.trace` resolves. */
export interface TraceResult<T> {
  /** What the function returned. It is not stored. */
  value: T;
  runId: string;
  /** The id of its OpenTelemetry trace. */
  traceId: string;
  /** The calls of a stream that the function returned unfinished are not in this yet. The stored run gets them. */
  usage: Usage;
}

/** Starts a run that must not exist yet. */
type StartRun = (graph: Graph, input: unknown, runId: string, options: RunOptions) => Promise<RunResult>;

type Code<T> = (ctx: Omit<Context, "pause">) => T | PromiseLike<T>;

const optionsSchema = schemas.run
  .omit({ pauseBefore: true, priority: true, delayMs: true })
  .extend({ input: z.unknown().optional(), output: functionSchema.optional() });

/** Makes `runtime.trace`. */
export function traceApi(core: RuntimeCore, start: StartRun, sweep: () => void) {
  return async function trace<T>(name: string, fn: Code<T>, options: TraceOptions<T> = {}): Promise<TraceResult<T>> {
    if (!nameSchema.safeParse(name).success || typeof fn !== "function") {
      throw new InputError('runtime.trace needs a name and a function, as in runtime.trace("answer", () => answer()).');
    }
    checkOptions("runtime.trace", optionsSchema, options);
    const { input, output, runId: given, ...settings } = options;
    const runId = runIdInCase(given) ?? randomUUID();
    sweep();
    const { threadId } = settings;
    if (threadId !== undefined) await core.calls.track(() => joinThread(core.store, threadId, runId, settings));

    return new Promise((resolve, reject) => {
      let outcome: { value: T } | { error: unknown } | undefined;
      const graph = tracedFlow(name, async (_state, ctx) => {
        const step = stepInRun();
        const readerLeft = new AbortController();
        let value: T;
        try {
          value = await fn(alsoAbortedBy(readerLeft.signal, ctx));
        } catch (error) {
          if (step.isOpen) outcome = { error };
          throw error;
        }
        outcome = { value };
        const context = new AsyncResource("tropism.trace");
        const readings = followReturned(value, (pull) => context.runInAsyncScope(pull));
        // Steps that only wait for their commit finish within one turn of the event loop.
        if (step.drained()) await setImmediate();
        const { start, usage } = step.run.record;
        // The caller must get a stream now, since the run ends only when the stream has been read.
        if (step.isOpen && (readings.length || step.drained())) {
          resolve({ value, runId, traceId: start.traceId, usage: { ...usage } });
        }
        const end = await awaitReaders(readings, step, core.calls);
        if (end.status === "cancelled") readerLeft.abort(end.error);
        await endWith(end, step);
        return output && { output: output(value) };
      });

      const finished = async ({ status, traceId, usage }: RunResult) => {
        if (status === "completed" && outcome && "value" in outcome) return { ...outcome, runId, traceId, usage };
        await failPaused(core, runId);
        throw new InputError(CANNOT_PAUSE);
      };
      const failed = (error: unknown): never => {
        if (error instanceof RunError && outcome && "error" in outcome) throw outcome.error;
        if (!(error instanceof ConflictError)) throw error;
        throw new ConflictError(`Run "${runId}" exists already. Give runtime.trace a new run id.`, { cause: error });
      };
      start(graph, input === undefined ? {} : { input }, runId, settings)
        .then(finished, failed)
        .then(resolve, reject);
    });
  };
}

/** The step's own signal cannot tell the code that its reader has left: that would lose the cost of calls in flight. */
function alsoAbortedBy(other: AbortSignal, ctx: Context): Context {
  const joined = new WeakMap<AbortSignal, AbortSignal>();
  const get = () => {
    const own: AbortSignal = Reflect.get(Object.getPrototypeOf(ctx), "signal", ctx);
    if (!joined.has(own)) joined.set(own, AbortSignal.any([own, other]));
    return joined.get(own);
  };
  return Object.defineProperty(ctx, "signal", { get });
}
