import { extname } from "node:path";
import { InputError } from "../../errors/base.js";
import type { Encoded } from "../../text/decode.js";
import { textOf } from "../../text/text-file.js";
import type { Content } from "../document.js";

/** A file or response to convert. The extension of `name` hints at the format. Relative links resolve against `url`. */
export interface RawDocument extends Encoded {
  signal?: AbortSignal | undefined;
}

type Format = "html" | "pdf" | "csv" | "json" | "xml" | "text";

const FORMATS: readonly (readonly [Format, mediaType: RegExp, extension: RegExp])[] = [
  ["html", /^(text\/html|application\/xhtml\+xml)/, /^\.x?html?$/],
  ["pdf", /^application\/pdf/, /^\.pdf$/],
  ["csv", /^text\/(csv|tab-separated-values)/, /^\.[ct]sv$/],
  ["json", /^[^;]*[/+-](nd)?json/, /^\.(json[cl]?|ndjson)$/],
  ["xml", /^[^;]*[/+]xml\b/, /^\.(xml|rss|atom)$/],
  ["text", /^text\/markdown/, /^\.(md|markdown|txt)$/],
];

/** The format of a file extension, if it is supported. */
export function formatOfExtension(name: string): Format | undefined {
  return FORMATS.find(([, , extension]) => extension.test(extname(name).toLowerCase()))?.[0];
}

/** The format by content type. Servers often send only a generic type, and then the name or the first bytes decide. */
export function formatOf({ name, bytes, contentType = "" }: RawDocument): Format {
  const start = bytes.toString("latin1", 0, 200);
  if (start.startsWith("%PDF-")) return "pdf";
  const type = contentType.toLowerCase();
  const known = FORMATS.find(([, mediaType]) => mediaType.test(type))?.[0] ?? formatOfExtension(name);
  if (known) return known;
  if (/^(image|audio|video|font)\//.test(type)) {
    throw new InputError(`${name} is ${type}. Give HTML, PDF, CSV, JSON, XML, Markdown or plain text.`);
  }
  return /^\W*<(!doctype html|html)/i.test(start) ? "html" : "text";
}

/** Converts bytes to Markdown. Only the code for that format is loaded. */
export async function convert(raw: RawDocument): Promise<Content> {
  const format = formatOf(raw);
  if (format === "pdf") return (await import("./pdf.js")).pdfContent(raw);
  const text = await textOf(raw, format === "html");
  if (format === "html") return (await import("./html.js")).htmlContent(text, raw);
  if (format === "csv") return { markdown: (await import("./csv.js")).csvMarkdown(raw.name, unfenced(text)) };
  if (format === "json") return { markdown: (await import("./json.js")).jsonMarkdown(raw.name, unfenced(text)) };
  if (format === "xml") return { markdown: await (await import("./xml.js")).xmlMarkdown(raw.name, unfenced(text)) };
  return { markdown: text, title: /^\s*# (.+)/.exec(text)?.[1] ?? "" };
}

/** Removes the code fence around data that was copied from a chat. Line numbers do not change. */
function unfenced(text: string): string {
  const whole = text.trimEnd();
  return /^\s*```\w*\n/.test(whole) && whole.endsWith("\n```") ? whole.slice(0, -3).replace(/```\w*/, "") : text;
}
