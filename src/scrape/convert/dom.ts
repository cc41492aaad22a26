import { InputError } from "../../errors/base.js";
import { scrapingPackages } from "../packages.js";
import type { RawDocument } from "./convert.js";

/** The part of the DOM that is used here. TypeScript's DOM library would change the type of `fetch` everywhere. */
export interface DomNode {
  nodeName: string;
  /** 1 for an element, and 3 for text. */
  nodeType: number;
  ownerDocument: { createElement(tag: string): DomNode; createTextNode(text: string): DomNode };
  attributes: ArrayLike<{ name: string; value: string }>;
  /** What a template holds. */
  content?: DomNode;
  innerHTML: string;
  textContent: string | null;
  parentNode: DomNode | null;
  firstChild: DomNode | null;
  lastChild: DomNode | null;
  nextSibling: DomNode | null;
  firstElementChild: DomNode | null;
  previousElementSibling: DomNode | null;
  getAttribute(name: string): string | null;
  hasAttribute(name: string): boolean;
  setAttribute(name: string, value: string): void;
  matches(selector: string): boolean;
  contains(node: DomNode): boolean;
  insertBefore(node: DomNode, before: DomNode | null): void;
  querySelector(selector: string): DomNode | null | undefined;
  querySelectorAll(selector: string): ArrayLike<DomNode>;
  remove(): void;
}

interface Parser {
  write(html: string): void;
  end(): void;
  process(): boolean;
  document(): DomNode;
}

const MAX_DEPTH = 500;
const MAX_TAGS = 200_000;
const SLICE = 16_384;

/** The elements under `root` that match. */
export const all = (root: DomNode, selector: string): DomNode[] => Array.from(root.querySelectorAll(selector));

/** A node's children, text included. */
export function childrenOf(node: DomNode): DomNode[] {
  const children: DomNode[] = [];
  for (let child = node.firstChild; child; child = child.nextSibling) children.push(child);
  return children;
}

/** Puts text in a node's place, with a space on each side. */
export function replaceWithText(node: DomNode, text: string): void {
  node.parentNode?.insertBefore(node.ownerDocument.createTextNode(` ${text} `), node);
  node.remove();
}

const tooDeep = (name: string) =>
  new InputError(`${name} is nested more than ${MAX_DEPTH} elements deep. Close its tags.`);

/** Refuses a page that is too deep to walk by recursion. */
export function checkDepth(page: DomNode, name: string): void {
  const inside = (node: DomNode) => childrenOf((node.nodeName === "TEMPLATE" && node.content) || node);
  for (let depth = 0, level = [page]; level.length; level = level.flatMap(inside)) {
    if (depth++ > MAX_DEPTH) throw tooDeep(name);
  }
}

/** Parses HTML as a browser does, and runs none of it. */
export async function parseHtml(html: string, { name, signal }: RawDocument): Promise<DomNode> {
  const domino = (await scrapingPackages()).domino as { createIncrementalHTMLParser(): Parser };
  const parser = domino.createIncrementalHTMLParser();
  let tags = 0;
  // Parsing time is quadratic in the depth, so the limits are checked after each slice.
  for (let at = 0; at < html.length; at += SLICE) {
    const slice = html.slice(at, at + SLICE);
    tags += slice.match(/<[a-z]/gi)?.length ?? 0;
    if (tags > MAX_TAGS) throw new InputError(`${name} has more than ${MAX_TAGS} elements. Read it in parts.`);
    parser.write(slice);
    parser.process();
    let depth = 0;
    for (let node = parser.document().lastChild; node; node = node.lastChild) depth++;
    if (depth > MAX_DEPTH) throw tooDeep(name);
    await new Promise(setImmediate);
    signal?.throwIfAborted();
  }
  parser.end();
  parser.process();
  checkDepth(parser.document(), name);
  return parser.document();
}
