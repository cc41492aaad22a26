export { FetchError } from "../net/errors.js";
export { type Answer, type AnswerOptions, answerFrom } from "./answer.js";
export { describeChunks, describeImages } from "./describe.js";
export type { Passage, ReadFailure, ScrapedDocument } from "./document.js";
export { readDocuments } from "./files.js";
export type { Scraper } from "./flows/assemble.js";
export type { ScraperOptions, WebScraperOptions } from "./flows/options.js";
export { documentScraper, multiPageScraper, pageScraper, searchScraper } from "./flows/scrapers.js";
export type { ScrapeInput, ScrapeState } from "./flows/state.js";
export { type RetrieveOptions, retrieve } from "./retrieve.js";
export {
  braveSearch,
  type SearchOptions,
  type SearchProvider,
  type SearchResult,
  searxngSearch,
  serperSearch,
} from "./search.js";
export { type Chunk, type SplitOptions, splitText } from "./split.js";
export type { PageOptions } from "./web/options.js";
export { type PageReader, pageReader } from "./web/reader.js";
