// Remembers what the last build read and wrote, so that it is not made again while neither has changed.

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** The last of these is npm's list of what is really installed. */
const INPUTS = [
  "src",
  "scripts",
  "package.json",
  "package-lock.json",
  "tsconfig.json",
  "node_modules/.package-lock.json",
];

/** @param {string} folder */
export function filesIn(folder) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  return names.filter((name) => statSync(join(folder, name)).isFile());
}

/**
 * Call this before building, so that an edit made meanwhile is not taken as built.
 * @param {string} root
 */
export function buildRecord(root) {
  const path = join(root, "node_modules", ".tropism-built");
  const inputs = digestOf(root, INPUTS);
  const state = () => `${inputs} ${digestOf(root, ["dist"])}`;
  return {
    isCurrent: () => existsSync(path) && readFileSync(path, "utf8") === state(),
    save: () => writeFileSync(path, state()),
  };
}

/**
 * Covers the names and contents of these files, and of all files in these folders.
 * @param {string} root
 * @param {string[]} names
 */
function digestOf(root, names) {
  const hash = createHash("sha256");
  for (const path of names.map((name) => join(root, name)).filter((each) => existsSync(each))) {
    const files = statSync(path).isFile() ? [path] : filesIn(path).map((name) => join(path, name));
    for (const file of files.sort()) hash.update(`\0${file}\0`).update(readFileSync(file));
  }
  return hash.digest("hex");
}
