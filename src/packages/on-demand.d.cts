import type * as Prices from "@pydantic/genai-prices";
import type * as Nunjucks from "nunjucks";
import type Opossum from "opossum";
import type Pino from "pino";
import type * as PromClient from "prom-client";

export function loadLibsql(): unknown;
export function loadManifest(): { name: string; version: string; engines: { node: string } };
export function loadNunjucks(): typeof Nunjucks;
export function loadOpossum(): typeof Opossum;
export function loadPino(): typeof Pino;
export function loadPrices(): typeof Prices;
export function loadPromClient(): typeof PromClient;
export function loadStopwords(): Record<string, unknown>;
