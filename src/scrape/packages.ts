import { PROXY_PACKAGES, proxyPackages } from "../net/proxy.js";
import { loadOptional } from "../packages/optional-package.js";

const NEED = "Reading web pages, HTML or XML";
const PACKAGES = "turndown robots-parser fast-xml-parser@5";

async function load(packages: string) {
  const [turndown, robots, xml] = await loadOptional(NEED, packages, () =>
    Promise.all([import("turndown"), import("robots-parser"), import("fast-xml-parser")]),
  );
  // Turndown brings it, so it is named only where a package manager keeps it out of reach.
  // @ts-expect-error Its type declarations name a different module.
  const domino = await loadOptional(NEED, "@mixmark-io/domino", () => import("@mixmark-io/domino"));
  return { Turndown: turndown.default, domino: domino.default as unknown, robotsParser: robots.default, xml };
}

let loaded: Awaited<ReturnType<typeof load>> | undefined;

/** The optional packages of scraping. They load together, so that one error names all that must be installed. */
export async function scrapingPackages({ proxy }: { proxy?: string | undefined } = {}) {
  loaded ??= await load(proxy ? `${PACKAGES} ${PROXY_PACKAGES}` : PACKAGES);
  if (proxy) await proxyPackages();
  return loaded;
}
