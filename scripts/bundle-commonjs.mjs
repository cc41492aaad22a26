// The package as CommonJS, for loaders that cannot require an ES module, such as Jest's. Node.js itself never loads it.

import { realpathSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { build } from "rolldown";
import { packagesIn } from "./bundle-licences.mjs";

/** Packages that are ES modules only, or require one. They go inside, with all that they import. */
const INSIDE = /^(p-limit|p-retry|@exodus\/bytes|html-encoding-sniffer)(\/|$)/;

/**
 * Converts the built entry points, and not their source, so that `oneCopy` joins the two forms where both are loaded.
 * Resolves the folders of the packages that went in.
 * @param {string} dir
 * @param {string[]} names
 */
export async function bundleCommonJs(dir, names) {
  const { output } = await build({
    cwd: dir,
    input: Object.fromEntries(names.map((name) => [name, join(dir, `${name}.js`)])),
    platform: "node",
    plugins: [
      {
        name: "outside",
        resolveId(id, importer) {
          if (importer && !importer.startsWith(realpathSync(dir))) return null;
          if (id.endsWith(".cjs")) return { id, external: "absolute" };
          return id.startsWith(".") || isAbsolute(id) || INSIDE.test(id) ? null : { id, external: true };
        },
      },
    ],
    output: {
      dir,
      format: "cjs",
      entryFileNames: "[name].cjs",
      chunkFileNames: "[name].cjs",
      // Jest refuses `import()` unless Node.js is given a flag.
      dynamicImportInCjs: false,
      keepNames: true,
      charset: "ascii",
      minifyInternalExports: false,
      comments: false,
    },
  });
  return packagesIn(output);
}
