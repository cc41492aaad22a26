import { InputError } from "../errors/base.js";

/** An answer to give. A plain text stands for `{ text }`. */
export interface ScriptedAnswer {
  text?: string;
  /** What the model thinks before it answers. */
  reasoning?: string;
  /** Structured output, which is sent as JSON. */
  value?: unknown;
  /** The tools that the model calls, with their arguments. */
  toolCalls?: readonly { name: string; input?: unknown; id?: string }[];
}

/** Replies in order, or a function that gives the reply to each request. `index` counts requests from 0. */
export type Script<Request, Reply> = readonly Reply[] | ((request: Request, index: number) => Reply | Promise<Reply>);

/** The reply to the request at `index`. A list that has run out is an error, so that no extra call goes unnoticed. */
export async function replyAt<Request, Reply>(
  script: Script<Request, Reply>,
  request: Request,
  index: number,
): Promise<Reply> {
  const reply = typeof script === "function" ? await script(request, index) : script[index];
  if (typeof reply === "string" || (typeof reply === "object" && reply !== null)) return reply;
  throw new InputError(
    typeof script !== "function" && index >= script.length
      ? `The script has no reply left for request ${index + 1}. Add one, or use a function.`
      : `The script's reply to request ${index + 1} must be a text, or an object with text, value or toolCalls.`,
  );
}

/** About four characters to a token, as in English. */
export function estimateTokens(text: string): number {
  return Math.ceil(text.length / 4);
}

/** Splits a text into chunks for streaming, one word each. */
export function chunksOf(text: string): string[] {
  return text.match(/\s*\S+|\s+/g) ?? [];
}
