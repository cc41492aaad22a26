// Builds dist/ while other processes may be reading it: all is written elsewhere, and each file that has changed is
// moved into place whole. A build that is current is left as it is. Types are left to `npm run typecheck`.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildRecord, filesIn } from "./build-record.mjs";
import { bundlePackage, sources } from "./bundle.mjs";
import { removeUnreachableTypes } from "./bundle-types.mjs";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin", "tsc");

/** @param {string} built */
function moveIntoPlace(built) {
  chmodSync(join(built, "cli.js"), 0o755);
  const old = new Set(filesIn(dist));
  // New files go first, so that no file imports one that is not there yet.
  for (const name of filesIn(built).sort((a, b) => Number(old.has(a)) - Number(old.has(b)))) {
    const [from, to] = [join(built, name), join(dist, name)];
    const same =
      old.delete(name) && statSync(to).mode === statSync(from).mode && readFileSync(to).equals(readFileSync(from));
    if (same) continue;
    mkdirSync(dirname(to), { recursive: true });
    renameSync(from, to);
  }
  for (const name of old) rmSync(join(dist, name), { force: true });
}

/** @param {string} folder */
async function writeTypes(folder) {
  const args = [tsc, "--emitDeclarationOnly", "--outDir", folder, "--noCheck"];
  // Messages go to stderr, which leaves stdout to `npm pack --json`.
  const [code] = await once(spawn(process.execPath, args, { cwd: root, stdio: ["ignore", 2, 2] }), "exit");
  return code === 0;
}

const record = buildRecord(root);
if (record.isCurrent()) process.exit();

// Beside dist/, because a rename is atomic only within one file system.
const built = mkdtempSync(join(root, ".build-"));
try {
  const [typed] = await Promise.all([writeTypes(join(built, "types")), bundlePackage(root, built)]);
  if (typed) {
    removeUnreachableTypes(join(built, "types"), [...sources.values()]);
    moveIntoPlace(built);
    record.save();
  } else process.exitCode = 1;
} finally {
  rmSync(built, { recursive: true, force: true });
}
