// The compiler writes a declaration for every source file. Only those that a user's compiler can reach are shipped.

import { readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";

const RELATIVE_IMPORT = /(?:from |import ?\(?)"(\.[^"]+)\.js"/g;

/**
 * @param {string} folder
 * @param {string[]} sources The entry points, as paths in src/.
 */
export function removeUnreachableTypes(folder, sources) {
  const reached = new Set(sources.map((source) => join(folder, source.replace(/^src\/(.+)\.ts$/, "$1.d.ts"))));
  for (const file of reached) {
    for (const [, path] of readFileSync(file, "utf8").matchAll(RELATIVE_IMPORT)) {
      reached.add(join(dirname(file), `${path}.d.ts`));
    }
  }
  for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    if (name.endsWith(".d.ts") && !reached.has(join(folder, name))) rmSync(join(folder, name));
  }
}
