// With Mastra's observability, and an exporter that drops the spans.

import { SpanType, TracingEventType } from "@mastra/core/observability";
import { Observability } from "@mastra/observability";
import { tracing } from "./mastra.mjs";

let count = 0;
const exporter = {
  name: "counter",
  async exportTracingEvent({ type }) {
    if (type === TracingEventType.SPAN_ENDED) count++;
  },
  flush: async () => {},
  shutdown: async () => {},
};
// Its docs suggest leaving out the spans of an answer's parts, which the other libraries do not have.
const config = { serviceName: "bench", exporters: [exporter], excludeSpanTypes: [SpanType.MODEL_CHUNK] };
tracing.observability = new Observability({ configs: { default: config } });

export const countSpans = () =>
  tracing.observability
    .getDefaultInstance()
    .flush()
    .then(() => count);
export * from "./mastra.mjs";
