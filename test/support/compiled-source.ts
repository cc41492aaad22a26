// Vitest's module runner turns each use of an import into the call of a getter, which makes the product's loops much
// slower than users find them. So src/ is compiled file by file at the start of a run, and Node loads it itself.

import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { transformSync } from "rolldown/utils";
import type { Plugin } from "vitest/config";
import type { TestProject } from "vitest/node";
import { sources } from "../../scripts/bundle.mjs";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const SOURCE = join(ROOT, "src");
/** Inside the project, so that the code finds the project's packages. Each run has its own. */
const COMPILED = join(ROOT, `.build-source-${process.pid}`);

/** The studio's pages run in a browser, and are left to Vite. */
const isCompiled = (name: string) => !name.startsWith("..") && !name.startsWith(`studio${sep}`);
const compiledPath = (name: string) => join(COMPILED, name.replace(/\.ts$/, ".js"));

/** Sends each import of the source, by its path or by a public name such as `tropism/eval`, to the compiled file. */
export function compiledSource(): Plugin {
  return {
    name: "compiled-source",
    enforce: "pre",
    config: () => ({
      test: {
        globalSetup: [fileURLToPath(import.meta.url)],
        server: { deps: { external: [/\/\.build-source-\d+\//] } },
        forceRerunTriggers: ["**/src/**"],
      },
    }),
    resolveId(id, importer = "") {
      const entry = /^tropism(\/|$)/.test(id) && sources.get(id.replace("tropism", "."));
      if (!entry && !id.startsWith(".")) return null;
      const name = relative(SOURCE, entry ? join(ROOT, entry) : resolve(dirname(importer), id));
      return isCompiled(name) ? compiledPath(name) : null;
    },
  };
}

/** Vitest calls this before the first test, and what it returns after the last. */
export function setup(project: TestProject): () => void {
  compile();
  project.onTestsRerun(compile);
  return () => rmSync(COMPILED, { recursive: true, force: true });
}

function compile(): void {
  for (const name of readdirSync(SOURCE, { recursive: true, encoding: "utf8" })) {
    if (!isCompiled(name) || !/\.(ts|cjs)$/.test(name)) continue;
    const [from, to] = [join(SOURCE, name), compiledPath(name)];
    mkdirSync(dirname(to), { recursive: true });
    if (name.endsWith(".cjs")) copyFileSync(from, to);
    else writeFileSync(to, javaScriptOf(from));
  }
}

function javaScriptOf(path: string): string {
  const { code, map, errors } = transformSync(path, readFileSync(path, "utf8"), {
    target: "node20",
    sourcemap: true,
    tsconfig: false,
    typescript: { onlyRemoveTypeImports: true },
  });
  if (errors.length) throw new AggregateError(errors, `${path} does not compile.`);
  const encoded = Buffer.from(JSON.stringify({ ...map, sourcesContent: undefined })).toString("base64");
  return `${code}//# sourceMappingURL=data:application/json;base64,${encoded}\n`;
}
