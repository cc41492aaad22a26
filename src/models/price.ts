// What a call's tokens cost, at the user's price or the table's. If any part has no price, the whole has none.

import type { PriceCalculation } from "@pydantic/genai-prices";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { loadPrices } from "../packages/on-demand.cjs";
import type { Service } from "./adapter.js";
import type { Tokens } from "./usage/tokens.js";

/** US dollars for each kind of use. A call that uses a kind with no rate and no default is unpriced. */
export interface Rates {
  inputPerMillionUsd: number;
  outputPerMillionUsd: number;
  /** Default: the input price. */
  cachedInputPerMillionUsd?: number;
  /** For input that is written to the provider's cache. Default: the input price. */
  cacheWritePerMillionUsd?: number;
  /** For input that the provider's cache keeps for an hour. */
  cacheWrite1hPerMillionUsd?: number;
  audioInputPerMillionUsd?: number;
  audioOutputPerMillionUsd?: number;
  imageOutputPerMillionUsd?: number;
  /** For each use of the provider's web search. */
  perWebSearchUsd?: number;
  /** For each use of the provider's file search. */
  perFileSearchUsd?: number;
}

/** A model's price. If input and output are both 0, everything is free. */
export interface Price extends Rates {
  /** What the tokens of each service tier cost, as a multiple: `{ priority: 2, flex: 0.5 }`. Other tiers are unpriced. */
  serviceTiers?: Record<string, number>;
  /** The rates that change for the whole call when its input is longer than `aboveTokens`. */
  longContext?: Partial<Rates> & { aboveTokens: number };
}

const usd = z.number().min(0);
const ratesSchema = z.strictObject({
  inputPerMillionUsd: usd,
  outputPerMillionUsd: usd,
  cachedInputPerMillionUsd: usd.optional(),
  cacheWritePerMillionUsd: usd.optional(),
  cacheWrite1hPerMillionUsd: usd.optional(),
  audioInputPerMillionUsd: usd.optional(),
  audioOutputPerMillionUsd: usd.optional(),
  imageOutputPerMillionUsd: usd.optional(),
  perWebSearchUsd: usd.optional(),
  perFileSearchUsd: usd.optional(),
});

/** Checks a `Price`. */
export const priceSchema = ratesSchema.extend({
  serviceTiers: z.record(z.string(), z.number().min(0)).optional(),
  longContext: ratesSchema
    .partial()
    .extend({ aboveTokens: z.int().min(1) })
    .optional(),
});

/** Models whose weights are not public. Any server that offers one is a proxy, so the vendor's price applies. */
export const CLOSED_MODELS = /^(gpt-(\d|audio)|o\d|text-embedding-(3|ada)|claude-|gemini-|grok-[3-9])/;
/** What providers call the tier that has the list price. */
const STANDARD_TIERS = ["default", "standard", "standard_only", "auto", "on_demand", "unspecified"];

/** The cost of a call. `model` is the one that answered, if the server named it. */
export function costOf(tokens: Tokens, service: Service, price: Price | undefined, model?: string): number | undefined {
  if (price && !price.inputPerMillionUsd && !price.outputPerMillionUsd) return costAt(price, tokens) ?? 0;
  if (!price && tokens.billedUsd !== undefined) return tokens.billedUsd;
  if (tokens.unpricedCharge) return undefined;
  if (price) return costAt(price, tokens);
  const listed = lookUp(service, model, tokens);
  return listed && coversAll(listed, tokens) ? listed.total_price : undefined;
}

const windows = new WeakMap<Service, number | undefined>();

/** A model's context window, from the price table. */
export function listedWindow(service: Service): number | undefined {
  if (!windows.has(service)) {
    windows.set(service, lookUp(service, undefined, { input: 0, output: 0 })?.model.context_window ?? undefined);
  }
  return windows.get(service);
}

function specialTier({ serviceTier }: Tokens): string | undefined {
  return serviceTier && !STANDARD_TIERS.includes(serviceTier) ? serviceTier : undefined;
}

function costAt(price: Price, tokens: Tokens): number | undefined {
  const { input, output, cachedInput = 0, cacheWrite = 0, cacheWrite1h = 0, audio, image, video } = tokens;
  const rates = price.longContext && input > price.longContext.aboveTokens ? { ...price, ...price.longContext } : price;
  const full = rates.inputPerMillionUsd;
  const audioInput = (audio?.input ?? 0) - (audio?.cachedInput ?? 0);
  const mediaOutput = (audio?.output ?? 0) + (image?.output ?? 0);
  const tokensUsd = total([
    [input - cachedInput - cacheWrite - audioInput, full],
    [cachedInput, rates.cachedInputPerMillionUsd ?? full],
    [cacheWrite - cacheWrite1h, rates.cacheWritePerMillionUsd ?? full],
    [cacheWrite1h, rates.cacheWrite1hPerMillionUsd],
    [audioInput, rates.audioInputPerMillionUsd],
    [output - mediaOutput, rates.outputPerMillionUsd],
    [audio?.output, rates.audioOutputPerMillionUsd],
    [image?.output, rates.imageOutputPerMillionUsd],
    [video?.output, undefined],
  ]);
  const tier = specialTier(tokens);
  const costUsd = total([
    [tokensUsd / 1e6, tier ? price.serviceTiers?.[tier] : 1],
    [tokens.webSearches, rates.perWebSearchUsd],
    [tokens.fileSearches, rates.perFileSearchUsd],
  ]);
  return Number.isNaN(costUsd) ? undefined : costUsd;
}

/** It is NaN if something was used that has no rate. */
function total(lines: [used: number | undefined, rate: number | undefined][]): number {
  return lines.reduce((sum, [used = 0, rate = Number.NaN]) => (used <= 0 ? sum : sum + used * rate), 0);
}

/** The table bills a tier that it does not know as standard, and what has no rate as plain tokens or as nothing. */
function coversAll({ model, model_price: rates, provider }: PriceCalculation, tokens: Tokens): boolean {
  const tier = specialTier(tokens);
  // A provider that resells another's model has none of its tiers.
  const variants = provider.models.includes(model) ? model.price_variants : undefined;
  const isListed = variants?.some(({ when }) => (when.service_tier ?? when.processing) === tier);
  // Audio, image and video input are not here, because most models do bill them as text.
  const needed = {
    cache_write_1h_mtok: tokens.cacheWrite1h,
    output_audio_mtok: tokens.audio?.output,
    output_image_mtok: tokens.image?.output,
    output_video_mtok: tokens.video?.output,
    // A fee for each request is the fee for its searches.
    web_searches_kcount: !rates.requests_kcount && tokens.webSearches,
    storage_searches_kcount: tokens.fileSearches,
  };
  return Boolean(!tier || isListed) && Object.entries(needed).every(([key, used]) => !used || rates[key] !== undefined);
}

/** The table's provider for each base URL, or "". Finding one compiles a pattern for each provider in the table. */
const providerIds = new LRUCache<string, string>({
  max: 1000,
  memoMethod: (href) => loadPrices().findProvider({ providerApiUrl: href })?.id ?? "",
});

function lookUp({ model, url, priceTableId }: Service, responseModel: string | undefined, tokens: Tokens) {
  if (priceTableId === false) return undefined;
  // The table is a megabyte, so it is loaded on first use. It is never refreshed over the network.
  const { calcPrice } = loadPrices();
  const providerId = priceTableId ?? ((url && providerIds.memo(url.href)) || undefined);
  // The response's model name comes first, because the requested name may be an alias or a deployment. An unknown
  // server may be self-hosted, and then list prices do not apply to its open models.
  const names =
    providerId || !url ? [responseModel, model] : [responseModel ?? model].filter((name) => CLOSED_MODELS.test(name));
  const tier = specialTier(tokens);
  const priceContext = tier ? { [tier === "batch" ? "processing" : "service_tier"]: tier } : undefined;
  try {
    for (const name of names) {
      const vendor = name?.startsWith("text-embedding") ? "openai" : undefined;
      const listed = name && calcPrice(tableUsage(tokens), name, { providerId: providerId ?? vendor, priceContext });
      if (listed) return listed;
    }
  } catch {
    // The table throws on inconsistent counts. The call is then unpriced, and its answer is still returned.
  }
  return undefined;
}

/** The counts under the table's names. */
function tableUsage(tokens: Tokens): Record<string, number | undefined> {
  const usage: Record<string, number | undefined> = {
    input_tokens: tokens.input,
    output_tokens: tokens.output,
    cache_read_tokens: tokens.cachedInput,
    cache_write_tokens: tokens.cacheWrite,
    cache_write_1h_tokens: tokens.cacheWrite1h ?? 0,
    output_reasoning_tokens: tokens.reasoning,
    output_citation_tokens: tokens.citation,
    web_searches: tokens.webSearches,
    storage_searches: tokens.fileSearches,
  };
  for (const medium of ["audio", "image", "video"] as const) {
    usage[`input_${medium}_tokens`] = tokens[medium]?.input ?? 0;
    usage[`cache_${medium}_read_tokens`] = tokens[medium]?.cachedInput ?? 0;
    usage[`output_${medium}_tokens`] = tokens[medium]?.output ?? 0;
  }
  return usage;
}
