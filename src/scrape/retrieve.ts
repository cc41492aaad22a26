import { z } from "zod";
import { search } from "../agents/index.js";
import { checkOptions } from "../errors/issues.js";
import type { EmbeddingModel } from "../flow/index.js";
import { dot } from "../learning/index.js";

/** How to pick the best chunks. */
export interface RetrieveOptions {
  /** How many to give at most. Default: 5. */
  k?: number | undefined;
  /** Ranks by meaning. Without it, chunks are ranked by their words (BM25), and those that share none are left out. */
  embedding?: EmbeddingModel | undefined;
}

/** Accepts an embedding model. */
export const embeddingSchema = z.custom<EmbeddingModel>(
  (value) => typeof (value as Partial<EmbeddingModel> | null)?.embed === "function",
  "expected an embedding model, such as openEmbeddingModel() gives",
);

const optionsSchema = z.strictObject({ k: z.int().min(1).default(5), embedding: embeddingSchema.optional() });

type Retrievable = string | { text: string; description?: string | undefined };

/**
 * The chunks that best fit a query, best first. A chunk's `description` counts as part of its text.
 *
 * @example
 * const chunks = [{ text: "Returns are free for 30 days." }, { text: "We ship on weekdays." }];
 * const [best] = await retrieve(chunks, "Are returns free?", { k: 1 });
 */
export async function retrieve<Item extends Retrievable>(
  chunks: readonly Item[],
  query: string,
  options: RetrieveOptions = {},
): Promise<Item[]> {
  const { k, embedding } = checkOptions("retrieve", optionsSchema, options);
  const items = chunks.filter((chunk) => textOf(chunk).trim());
  if (!items.length || !query.trim()) return [];
  if (!embedding) return (await search(items, textOf, query)).slice(0, k);
  const [queryVector = [], ...vectors] = (await embedding.embed([query, ...items.map(textOf)])).vectors;
  return items
    .map((item, index) => ({ item, similarity: cosine(queryVector, vectors[index] ?? []) }))
    .sort((a, b) => b.similarity - a.similarity)
    .slice(0, k)
    .map(({ item }) => item);
}

function textOf(chunk: Retrievable): string {
  if (typeof chunk === "string") return chunk;
  return chunk.description ? `${chunk.description}\n\n${chunk.text}` : chunk.text;
}

function cosine(a: readonly number[], b: readonly number[]): number {
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b)) || 0;
}
