// What a run got from outside itself, as plain JSON. This is a stored format: see docs/storage.md before changing it.

import { z } from "zod";
import type { ErrorInfo } from "../../errors/base.js";
import { decode } from "../../store/index.js";

const KINDS = ["tool", "step", "item", "map", "model", "pause", "choice"] as const;

/** One result that a run got: from a tool, a step, an item of `ctx.map`, a model, a person or a policy. */
export interface RecordedCall {
  /** A "map" has no result. It marks a `ctx.map` whose items have steps inside, and so run again. */
  kind: (typeof KINDS)[number];
  /** The name of the tool, step, model or choice. For an item, a map or a pause, that of its node. */
  name: string;
  /** A tool's arguments, where the run stored them. */
  input?: unknown;
  /** What a call must match, as a digest. A tool call with an `input` needs none. */
  key?: string | undefined;
  /** Its step's id in the recorded run. */
  step?: string | undefined;
  /** What the call returned. */
  value?: unknown;
  /** What the model was told of a tool call, where that is not just the value. */
  text?: string | undefined;
  /** Set if the call failed, or the pause expired. */
  error?: Pick<ErrorInfo, "name" | "message" | "code"> | undefined;
  /** It called a model, so its result depends on a prompt that may have changed. */
  callsModel?: true | undefined;
}

/** The results that a run got from outside itself, in order. A replayed case gets these in place of the real calls. */
export interface Recording {
  /** The version of the stored format. */
  version: 1;
  calls: RecordedCall[];
}

const storedValue = z
  .unknown()
  .refine(isDecodable, 'expected JSON in which a key that starts with "$" has one more, as in "$$ref"')
  .optional();

function isDecodable(value: unknown): boolean {
  try {
    decode(JSON.stringify(value ?? null));
    return true;
  } catch {
    return false;
  }
}

/** Checks a `Recording`. */
export const recordingSchema: z.ZodType<Recording> = z.strictObject({
  version: z.literal(1, "expected 1. If a later release made this recording, upgrade Tropism"),
  calls: z.array(
    z.strictObject({
      kind: z.enum(KINDS),
      name: z.string(),
      input: storedValue,
      key: z.string().optional(),
      step: z.string().optional(),
      value: storedValue,
      text: z.string().optional(),
      error: z.looseObject({ name: z.string(), message: z.string(), code: z.string().optional() }).optional(),
      callsModel: z.literal(true).optional(),
    }),
  ),
});
