// These fixtures are what users already have on their disks. Add one for a new format, and never remake an old one.

import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { encryptedStore, fileStore, importStore, memoryStore, sqliteStore } from "tropism";
import { expect, test } from "vitest";
import { runtime } from "../support/flows.js";
import { KEY, router, scratch } from "./support.js";

async function imported(path) {
  const store = memoryStore();
  await importStore(store, readFileSync(path, "utf8").split("\n"));
  return store;
}

test.each([
  ["files-1", fileStore],
  ["files-1-purged", fileStore],
  ["sqlite-1.db", sqliteStore],
  ["sqlite-1-purged.db", sqliteStore],
  ["encrypted-1", (path) => encryptedStore(fileStore(path), { keys: [KEY] })],
  ["export-1.jsonl", imported],
])("%s still opens, with its run, rating and lesson, and takes more", async (name, open) => {
  const path = join(scratch(), name);
  cpSync(new URL(`../fixtures/stores/${name}`, import.meta.url), path, { recursive: true });
  const store = await open(path);
  expect((await store.read("policy", "router/way", { from: 0 })).entries.join()).toContain("apples and pears");
  const own = runtime({ store });
  expect((await own.listRuns({ status: "completed" })).runs).toMatchObject([{ runId: "kept", rating: true }]);
  expect(await own.getRun("kept")).toMatchObject({
    state: { text: "apples and pears" },
    ratings: [{ comment: "très bien" }],
  });
  await own.feedback("kept", { rating: false });
  expect(await own.run(router, { text: "trains" })).toMatchObject({ status: "completed" });
});
