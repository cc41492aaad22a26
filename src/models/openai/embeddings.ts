import { z } from "zod";
import { InputError } from "../../errors/base.js";
import type { EmbeddingModel } from "../../flow/index.js";
import { createEmbeddingModel, type EmbeddingOptions } from "../embedding.js";
import type { Endpoint } from "../providers/endpoint.js";
import { unreadableError } from "../providers/failure.js";
import { embeddingTokens } from "../usage/chat.js";
import { createSender, readJsonBody } from "./client.js";

const responseSchema = z.object({
  model: z.string().nullish(),
  // Gemini leaves out an index of 0.
  data: z.array(z.object({ index: z.int().default(0), embedding: z.array(z.number()).min(1) })),
  usage: z.unknown().optional(),
});

/** A model behind an OpenAI-compatible `/embeddings`. */
export function hostedEmbeddingModel(endpoint: Endpoint, options: EmbeddingOptions): EmbeddingModel {
  const { name: provider, model } = endpoint;
  const { dimensionsField = "dimensions", reportsCost = false } = endpoint.dialect;
  if (!dimensionsField)
    throw new InputError(`openEmbeddingModel: ${provider} has no embeddings. Use another provider.`);
  const send = createSender(endpoint, options);

  return createEmbeddingModel(endpoint, options, (input, { signal, billable }) =>
    send(billable, async ({ post }) => {
      // Not base64, which many compatible servers cannot give.
      const body = { model, input, encoding_format: "float", [dimensionsField]: options.dimensions };
      const response = await post("/embeddings", body, signal);
      const parsed = responseSchema.safeParse(await readJsonBody(response)).data;
      const vectors = parsed?.data.toSorted((a, b) => a.index - b.index).map(({ embedding }) => embedding);
      if (!parsed || vectors?.length !== input.length) throw unreadableError(endpoint, "an embedding for each text");
      const tokens = embeddingTokens(parsed.usage, reportsCost);
      return { vectors, tokens, model: parsed.model ?? undefined };
    }),
  );
}
