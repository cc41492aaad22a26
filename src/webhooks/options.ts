import { z } from "zod";
import { delaySchema } from "../resilience/options.js";

/** The events that a webhook gets by default. */
export const RUN_EVENTS = ["run.completed", "run.failed", "run.paused"] as const;
const EVENTS = [
  ...RUN_EVENTS,
  "budget.warning",
  "budget.exceeded",
  "breaker.opened",
  "reward.falling",
  "instructions.shipped",
  "instructions.withdrawn",
] as const;

/** The `type` of a webhook's message. */
export type WebhookEvent = (typeof EVENTS)[number];

/** Where to post a message about each run that completes, fails or pauses, or about what needs attention. */
export interface Webhook {
  url: string;
  /** Signs each request, as Standard Webhooks describes: `whsec_` and at least 24 random bytes in base64. */
  secret: string;
  /** The types of message to send. Default: "run.completed", "run.failed" and "run.paused". */
  events?: readonly WebhookEvent[] | undefined;
  /** How long an alert about one budget, breaker or flow is not sent again, by any process. Default: an hour. */
  coolDownMs?: number | undefined;
  /** The waits between tries. Default: eight, from 5 seconds to 10 hours, over about a day. */
  retryDelaysMs?: readonly number[];
}

const MINUTE = 60_000;
/** The default waits. */
export const RETRY_DELAYS_MS = [5000, MINUTE / 2, ...[2, 10, 30, 120, 600, 600].map((minutes) => minutes * MINUTE)];

/** Checks a `Webhook`. */
export const webhookSchema = z.strictObject({
  url: z
    .url({ protocol: /^https?$/, error: "expected an http or https URL", abort: true })
    .refine((url) => !new URL(url).password && !new URL(url).username, "expected no user or password in the URL"),
  secret: z
    .string("expected a text")
    .regex(/^whsec_[A-Za-z\d+/]{32,}={0,2}$/, 'expected "whsec_" followed by the output of: openssl rand -base64 32'),
  events: z.array(z.enum(EVENTS)).min(1, "expected at least one type of event").optional(),
  coolDownMs: z
    .number()
    .min(1000, "expected 1000 or more")
    .max(30 * 24 * 60 * MINUTE, "expected at most 30 days")
    .optional(),
  retryDelaysMs: z.array(delaySchema).optional(),
});
