import { mkdtempSync, rmSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "rolldown";
import { projectFile } from "./processes.js";

const bundles = new Map<string, Promise<string>>();
const folders: string[] = [];

/**
 * Joins one of the project's TypeScript programs into JavaScript that lasts for one test file, and gives its path. Node
 * starts that several times faster than tsx loads the source. `tropism` is the built package, unless `tsconfig` is
 * given to map it to the source.
 */
export function bundled(program: string, tsconfig?: string): Promise<string> {
  const made = bundles.get(program) ?? bundle(program, tsconfig);
  bundles.set(program, made);
  return made;
}

/** Deletes what `bundled` has made. */
export function removeBundles(): void {
  bundles.clear();
  for (const dir of folders.splice(0)) rmSync(dir, { recursive: true, force: true });
}

async function bundle(program: string, tsconfig?: string): Promise<string> {
  // Inside the project, so that the program finds the project's packages.
  const dir = mkdtempSync(projectFile(".build-"));
  folders.push(dir);
  const input = projectFile(program);
  const isSource = (id: string) => id.startsWith(".") || isAbsolute(id) || (tsconfig && /^tropism(\/|$)/.test(id));
  await build({
    input: { main: input },
    platform: "node",
    tsconfig: projectFile(tsconfig ?? "tsconfig.json"),
    external: (id) => !isSource(id),
    plugins: [
      {
        name: "commonjs-in-place",
        resolveId: {
          filter: { id: /\.cjs$/ },
          handler: (id, importer = "") => ({ id: new URL(id, pathToFileURL(importer)).href, external: true }),
        },
      },
    ],
    // A program finds the files that lie beside its source.
    transform: { define: { "import.meta.url": JSON.stringify(pathToFileURL(input)) } },
    // With one wide character in it, V8 scans the whole of a file at two bytes a character.
    output: { dir, keepNames: true, charset: "ascii", comments: false },
  });
  return join(dir, "main.js");
}
