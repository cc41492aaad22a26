import { InputError, messageOf } from "../../errors/base.js";
import { errorAt } from "../../text/lines.js";
import { scrapingPackages } from "../packages.js";
import { bullet, MAX_DEPTH } from "./markdown.js";

/** An element is `{ name: children, ":@": attributes }`, and text is `{ "#text": text }`. */
type XmlNode = Record<string, unknown>;

/** XML as a nested list. External entities are never read. */
export async function xmlMarkdown(name: string, text: string): Promise<string> {
  const { XMLParser, XMLValidator } = (await scrapingPackages()).xml;
  const validation = XMLValidator.validate(text.trimStart());
  if (validation !== true)
    throw errorAt(name, validation.err.line, `this is not well-formed XML. ${validation.err.msg}`);
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: "",
    ignoreDeclaration: true,
    ignorePiTags: true,
    // "007" and "1.10" are text, and as numbers they would change.
    parseTagValue: false,
    htmlEntities: true,
    maxNestedTags: MAX_DEPTH,
  });
  try {
    return outline(parser.parse(text), 0).join("\n");
  } catch (cause) {
    throw new InputError(`${name} cannot be read: ${messageOf(cause)}. Flatten it, or drop its DOCTYPE.`, { cause });
  }
}

function outline(nodes: readonly XmlNode[], depth: number): string[] {
  return nodes.flatMap(({ ":@": attributes = {}, ...node }) => {
    const [[tag, content] = ["", []]] = Object.entries(node);
    if (!Array.isArray(content)) return bullet(depth, "", String(content));
    const own = Object.entries(attributes as Record<string, string>).filter(([key]) => !key.startsWith("xmlns"));
    const text: unknown = content.length === 1 ? content[0]["#text"] : undefined;
    return [
      bullet(depth, tag, String(text ?? "")),
      ...own.map(([key, value]) => bullet(depth + 1, key, value)),
      ...(text === undefined ? outline(content, depth + 1) : []),
    ];
  });
}
