import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { expect, test } from "vitest";

/** A folder may import from those before it. `entries` holds the package's subpaths, and `index.ts` its root. */
const LAYERS =
  `errors packages text data-files resilience telemetry display prompts flow store learning journal engine versions rollouts
  budget feedback examples history reports events webhooks deletion runtime models instrument tools mcp agents integrations patterns net scrape
  flow-files eval improve server worker studio testing cli entries index.ts`.split(/\s+/);
/** A folder with more files than this needs an `index.ts`. */
const MOST_OPEN_FILES = 12;

const files = readdirSync("src", { recursive: true })
  .map((name) => name.replaceAll("\\", "/"))
  .filter((name) => /\.tsx?$/.test(name));
const folderOf = (file) => file.split("/")[0];
const imports = files.flatMap((file) =>
  [...readFileSync(`src/${file}`, "utf8").matchAll(/(from |import\(\s*)"(\.[^"]+\.js)"/g)].map(([, how, path]) => ({
    file,
    target: join(dirname(file), path),
    isLazy: how !== "from ",
  })),
);
const shown = ({ file, target }) => `${file} imports ${target}`;

test("a folder imports only from the folders before it", () => {
  const layerOf = (file) => LAYERS.indexOf(folderOf(file));
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
  const upward = imports.filter(({ file, target }) => layerOf(target) < 0 || layerOf(target) > layerOf(file));
  expect(upward.map(shown)).toEqual([]);
});

test("no folders import each other, at any depth", () => {
  // An import joins the two folders at which its paths part. A folder's own files tie its subfolders together.
  const edges = new Map();
  for (const { file, target } of imports) {
    const [from, to] = [dirname(file).split("/"), dirname(target).split("/")];
    const depth = from.findIndex((name, at) => name !== to[at]);
    if (depth < 0 || depth >= to.length) continue;
    const [a, b] = [from, to].map((path) => path.slice(0, depth + 1).join("/"));
    edges.set(a, (edges.get(a) ?? new Set()).add(b));
  }
  const reachedFrom = (folder) => {
    const reached = new Set(edges.get(folder));
    for (const next of reached) for (const further of edges.get(next) ?? []) reached.add(further);
    return reached;
  };
  expect([...edges.keys()].filter((folder) => reachedFrom(folder).has(folder))).toEqual([]);
});

test("a large folder is imported only through its index.ts", () => {
  const isLarge = (folder) =>
    existsSync(`src/${folder}/index.ts`) || files.filter((file) => folderOf(file) === folder).length > MOST_OPEN_FILES;
  // A lazy import and an entry point name a file, so that the rest of the folder is not loaded with it. So does the
  // studio, since a browser cannot load the rest.
  const deep = imports.filter(
    ({ file, target, isLazy }) =>
      !isLazy &&
      ![folderOf(target), "entries", "index.ts", "studio"].includes(folderOf(file)) &&
      isLarge(folderOf(target)) &&
      target !== `${folderOf(target)}/index.js`,
  );
  expect(deep.map(shown)).toEqual([]);
});
