// Node takes longer to find and link a module than to run it, so the source is joined into a few files. Dependencies
// stay outside, but for those named below, and nothing is minified.

import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "rolldown";
import manifest from "../package.json" with { type: "json" };
import { bundleCommonJs } from "./bundle-commonjs.mjs";
import { licencesOf, packagesIn } from "./bundle-licences.mjs";
import { errorNames, oneCopy, optionalImports } from "./bundle-plugins.mjs";
import { bundleStudio } from "./bundle-studio.mjs";

/** Programs that Node starts by their path. The code that names one expects it beside itself, so dist/ is flat. */
const PROGRAMS = {
  cli: "src/cli/main.ts",
  hooks: "src/cli/flow-module/hooks.ts",
  "thread-main": "src/telemetry/export/thread-main.ts",
};

/** Its package is 31 MB, of which one table of 2 MB is used. */
const TOKENIZER = "gpt-tokenizer/encoding/o200k_base";
const TOKENIZER_FILE = "tokenizer.cjs";

/** Its CommonJS form hides its `require` calls from bundlers, and Node cannot load its other form. */
const JSONC = "jsonc-parser";

/** These only lay out text for a terminal. With what they import and displace, they would add 13 packages to an install. */
const LAYOUT = ["cli-truncate", "string-width", "wrap-ansi"];

const INSIDE = [TOKENIZER, JSONC, ...LAYOUT];
const ON_DEMAND = "on-demand.cjs";
const STUDIO_MODULE = /server[\\/]studio-files\.ts$/;

/** The source file behind each subpath of the package. */
export const sources = new Map(
  Object.entries(manifest.exports).flatMap(([subpath, target]) =>
    typeof target === "string"
      ? []
      : [[subpath, target.default.types.replace(/^\.\/dist\/types\/(.+)\.d\.ts$/, "src/$1.ts")]],
  ),
);

/**
 * Writes the package's JavaScript, and the studio.
 * @param {string} root
 * @param {string} dir
 */
export async function bundlePackage(root, dir) {
  const subpaths = [...sources].map(
    ([subpath, source]) => /** @type {const} */ ([subpath.slice(2) || "index", source]),
  );
  const studio = join(dir, "studio");
  const [tokenizer] = await Promise.all([bundleTokenizer(root, dir), bundleStudio(root, studio)]);
  /** What a bundled package imports goes in with it. */
  const isBundled = (/** @type {string} */ file) => relative(root, file).split(sep).includes("node_modules");
  const { output } = await build({
    cwd: root,
    input: { ...Object.fromEntries(subpaths), ...PROGRAMS },
    platform: "node",
    tsconfig: join(root, "tsconfig.json"),
    external: (id, importer = root) =>
      !(id.startsWith(".") || id.startsWith("src/") || isAbsolute(id) || INSIDE.includes(id) || isBundled(importer)),
    resolve: { mainFields: ["module", "main"] },
    plugins: [
      {
        name: "shared-by-both-forms",
        resolveId(id) {
          const file = id === TOKENIZER ? TOKENIZER_FILE : id.endsWith(ON_DEMAND) && ON_DEMAND;
          return file ? { id: `./${file}`, external: "absolute" } : null;
        },
      },
      { name: "studio-files", load: { filter: { id: STUDIO_MODULE }, handler: () => studioModule(studio) } },
      optionalImports(),
      errorNames(),
      oneCopy(),
    ],
    output: {
      dir,
      chunkFileNames: "[name]-[hash].js",
      keepNames: true,
      // With one wide character in it, V8 holds and scans the whole of a file at two bytes a character.
      charset: "ascii",
      minifyInternalExports: false,
      // The types carry the comments that editors show. Annotations are for the bundlers of applications.
      comments: { legal: false, jsdoc: false, annotation: true },
      codeSplitting: { groups: [{ name: "core", test: /src[\\/]index\.ts$/ }] },
    },
  });
  copyFileSync(join(root, "src", "packages", ON_DEMAND), join(dir, ON_DEMAND));
  for (const [name, source] of subpaths) {
    // TypeScript's older settings refuse to require a module whose types say that it is an ES module.
    writeFileSync(join(dir, `${name}.d.cts`), `export * from "${source.replace(/^src(.+)\.ts$/, "./types$1.js")}";\n`);
  }
  const converted = await bundleCommonJs(dir, Object.keys(Object.fromEntries(subpaths)));
  writeFileSync(join(dir, "LICENSES.txt"), licencesOf([...tokenizer, ...packagesIn(output), ...converted]));
}

/**
 * Resolves the folders of the packages that went in.
 * @param {string} root
 * @param {string} dir
 */
async function bundleTokenizer(root, dir) {
  const { output } = await build({
    cwd: root,
    input: TOKENIZER,
    platform: "node",
    plugins: [{ name: "table-as-text", load: { filter: { id: /bpeRanks/ }, handler: tableAsText } }],
    output: { file: join(dir, TOKENIZER_FILE), format: "cjs", exports: "named", charset: "ascii", comments: false },
  });
  return packagesIn(output);
}

/**
 * A bundler passes over one string at once, where it takes many seconds over 200,000 of them. Compressed, the string
 * is less than half the size.
 * @param {string} path
 */
async function tableAsText(path) {
  const { default: table } = await import(pathToFileURL(path).href);
  const packed = gzipSync(JSON.stringify(table)).toString("base64");
  return `import { gunzipSync } from "node:zlib";
    export default JSON.parse(gunzipSync(Buffer.from("${packed}", "base64")).toString());`;
}

/** @param {string} folder */
function studioModule(folder) {
  const files = Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));
  return `const files = ${JSON.stringify(files)};\nexport const studioFile = (name) => files[name];`;
}
