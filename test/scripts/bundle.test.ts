import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

/** The packages that a file of dist/ loads as it starts, itself or through the other files. */
function packagesLoadedBy(file: string): string[] {
  const imports = [...readFileSync(`dist/${file}`, "utf8").matchAll(/^(?:import|export) (?:.* from )?"(.+)";$/gm)];
  return imports.flatMap(([, id]) => (id.startsWith(".") ? packagesLoadedBy(id) : id.startsWith("node:") ? [] : id));
}

test("the threads that the package starts do not load the package a second time", () => {
  expect(packagesLoadedBy("index.js")).toContain("zod");
  expect(packagesLoadedBy("thread-main.js")).toEqual(["@opentelemetry/api"]);
  expect(packagesLoadedBy("hooks.js")).toEqual([]);
});
