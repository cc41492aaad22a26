import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";

const node = (...args) => promisify(execFile)(process.execPath, args, { timeout: 880_000 });
let results;
// The program never closes its runtime, so its exit also shows that the hooks keep nothing alive.
beforeAll(async () => {
  results = JSON.parse((await node("test/instrument/programs/other-traffic.mjs")).stdout);
});

test.each(["laterDispatcher", "mocked call", "mocked stream"])("a call is answered and priced: %s", (name) => {
  expect(results[name]).toEqual({ value: 200, calls: 1, isPriced: true });
});

test.each(["survey", "mocked message"])("a request with the path of a model API is no call: %s", (name) => {
  expect(results[name]).toMatchObject({ value: 200, calls: 0 });
});

test.each(["fetch", "node:http"])("an upload with %s is not held back", (client) => {
  for (const type of ["application/x-ndjson", "application/octet-stream"]) {
    expect(results[`${client} ${type}`]).toMatchObject({ value: "{}\n", calls: 0 });
  }
});

test("a stub of fetch gets the very arguments of a request that is no call", () => {
  expect(results.keepsArguments).toBe(true);
});

test("an error that quotes a traced run's prompt reaches the caller, and not the store", () => {
  expect(results.quote.thrown).toContain("card ends in 4242");
  expect(results.quote.stored).toContain("[content]");
  expect(results.quote.stored).not.toContain("card ends in 4242");
});

test("a runtime works in a process that has no fetch", async () => {
  const program = `delete globalThis.fetch; delete globalThis.Headers;
    const { createRuntime } = await import("tropism");
    console.log((await createRuntime().trace("t", () => "ran")).value);`;
  expect((await node("--input-type=module", "-e", program)).stdout).toBe("ran\n");
});
