// A response that is made with `background: true` has no usage until a later request finds that it has finished.

import { AsyncResource } from "node:async_hooks";
import { context } from "@opentelemetry/api";
import { LRUCache } from "lru-cache";
import { Exchange } from "./exchange.js";
import { type CallRecord, ObservedCall } from "./observed-call.js";
import type { HttpRequest, ModelCall } from "./request.js";

/** The responses that this process began and has not seen finish, by id. No other poll is counted. */
const unfinished = new LRUCache<string, { call: ModelCall; step: WeakRef<ObservedCall> }>({ max: 10_000 });

/** Whether this copy of the package waits for the response. */
export const awaitsResponse = (id: string | undefined): boolean => unfinished.has(id ?? "");

/** The record of a call that begins a background response. */
export function backgroundRecord(call: ModelCall): CallRecord {
  const step = new ObservedCall(call);
  return {
    trace: step.trace,
    hasBudget: step.hasBudget,
    isStored: step.isStored,
    admit: (signal) => step.admit(signal),
    sending: () => step.sending(),
    firstChunk: () => step.firstChunk(),
    end(outcome) {
      const { answer } = outcome;
      if (!answer?.id || answer.finishReason || answer.error) return step.end(outcome);
      // The prompt is not kept, and the step only as long as the code that made it runs.
      const http = { origin: call.http.origin, header: () => undefined, body: undefined };
      unfinished.set(answer.id, { call: { ...call, http, body: {}, isStream: false }, step: new WeakRef(step) });
      return step.awaitPoll();
    },
  };
}

/** The exchange of a poll. The first that finds the response finished ends its step, or else is a step itself. */
export function pollExchange(id: string, http: HttpRequest): Exchange | undefined {
  const known = unfinished.get(id);
  if (!known) return undefined;
  const inCaller = AsyncResource.bind((run: () => Promise<void> | undefined) => run());
  const record: CallRecord = {
    trace: context.active(),
    hasBudget: false,
    isStored: known.step.deref()?.isStored ?? true,
    admit: () => undefined,
    sending() {},
    firstChunk() {},
    end: ({ answer }) =>
      inCaller(() => {
        if (!(answer?.finishReason || answer?.error) || !unfinished.delete(id)) return undefined;
        let step = known.step.deref();
        if (!step || step.hasEnded) {
          if (!answer.tokens) return undefined;
          step = new ObservedCall(known.call);
          step.sending();
        }
        return step.end({ status: "completed", answer });
      }),
  };
  return new Exchange({ ...known.call, http }, record);
}
