import { z } from "zod";
import type { Answer } from "../answer.js";
import type { Passage, ReadFailure, ScrapedDocument } from "../document.js";

/** What a scraper is asked. */
export interface ScrapeInput {
  /** The question. Unless the pages are named elsewhere, they are the URLs in it. */
  message: string;
  /** The pages to read, for a scraper of pages whose options name none. */
  urls?: readonly string[] | undefined;
}

/** What a scraper ends with. With no question or no model, `text` is the Markdown of what was read. */
export interface ScrapeState<Output = unknown> extends Answer<Output> {
  /** The question. */
  message: string;
  urls: string[];
  /** What was read. */
  documents: ScrapedDocument[];
  /** What could not be read, and was left out. */
  failures: ReadFailure[];
  /** What the model was given. */
  chunks: Passage[];
  /** How many chunks it was not given, because of `maxChunks`. */
  skippedChunks: number;
}

const listOf = <Item>() => z.array(z.custom<Item>()).default([]);

/** The schema of `ScrapeState`. */
export const stateSchema = z.object({
  message: z.string(),
  urls: z.array(z.string()).default([]),
  documents: listOf<ScrapedDocument>(),
  failures: listOf<ReadFailure>(),
  chunks: listOf<Passage>(),
  skippedChunks: z.int().default(0),
  text: z.string().default(""),
  output: z.unknown().optional(),
  sources: z.array(z.string()).default([]),
});

/** The state as the nodes see it. */
export type State = Readonly<z.output<typeof stateSchema>>;
