// The ids that every span of a run has. They travel in the trace context as a value and not as baggage, because baggage
// is sent to every server that the run calls.

import { type Context, createContextKey, trace } from "@opentelemetry/api";

/** By attribute name. They must never be labels of a metric, as each user would add a series. */
export type RunAttributes = Readonly<Record<string, string | string[] | undefined>>;

const KEY = createContextKey("tropism.run.attributes");
/** The API does not export this key. It is the same in every version, so that copies of the API can work together. */
const SPAN_KEY = createContextKey("OpenTelemetry Context Key SPAN");

/** The context inside a run. The API's own copies a map and makes three closures for each span, and this does neither. */
class RunTrace implements Context {
  readonly #outer: Context;
  readonly #attributes: unknown;
  readonly #span: unknown;

  constructor(outer: Context, attributes: unknown, span: unknown) {
    this.#outer = outer instanceof RunTrace ? outer.#outer : outer;
    this.#attributes = attributes;
    this.#span = span;
  }

  getValue(key: symbol): unknown {
    if (key === SPAN_KEY) return this.#span;
    return key === KEY ? this.#attributes : this.#outer.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY) return new RunTrace(this.#outer, this.#attributes, value);
    if (key === KEY) return new RunTrace(this.#outer, value, this.#span);
    return new RunTrace(this.#outer.setValue(key, value), this.#attributes, this.#span);
  }

  deleteValue(key: symbol): Context {
    if (key === SPAN_KEY || key === KEY) return this.setValue(key, undefined);
    return new RunTrace(this.#outer.deleteValue(key), this.#attributes, this.#span);
  }
}

/** A context whose spans get these attributes, in place of those of any run around it. */
export function withRunAttributes(context: Context, attributes: RunAttributes | undefined): Context {
  if (runAttributesIn(context) === attributes) return context;
  return new RunTrace(context, attributes, trace.getSpan(context));
}

/** The attributes of the run that a context is in. */
export function runAttributesIn(context: Context): RunAttributes | undefined {
  return context.getValue(KEY) as RunAttributes | undefined;
}
