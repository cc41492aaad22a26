// A traced run for code that is running already, such as a request's handler. It begins at the code's first step. So
// work that calls no model stores nothing, and the run can be named after a route that is found later.

import { randomUUID } from "node:crypto";
import { context, trace } from "@opentelemetry/api";
import { DeferredStep, RunError, type StepInRun, stepInRun } from "../../engine/index.js";
import { ForbiddenError } from "../../errors/base.js";
import { copy } from "../../flow/index.js";
import { RunRecord, runAttributes } from "../../journal/index.js";
import { type CallersTrace, errorInfo, extractTraceContext } from "../../telemetry/index.js";
import { beginEntry, startEntry } from "../lifecycle.js";
import { tracedRequest } from "../requests.js";
import type { RunCall } from "../run-call.js";
import { execute } from "../run-execution.js";
import { startRunSpan } from "../run-span.js";
import type { RuntimeCore } from "../services.js";
import type { RunOptions } from "../types.js";
import { failPaused } from "./abandoned.js";
import { tracedFlow } from "./flow.js";
import { awaitReaders, endWith } from "./lifetime.js";
import type { Enter, WorkEnd } from "./reading.js";
import { followReturned } from "./returned.js";
import { SentBody } from "./sent-answer.js";
import { joinThread } from "./thread.js";

/** What a deferred run is for. */
export interface DeferredWork {
  caller: CallersTrace;
  /** Called when the run begins. */
  describe(): { name: string; input?: unknown; options: RunOptions };
}

/** A traced run that may never begin. */
export interface DeferredRun {
  readonly runId: string;
  readonly startedAt: number;
  readonly hasBegun: boolean;
  /** Calls a function as code of the run. */
  enter: Enter;
  /** Notes a chunk of the response. Those of the streams in `returned` are seen without this. */
  sent(chunk: unknown): void;
  /** Says how the code ended. The run goes on while the streams in `returned` are read. Only the first call counts. */
  end(end: WorkEnd, returned?: unknown): void;
}

/** Makes `deferRun`. */
export function deferredRuns(core: RuntimeCore, sweep: () => void) {
  return ({ caller, describe }: DeferredWork): DeferredRun => {
    const [runId, startedAt] = [randomUUID(), Date.now()];
    // The application's own span of the request has continued the caller's trace already.
    const outer = trace.getActiveSpan() ? context.active() : (extractTraceContext(caller) ?? context.active());
    const outerSpan = trace.getSpan(outer);
    let finish: (result: [WorkEnd, ReturnType<typeof followReturned>]) => void = () => {};
    const finished = new Promise<Parameters<typeof finish>[0]>((resolve) => {
      finish = resolve;
    });

    let body: SentBody | undefined;
    const sent = (chunk: unknown) => body?.add(chunk);

    function begin(): StepInRun | undefined {
      let step: StepInRun | undefined;
      const node = async () => {
        step = stepInRun();
        const { run } = step;
        const { threadId, start } = run.record;
        // The code is running already, so someone else's thread can only fail the run, and not prevent it.
        const joined =
          threadId !== undefined &&
          joinThread(core.store, threadId, runId, start).catch((error) =>
            error instanceof ForbiddenError ? run.fail(error) : warn(error),
          );
        const [end, readings] = await finished;
        const read = await awaitReaders(readings, step, core.calls);
        await joined;
        await endWith(end.status === "completed" ? read : end, step);
        const output = body?.earlierAnswerOf(run.record);
        body = undefined;
        return output === undefined ? undefined : { output };
      };
      const run = async (call: RunCall) => {
        const { name, input, options } = describe();
        const state = input === undefined ? {} : { input: copy(input) };
        if (input !== undefined) body = new SentBody();
        const graph = tracedFlow(name, node);
        const request = tracedRequest(runId, graph, state, options);
        const span = context.with(outerSpan ? outer : context.active(), () =>
          startRunSpan(graph, runId, runAttributes(request.settings), {}),
        );
        const start = { ...startEntry(core, { ...request, entries: [] }, span.traceId, span.spanId), at: startedAt };
        const segment = { graph, span, caller: { call, context: options.context }, turn: undefined, hasBegun: true };
        const result = execute(core, { record: new RunRecord(runId) }, [start, beginEntry(graph, {}, state)], segment);
        sweep();
        const [{ status }] = await Promise.all([result, start.experiment ?? core.flows.announce(graph).catch(warn)]);
        if (status === "paused") await failPaused(core, runId);
      };
      // A run that fails has logged that itself.
      core.calls.trackRun(runId, undefined, run).catch((error) => error instanceof RunError || warn(error));
      return step;
    }

    const warn = (error: unknown) => core.log.warn({ runId, error: errorInfo(error) }, "a request could not be traced");
    const deferred = new DeferredStep(begin, outerSpan);
    const enter: Enter = (fn) => deferred.enter(() => context.with(outer, fn));
    return {
      runId,
      startedAt,
      get hasBegun() {
        return deferred.scope !== undefined;
      },
      enter,
      sent,
      end(end, returned) {
        const readings = followReturned(returned, enter);
        for (const reading of readings) reading.onChunk = sent;
        finish([end, readings]);
      },
    };
  };
}
