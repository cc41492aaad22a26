import { LRUCache } from "lru-cache";
import { FetchError, redactedUrl, statusError } from "../../net/errors.js";
import { type FetchOptions, fetchUrl } from "../../net/fetch.js";
import { scrapingPackages } from "../packages.js";

interface Rules {
  isDisallowed(url: string, agent: string): boolean | undefined;
  getCrawlDelay(agent: string): number | undefined;
}

/** Throws if robots.txt forbids a URL, and otherwise resolves the milliseconds that it asks for between requests. */
export type RobotsCheck = (url: URL, signal: AbortSignal) => Promise<number>;

const CACHE_MS = 3_600_000;
const MAX_BYTES = 1_000_000;
/** A longer `Crawl-delay` is capped, or the step would time out while it waits. */
const MAX_DELAY_SECONDS = 30;

/** Checks URLs against their sites' robots.txt, as RFC 9309 says, and remembers each file for an hour. */
export function robotsCheck(options: FetchOptions): RobotsCheck {
  const cache = new LRUCache<string, Rules>({ max: 500, ttl: CACHE_MS });
  const agent = Object.entries(options.headers ?? {}).find(([name]) => /^user-agent$/i.test(name))?.[1] ?? "Tropism";

  async function load(origin: string, signal: AbortSignal): Promise<Rules> {
    const url = `${origin}/robots.txt`;
    // Send no credentials: a redirect or a link may have led to this site.
    const request = {
      ...options,
      headers: { "user-agent": agent },
      maxBytes: MAX_BYTES,
      maxRedirects: 5,
      anyStatus: true,
      signal,
    };
    const { status, headers, body } = await fetchUrl(url, request).catch((error) => {
      if (error?.code !== "FETCH_TOO_LARGE") throw error;
      throw new FetchError(
        "FETCH_TOO_LARGE",
        `${url} is larger than ${MAX_BYTES} bytes. Set robots: false to go without.`,
      );
    });
    // A missing file allows everything. A temporary failure allows nothing, and is not cached.
    if (status === 429 || status >= 500) throw statusError(url, status, headers);
    // Its type declarations do not match what it exports.
    const parse = (await scrapingPackages()).robotsParser as unknown as (url: string, text: string) => Rules;
    const rules = parse(url, status < 300 ? body.toString() : "");
    cache.set(origin, rules);
    return rules;
  }

  return async (url, signal) => {
    const rules = cache.get(url.origin) ?? (await load(url.origin, signal));
    if (!rules.isDisallowed(url.href, agent))
      return Math.min(rules.getCrawlDelay(agent) ?? 0, MAX_DELAY_SECONDS) * 1000;
    const fix = "If the site's owner lets you read it, set robots: false.";
    throw new FetchError("FETCH_DISALLOWED", `The site's robots.txt forbids ${redactedUrl(url)}. ${fix}`);
  };
}
