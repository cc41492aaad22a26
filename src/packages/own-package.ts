import { dirname, join } from "node:path";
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

/** The path of a file or folder that ships with this package. */
export function ownFile(path: string): string {
  // Resolved by package name, because the relative path differs between the source and the build.
  return join(dirname(installedRequire().resolve("tropism/package.json")), path);
}
