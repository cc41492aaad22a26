import { z } from "zod";
import { InputError, TropismError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { maySendKeyTo } from "../models/index.js";
import { FetchError, redactedUrl } from "../net/errors.js";
import { type FetchRequest, fetchSchema, fetchUrl } from "../net/fetch.js";
import { parseJson } from "../text/json.js";

/** One hit of a web search. */
export interface SearchResult {
  url: string;
  title: string;
  snippet: string;
}

/** Searches the web, and resolves at most `count` results, best first. Any function of this shape will do. */
export type SearchProvider = (
  query: string,
  request: { count: number; signal?: AbortSignal | undefined },
) => Promise<SearchResult[]>;

/** Where a search service is, and how to reach it. */
export interface SearchOptions {
  /** The service's address. Default: Serper's or Brave's own. */
  baseURL?: string | undefined;
  /** Default: `SERPER_API_KEY` or `BRAVE_API_KEY`. */
  apiKey?: string | undefined;
  /** The URL of a proxy to send the requests through. */
  proxy?: string | undefined;
  /** Default: 30,000. */
  requestTimeoutMs?: number | undefined;
}

const SERPER = { url: "https://google.serper.dev", variable: "SERPER_API_KEY" };
const BRAVE = { url: "https://api.search.brave.com", variable: "BRAVE_API_KEY" };

const baseURL = z.url({ protocol: /^https?$/, error: "expected an http or https URL" });
const connection = fetchSchema.pick({ proxy: true, requestTimeoutMs: true });
const withKey = (url: string) =>
  connection.extend({ baseURL: baseURL.default(url), apiKey: z.string().min(1).optional() });
const text = z.string().catch("");

/**
 * Searches with a SearXNG instance, which must list `json` under `search.formats`.
 *
 * @example
 * const web = searchScraper({ model, search: searxngSearch({ baseURL: "https://search.example.com" }) });
 */
export function searxngSearch(options: Omit<SearchOptions, "apiKey"> & { baseURL: string }): SearchProvider {
  const { baseURL: base, ...settings } = checkOptions("searxngSearch", connection.extend({ baseURL }), options);
  const reply = z.object({ results: z.array(z.object({ url: text, title: text, content: text })) });
  const ifRefused = "Add json to search.formats in its settings.yml.";
  return async (q, { count, signal }) => {
    const url = endpoint(base, "search", { q, format: "json" });
    const { results } = await getJson(url, { ...settings, signal }, reply, ifRefused);
    return results.slice(0, count).map(({ url, title, content }) => ({ url, title, snippet: content }));
  };
}

/**
 * Searches Google through Serper. The key is `apiKey`, or `SERPER_API_KEY`.
 *
 * @example
 * const web = searchScraper({ model, search: serperSearch() });
 */
export function serperSearch(options: SearchOptions = {}): SearchProvider {
  const { baseURL, apiKey, ...settings } = checkOptions("serperSearch", withKey(SERPER.url), options);
  const reply = z.object({ organic: z.array(z.object({ link: text, title: text, snippet: text })).default([]) });
  return async (q, { count, signal }) => {
    const headers = { "x-api-key": keyOf(apiKey, baseURL, SERPER), "content-type": "application/json" };
    const request = { ...settings, signal, headers, method: "POST", body: JSON.stringify({ q, num: count }) };
    const { organic } = await getJson(endpoint(baseURL, "search"), request, reply, "Check the key.");
    return organic.slice(0, count).map(({ link, title, snippet }) => ({ url: link, title, snippet }));
  };
}

/**
 * Searches with Brave. The key is `apiKey`, or `BRAVE_API_KEY`.
 *
 * @example
 * const web = searchScraper({ model, search: braveSearch() });
 */
export function braveSearch(options: SearchOptions = {}): SearchProvider {
  const { baseURL, apiKey, ...settings } = checkOptions("braveSearch", withKey(BRAVE.url), options);
  const results = z.array(z.object({ url: text, title: text, description: text }));
  const reply = z.object({ web: z.object({ results }).nullish() });
  return async (query, { count, signal }) => {
    // Brave refuses a query of more than 50 words or 400 characters, and a count above 20.
    const q = query.trim().split(/\s+/, 50).join(" ").slice(0, 400);
    const params = { q, count: `${Math.min(count, 20)}`, text_decorations: "false" };
    const url = endpoint(baseURL, "res/v1/web/search", params);
    const headers = { "x-subscription-token": keyOf(apiKey, baseURL, BRAVE), accept: "application/json" };
    const { web } = await getJson(url, { ...settings, signal, headers }, reply, "Check the key.");
    return (web?.results ?? [])
      .slice(0, count)
      .map(({ url, title, description }) => ({ url, title, snippet: description }));
  };
}

function endpoint(base: string, path: string, query: Record<string, string> = {}): URL {
  return Object.assign(new URL(path, base.replace(/\/?$/, "/")), { search: `${new URLSearchParams(query)}` });
}

function keyOf(given: string | undefined, base: string, { url, variable }: typeof SERPER): string {
  if (given === undefined && !maySendKeyTo(new URL(base), [url])) {
    throw new InputError(`The search has no key: ${variable} is sent only to ${url}. Pass apiKey.`);
  }
  const key = given ?? process.env[variable];
  if (key) return key;
  throw new InputError(`The search has no key. Set ${variable}, or pass apiKey.`);
}

async function getJson<Reply>(url: URL, request: FetchRequest, shape: z.ZodType<Reply>, ifRefused: string) {
  // The developer configured this host, so it may be private. A redirect to another private host is refused.
  const allowPrivate = [url.host];
  const { body } = await fetchUrl(url, { ...request, allowPrivate }).catch((error) => {
    if (error?.status !== 401 && error?.status !== 403) throw error;
    const message = `${redactedUrl(url)} refused the search with HTTP ${error.status}. ${ifRefused}`;
    throw new FetchError("FETCH_HTTP_STATUS", message, { status: error.status });
  });
  const { data, error: cause } = shape.safeParse(parseJson(body.toString()));
  if (data) return data;
  throw new TropismError("SEARCH_UNREADABLE", `${redactedUrl(url)} sent no search results. Check baseURL.`, { cause });
}
