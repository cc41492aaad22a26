import { z } from "zod";

/** When and how often to try again. */
export interface RetryOptions {
  /** Tries in all, the first included. Default: 3. */
  attempts?: number;
  /** The first wait. Each later one doubles, and all get up to 100% more as jitter. Default: 200. */
  minDelayMs?: number;
  /** The longest wait. A server that asks for a longer one is not retried. Default: 30,000. */
  maxDelayMs?: number;
  /** Which errors to retry. Default: `isTransient`. */
  when?: (error: unknown) => boolean;
}

/** When to stop calling something that keeps failing. */
export interface BreakerOptions {
  /** Transient failures in a row that open it: of one input for that input, and of different callers for all. Default: 5. */
  failures?: number;
  /** How long it stays open before one call may probe. Default: 60,000. */
  resetMs?: number;
}

/** The settings of the envelope that are the same for every kind of step. */
export interface GuardOptions {
  /** How transient errors are tried again, or `false` for one attempt only. */
  retry?: RetryOptions | false;
  /** When to stop calling something that keeps failing, or `false` for no circuit breaker. */
  breaker?: BreakerOptions | false;
  /** The limit for one attempt, or `Infinity` for none. Default: five minutes without any inner step running. */
  timeoutMs?: number;
}

/** Checks a count that may be unlimited. */
export const countSchema = z.union(
  [z.int().min(1), z.literal(Number.POSITIVE_INFINITY)],
  "expected a whole number from 1 up",
);

/** Checks milliseconds that a timer can wait. */
export const delaySchema = z
  .number()
  .min(0)
  .max(2 ** 31 - 1);

/** Accepts any function. */
export const functionSchema = z.custom((value) => typeof value === "function", "expected a function");

/** `false`, or an object whose faults are reported field by field, which a union would not do. */
const offOr = (shape: z.ZodRawShape) =>
  z.preprocess((value) => (value === false ? undefined : value), z.strictObject(shape).optional()).optional();

/** Checks `GuardOptions`. Other options extend it. */
export const guardSchema = z.strictObject({
  retry: offOr({
    attempts: countSchema.optional(),
    minDelayMs: delaySchema.optional(),
    maxDelayMs: delaySchema.optional(),
    when: functionSchema.optional(),
  }),
  breaker: offOr({ failures: countSchema.optional(), resetMs: delaySchema.optional() }),
  timeoutMs: z
    .union([delaySchema.positive(), z.literal(Number.POSITIVE_INFINITY)], "expected milliseconds above 0, or Infinity")
    .optional(),
});
