import { join } from "node:path";
import { agentMemory, encryptedStore, exportStore, fileStore, memoryStore, openStore, sqliteStore } from "tropism";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { collect, failureOf, gate, runtime, single } from "../support/flows.js";
import { storedText, storeLike } from "../support/stores.js";
import { append, contentsOf, entriesOf, filesIn, KEY, NEW_KEY, OTHER_KEY, play, router, scratch } from "./support.js";

const keyed = (store, ...keys) => encryptedStore(store, { keys });
const wrongKey = (words) => ({ code: "STORE_WRONG_KEY", message: expect.stringContaining(words) });
const tampered = { code: "STORE_CORRUPT", message: expect.stringContaining("tampered") };

async function filled(store) {
  const head = { value: "head", labels: ["x"] };
  await store.commit(["a", "b", "c"].map((id) => ({ ...append(id, "one", "two"), head, dropBefore: 5 })));
  return store;
}

/** The store, with something to do before each commit. */
const interposed = (store, before) => ({
  ...Object.fromEntries(["read", "list", "kinds", "close"].map((name) => [name, store[name].bind(store)])),
  commit: async (writes) => {
    await before(writes);
    await store.commit(writes);
  },
});

describe("keys", () => {
  test("one key can be given as bytes, base64 or hex", async () => {
    const [raw, bytes] = [memoryStore(), Buffer.alloc(32, 0xfb)];
    await keyed(raw, new Uint8Array(bytes)).commit([append("a", "text")]);
    for (const form of ["base64", "base64url", "hex"] as const) {
      expect(await entriesOf(keyed(raw, bytes.toString(form)), "a")).toEqual(["text"]);
    }
  });

  test.each([[["hunter2"]], [[KEY, new Uint8Array(16)]], [[undefined]], [[]]])(
    "the keys %j are refused, unquoted, with how to make one",
    (keys) => {
      expect(() => keyed(memoryStore(), ...keys)).toThrow("randomBytes(32)");
      expect(() => keyed(memoryStore(), ...keys)).not.toThrow(/hunter2|a1a1/);
    },
  );

  test("openStore applies TROPISM_STORE_KEY, and does not take an empty one for none", async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    const folder = scratch();
    await keyed(fileStore(folder), KEY).commit([append("a", "text")]);
    vi.stubEnv("TROPISM_STORE_KEY", `${NEW_KEY}, ${KEY}`);
    expect(await entriesOf(openStore(`file:${folder}`), "a")).toEqual(["text"]);
    expect(() => keyed(openStore("memory:"), KEY)).toThrow("already encrypted");
    vi.stubEnv("TROPISM_STORE_KEY", "");
    expect(() => openStore("memory:")).toThrow("no key in TROPISM_STORE_KEY");
  });

  test("TROPISM_STORE_KEY encrypts what is new in a store that was given, and its plain data stays readable", async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    const raw = memoryStore();
    const asking = single(async (_state, ctx) => ({ out: await ctx.pause("?") }));
    const { runId } = await runtime({ store: raw }).run(asking, { log: ["Earlier"] });
    vi.stubEnv("TROPISM_STORE_KEY", KEY);
    const own = runtime({ store: raw, flows: [asking] });
    expect((await own.resume(runId, { value: "Private" })).state).toMatchObject({ log: ["Earlier"], out: "Private" });
    await agentMemory(raw, { agent: "guide" }).add("Private fact");
    expect(await storedText(raw)).not.toContain("Private");
    expect((await collect(exportStore(raw))).join("")).toContain("Private fact");

    expect((await keyed(raw, KEY).rekey()).done).toBe(true);
    expect(await storedText(raw)).not.toContain("Earlier");
    expect((await own.getRun(runId)).state.log).toEqual(["Earlier"]);
  });

  test("TROPISM_STORE_KEY leaves alone a wrapped store that has keys of its own", async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    const store = keyed(memoryStore(), KEY);
    const { runId } = await runtime({ store }).run(router, { text: "hello" });
    vi.stubEnv("TROPISM_STORE_KEY", OTHER_KEY);
    const own = runtime({ store: storeLike(store, {}) });
    await own.run(router, { text: "hello" });
    expect((await own.getRun(runId)).status).toBe("completed");
  });

  test.each([
    ["a wrong key", (raw) => keyed(raw, OTHER_KEY), "needs the key"],
    ["no key", (raw) => raw, "no key was given"],
  ])("a runtime with %s can neither read nor write", async (_, open, words) => {
    const raw = memoryStore();
    const owner = runtime({ store: keyed(raw, KEY) });
    const { runId } = await owner.run(router, { text: "hello" });
    await owner.close();
    const before = await contentsOf(raw);
    const other = runtime({ store: open(raw) });
    const calls = [
      other.run(
        single(() => {}),
        {},
      ),
      other.getRun(runId),
      other.listRuns(),
      other.feedback(runId, { rating: true }),
    ];
    for (const error of await Promise.all(calls.map(failureOf))) expect(error).toMatchObject(wrongKey(words));
    await other.close();
    expect(await contentsOf(raw)).toEqual(before);
  });

  test("a key on a plain store is refused, with the way to encrypt it", async () => {
    const raw = await filled(memoryStore());
    await expect(keyed(raw, KEY).commit([append("d")])).rejects.toMatchObject(wrongKey("tropism rekey"));
    expect(await raw.kinds()).toEqual(["run"]);
  });

  test("of two keys that start one store together, only one gets in", async () => {
    const raw = memoryStore();
    const results = await Promise.allSettled([KEY, OTHER_KEY].map((key) => keyed(raw, key).commit([append(key, "x")])));
    expect(results).toMatchObject([{ status: "fulfilled" }, { reason: { code: "STORE_WRONG_KEY" } }]);
  });

  test("the first key encrypts, and a process without it is stopped, though it was let in before", async () => {
    const raw = memoryStore();
    const old = await filled(keyed(raw, KEY));
    await keyed(raw, NEW_KEY, KEY).commit([append("a", "three")]);
    expect(await entriesOf(keyed(raw, KEY, NEW_KEY), "a")).toEqual(["one", "two", "three"]);
    await expect(old.commit([append("d", "x")])).rejects.toMatchObject(wrongKey("needs the key"));
    await expect(keyed(raw, NEW_KEY).commit([append("d", "x")])).rejects.toMatchObject(wrongKey("needs the key"));
  });
});

test.each([
  ["changed", ({ own }) => `${own.slice(0, 40)}${own[40] === "A" ? "B" : "A"}${own.slice(41)}`],
  ["cut short", ({ own }) => own.slice(0, 40)],
  ["from another log", ({ other }) => other],
  ["from the head", ({ head }) => head],
  ["in plain text", () => "planted"],
])("an entry that is %s is an error, and rekey does not make it good", async (_, forge) => {
  const raw = memoryStore();
  await filled(keyed(raw, KEY));
  const [a, b] = await Promise.all(["a", "b"].map((id) => raw.read("run", id, { from: 0 })));
  await raw.commit([append("a", forge({ own: a.entries[0], other: b.entries[0], head: a.head }))]);
  const store = keyed(raw, NEW_KEY, KEY);
  await expect(entriesOf(store, "a")).rejects.toMatchObject(tampered);
  expect(await store.rekey()).toEqual({
    done: false,
    rewritten: 2,
    skipped: [{ kind: "run", id: "a", reason: "damaged" }],
  });
});

describe("rekey", () => {
  test.each([
    ["an encrypted", [KEY]],
    ["a plain", []],
  ])("interrupted at any commit, it leaves %s store readable, and finishes when run again", async (_, old) => {
    for (let allowed = 0; allowed < 5; allowed++) {
      const raw = memoryStore();
      const before = await contentsOf(await filled(old.length ? keyed(raw, ...old) : raw));
      let commits = 0;
      const failing = interposed(raw, () => commits++ === allowed && Promise.reject(new Error("stopped")));
      await expect(keyed(failing, NEW_KEY, ...old).rekey()).rejects.toThrow("stopped");
      if (allowed > 0) expect(await contentsOf(keyed(raw, NEW_KEY, ...old))).toEqual(before);
      expect(await keyed(raw, NEW_KEY, ...old).rekey()).toMatchObject({ done: true, skipped: [] });
      expect(await contentsOf(keyed(raw, NEW_KEY))).toEqual(before);
    }
  });

  test("it leaves no plain text in a file store, and what was learnt still works", async () => {
    const folder = scratch();
    const plain = runtime({ store: fileStore(folder), seed: 1 });
    await play(plain, 20, true);
    await plain.close();
    const store = keyed(fileStore(folder), KEY);
    expect(await store.rekey()).toMatchObject({ done: true });
    expect([...filesIn(folder).values()].join()).not.toContain("apples");
    expect(await play(runtime({ store, seed: 1 }), 10)).toBeGreaterThan(0.8);
  });

  test("it skips a running run and its thread, which finish undisturbed", async () => {
    const raw = memoryStore();
    const [started, released] = [gate(), gate()];
    const waiting = single(async () => {
      started.open();
      await released.opened;
      return { count: 1 };
    });
    const running = runtime({ store: keyed(raw, KEY, NEW_KEY) }).run(waiting, {}, { runId: "live", threadId: "chat" });
    await started.opened;
    const report = await keyed(raw, NEW_KEY, KEY).rekey();
    released.open();
    expect(report).toMatchObject({
      done: false,
      skipped: [
        { id: "live", reason: "running" },
        { id: "chat", reason: "running" },
      ],
    });
    expect(await running).toMatchObject({ status: "completed" });
    expect(await keyed(raw, NEW_KEY, KEY).rekey()).toMatchObject({ done: true });
    expect(await runtime({ store: keyed(raw, NEW_KEY) }).getRun("live")).toMatchObject({ state: { count: 1 } });
  });

  test("it keeps what is appended meanwhile, and a writer that lists the old key first does not bring it back", async () => {
    const raw = memoryStore();
    const writer = await filled(keyed(raw, KEY, NEW_KEY));
    const late = ["three", "four"];
    const raced = interposed(
      raw,
      ([write]) => write.id === "a" && late.length && writer.commit([append("a", late.shift())]),
    );
    expect(await keyed(raced, NEW_KEY, KEY).rekey()).toEqual({ done: true, rewritten: 3, skipped: [] });
    await writer.commit([append("a", "five")]);
    expect(await entriesOf(keyed(raw, NEW_KEY), "a")).toEqual(["one", "two", "three", "four", "five"]);
  });

  test("with a wrong key it changes nothing", async () => {
    const raw = memoryStore();
    await filled(keyed(raw, KEY));
    const before = await contentsOf(raw);
    await expect(keyed(raw, OTHER_KEY).rekey()).rejects.toMatchObject(wrongKey("needs the key"));
    expect(await contentsOf(raw)).toEqual(before);
  });
});

test.each([
  ["file", fileStore],
  ["SQLite", (folder) => sqliteStore(join(folder, "runs.db"))],
])("no secret that a plain %s store shows on disk is in an encrypted one", async (_, open) => {
  const secretive = single(async (_state, ctx) => {
    await ctx.step("fetch", () => "secretstep");
    return { out: "secretresult" };
  });
  async function secretsOnDisk(wrap) {
    const folder = scratch();
    const store = wrap(open(folder));
    const own = runtime({ store });
    await own.run(secretive, { log: ["secretinput"] });
    const { runId } = await own.run(router, { text: "secretcontext" });
    await own.feedback(runId, { rating: true, comment: "secretcomment" });
    // Enough entries that the next run takes a snapshot.
    await store.commit([{ kind: "policy", id: "router/way", append: Array(2000).fill("null") }]);
    await own.feedback(runId, { rating: false });
    await own.run(router, { text: "again" });
    await own.flush();
    const [{ id }] = await store.list("checkpoint", { limit: 1 });
    const snapshot = (await store.read("checkpoint", id, { from: 0 })).entries.at(-1);
    await own.close();
    const bytes = [...filesIn(folder).values()].join();
    const secrets = ["input", "step", "result", "context", "comment"].map((word) => `secret${word}`);
    return [...secrets, snapshot.slice(0, 24)].filter((secret) => bytes.includes(secret));
  }
  expect(await secretsOnDisk((store) => store)).toHaveLength(6);
  expect(await secretsOnDisk((store) => keyed(store, KEY))).toEqual([]);
});
