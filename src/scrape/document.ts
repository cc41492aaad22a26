/** A page or a file, as Markdown. */
export interface ScrapedDocument {
  /** The URL at which the redirects ended, or the file's path. */
  source: string;
  /** Empty if it has none. */
  title: string;
  markdown: string;
  /** Absolute http and https URLs, each once. The page controls them, so fetch them only with a `PageReader`. */
  links: { url: string; text: string }[];
  /** The URLs and alternative texts of its images. */
  images: { url: string; alt: string }[];
}

/** A page or a file that could not be read, among others that could. */
export interface ReadFailure {
  /** The URL or the path. */
  source: string;
  /** Why it could not be read. */
  message: string;
}

/** A piece of a document to answer from. */
export interface Passage {
  /** The URL or the path of its document. */
  source: string;
  text: string;
  /** What a model says that it is about. */
  description?: string | undefined;
}

/** The result of converting one format to Markdown. */
export type Content = Pick<ScrapedDocument, "markdown"> &
  Partial<Omit<ScrapedDocument, "source">> & {
    /** Set for HTML that seems to need its scripts to show its content. */
    looksUnrendered?: boolean;
  };

/** Makes a document from converted content. */
export function documentOf(
  source: string,
  { title = "", markdown, links = [], images = [] }: Content,
): ScrapedDocument {
  return { source, title, markdown: markdown.trim(), links, images };
}
