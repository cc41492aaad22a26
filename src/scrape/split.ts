import { z } from "zod";
import { InputError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";

/** A piece of a text: `text.slice(start, end)` of the whole. */
export interface Chunk {
  text: string;
  start: number;
  end: number;
  /** How many tokens its text takes. */
  tokens: number;
}

/** How to split. Tokens are those of OpenAI's `o200k_base`; other models count somewhat differently. */
export interface SplitOptions {
  /** The most tokens in a chunk. Default: 2,000. */
  chunkTokens?: number | undefined;
  /** The most tokens that a chunk repeats from the one before, up to half a chunk. Default: a twentieth of a chunk. */
  overlapTokens?: number | undefined;
}

/** Checks `SplitOptions`. Other options extend it. */
export const splitSchema = z.strictObject({
  chunkTokens: z.int().min(16).optional(),
  overlapTokens: z.int().min(0).optional(),
});

/** Where to end a chunk, best first: before a heading, then after a paragraph, a line, a sentence, a word. */
const BREAKS = [/\n(?=#{1,6} )/g, /\n\n/g, /\n/g, /[.!?]\s|[。！？।]/g, /\s/g];
/** Limits the tokenizer's work on text such as a long line of dashes, where one token covers many characters. */
const MAX_CHARACTERS_PER_TOKEN = 8;

type Count = (text: string) => number;

/** The sizes with their defaults filled in, or an `InputError` if the overlap leaves no room to advance. */
export function chunkSizes(where: string, options: SplitOptions) {
  const { chunkTokens = 2000, overlapTokens = Math.floor(chunkTokens / 20) } = options;
  if (overlapTokens * 2 <= chunkTokens) return { chunkTokens, overlapTokens };
  throw new InputError(`Bad options for ${where}: overlapTokens can be at most half of chunkTokens (${chunkTokens}).`);
}

/** Loads the tokenizer, and resolves a function that counts a text's tokens. */
export async function tokenCounter(): Promise<Count> {
  const { countTokens } = await import("gpt-tokenizer/encoding/o200k_base");
  // A page may contain "<|endoftext|>", which the tokenizer refuses by default.
  const asPlainText = { disallowedSpecial: new Set<string>() };
  return (text) => countTokens(text, asPlainText);
}

/**
 * Splits text into overlapping chunks of limited tokens, at headings, paragraphs or sentences where it can.
 *
 * @example
 * const { markdown } = await pageReader().read(url);
 * const chunks = await splitText(markdown, { chunkTokens: 500 });
 */
export async function splitText(text: string, options: SplitOptions = {}): Promise<Chunk[]> {
  const { chunkTokens, overlapTokens } = chunkSizes("splitText", checkOptions("splitText", splitSchema, options));
  const count = await tokenCounter();
  const chunks: Chunk[] = [];
  const length = text.trimEnd().length;
  let start = skipSpace(text, 0);
  let covered = start;
  while (covered < length) {
    const window = text.slice(start, Math.min(length, start + chunkTokens * MAX_CHARACTERS_PER_TOKEN + 1));
    const piece = firstChunk(window, start + window.length === length, chunkTokens, count);
    const end = start + piece.length;
    if (end <= covered) {
      // The overlap filled the whole chunk, so retry with no overlap.
      start = skipSpace(text, covered);
      continue;
    }
    chunks.push({ text: piece, start, end, tokens: count(piece) });
    covered = end;
    start = skipSpace(text, end - overlapOf(piece, overlapTokens, count));
    // A long text takes seconds, so yield to the event loop.
    if (chunks.length % 16 === 0) await new Promise(setImmediate);
  }
  return chunks;
}

function firstChunk(window: string, isLast: boolean, limit: number, count: Count): string {
  let piece = window;
  let tokens = count(piece);
  if (isLast && tokens <= limit) return piece;
  // Cutting text can add tokens, so each cut is counted again.
  do {
    const size = Math.max(1, Math.min(piece.length - 1, Math.floor((piece.length * limit) / tokens)));
    piece = piece.slice(0, wholeCharacter(piece, lastBreak(piece.slice(0, size)))).trimEnd();
    tokens = count(piece);
  } while (tokens > limit);
  return piece;
}

function lastBreak(text: string): number {
  const half = Math.ceil(text.length / 2);
  for (const pattern of BREAKS) {
    const last = [...text.slice(half).matchAll(pattern)].at(-1);
    if (last) return half + last.index + last[0].length;
  }
  return text.length;
}

/** How many characters from the end of a chunk the next one repeats. */
function overlapOf(piece: string, limit: number, count: Count): number {
  let size = Math.min(limit * MAX_CHARACTERS_PER_TOKEN, Math.floor(piece.length / 2));
  while (size > 0) {
    const rough = piece.slice(wholeCharacter(piece, piece.length - size));
    const tail = rough.slice(Math.max(0, rough.search(/\s/))).trimStart();
    const tokens = count(tail);
    if (tokens <= limit) return tail.length;
    size = Math.min(size - 1, Math.floor((tail.length * limit) / tokens));
  }
  return 0;
}

/** Moves a cut that would split a surrogate pair. */
function wholeCharacter(text: string, at: number): number {
  if ((text.codePointAt(at - 1) ?? 0) <= 0xffff) return at;
  return at > 1 ? at - 1 : at + 1;
}

function skipSpace(text: string, from: number): number {
  const space = /\s*/y;
  space.lastIndex = from;
  return from + (space.exec(text)?.[0].length ?? 0);
}

/** Splits Markdown. A chunk that starts inside a table repeats the table's header, so its columns have names. */
export async function passagesOf(markdown: string, options: SplitOptions & { chunkTokens: number }): Promise<string[]> {
  return (await splitText(markdown, options)).map(({ text, start }) => {
    const rule = markdown.lastIndexOf("\n| --- |", start);
    if (rule < 0 || markdown.slice(rule, start).includes("\n\n")) return text;
    const header = markdown.slice(markdown.lastIndexOf("\n", rule - 1) + 1, rule + 1);
    const fits = header.length <= Math.max(1000, options.chunkTokens * 4);
    return `${fits ? header : "(These are rows of a table whose header is too long to repeat.)\n"}${text}`;
  });
}
