import { z } from "zod";
import { isTooLong } from "../agents/index.js";
import { withoutEffects } from "../engine/index.js";
import { messageOf } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import type { Context } from "../flow/index.js";
import { type JsonSchema, type Model, ModelError, requireFinished } from "../models/index.js";
import { storable } from "../text/json.js";
import { generateInFull } from "./continuation.js";
import type { Passage } from "./document.js";
import { type ModelCallOptions, modelCallSchema } from "./model-options.js";
import { cutToFit, FENCE_RULE, MIN_TOKENS, type Note, pack, promptOf, sourcesOf, takeNotes } from "./notes.js";
import { tokenCounter } from "./split.js";

/** How to answer. */
export interface AnswerOptions<Output = unknown> extends ModelCallOptions {
  /** The shape of the answer, as zod or JSON Schema. Make nullable whatever the sources may lack. */
  schema?: z.ZodType<Output> | JsonSchema | undefined;
  /** Added to the system prompt of the call that writes the answer. */
  instructions?: string | undefined;
}

/** An answer, with its sources. */
export interface Answer<Output = unknown> {
  /** With a `schema`, the answer as JSON. */
  text: string;
  /** The answer parsed with `schema`. `undefined` without one, and when no chunk was relevant. */
  output: Output | undefined;
  /** The URLs and paths of the relevant chunks. They are copied from the chunks, not written by the model. */
  sources: string[];
}

/** Checks `AnswerOptions`, and turns a JSON Schema into zod. */
export const answerSchema = modelCallSchema.extend({
  schema: z
    .custom<object>((value) => typeof value === "object" && value !== null, "expected a zod schema or a JSON Schema")
    .transform((schema, check): z.ZodType => {
      try {
        return schema instanceof z.ZodType ? schema : z.fromJSONSchema(schema as z.core.JSONSchema.JSONSchema);
      } catch (error) {
        check.addIssue({ code: "custom", message: `this JSON Schema cannot be used: ${messageOf(error)}` });
        return z.NEVER;
      }
    })
    .optional(),
  instructions: z.string().optional(),
});

const NO_ANSWER = "The sources do not answer this.";
const ANSWER_INSTRUCTIONS =
  "Answer the question from the sources alone, in the language of the question. Merge what they repeat, and say " +
  `where they disagree. If they do not hold the answer, say so, and do not guess. ${FENCE_RULE}`;
/** Assumed when the context window is unknown. If the real one is smaller, the provider's error corrects it. */
const DEFAULT_WINDOW = 32_000;
/** The share of the window that the last prompt may take. The rest is for the answer. */
const LAST_PROMPT_SHARE = 0.75;

/**
 * Map-reduce: takes notes on the chunks in parallel, and merges them into one answer. One chunk takes one call.
 *
 * @example
 * const passages = [{ source: "terms.md", text: "Returns are free for 30 days." }];
 * const { text, sources } = await answerFrom(passages, "Can I return it?", { model }, ctx);
 */
export async function answerFrom<Output = unknown>(
  chunks: readonly Passage[],
  question: string,
  options: AnswerOptions<Output>,
  ctx: Context,
): Promise<Answer<Output>> {
  const { model, concurrency, schema, instructions } = checkOptions("answerFrom", answerSchema, options);
  const shape = schema && JSON.stringify(z.toJSONSchema(schema, { io: "input", unrepresentable: "any" }));
  const task = shape ? `${question}\n\nThe answer will have to fill this JSON Schema: ${shape}` : question;
  const system = [ANSWER_INSTRUCTIONS, instructions].filter(Boolean).join("\n\n");
  const count = await tokenCounter();
  const sizeOf = (notes: readonly Note[]) => count(system + promptOf(notes, task));
  const condense = async (groups: readonly Note[][]) =>
    (
      await ctx.map(
        groups,
        withoutEffects((group: (typeof groups)[number]) => takeNotes(group, task, model)),
        { concurrency },
      )
    ).flat();

  let window = model.contextWindow;
  let notes: Note[] = chunks.map(({ source, text }) => ({ sources: [source], text }));
  // The notes can be as long as their input, so the input gets only half of the window.
  const inputTokens = () => Math.floor(((window ?? DEFAULT_WINDOW) - sizeOf([])) / 2);
  if (inputTokens() < MIN_TOKENS) throw tooLong("The question, the instructions and the schema", model, "Shorten them");
  if (notes.length > 1) notes = await condense((await cutToFit(notes, inputTokens())).map((note) => [note]));
  for (;;) {
    if (!notes.length) {
      ctx.say(NO_ANSWER);
      return { text: NO_ANSWER, output: undefined, sources: [] };
    }
    const size = sizeOf(notes);
    if (size > (window ?? DEFAULT_WINDOW) * LAST_PROMPT_SHARE) {
      const merged = inputTokens() < MIN_TOKENS ? notes : await condense(await pack(notes, inputTokens()));
      if (sizeOf(merged) < size * 0.9) {
        notes = merged;
        continue;
      }
      // Some servers drop the start of a prompt that is too long, and answer from the rest.
      if (window) throw tooLong("The facts that bear on the question", model, "Ask for less at a time");
    }
    try {
      const request = { system, prompt: promptOf(notes, question) };
      const sources = sourcesOf(notes);
      if (!schema) return { text: await generateInFull(model, request, ctx), output: undefined, sources };
      const { value } = requireFinished(await model.generate({ ...request, schema }));
      return { text: JSON.stringify(value ?? null, storable, 2), output: value as Output, sources };
    } catch (error) {
      if (!isTooLong(error)) throw error;
      window = size;
    }
  }
}

function tooLong(what: string, { name }: Model, fix: string): ModelError {
  const message = `${what} do not fit the window of "${name}". ${fix}, or use a model with a larger window.`;
  return new ModelError("PROMPT_TOO_LONG", message, { transient: false });
}
