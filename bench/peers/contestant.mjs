// Measures one work for one library, in a process of its own.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { WORKS } from "./works.mjs";

const [file, work, postgres] = process.argv.slice(2);
if (WORKS[work].usesPostgres && !postgres)
  throw new Error(`${work} needs the URL of a database as its third argument.`);
const folder = mkdtempSync(join(tmpdir(), "tropism-peers-"));
try {
  const importedAt = performance.now();
  const library = await import(`./libraries/${file}.mjs`);
  console.log(JSON.stringify(await WORKS[work].measure(library, { folder, postgres, importedAt })));
} finally {
  rmSync(folder, { recursive: true, force: true });
}
process.exit();
