// The messages between the main thread and the export thread. They must be plain data, so spans are converted.
// This file imports none of the package's others, since the thread would then load the whole package again.

import { createTraceState, type Link, type SpanContext } from "@opentelemetry/api";
import type { metrics, resources, tracing } from "@opentelemetry/sdk-node";

export type Signal = "traces" | "metrics";

/** Indexes into the counters that the two threads share. */
export const [PENDING, READY] = [0, 1];

type PlainContext = Omit<SpanContext, "traceState"> & { traceState: string | undefined };
type PlainSpan = Omit<tracing.ReadableSpan, "spanContext" | "parentSpanContext" | "links"> & {
  context: PlainContext;
  parent: PlainContext | undefined;
  links: (Omit<Link, "context"> & { context: PlainContext })[];
};

/** One export. */
export type Batch = { signal: "traces"; data: PlainSpan[] } | { signal: "metrics"; data: metrics.ResourceMetrics };

const plain = ({ traceId, spanId, traceFlags, isRemote, traceState }: SpanContext): PlainContext => ({
  traceId,
  spanId,
  traceFlags,
  isRemote,
  traceState: traceState?.serialize(),
});

const revived = ({ traceState, ...ids }: PlainContext): SpanContext => ({
  ...ids,
  traceState: traceState ? createTraceState(traceState) : undefined,
});

// The serializers read only these fields of a resource.
const plainResource = ({ attributes, schemaUrl }: resources.Resource) =>
  ({ attributes, schemaUrl }) as resources.Resource;

/** Spans as a batch. They are all of one provider, and so share a resource. */
export function spanBatch(spans: readonly tracing.ReadableSpan[]): Batch {
  let resource: resources.Resource | undefined;
  const data = spans.map((span): PlainSpan => {
    const { name, kind, startTime, endTime, duration, ended, status, attributes, events, instrumentationScope } = span;
    const { droppedAttributesCount, droppedEventsCount, droppedLinksCount } = span;
    resource ??= plainResource(span.resource);
    return {
      ...{ name, kind, startTime, endTime, duration, ended, status, attributes, events, instrumentationScope },
      ...{ droppedAttributesCount, droppedEventsCount, droppedLinksCount, resource },
      context: plain(span.spanContext()),
      parent: span.parentSpanContext && plain(span.parentSpanContext),
      links: span.links.map((link) => ({ ...link, context: plain(link.context) })),
    };
  });
  return { signal: "traces", data };
}

/** Metrics as a batch. */
export function metricBatch({ resource, scopeMetrics }: metrics.ResourceMetrics): Batch {
  return { signal: "metrics", data: { resource: plainResource(resource), scopeMetrics } };
}

/** Converts a batch back to what an exporter takes. */
export function exportable(batch: Batch): tracing.ReadableSpan[] | metrics.ResourceMetrics {
  if (batch.signal === "metrics") return batch.data;
  return batch.data.map(({ context, parent, links, ...span }) => ({
    ...span,
    spanContext: () => revived(context),
    parentSpanContext: parent && revived(parent),
    links: links.map((link) => ({ ...link, context: revived(link.context) })),
  }));
}

/** Why an export failed. A flush rejects with a list of errors, and a refused connection has a code but no message. */
export function reasonOf(failure: unknown): string {
  const [error] = [failure].flat();
  const { message, code } = Object(error);
  return String(message || code || error);
}
