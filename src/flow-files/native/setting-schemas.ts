import { z } from "zod";
import { messageOf } from "../../errors/base.js";
import { delaySchema } from "../../resilience/options.js";
import { unionBy } from "../schema/union.js";
import { withoutVariables } from "./env.js";

/** One value, or a list of them. */
export const oneOrMore = <T>(schema: z.ZodType<T>) => unionBy([schema, z.array(schema).min(1)], Array.isArray);

/** An optional boolean, or an object of settings. */
export const toggleOrSettings = <Switch extends z.ZodType, Shape extends z.ZodRawShape>(toggle: Switch, shape: Shape) =>
  unionBy([toggle, z.strictObject(shape)], (value) => typeof value !== "boolean").optional();

/** For use in a zod transform: returns the result of `make`, or turns its error into an issue. */
export function orIssue<T>(ctx: z.RefinementCtx, make: () => T): T {
  try {
    return make();
  } catch (error) {
    ctx.addIssue(messageOf(error));
    return z.NEVER;
  }
}

/** A string schema that is transformed by `read`. An error from `read` becomes an issue. */
export const parsedString = <T>(read: (text: string) => T) =>
  z.string().transform((text, ctx) => orIssue(ctx, () => read(text)));

/** A string that is stored with runs. It is wrapped in an object, so that `Validator` does not fill in `${VAR}`. */
export const storedText = parsedString((text) => ({ text: withoutVariables(text) }));

/** An optional whole number from 1 up. */
export const count = z.int().min(1).optional();

/** The part of `GuardOptions` that a file can express: no functions, and no `Infinity`. */
export const guardShape = {
  retry: toggleOrSettings(z.literal(false), {
    attempts: count,
    minDelayMs: delaySchema.optional(),
    maxDelayMs: delaySchema.optional(),
  }),
  breaker: toggleOrSettings(z.literal(false), { failures: count, resetMs: delaySchema.optional() }),
  timeoutMs: delaySchema.positive().optional(),
};
