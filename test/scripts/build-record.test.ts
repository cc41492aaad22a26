import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { buildRecord } from "../../scripts/build-record.mjs";
import { scratch } from "../support/stores.js";

const FILES = [
  ...["src/deep/a.ts", "scripts/bundle.mjs", "package.json", "package-lock.json", "tsconfig.json"],
  ...["node_modules/.package-lock.json", "dist/index.js"],
];

/** A project that has just been built. */
function built() {
  const root = scratch();
  const write = (name, text = "changed") => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  };
  for (const name of FILES) write(name, "first");
  expect(buildRecord(root).isCurrent()).toBe(false);
  buildRecord(root).save();
  return { root, write, isCurrent: () => buildRecord(root).isCurrent() };
}

test("a build stays current when a test changes, or a file is saved as it was", () => {
  const { write, isCurrent } = built();
  write("test/a.test.ts");
  write("src/deep/a.ts", "first");
  expect(isCurrent()).toBe(true);
});

test.each([...FILES, "src/new.ts", "dist/stray.js"])("a change to %s needs a new build", (name) => {
  const { write, isCurrent } = built();
  write(name);
  expect(isCurrent()).toBe(false);
});

test.for([
  ["dist/ is deleted", (root) => rmSync(join(root, "dist"), { recursive: true })],
  ["a file is renamed", (root) => renameSync(join(root, "src/deep/a.ts"), join(root, "src/deep/b.ts"))],
])("a new build is needed when %s", ([, change]) => {
  const { root, isCurrent } = built();
  change(root);
  expect(isCurrent()).toBe(false);
});

test("an edit that is made during a build is not taken as built", () => {
  const { root, write, isCurrent } = built();
  const record = buildRecord(root);
  write("src/deep/a.ts");
  record.save();
  expect(isCurrent()).toBe(false);
});
