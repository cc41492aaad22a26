import {
  type Attributes,
  type Context,
  diag,
  INVALID_SPAN_CONTEXT,
  type Span,
  type SpanOptions,
  SpanStatusCode,
  type TimeInput,
  type Tracer,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { ErrorInfo } from "../errors/base.js";
import { fullMessage } from "../errors/causes.js";
import { NO_PROVIDER, registeredProvider } from "./provider.js";
import { redactName } from "./redact.js";
import { runAttributesIn } from "./run-attributes.js";

/** The version of the semantic conventions that spans and metrics follow. */
export const SCOPE_OPTIONS = { schemaUrl: "https://opentelemetry.io/schemas/1.41.0" };

let source: { provider: TracerProvider; tracer: Tracer } | undefined;
/** The spans that have not ended, each with its original `end` method. */
const open = new Map<Span, Span["end"]>();
const errorTypes = new WeakMap<Span, string>();

/** Starts a span under `parent`. Its texts are redacted, and no sampler or span processor can make it throw. */
export function startSpan(name: string, options: SpanOptions, parent: Context): Span {
  let span: Span;
  try {
    // Looked up for each span, so that a provider that is registered late, or replaced, is still the one used.
    const provider = registeredProvider() ?? NO_PROVIDER;
    if (source?.provider !== provider)
      source = { provider, tracer: provider.getTracer("tropism", undefined, SCOPE_OPTIONS) };
    const { kind, links, startTime, attributes } = options;
    span =
      provider === NO_PROVIDER
        ? source.tracer.startSpan("", undefined, parent)
        : source.tracer.startSpan(
            redactName(name),
            { kind, links, startTime, attributes: redacted(redacted({}, runAttributesIn(parent)), attributes) },
            parent,
          );
  } catch (error) {
    diag.error("A span could not be started", error);
    return trace.wrapSpanContext(trace.getSpanContext(parent) ?? INVALID_SPAN_CONTEXT);
  }
  if (!span.isRecording()) return span;
  open.set(span, span.end);
  span.end = endSafely;
  return span;
}

function endSafely(this: Span, time?: TimeInput): void {
  const end = open.get(this);
  open.delete(this);
  try {
    end?.call(this, time);
  } catch (error) {
    diag.error("A span processor failed", error);
  }
}

/** Adds attributes to `safe`. Steps are often named after data, such as a signed URL. */
function redacted(safe: Attributes, attributes: Attributes | undefined): Attributes {
  for (const key in attributes) {
    const value = attributes[key];
    if (value === undefined) continue;
    // Runs are looked up by this id, so a user's pattern for long numbers must not redact a part of it.
    safe[key] = typeof value === "string" && key !== "tropism.run.id" ? redactName(value) : value;
    if (key === "tropism.tags") safe[key] = (value as string[]).map(redactName);
  }
  return safe;
}

/** Ends the spans that are still open when the process exits. Otherwise their traces would have no root span. */
export function interruptSpans(): void {
  for (const span of [...open.keys()].reverse()) span.setAttribute("tropism.outcome", "interrupted").end();
}

/** An error in the attributes of OpenTelemetry's `exception` event. */
export function exceptionAttributes(error: ErrorInfo): Attributes {
  const message = fullMessage(error);
  const stack = error.stack && { "exception.stacktrace": `${error.name}: ${message}\n${error.stack}` };
  return { "exception.type": error.name, "exception.message": message, ...stack };
}

/** An error's HTTP status, or else its code. Anything but a status or a constant could be a user's text. */
export function errorType({ status, code = "" }: ErrorInfo): string | undefined {
  if (/^[1-5]\d\d$/.test(String(status))) return String(status);
  return /^[A-Z_]{1,40}$/.test(code) ? code : undefined;
}

/** Marks a span as failed. */
export function failSpan(span: Span, error: ErrorInfo): void {
  span.addEvent("exception", exceptionAttributes(error));
  span.setAttribute("error.type", errorTypes.get(span) ?? errorType(error) ?? error.name);
  span.setStatus({ code: SpanStatusCode.ERROR, message: fullMessage(error) });
}

/** Gives the `error.type` that a span gets if it fails, for a protocol whose conventions name their own. */
export function noteErrorType(span: Span, type: string): void {
  errorTypes.set(span, type);
}
