import { dirname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { loadManifest } from "./on-demand.cjs";

/** What this package's own package.json says. */
export function ownManifest(): { name: string; version: string; engines: { node: string } } {
  return loadManifest();
}

/**
 * A `require` that starts from this file as it is installed, and that no bundler follows or rewrites. In a bundle that
 * runs far from its node_modules, it finds nothing.
 */
export function installedRequire(): NodeJS.Require {
  return process.getBuiltinModule("node:module").createRequire(import.meta.url);
}

/** Whether this code runs from its package's own files, and so not from an application's bundle. */
export function isUnbundled(): boolean {
  try {
    // A bundler may write the source's URL into the bundle, so the file must exist too.
    return installedRequire()
      .resolve(fileURLToPath(import.meta.url))
      .startsWith(ownFile(".") + sep);
  } catch {
    return false;
  }
}

/** The path of a file or folder that ships with this package. */
export function ownFile(path: string): string {
  // Resolved by package name, because the relative path differs between the source and the build.
  return join(dirname(installedRequire().resolve("tropism/package.json")), path);
}
