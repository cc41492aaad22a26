import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import protobuf from "protobufjs";
import { onTestFinished } from "vitest";

/** The fields of OTLP that the tests read, under the numbers that the protocol gives them. */
const { root } = protobuf.parse(`
  syntax = "proto3";
  message Value { oneof value { string string_value = 1; bool bool_value = 2; int64 int_value = 3; double double_value = 4; } }
  message Pair { string key = 1; Value value = 2; }
  message Resource { repeated Pair attributes = 1; }
  message Event { string name = 2; }
  message Link { bytes span_id = 2; }
  message Span {
    bytes trace_id = 1; bytes span_id = 2; bytes parent_span_id = 4; string name = 5; int32 kind = 6;
    repeated Pair attributes = 9; repeated Event events = 11; repeated Link links = 13;
  }
  message ScopeSpans { repeated Span spans = 2; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scope_spans = 2; }
  message traces { repeated ResourceSpans resource_spans = 1; }
  message Point { fixed64 count = 4; optional double sum = 5; repeated Pair attributes = 9; }
  message Histogram { repeated Point data_points = 1; }
  message Metric { string name = 1; Histogram histogram = 9; }
  message ScopeMetrics { repeated Metric metrics = 2; }
  message ResourceMetrics { repeated ScopeMetrics scope_metrics = 2; }
  message metrics { repeated ResourceMetrics resource_metrics = 1; }`);

const hex = (id) => (typeof id === "string" || !id ? id : Buffer.from(id).toString("hex"));
const fieldsOf = (pairs = []) => Object.fromEntries(pairs.map(({ key, value }) => [key, Object.values(value)[0]]));

/** An OTLP collector on loopback, which decodes protobuf and JSON. With `hangs`, it never answers. */
export async function collector({ hangs = false, status = 200 } = {}) {
  const [spans, metrics, types] = [[], new Map(), new Set()];
  const server = createServer(async (request, response) => {
    const [bytes, type] = [await buffer(request), request.headers["content-type"]];
    const message = root.lookupType(request.url.slice("/v1/".length));
    const body = type.endsWith("json")
      ? JSON.parse(String(bytes))
      : message.toObject(message.decode(bytes), { longs: Number });
    types.add(type);
    for (const { resource, scopeSpans } of body.resourceSpans ?? []) {
      for (const span of scopeSpans.flatMap((scope) => scope.spans)) {
        const ids = { traceId: hex(span.traceId), spanId: hex(span.spanId), parentSpanId: hex(span.parentSpanId) };
        const links = (span.links ?? []).map(({ spanId }) => hex(spanId));
        spans.push({
          ...span,
          ...ids,
          links,
          attributes: fieldsOf(span.attributes),
          resource: fieldsOf(resource.attributes),
        });
      }
    }
    for (const { name, histogram } of (body.resourceMetrics ?? [])
      .flatMap((r) => r.scopeMetrics)
      .flatMap((s) => s.metrics)) {
      metrics.set(
        name,
        histogram.dataPoints.map((point) => ({ ...point, attributes: fieldsOf(point.attributes) })),
      );
    }
    if (!hangs) response.writeHead(status).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    spans,
    metrics,
    types,
    names: () => spans.map(({ name }) => name),
  };
}
