// W3C trace context. The global propagator is not used: it may be unset or of another format, and it would hand baggage
// to a server that someone else runs.

import { type Context, context, createTraceState, isSpanContextValid, trace } from "@opentelemetry/api";

/** The W3C headers of a request that a run is part of. One that is absent or malformed is ignored. */
export interface CallersTrace {
  /** The run's span becomes a child of the span that this names. */
  traceparent?: string | readonly string[] | null | undefined;
  /** Vendors' data that travels with that trace. */
  tracestate?: string | readonly string[] | null | undefined;
}

/** The span of a context as `traceparent` and `tracestate`, if it has one and `OTEL_PROPAGATORS` allows them. */
export function traceFields(from: Context): Record<string, string> {
  const span = trace.getSpanContext(from);
  if (!span || !isSpanContextValid(span)) return {};
  if (!(process.env.OTEL_PROPAGATORS?.trim() || "tracecontext").includes("tracecontext")) return {};
  const traceparent = `00-${span.traceId}-${span.spanId}-${span.traceFlags.toString(16).padStart(2, "0")}`;
  const tracestate = span.traceState?.serialize();
  return tracestate ? { traceparent, tracestate } : { traceparent };
}

/** The context that continues a caller's trace, if these fields name one. */
export function extractTraceContext(fields: object = {}): Context | undefined {
  const { traceparent, tracestate } = fields as Record<string, unknown>;
  if (!traceparent) return undefined;
  const [, traceId = "", spanId = "", flags = ""] =
    /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:-|$)/.exec(String(traceparent)) ?? [];
  const traceState = tracestate ? createTraceState(String(tracestate)) : undefined;
  const span = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), traceState, isRemote: true };
  return isSpanContextValid(span) ? trace.setSpanContext(context.active(), span) : undefined;
}
