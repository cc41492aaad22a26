import { z } from "zod";
import { InputError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { fetchSchema } from "../../net/fetch.js";
import { functionSchema } from "../../resilience/options.js";
import { readDocuments } from "../files.js";
import { scrapingPackages } from "../packages.js";
import type { SearchProvider } from "../search.js";
import { buildScraper, type Scraper, type ScraperParts, urlsIn } from "./build.js";
import { type ScraperOptions, scraperSchema, type WebScraperOptions } from "./options.js";
import { pageNodes, webSchema } from "./read-pages.js";
import type { State } from "./state.js";

const url = z.url({ protocol: /^https?$/, error: "expected an http or https URL" });

/**
 * A flow that answers `message` from one page: that of `url`, or else the one that the input names.
 *
 * @example
 * const prices = pageScraper({ model, schema: z.object({ plans: z.array(z.string()) }) });
 * const { state } = await runtime.run(prices, { message: "Which plans does https://example.com/pricing list?" });
 * console.log(state.output?.plans);
 */
export function pageScraper<Output = unknown>(
  options: WebScraperOptions<Output> & { url?: string } = {},
): Scraper<Output> {
  const functionName = "pageScraper";
  const settings = checkOptions(functionName, webSchema.extend({ url: url.optional() }), options);
  const fixedUrls = settings.url === undefined ? undefined : [settings.url];
  const nodes = pageNodes(functionName, settings, fixedUrls, (state) =>
    inputUrls(state, 1, "Use multiPageScraper for more."),
  );
  const description = fixedUrls
    ? "Answers a question from a web page."
    : "Answers a question about the URL in the message.";
  return buildScraper({ functionName, name: "scrape-page", description, ...nodes }, settings);
}

/**
 * A flow that answers `message` from several pages: `urls`, or else up to `maxPages` (default: 20) that the input names.
 * A page that fails is listed in `failures`, and the rest are used.
 *
 * @example
 * const plans = multiPageScraper({ model, urls: ["https://example.com/pricing", "https://example.org/plans"] });
 * const { state } = await runtime.run(plans, { message: "Which plan is cheapest?" });
 */
export function multiPageScraper<Output = unknown>(
  options: WebScraperOptions<Output> & { urls?: readonly string[]; maxPages?: number } = {},
): Scraper<Output> {
  const functionName = "multiPageScraper";
  const schema = webSchema.extend({ urls: z.array(url).min(1).optional(), maxPages: z.int().min(1).default(20) });
  const settings = checkOptions(functionName, schema, options);
  const { urls, maxPages } = settings;
  const nodes = pageNodes(functionName, settings, urls, (state) =>
    inputUrls(state, maxPages, "Raise maxPages for more."),
  );
  const description = urls ? "Answers a question from web pages." : "Answers a question about the URLs in the message.";
  return buildScraper({ functionName, name: "scrape-pages", description, ...nodes }, settings);
}

/**
 * A flow that searches the web for `message`, and answers it from the first `maxPages` (default: 3) results.
 *
 * @example
 * const web = searchScraper({ model, search: braveSearch() });
 * const { state } = await runtime.run(web, { message: "How do otters sleep?" });
 * console.log(state.text, state.sources);
 */
export function searchScraper<Output = unknown>(
  options: WebScraperOptions<Output> & { search: SearchProvider; maxPages?: number },
): Scraper<Output> {
  const functionName = "searchScraper";
  const schema = webSchema.extend({ search: functionSchema, maxPages: z.int().min(1).default(3) });
  const settings = checkOptions(functionName, schema, options);
  const { maxPages: count } = settings;
  const search: ScraperParts["search"] = async ({ message }, { signal }) => {
    if (!message.trim()) throw new InputError("There is nothing to search for. Give the question as message.");
    // A search costs money, and is of no use if its pages cannot be read.
    await scrapingPackages(settings);
    const results = await options.search(message, { count, signal });
    return { urls: [...new Set(results.map((result) => result.url))].slice(0, count) };
  };
  const nodes = pageNodes(functionName, settings, undefined, (state) => state.urls);
  const description = "Searches the web, and answers a question from the pages that it finds.";
  return buildScraper({ functionName, name: "scrape-search", description, search, ...nodes }, settings);
}

/**
 * A flow that answers `message` from the file or folder at `path`. No input can make it read another.
 *
 * @example
 * const handbook = documentScraper({ model, path: "handbook" });
 * const { state } = await runtime.run(handbook, { message: "How long is the notice period?" });
 */
export function documentScraper<Output = unknown>(
  options: ScraperOptions<Output> & { path: string; maxBytes?: number },
): Scraper<Output> {
  const functionName = "documentScraper";
  const schema = scraperSchema.extend({ path: z.string().min(1), maxBytes: fetchSchema.shape.maxBytes });
  const { path, maxBytes, ...settings } = checkOptions(functionName, schema, options);
  const read: ScraperParts["read"] = (_state, { signal }) => readDocuments(path, { maxBytes, signal });
  return buildScraper(
    { functionName, name: "scrape-document", description: "Answers a question from documents.", read },
    settings,
  );
}

function inputUrls({ urls, message }: State, maxPages: number, fix: string): string[] {
  const named = [...new Set(urls.length ? urls : urlsIn(message))];
  if (!named.length) throw new InputError("There is no page to read. Put its URL, with https://, in message or urls.");
  if (named.length > maxPages)
    throw new InputError(`The input names ${named.length} pages, and the limit is ${maxPages}. ${fix}`);
  return named;
}
