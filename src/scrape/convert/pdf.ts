import { InputError, messageOf } from "../../errors/base.js";
import { loadOptional } from "../../packages/optional-package.js";
import type { Content } from "../document.js";
import type { RawDocument } from "./convert.js";
import { pageText, type Tag, type TextItem } from "./pdf-text.js";

const MAX_PAGES = 2000;

/** A link, or a field of a form. */
interface Annotation {
  url?: string;
  fieldName?: string;
  fieldValue?: unknown;
  hidden?: boolean;
}

const NO_TEXT = "(This page holds no text. If it is a scan, it was not read.)";

/** The text of a PDF, under a heading for each page. */
export async function pdfContent({ name, bytes, signal }: RawDocument): Promise<Content> {
  const { getDocumentProxy } = await loadOptional("Reading a PDF", "unpdf@1.4", () => import("unpdf"));
  const unreadable = (cause: unknown): never => {
    const locked = cause instanceof Error && cause.name === "PasswordException";
    const fault = locked ? "has a password. Save it without one." : `is damaged (${messageOf(cause)}). Get it again.`;
    throw new InputError(`${name} ${fault}`, { cause });
  };
  // PDF.js detaches the buffer, so it gets a copy. `verbosity: 0` keeps its warnings off stdout.
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 }).catch(unreadable);
  try {
    if (pdf.numPages > MAX_PAGES) throw new InputError(`${name} has more than ${MAX_PAGES} pages. Split it.`);
    const pages: string[] = [];
    const urls = new Set<string>();
    for (let number = 1; number <= pdf.numPages; number++) {
      signal?.throwIfAborted();
      const page = await pdf.getPage(number).catch(unreadable);
      const reading = [
        page.getTextContent({ includeMarkedContent: true }),
        page.getStructTree(),
        page.getAnnotations(),
      ] as const;
      const [{ items }, structure, annotations] = await Promise.all(reading).catch(unreadable);
      const fields = (annotations as Annotation[]).flatMap(({ fieldName, fieldValue, hidden }) =>
        fieldName && fieldValue && !hidden ? `- ${fieldName}: ${fieldValue}` : [],
      );
      pages.push([pageText(items as TextItem[], structure as Tag | null), ...fields].join("\n").trim());
      for (const { url } of annotations as Annotation[]) if (url && /^https?:/i.test(url)) urls.add(url);
      await new Promise(setImmediate);
    }
    if (!pages.some(Boolean)) throw new InputError(`${name} holds no text, so it may be a scan. Run OCR on it first.`);
    const { Title: title = "" } = (await pdf.getMetadata().catch(unreadable)).info as { Title?: string };
    const markdown = pages.map((text, at) => `## Page ${at + 1}\n\n${text || NO_TEXT}`).join("\n\n");
    return { title, markdown, links: [...urls].map((url) => ({ url, text: "" })) };
  } finally {
    await pdf.loadingTask.destroy();
  }
}
