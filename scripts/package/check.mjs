// Installs the package into an empty project, as a user would, and tries it with each Node.js named on the command
// line. With --git it is installed from this repository's last commit, and otherwise from `npm pack`.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { checkOptional, TOO_OLD } from "./optional.mjs";
import { check, install, pack, run } from "./run.mjs";
import { checkInstall, checkNpx, checkTypes, uses } from "./uses.mjs";

const root = fileURLToPath(new URL("../..", import.meta.url));
const { values, positionals } = parseArgs({ options: { git: { type: "boolean" } }, allowPositionals: true });
const nodes = (positionals.length ? positionals : ["node"]).map((node) =>
  basename(node) === node ? node : resolve(node),
);
const project = mkdtempSync(join(tmpdir(), "tropism-package-"));

/** @param {string} name */
const tool = (name) => join(root, "node_modules", ".bin", name);

/** @param {string} tarball */
async function lint(tarball) {
  await check("publint", () => run(root, tool("publint"), "run", "--strict", tarball));
  // Each entry point takes it seconds, and a test shows that the other subpaths are declared as this one is.
  const flags = ["--no-definitely-typed", "--entrypoints", ".", "./register"];
  await check("are the types wrong", () => run(root, tool("attw"), tarball, ...flags));
}

/** @param {string} source */
async function installAndUse(source) {
  writeFileSync(join(project, "package.json"), JSON.stringify({ name: "user", private: true, type: "module" }));
  const added = await install(project, source, "zod", `--prefer-offline=${Boolean(values.git)}`);
  await check(`the install from ${values.git ? "git" : "a tarball"} is light: ${added} packages`, () =>
    checkInstall(project, added),
  );
  await install(project, "--prefer-offline", "openai@7", "@types/node@20", TOO_OLD);
  await check("every subpath has its types", () => checkTypes(project, tool("tsc")));
  await check("under npx, a command that is printed to be copied has npx too", () => checkNpx(project));
  const tryWith = async (/** @type {string} */ node) => {
    const version = (await run(project, node, "--version")).trim();
    for (const [what, use] of Object.entries(uses)) {
      await check(`${version}: ${what}`, () => use(node, mkdtempSync(join(project, "use-"))));
    }
  };
  await Promise.all(nodes.map(tryWith));
}

try {
  if (values.git) await installAndUse(`git+${pathToFileURL(root)}`);
  else {
    const tarball = await pack(root, project);
    await Promise.all([lint(tarball), installAndUse(tarball)]);
    await check("scraping and MCP say what to install, and then work", () =>
      checkOptional(project, nodes[0] ?? "node"),
    );
  }
} finally {
  rmSync(project, { recursive: true, force: true });
}
