import { context } from "@opentelemetry/api";
import { LRUCache } from "lru-cache";
import { addCall, inStep, runAsStep, runRootStep, type StepContext, type StepSpec } from "../engine/index.js";
import { TropismError } from "../errors/base.js";
import type { EmbeddingModel } from "../flow/index.js";
import { EMBEDDER_STEP } from "../journal/index.js";
import { dot, truncate } from "../learning/index.js";
import { digest } from "../store/index.js";
import { errorInfo } from "../telemetry/index.js";
import type { Services } from "./services.js";

const TEXTS_PER_STEP = 400;
const DEFAULT_TIMEOUT_MS = 2000;
/** Added to the timeout for each text after the first. */
const EXTRA_MS_PER_TEXT = 25;
const MAX_CACHED = 10_000;
const MAX_CACHED_PER_RUN = 32;
const WARN_EVERY_MS = 60_000;

/** By the digest of a text. A vector that is on its way is shared, and resolves `undefined` if it does not arrive. */
interface VectorCache {
  get(key: string): Promise<Float32Array | undefined> | undefined;
  set(key: string, vector: Promise<Float32Array | undefined>): void;
  delete(key: string): void;
}

/** What `Embedder.embed` takes. */
export interface EmbedOptions {
  /** The step that pays for the call. Without one, it counts towards the daily budget and is in no run. */
  step?: StepContext | undefined;
  /** Keeps the vectors in memory for later runs. Leave it out for users' text, which is cached only within its run. */
  cache?: boolean;
}

/** A runtime's embedding model. Its callers can all do without it, so it has a short timeout and never rejects. */
export class Embedder {
  readonly name: string;
  readonly #model: EmbeddingModel;
  readonly #services: Pick<Services, "log" | "metrics" | "breakers" | "budgets" | "closed">;
  readonly #byRun = new WeakMap<object, VectorCache>();
  #shared: VectorCache | undefined;
  #dimensions: number | undefined;
  #quietUntil = 0;

  constructor(model: EmbeddingModel, services: Pick<Services, "log" | "metrics" | "breakers" | "budgets" | "closed">) {
    this.name = model.name;
    this.#model = model;
    this.#services = services;
  }

  /** A unit vector for each text, or `undefined` if the model failed or was too slow. No text may be empty. */
  async embed(texts: readonly string[], { step, cache: isShared }: EmbedOptions = {}) {
    if (step?.replay?.isOffline) return undefined;
    const cache = isShared ? this.#sharedCache() : this.#cacheOf(step?.run);
    const vectors: Float32Array[] = [];
    for (let from = 0; from < texts.length; from += TEXTS_PER_STEP) {
      const batch = await this.#cached(texts.slice(from, from + TEXTS_PER_STEP).map(truncate), cache, step);
      if (!batch) return undefined;
      vectors.push(...batch);
    }
    return vectors.every(({ length }) => length === this.#dimensions) ? vectors : undefined;
  }

  #sharedCache(): VectorCache {
    this.#shared ??= lruCache(MAX_CACHED);
    return this.#shared;
  }

  #cacheOf(run: object | undefined): VectorCache {
    if (!run) return new Map();
    const cache = this.#byRun.get(run) ?? lruCache(MAX_CACHED_PER_RUN);
    this.#byRun.set(run, cache);
    return cache;
  }

  async #cached(texts: readonly string[], cache: VectorCache, step: StepContext | undefined) {
    const keys = texts.map((text) => digest(text));
    const found = keys.map((key) => cache.get(key));
    // Nothing is awaited if nothing was found, so that of the callers that come together only the first sends.
    const known = found.some(Boolean) ? await Promise.all(found) : [];
    // That includes those that another caller failed to get, which may only have been cancelled.
    const missing = [...keys.keys()].filter((at) => !known[at]);
    if (!missing.length) return known as Float32Array[];
    const sending = this.#send(
      missing.map((at) => texts[at] as string),
      step,
    );
    for (const [nth, at] of missing.entries()) {
      cache.set(
        keys[at] as string,
        sending.then((vectors) => vectors?.[nth]),
      );
    }
    const sent = await sending;
    for (const [nth, at] of missing.entries()) {
      if (sent) known[at] = sent[nth];
      else cache.delete(keys[at] as string);
    }
    return sent && (known as Float32Array[]);
  }

  async #send(texts: string[], step: StepContext | undefined): Promise<Float32Array[] | undefined> {
    const { log, metrics, breakers, budgets, closed } = this.#services;
    const key = digest(JSON.stringify(texts), 10);
    const timeoutMs = (this.#model.timeoutMs ?? DEFAULT_TIMEOUT_MS) + EXTRA_MS_PER_TEXT * (texts.length - 1);
    const spec: StepSpec<Float32Array[]> = {
      kind: "step",
      name: EMBEDDER_STEP,
      guard: { retry: false, timeoutMs },
      breaker: { name: `embedding by ${this.name}`, code: this, input: key },
      hasNoEffects: true,
      rebuild: () => undefined,
      run: async (own) => {
        own.noteContent(texts);
        const { vectors, usage } = await this.#model.embed(texts, { signal: own.signal, journal: false });
        // A model of the user's own may have made no call that was counted as a step.
        if (!own.innerUsage && usage?.calls) {
          addCall(this.name, { name: `embeddings ${this.name}` }, (report) => Object.assign(report, { usage }));
        }
        return this.#checked(vectors, texts.length);
      },
    };
    try {
      if (step) return await inStep(step, () => runAsStep(`${EMBEDDER_STEP}@${key}`, spec));
      const host = { flow: "", breakers, metrics, budget: budgets.outsideRuns() };
      return await runRootStep(host, context.active(), { ...spec, signals: [closed] });
    } catch (error) {
      if (step?.isOpen === false || Date.now() < this.#quietUntil) return undefined;
      this.#quietUntil = Date.now() + WARN_EVERY_MS;
      const details = { model: this.name, error: errorInfo(error) };
      (step?.run?.log ?? log).warn(details, "the embedding model gave no answer, so only words are compared");
      return undefined;
    }
  }

  #checked(vectors: readonly ArrayLike<number>[] | undefined, count: number): Float32Array[] {
    const copies = Array.isArray(vectors) ? vectors.map((vector) => Float32Array.from(vector ?? [])) : [];
    const dimensions = copies[0]?.length;
    const isUsable = (vector: Float32Array) => vector.length === dimensions && vector.every(Number.isFinite);
    if (copies.length !== count || !dimensions || !copies.every(isUsable)) {
      throw new TropismError(
        "MODEL_UNREADABLE",
        `The embedding model "${this.name}" must resolve { vectors }, with a list of finite numbers for each text, all of one length.`,
      );
    }
    // Another model now answers under the same name.
    if (this.#dimensions !== undefined && this.#dimensions !== dimensions) this.#shared = undefined;
    this.#dimensions = dimensions;
    return copies.map((vector) => {
      const norm = Math.sqrt(dot(vector, vector)) || 1;
      return vector.map((value) => value / norm);
    });
  }
}

function lruCache(max: number): VectorCache {
  return new LRUCache<string, Promise<Float32Array | undefined>>({ max });
}
