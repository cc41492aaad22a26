import { checkOptions } from "../../errors/issues.js";
import type { Context } from "../../flow/index.js";
import { fetchUrl, headersFor, isSafeHeader } from "../../net/fetch.js";
import { parseHttpUrl } from "../../net/guard.js";
import { convert } from "../convert/convert.js";
import { type Content, documentOf, type ScrapedDocument } from "../document.js";
import { scrapingPackages } from "../packages.js";
import { findChromium } from "./chromium.js";
import { hostLimiter } from "./host-limiter.js";
import { type LoadedPage, type LoadMethod, loadWithLearnedMethod } from "./load-method.js";
import { type PageOptions, pageSchema } from "./options.js";
import { rawDocumentOf, render } from "./render.js";
import { type RobotsCheck, robotsCheck } from "./robots.js";

/** Reads URLs that need not be trusted. It holds no browser or socket between calls, so there is nothing to close. */
export interface PageReader {
  /** A URL as Markdown. With a node's `ctx`, each fetch is a step, and the need for a browser is learnt. */
  read(url: string | URL, ctx?: Context): Promise<ScrapedDocument>;
  /** The bytes of something that a page refers to, such as an image. Credentials go only to the page's own origin. */
  download(url: string | URL, page: ScrapedDocument, ctx?: Context): Promise<Uint8Array>;
}

/**
 * Makes a reader of web pages. Its limits for each host hold across all its calls.
 *
 * @example
 * const { title, markdown, links } = await pageReader().read("https://example.com");
 */
export function pageReader(options: PageOptions = {}): PageReader {
  checkOptions("pageReader", pageSchema, options);
  const { render: mode = options.browser?.waitFor ? "always" : "auto", headers = {} } = options;
  const robots: RobotsCheck = options.robots === false ? async () => 0 : robotsCheck(options);
  const admit = hostLimiter(options.perHost, robots);
  const signalOf = (ctx: Context | undefined) => ctx?.signal ?? new AbortController().signal;
  let hasBrowser: Promise<boolean> | undefined;

  // Only these origins get credentials. A page's `source` is not enough, because a redirect may have chosen it.
  const trusted = new Set(options.sendHeadersTo?.map((site) => new URL(site).origin));
  const trustsCaller = !options.sendHeadersTo && !Object.keys(headers).every(isSafeHeader);
  const harmless = Object.fromEntries(Object.entries(headers).filter(([name]) => isSafeHeader(name)));
  const headersOf = ({ origin }: URL) => (trusted.has(origin) ? headers : harmless);

  function download(url: URL, page: URL, signal: AbortSignal) {
    const allowed = headersFor(url, page, headersOf(page));
    return fetchUrl(url, { ...options, headers: allowed, signal, admit: (hop) => admit(hop, signal) });
  }

  async function overHttp(url: URL, signal: AbortSignal): Promise<LoadedPage> {
    const response = await download(url, url, signal);
    const content = await convert(rawDocumentOf(response, signal));
    return { document: documentOf(sourceOf(response.url), content), needsBrowser: content.looksUnrendered ?? false };
  }

  async function inBrowser(url: URL, signal: AbortSignal): Promise<LoadedPage> {
    const visit = { url, options: { ...options, headers: headersOf(url) }, robots, signal };
    const launch = await findChromium(options.browser);
    const release = await admit(url, signal);
    const { served, rendered } = await render(launch, visit).finally(release);
    const plain = await convert(rawDocumentOf(served, signal));
    if (!rendered) return { document: documentOf(sourceOf(served.url), plain), needsBrowser: false };
    const html = { bytes: Buffer.from(rendered.html), contentType: "text/html; charset=utf-8" };
    const content = await convert({ ...rawDocumentOf(served, signal), ...html, url: rendered.url });
    return { document: documentOf(sourceOf(rendered.url), content), needsBrowser: addsManyWords(content, plain) };
  }

  return {
    async read(address, ctx) {
      const url = parseHttpUrl(address);
      await scrapingPackages(options);
      if (trustsCaller) trusted.add(url.origin);
      const load = (method: LoadMethod) => {
        const work = () => (method === "http" ? overHttp : inBrowser)(url, signalOf(ctx));
        return ctx ? ctx.step(method, work) : work();
      };
      if (mode !== "auto") return (await load(mode === "always" ? "browser" : "http")).document;
      hasBrowser ??= findChromium(options.browser).then(Boolean, () => false);
      return loadWithLearnedMethod(url, load, { ctx, hasBrowser: await hasBrowser });
    },
    async download(address, { source }, ctx) {
      const page = new URL(URL.canParse(source) ? source : "about:blank");
      return (await download(parseHttpUrl(address), page, signalOf(ctx))).body;
    },
  };
}

/** A URL without its user name and password, because sources are shown to models and users. */
export function sourceOf(url: string): string {
  return URL.canParse(url) ? Object.assign(new URL(url), { username: "", password: "" }).href : url;
}

/** Whether scripts added over a quarter of the words. Most add a banner or a date, which does not need a browser. */
function addsManyWords(rendered: Content, plain: Content): boolean {
  const wordsIn = ({ markdown }: Content) =>
    markdown.replace(/\]\([^)\s]{0,2000}\)/g, "").match(/[\p{L}\p{N}]{1,12}/gu) ?? [];
  const known = new Set(wordsIn(plain));
  const words = wordsIn(rendered);
  return words.filter((word) => !known.has(word)).length > words.length / 4;
}
