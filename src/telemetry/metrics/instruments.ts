import { type SpanContext, TraceFlags } from "@opentelemetry/api";
import type * as Prom from "prom-client";
import { loadPromClient } from "../../packages/on-demand.cjs";

/** From a node that does nothing to a run that takes ten minutes. The latency alert needs the bound at 10. */
export const SECONDS = [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600];
const MAX_DEFERRED_UPDATES = 1000;

export type Labels = Record<string, string>;

/**
 * Makes prom-client metrics in a registry of their own. prom-client is slow to load, and a short script never reads its
 * metrics. So updates wait in a list until the registry is first used, or until the list is full.
 */
export class Instruments {
  #registry: Prom.Registry | undefined;
  readonly #deferred: (() => void)[] = [];
  readonly #flushes = new Set<() => void>();

  get registry(): Prom.Registry {
    return this.#registry ?? this.#load();
  }

  /** `flush` hands over updates that the caller has batched. It is called before the metric is read or reset. */
  counter(name: string, help: string, labelNames: string[], flush?: () => void) {
    const config = { name, help, labelNames, collect: flush, registers: [] };
    const update = this.#define(({ Counter }) => new Counter(config), flush);
    return {
      inc: (labels: Labels, by = 1) => update((counter) => counter.inc(labels, by)),
      remove: (labels: Labels) => update((counter) => counter.remove(labels)),
    };
  }

  /** `collect` is awaited before each read. */
  gauge(name: string, help: string, labelNames: string[], collect?: () => void | Promise<void>) {
    const update = this.#define(({ Gauge }) => new Gauge({ name, help, labelNames, collect, registers: [] }));
    return {
      inc: (labels: Labels, by = 1) => update((gauge) => gauge.inc(labels, by)),
      set: (labels: Labels, value: number) => update((gauge) => gauge.set(labels, value)),
      reset: () => update((gauge) => gauge.reset()),
    };
  }

  histogram(name: string, help: string, labelNames: string[], buckets: number[], flush?: () => void) {
    const config = { name, help, labelNames, buckets, collect: flush, enableExemplars: true, registers: [] };
    const update = this.#define(({ Histogram }) => new Histogram<string>(config), flush);
    return {
      /** Counts one value several times. */
      observeMany(labels: Labels, value: number, count: number): void {
        update((histogram) => {
          const series = histogram.labels(labels);
          for (let i = 0; i < count; i++) series.observe(value);
        });
      },
      /** The trace of `span` becomes the bucket's exemplar, if it is sampled. */
      observe(labels: Labels, value: number, span?: SpanContext): void {
        if (!isAmount(value)) return;
        const exemplarLabels = span && isSampled(span) ? { trace_id: span.traceId.slice(0, 32) } : undefined;
        update((histogram) => histogram.observe({ labels, value, exemplarLabels }));
      },
    };
  }

  /** Registers a metric, and returns the function through which it is updated. */
  #define<Metric extends Prom.Metric>(create: (prom: ReturnType<typeof loadPromClient>) => Metric, flush?: () => void) {
    if (flush) this.#flushes.add(flush);
    let metric: Metric;
    this.#whenLoaded(() => {
      metric = create(loadPromClient());
      // The `registers` option refuses exemplars unless the registry is OpenMetrics, and ours serves both formats.
      this.registry.registerMetric(metric);
    });
    return (change: (metric: Metric) => void) => this.#whenLoaded(() => change(metric));
  }

  #whenLoaded(work: () => void): void {
    if (this.#registry) work();
    else if (this.#deferred.push(work) >= MAX_DEFERRED_UPDATES) this.#load();
  }

  #load(): Prom.Registry {
    const flushes = this.#flushes;
    this.#registry = new (class extends loadPromClient().Registry {
      override resetMetrics(): void {
        for (const flush of flushes) flush();
        super.resetMetrics();
      }
    })();
    for (const work of this.#deferred.splice(0)) work();
    return this.#registry;
  }
}

/** Whether a span's trace is stored anywhere. */
export function isSampled(span: SpanContext): boolean {
  return (span.traceFlags & TraceFlags.SAMPLED) !== 0;
}

/** Whether a number can be added to a counter. Model servers also report negative and missing values. */
export function isAmount(value: number | undefined): value is number {
  return value !== undefined && value >= 0 && value < Number.POSITIVE_INFINITY;
}
