import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encryptedStore, fileStore } from "tropism";
import { expect, test } from "vitest";
import { projectFile, workspace } from "../support/processes.js";
import { append, entriesOf, KEY, NEW_KEY, scratch } from "./support.js";

function tropism(args, folder, { key, input } = {}) {
  const env = { ...process.env, TROPISM_STORE: `file:${folder}`, TROPISM_STORE_KEY: key };
  return spawnSync(process.execPath, [projectFile("dist/cli.js"), ...args], { env, input, encoding: "utf8" });
}

/** For a command that needs no key and no input, and so no process of its own. */
const keyless = (args, folder) => workspace().tropism(...args, "--store", `file:${folder}`);

test("export says that an encrypted store's export is plain text, and import takes it once", async () => {
  const [from, to, file] = [scratch(), scratch(), join(scratch(), "all.jsonl")];
  await encryptedStore(fileStore(from), { keys: [KEY] }).commit([append("a", "secret")]);
  expect(tropism(["export", file], from, { key: KEY })).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("plain text"),
  });
  expect(await keyless(["import", file], to)).toMatchObject({ code: 0, stdout: "Imported 1 record.\n" });
  expect(await entriesOf(fileStore(to), "a")).toEqual(["secret"]);

  const { stdout: input, stderr } = await keyless(["export"], to);
  expect([input, stderr]).toEqual([readFileSync(file, "utf8"), ""]);
  expect(JSON.parse(tropism(["import", "-", "--json"], to, { input }).stdout)).toEqual({ imported: 0, unchanged: 1 });
});

test("a failed export leaves no file, and an existing file is not written over", async () => {
  const [from, out] = [scratch(), scratch()];
  await encryptedStore(fileStore(from), { keys: [KEY] }).commit([append("a", "secret")]);
  expect((await keyless(["export", join(out, "x")], from)).stderr).toContain("TROPISM_STORE_KEY");
  expect(readdirSync(out)).toEqual([]);
  writeFileSync(join(out, "x"), "mine");
  expect(tropism(["export", join(out, "x")], from, { key: KEY }).status).toBe(2);
  expect(readFileSync(join(out, "x"), "utf8")).toBe("mine");
});

test("a missing or cut-off file is refused before the store is made", async () => {
  const [to, file] = [join(scratch(), "new"), join(scratch(), "cut.jsonl")];
  expect(await keyless(["import", file], to)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Cannot read"),
  });
  writeFileSync(file, '{"tropism":"export","format":1}\n');
  expect(await keyless(["import", file], to)).toMatchObject({ code: 2, stderr: expect.stringContaining("cut off") });
  expect(existsSync(to)).toBe(false);
});

test("rekey needs a key, encrypts a plain store, and fails while it has to skip a run", async () => {
  const folder = scratch();
  await fileStore(folder).commit([append("a", "secret")]);
  expect(tropism(["rekey"], folder)).toMatchObject({ status: 2, stderr: expect.stringContaining("randomBytes") });
  expect(tropism(["rekey"], folder, { key: KEY })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("1 record"),
  });

  await encryptedStore(fileStore(folder), { keys: [KEY] }).commit([
    { ...append("live"), head: { value: "h", labels: ["running"] } },
  ]);
  const unfinished = tropism(["rekey", "--json"], folder, { key: `${NEW_KEY},${KEY}` });
  expect(unfinished).toMatchObject({ status: 1, stderr: expect.stringContaining("keep every key") });
  expect(JSON.parse(unfinished.stdout)).toMatchObject({ done: false, rewritten: 1, skipped: [{ id: "live" }] });
});
