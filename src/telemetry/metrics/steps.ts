import type { Attributes, SpanContext } from "@opentelemetry/api";
import type { ErrorInfo } from "../../errors/base.js";
import type { Usage } from "../usage.js";
import { type Instruments, isSampled, type Labels, SECONDS } from "./instruments.js";
import { LabelLimit } from "./label-limits.js";
import { modelMetrics } from "./models.js";

const STEP = ["flow", "kind", "name"];
const MAX_BATCH = 100;

/** How a step ended. */
export interface StepEnd {
  outcome: string;
  durationMs: number;
  usage: Usage | undefined;
  error: ErrorInfo | undefined;
  responseModel?: string | undefined;
  span: SpanContext;
}

/** Records the metrics of one step. `ended` must be called once. */
export interface StepMeter {
  retried(): void;
  firstChunk(afterMs: number, span: SpanContext): void;
  ended(end: StepEnd): void;
}

/** Completed steps of one bucket that prom-client has not been told of. */
interface Batch {
  count: number;
  totalSeconds: number;
  hasExemplar: boolean;
}

/** The steps of one kind in one flow, with a meter for each name. */
interface StepGroup {
  labels: Labels;
  inFlight: number;
  meters: Map<string, StepMeter>;
}

/**
 * The metrics of all that passes through the envelope: nodes, model calls, tool calls and the rest. prom-client checks
 * and hashes the labels on each update, which would add over 10% to a step that does little. So the steps that complete
 * are handed over in batches, one for each bucket, and those in flight are a plain number until a scrape.
 */
export function stepMetrics(make: Instruments) {
  const kinds = new Map<string, { names: LabelLimit; byFlow: Map<string, StepGroup> }>();
  const flushes: (() => void)[] = [];
  const flushAll = () => {
    for (const flush of flushes) flush();
  };

  const ended = make.counter("tropism_steps_total", "Steps that ended.", [...STEP, "outcome"], flushAll);
  const seconds = make.histogram(
    "tropism_step_duration_seconds",
    "Time of a step, retries included.",
    STEP,
    SECONDS,
    flushAll,
  );
  const inFlight = make.gauge("tropism_steps_in_flight", "Steps at work now.", ["flow", "kind"], () => {
    for (const { byFlow } of kinds.values()) {
      for (const group of byFlow.values()) inFlight.set(group.labels, group.inFlight);
    }
  });
  const retries = make.counter("tropism_retries_total", "Failed attempts that were retried.", STEP);
  const { callStarted, cost } = modelMetrics(make);

  function newMeter(group: StepGroup, name: string): StepMeter {
    const labels = { ...group.labels, name };
    // rate() sees a rare event only if its series existed before it.
    retries.inc(labels, 0);
    for (const outcome of ["completed", "failed", "fallback"]) ended.inc({ ...labels, outcome }, 0);
    const batches: (Batch | undefined)[] = [];
    const flush = (bucket: number) => {
      const { count = 0, totalSeconds = 0 } = batches[bucket] ?? {};
      batches[bucket] = undefined;
      if (!count) return;
      ended.inc({ ...labels, outcome: "completed" }, count);
      // The mean is in the same bucket as each of these steps, and gives the same sum.
      seconds.observeMany(labels, Math.min(totalSeconds / count, SECONDS[bucket] as number), count);
    };
    flushes.push(() => {
      for (const bucket of batches.keys()) flush(bucket);
    });
    return {
      retried: () => retries.inc(labels),
      firstChunk() {},
      ended({ outcome, durationMs, usage, span }) {
        group.inFlight--;
        const { flow = "", kind } = group.labels;
        // One counter holds all costs, so that alerts on spending see these too. A spread subflow counts its own.
        if (usage?.addedCostUsd && kind !== "flow") cost.inc({ flow, model: `${kind}:${name}` }, usage.addedCostUsd);
        const value = durationMs / 1000;
        const bucket = outcome === "completed" ? bucketOf(value) : -1;
        if (bucket >= 0) {
          const batch = batches[bucket] ?? { count: 0, totalSeconds: 0, hasExemplar: false };
          batches[bucket] = batch;
          if (batch.hasExemplar || !isSampled(span)) {
            batch.totalSeconds += value;
            if (++batch.count >= MAX_BATCH) flush(bucket);
            return;
          }
          // The first sampled step of each batch is recorded at once, to renew the bucket's exemplar.
          batch.hasExemplar = true;
        }
        ended.inc({ ...labels, outcome });
        seconds.observe(labels, value, span);
      },
    };
  }

  /** `flow` must have passed through a `LabelLimit`. */
  return function stepStarted(flow: string, kind: string, stepName: string, attributes?: Attributes): StepMeter {
    const { names, byFlow } =
      kinds.get(kind) ?? insert(kinds, kind, { names: new LabelLimit(100, 500), byFlow: new Map() });
    const group: StepGroup =
      byFlow.get(flow) ?? insert(byFlow, flow, { labels: { flow, kind }, inFlight: 0, meters: new Map() });
    const name = names.of(stepName, flow);
    const meter = group.meters.get(name) ?? insert(group.meters, name, newMeter(group, name));
    group.inFlight++;
    return kind === "model" ? callStarted(meter, flow, name, attributes ?? {}) : meter;
  };
}

/** The first bucket that holds a duration, or -1. */
function bucketOf(seconds: number): number {
  for (let bucket = 0; bucket < SECONDS.length; bucket++) if (seconds <= (SECONDS[bucket] as number)) return bucket;
  return -1;
}

function insert<T>(map: Map<string, T>, key: string, value: T): T {
  map.set(key, value);
  return value;
}
