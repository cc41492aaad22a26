// With LangSmith's tracer. Its client, which would serialise and send the spans, is replaced by one that drops them.

import { LangChainTracer } from "@langchain/core/tracers/tracer_langchain";
import { tracing } from "./langgraph.mjs";

let count = 0;
const client = { createRun: async () => void count++, updateRun: async () => {} };
// A tracer for each run, as `LANGSMITH_TRACING=true` makes.
Object.defineProperty(tracing, "callbacks", { enumerable: true, get: () => [new LangChainTracer({ client })] });

export const countSpans = async () => count;
export * from "./langgraph.mjs";
