import { existsSync } from "node:fs";
import { join } from "node:path";
import { messageOf, TropismError } from "../errors/base.js";
import { installedRequire, isUnbundled } from "./own-package.js";

/**
 * The oldest release of each optional package that works. package.json accepts any, because npm would otherwise refuse
 * to add Tropism to an application that has another version for reasons of its own.
 */
export const OLDEST_VERSIONS: Readonly<Record<string, string>> = {
  "@fontsource/dejavu-sans": "5.3",
  "@huggingface/transformers": "4.3",
  "@mixmark-io/domino": "2.3",
  "@modelcontextprotocol/client": "2.6",
  "@modelcontextprotocol/server": "2.6",
  "@resvg/resvg-wasm": "2.6",
  "@viz-js/viz": "3.31",
  bullmq: "6.9",
  "cross-spawn": "7.0",
  "fast-xml-parser": "5.12",
  "http-proxy-agent": "7.0",
  "https-proxy-agent": "7.0",
  ioredis: "5.8",
  pg: "8.13",
  "playwright-core": "1.48",
  "robots-parser": "3.0",
  turndown: "7.2",
  unpdf: "1.4",
};

/**
 * Resolves what `load` imports from optional packages. If one is missing or too old, the error says what to install.
 * `packages` is what follows `npm install`.
 */
export async function loadOptional<T>(need: string, packages: string, load: () => Promise<T>): Promise<T> {
  const missing = checkVersions(need, packages);
  return load().catch((cause) => {
    throw missing(cause);
  });
}

/**
 * Throws what `loadOptional` would, for a caller that cannot wait for it. A bundle may hold a package that is not
 * installed, so there only loading can tell that one is missing.
 */
export function checkOptional(need: string, packages: string): void {
  const missing = checkVersions(need, packages);
  if (!isUnbundled()) return;
  for (const spec of packages.split(" ")) {
    try {
      installedRequire().resolve(nameIn(spec));
    } catch (cause) {
      // Any other error is of a package that is there, such as one that has no entry for `require`.
      if (Object(cause).code === "MODULE_NOT_FOUND") throw missing(cause);
    }
  }
}

const nameIn = (spec: string) => spec.replace(/(?!^)@.*/, "");

/** Throws if a package is too old. Returns what makes the error for one that cannot be loaded. */
function checkVersions(need: string, packages: string): (cause: unknown) => TropismError {
  const tooOld: string[] = [];
  const specs = packages.split(" ").map((spec) => {
    const name = nameIn(spec);
    const [version, oldest = "0"] = [installedVersion(name), OLDEST_VERSIONS[name]];
    if (!version || version.localeCompare(oldest, "en", { numeric: true }) >= 0) return spec;
    tooOld.push(`${name} ${oldest} or later, and ${version} is installed`);
    // Given only a name, npm keeps to the range that the application has.
    return spec === name ? `${name}@latest` : spec;
  });
  const fix = `Run "npm install ${specs.join(" ")}".`;
  if (tooOld.length) throw new TropismError("PACKAGE_MISSING", `${need} needs ${tooOld.join("; ")}. ${fix}`);
  return (cause) => {
    const reason = messageOf(cause).split("\n", 1)[0];
    const message = `${need} needs a package that could not be loaded (${reason}). ${fix}`;
    return new TropismError("PACKAGE_MISSING", message, { cause });
  };
}

/** Undefined where it cannot be known, as in a bundle. */
function installedVersion(name: string): string | undefined {
  try {
    const require = installedRequire();
    // By its path, because a package's `exports` may hide its package.json.
    const manifests = require.resolve.paths(name)?.map((folder) => join(folder, name, "package.json"));
    const found = manifests?.find(existsSync);
    return found && require(found).version;
  } catch {
    return undefined;
  }
}
