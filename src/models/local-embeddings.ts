import { setImmediate } from "node:timers/promises";
import { messageOf } from "../errors/base.js";
import type { EmbeddingModel } from "../flow/index.js";
import { loadOptional } from "../packages/optional-package.js";
import { createEmbeddingModel, type EmbeddingOptions } from "./embedding.js";
import { ModelError } from "./errors.js";

const FREE = { inputPerMillionUsd: 0, outputPerMillionUsd: 0 };
/** The first call may have to download the model, and later ones may queue for the processor. */
const TIMEOUT_MS = 30_000;
const RELOAD_AFTER_MS = 60_000;

/** The part of Transformers.js's feature-extraction pipeline that is used. */
interface Extractor {
  (text: string, options: { pooling: "mean"; normalize: true }): Promise<{ data: Float32Array }>;
  tokenizer: { encode(text: string): number[] };
}

/** A model is loaded once in a process, however many runtimes name it. */
const loads = new Map<string, { extractor: Promise<Extractor>; isLate: boolean }>();

/** A model that Transformers.js runs in this process. `model` is a name on Hugging Face, or a folder. */
export function localEmbeddingModel(model: string, options: EmbeddingOptions): EmbeddingModel {
  const service = { model, provider: "local", priceTableId: false as const };
  const embedding = createEmbeddingModel(service, { price: FREE, ...options }, async (texts, { signal }) => {
    const extract = await extractorFor(model);
    const vectors: number[][] = [];
    let input = 0;
    // One text at a time needs no padding, and lets other work run in between.
    for (const text of texts) {
      signal.throwIfAborted();
      vectors.push([...(await extract(text, { pooling: "mean", normalize: true })).data]);
      input += extract.tokenizer.encode(text).length;
      await setImmediate();
    }
    return { vectors, tokens: { input, output: 0 } };
  });
  return { ...embedding, timeoutMs: options.timeoutMs ?? TIMEOUT_MS };
}

/** A download that takes long goes on, but calls stop waiting for it. One that failed is tried again a minute later. */
function extractorFor(model: string): Promise<Extractor> {
  const known = loads.get(model);
  if (known?.isLate) {
    throw new ModelError("MODEL_UNREACHABLE", `The local model "${model}" is still loading.`, { transient: false });
  }
  if (known) return known.extractor;
  const started = { extractor: load(model), isLate: false };
  loads.set(model, started);
  const timer = setTimeout(() => {
    started.isLate = true;
  }, TIMEOUT_MS).unref();
  void started.extractor
    .catch(() => setTimeout(() => loads.delete(model), RELOAD_AFTER_MS).unref())
    .finally(() => {
      clearTimeout(timer);
      started.isLate = false;
    });
  return started.extractor;
}

async function load(model: string): Promise<Extractor> {
  const { pipeline } = await loadOptional(
    "A local embedding model",
    "@huggingface/transformers",
    () =>
      // @ts-expect-error The package is too large to be installed for its types alone.
      import("@huggingface/transformers"),
  );
  try {
    // More threads spin while they wait, and for one short text they cost more than they save.
    return await pipeline("feature-extraction", model, { dtype: "fp32", session_options: { intraOpNumThreads: 1 } });
  } catch (cause) {
    const fix = 'Name a model that has ONNX weights, such as "local/Xenova/all-MiniLM-L6-v2", or its folder.';
    const message = `The local model "${model}" could not be loaded (${messageOf(cause)}). ${fix}`;
    throw new ModelError("MODEL_UNREACHABLE", message, { transient: false, cause });
  }
}
