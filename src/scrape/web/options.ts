import { z } from "zod";
import { type FetchOptions, fetchSchema } from "../../net/fetch.js";

/** How to run Chromium. */
export interface BrowserOptions {
  /** Default: `TROPISM_CHROMIUM`, or a Chromium or Chrome on the PATH, or the one that Playwright installed. */
  executablePath?: string | undefined;
  /** A CSS selector to wait for. Without one, the wait ends when the network is quiet, or after five seconds. */
  waitFor?: string | undefined;
  /** How much longer to wait after that. */
  waitMs?: number | undefined;
  /** Chromium's own sandbox. Default: on, except for root, for whom it cannot start. */
  sandbox?: boolean | undefined;
}

/** How to read pages. */
export interface PageOptions extends FetchOptions {
  /** The sites that get all of `headers`, such as "https://wiki.example.com". Default: those that the program names. */
  sendHeadersTo?: readonly string[] | undefined;
  /** Whether to run a page's scripts in Chromium. Default: "auto", which learns where that is needed. */
  render?: "auto" | "always" | "never" | undefined;
  /** How to run Chromium, for the pages that need it. */
  browser?: BrowserOptions | undefined;
  /** Whether to obey robots.txt. Default: true. */
  robots?: boolean | undefined;
  /** Requests wait their turn. Default: 2 at once and 60 a minute. */
  perHost?: { concurrency?: number | undefined; requestsPerMinute?: number | undefined } | undefined;
}

/** Checks `PageOptions`. Other options extend it. */
export const pageSchema = fetchSchema.extend({
  sendHeadersTo: z
    .array(z.url({ protocol: /^https?$/, error: "expected a site such as https://example.com" }))
    .optional(),
  render: z.enum(["auto", "always", "never"]).optional(),
  browser: z
    .strictObject({
      executablePath: z.string().min(1).optional(),
      waitFor: z.string().min(1).optional(),
      waitMs: z.number().min(0).max(120_000).optional(),
      sandbox: z.boolean().optional(),
    })
    .optional(),
  robots: z.boolean().optional(),
  perHost: z
    .strictObject({ concurrency: z.int().min(1).optional(), requestsPerMinute: z.int().min(1).optional() })
    .optional(),
});
