import { z } from "zod";
import { InputError, TropismError } from "../../errors/base.js";
import { listFaults } from "../../errors/issues.js";
import type { Context } from "../../flow/index.js";
import { isSafeHeader } from "../../net/fetch.js";
import { errorInfo } from "../../telemetry/index.js";
import { describeImages } from "../describe.js";
import type { ReadFailure, ScrapedDocument } from "../document.js";
import { scrapingPackages } from "../packages.js";
import { type PageOptions, pageSchema } from "../web/options.js";
import { pageReader, sourceOf } from "../web/reader.js";
import type { ScraperParts } from "./build.js";
import { scraperSchema } from "./options.js";
import type { State } from "./state.js";

/** Checks `WebScraperOptions`. */
export const webSchema = scraperSchema.extend({ ...pageSchema.shape, maxImages: z.int().min(0).default(0) });

/** The nodes that read pages and describe their images. `urlsOf` is used when the options give no `fixedUrls`. */
export function pageNodes(
  functionName: string,
  settings: z.output<typeof webSchema>,
  fixedUrls: readonly string[] | undefined,
  urlsOf: (state: State) => readonly string[],
): Pick<ScraperParts, "read" | "describe"> {
  const { model, concurrency, maxImages } = settings;
  if (maxImages && !model)
    throw new InputError(`Bad options for ${functionName}: maxImages needs a model to describe them.`);
  const { headers = {}, sendHeadersTo = fixedUrls } = settings;
  const secret = Object.keys(headers).find((name) => !isSafeHeader(name));
  if (secret && !sendHeadersTo) {
    const fix = 'Name the sites that may have it, as in sendHeadersTo: ["https://example.com"].';
    throw new InputError(
      `Bad options for ${functionName}: headers.${secret} would go to every site that is read. ${fix}`,
    );
  }
  const reader = pageReader({ ...(pageSchema.strip().parse(settings) as PageOptions), sendHeadersTo });

  async function read(state: State, ctx: Context) {
    const urls = fixedUrls ?? urlsOf(state);
    const [only] = urls;
    if (only !== undefined && urls.length === 1) return { documents: [await reader.read(only, ctx)], failures: [] };
    // A missing package is not the failure of one page.
    await scrapingPackages(settings);
    const attempt = (url: string): Promise<ScrapedDocument | ReadFailure> =>
      reader.read(url, ctx).catch((error) => {
        ctx.signal.throwIfAborted();
        return { source: sourceOf(url), message: errorInfo(error).message };
      });
    const results = await ctx.map(urls, attempt, { concurrency });
    const documents = results.filter((result) => "markdown" in result);
    const failures = results.filter((result) => "message" in result);
    if (documents.length || !failures.length) return { documents, failures };
    const faults = failures.map(({ message }) => message);
    throw new TropismError("NO_PAGE_READ", listFaults("No page could be read", faults));
  }

  const describe: ScraperParts["describe"] = async (state, ctx) => {
    const documents: ScrapedDocument[] = [];
    for (const document of state.documents) {
      const images = model ? await describeImages(document, { model, concurrency, reader, maxImages }, ctx) : [];
      const notes = images.map(({ url, description }) => `The image ${url} shows: ${description}`);
      documents.push({ ...document, markdown: [document.markdown, ...notes].join("\n\n") });
    }
    return { documents };
  };
  return { read, describe: maxImages ? describe : undefined };
}
