import type { Content } from "../document.js";
import { scrapingPackages } from "../packages.js";
import type { RawDocument } from "./convert.js";
import { all, checkDepth, childrenOf, type DomNode, parseHtml, replaceWithText } from "./dom.js";
import { replaceControlsWithText } from "./html-controls.js";
import { removeUnreachable } from "./html-hidden.js";
import { addMarkRules, separateNeighbours, tagStyledText, wrap } from "./html-marks.js";
import { openShadowTrees, placeStreamedParts } from "./html-streams.js";
import { applyStyleSheets } from "./html-styles.js";
import { addTableRules } from "./html-tables.js";
import { collapseSpaces } from "./markdown.js";

// Footers and sidebars stay, because questions are often about an address or a price that is in them.
const NOT_CONTENT = "script,style,noscript,template,iframe,object,annotation,rp";
/** Where the common frameworks put an application. */
const APP_ROOTS = "#root,#app,#__next,#__nuxt,app-root,main";
const FEW_CHARACTERS = 200;

const textIn = (node: DomNode | null | undefined) => collapseSpaces(node?.textContent ?? "");

/** What a visitor can see or open on a page, as Markdown. Its links, those of the menus too, are made absolute. */
export async function htmlContent(html: string, raw: RawDocument): Promise<Content> {
  const page = await parseHtml(html, raw);
  const title = textIn(page.querySelector("head title"));
  const body = page.querySelector("body");
  if (!body) return { title, markdown: "" };
  placeStreamedParts(page);
  openShadowTrees(page);
  checkDepth(page, raw.name);
  const scripts = all(page, "script").filter((script) => !/json/i.test(script.getAttribute("type") ?? ""));
  const asksForScripts = all(page, "noscript").some((notice) => /javascript/i.test(textIn(notice)));
  applyStyleSheets(page, scripts.length > 0);
  const base = webAddress(page.querySelector("base[href]")?.getAttribute("href"), raw.url) ?? raw.url;
  const links = linksIn(page, base);

  removeUnreachable(body);
  for (const node of all(body, NOT_CONTENT)) node.remove();
  removeMenus(body);
  replaceControlsWithText(body);
  for (const link of all(body, "a[href]")) {
    const href = link.getAttribute("href") ?? "";
    if (!/^(mailto|tel):/i.test(href)) link.setAttribute("href", targetOf(href, base) ?? "");
  }
  const images = new Map<string, string>();
  for (const image of all(body, "img")) {
    // A page that loads images lazily keeps a placeholder in `src`.
    const url = webAddress(image.getAttribute("data-src"), base) ?? webAddress(image.getAttribute("src"), base);
    const alt = collapseSpaces(image.getAttribute("alt") ?? "");
    if (!url) replaceWithText(image, alt);
    else {
      images.set(url, images.get(url) || alt);
      image.setAttribute("src", url);
    }
  }

  const isShort = textIn(body).length < FEW_CHARACTERS * (asksForScripts ? 5 : 1);
  return {
    title,
    looksUnrendered: scripts.length > 0 && (isShort || hasPlaceholder(body, scripts)),
    markdown: await markdownOf(body, raw.name),
    links,
    images: [...images].map(([url, alt]) => ({ url, alt })),
  };
}

function linksIn(page: DomNode, base: string | undefined): NonNullable<Content["links"]> {
  const links = new Map<string, string>();
  for (const link of all(page, "a[href]")) {
    const url = targetOf(link.getAttribute("href") ?? "", base);
    if (url) links.set(url, links.get(url) || textIn(link));
  }
  return [...links].map(([url, text]) => ({ url, text }));
}

/** A menu loses its links to other pages. It may also hold a telephone number or opening hours, which stay. */
function removeMenus(body: DomNode): void {
  for (const menu of all(body, 'nav,[role="navigation"]')) {
    for (const item of all(menu, 'a:not([href^="tel:"]):not([href^="mailto:"]),button:not([role="tab"])'))
      item.remove();
    if (!/[\p{L}\p{N}]/u.test(textIn(menu))) menu.remove();
  }
}

/** Whether the page has an empty application root, a loading notice, or an empty element that a script fills. */
function hasPlaceholder(body: DomNode, scripts: readonly DomNode[]): boolean {
  const fetching = scripts.map(textIn).filter((code) => /\bfetch\(|XMLHttpRequest|\$\.(ajax|get)/.test(code));
  const named = new Set(fetching.flatMap((code) => code.match(/(?<=["'`]#?)[\w-]+(?=["'`])/g) ?? []));
  const isPlaceholder = (node: DomNode) =>
    (!node.firstElementChild && /^loading( \w+){0,3} ?(\.{3}|…)?$/i.test(textIn(node))) ||
    (named.has(node.getAttribute("id") ?? "") && !textIn(node));
  return (
    all(body, APP_ROOTS).some((mount) => textIn(mount).length < 20) ||
    Boolean(body.querySelector('[aria-busy="true"]')) ||
    all(body, "div,p,span,section,ul,tbody,td").some(isPlaceholder)
  );
}

async function markdownOf(body: DomNode, name: string): Promise<string> {
  for (const part of all(body, "msup > :last-child,msubsup > :last-child")) wrap(part, "sup");
  for (const part of all(body, "msub > :last-child,msubsup > :nth-child(2)")) wrap(part, "sub");
  for (const part of all(body, "mfrac > :last-child"))
    part.parentNode?.insertBefore(body.ownerDocument.createTextNode("/"), part);
  for (const list of all(body, "ol")) keepNumbers(list);
  tagStyledText(body);
  separateNeighbours(body);
  const { Turndown } = await scrapingPackages();
  const turndown = new Turndown({ headingStyle: "atx", codeBlockStyle: "fenced", bulletListMarker: "-" });
  addMarkRules(turndown);
  addTableRules(turndown, name);
  // Pass HTML text. Turndown clones DOM nodes, and that fails on the invalid names that broken tags leave.
  return turndown.turndown(body.innerHTML);
}

/** Turndown only counts up from `start`, so in a list that counts down or jumps, each item becomes a list. */
function keepNumbers(list: DomNode): void {
  const items = childrenOf(list).filter(({ nodeName }) => nodeName === "LI");
  const step = list.hasAttribute("reversed") ? -1 : 1;
  if (step === 1 && !items.some((item) => item.getAttribute("value"))) return;
  let number = Number(list.getAttribute("start") ?? (step === 1 ? 1 : items.length));
  for (const item of items) {
    number = Number(item.getAttribute("value") ?? number);
    wrap(item, "ol").setAttribute("start", `${number}`);
    number += step;
  }
}

function targetOf(href: string, base: string | undefined): string | undefined {
  return href.startsWith("#") ? undefined : webAddress(href, base);
}

function webAddress(reference: string | null | undefined, base: string | undefined): string | undefined {
  if (!reference || !URL.canParse(reference, base)) return undefined;
  const { href, protocol } = new URL(reference, base);
  return protocol === "http:" || protocol === "https:" ? href : undefined;
}
