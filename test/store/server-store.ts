// The tests that every store on a server must pass, beyond the conformance suite.

import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { flow } from "../../src/flow/builder.js";
import { END, START } from "../../src/flow/flow.js";
import { createRuntime } from "../../src/instrument/index.js";
import { memoryStore } from "../../src/store/memory/memory-store.js";
import { openStore } from "../../src/store/open.js";
import { type LogWrite, type Store, StoreError, type StoreErrorCode } from "../../src/store/store.js";
import { storeConformance } from "../../src/testing/store-conformance.js";
import type { DatabaseServer } from "../support/database-server.js";
import { withoutPackage } from "../support/processes.js";
import { bundled } from "../support/programs.js";
import { startRelay } from "./relay.js";
import type { Job } from "./server-writer.js";

/** One backend, and the server that its tests share. */
export interface Backend {
  server(): DatabaseServer;
  create(url: string, options?: { timeoutMs?: number }): Store;
  /** The setting, in a URL, that keeps stores on one server apart. */
  space: "prefix" | "schema";
  driver: string;
}

export const append = (id: string, ...entries: string[]): LogWrite => ({ kind: "run", id, append: entries });
export const entries = async (store: Store, id: string) => (await store.read("run", id, { from: 0 }))?.entries;

/** The store, closed when the test ends. */
export function closing(store: Store): Store {
  onTestFinished(() => store.close());
  return store;
}

/** Checks that a call fails with this code and these words, and that no part of the error holds the URL's password. */
export async function expectFailure(call: Promise<unknown>, url: string, code: StoreErrorCode, words: string) {
  const error = await call.then(
    () => "no error",
    (reason: unknown) => reason,
  );
  expect(error).toBeInstanceOf(StoreError);
  expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(inspect(error, { depth: null, showHidden: true })).not.toContain(new URL(url).password);
}

/** Checks a store that holds a fixture of layout 1, and that it can be written to. */
export async function expectFixture(store: Store): Promise<void> {
  const id = "a/b:c% 語\u0001";
  const kept = { id, createdAt: 1_700_000_000_000, revision: 2, head: "second", labels: ["flow:x", "done"] };
  expect((await store.kinds()).sort()).toEqual(["policy", "run"]);
  expect(await store.read("run", id, { from: 0 })).toEqual({ ...kept, first: 1, length: 3, entries: ["1", "😀"] });
  expect(await store.list("run", { limit: 9, label: "flow:x" })).toEqual([{ ...kept, first: 1, length: 3 }]);
  await store.commit([
    { ...append(id, "3"), ifRevision: 2, ifLength: 3, head: { value: "third", labels: [] } },
    { ...append("new", "0"), createdAt: 5 },
    { kind: "policy", id: "route", remove: true },
  ]);
  expect([await entries(store, id), await entries(store, "new")]).toEqual([["1", "😀", "3"], ["0"]]);
  expect((await store.list("run", { limit: 9 })).map((log) => log.id)).toEqual([id, "new", "old"]);
  expect([await store.list("run", { limit: 9, label: "done" }), await store.kinds()]).toEqual([[], ["run"]]);
}

export function serverStoreTests({ server, create, space, driver }: Backend): void {
  let spaces = 0;
  const freshUrl = () => `${server().url}?${space}=space${spaces++}`;
  const open = (url: string, options?: { timeoutMs?: number }) => closing(create(url, options));

  describe("conformance", () => {
    for (const { name, run } of storeConformance) test(name, () => run(() => create(server().url)));
  });

  describe("use", () => {
    test("random commits, reads and listings give what the memory store gives", async () => {
      const name = fc.constantFrom("", "a", "a/b", "a%2Fb", "\0", "\u0001", "\u0001\u0002", "😀");
      const small = fc.integer({ min: -1, max: 4 });
      const time = fc.oneof(small, fc.constantFrom(1.5, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER));
      const rarely = <T>(value: fc.Arbitrary<T>) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 4 }, value);
      const write = fc.record({
        kind: fc.constantFrom("k", "k/a"),
        id: name,
        createdAt: time,
        ifRevision: rarely(small),
        ifLength: rarely(small),
        remove: rarely(fc.boolean()),
        reset: rarely(fc.boolean()),
        dropBefore: rarely(fc.oneof(small, fc.constant(2 ** 52))),
        head: fc.option(fc.record({ value: name, labels: fc.array(name, { maxLength: 3 }) }), { nil: undefined }),
        append: fc.array(name, { maxLength: 3 }),
      });
      const step = fc.record({
        writes: fc.uniqueArray(write, { selector: ({ id }) => id, minLength: 1, maxLength: 2 }),
        range: fc.record({ from: small, limit: rarely(fc.oneof(small, fc.constant(Infinity))) }),
        query: fc.record({
          limit: fc.oneof(small, fc.constant(Infinity)),
          label: fc.option(name, { nil: undefined }),
          since: rarely(time),
          after: fc.option(fc.record({ createdAt: time, id: name }), { nil: undefined }),
        }),
      });
      const stores = [open(freshUrl()), memoryStore()];
      for (const { writes, range, query } of fc.sample(step, { numRuns: 300, seed: 1 })) {
        const [real, model] = await Promise.all(
          stores.map(async (store) => [
            await store.commit(writes).catch((error) => error.code),
            await Promise.all(writes.map(({ kind, id }) => store.read(kind, id, range))),
            await store.list("k", query),
            (await store.kinds()).sort(),
          ]),
        );
        expect(real).toEqual(model);
      }
    });

    test("a run that paused in one runtime is finished by another", async () => {
      const url = freshUrl();
      const ask = flow({ name: "ask", state: z.object({ answer: z.unknown().optional() }) })
        .node("ask", async (_state, ctx) => ({ answer: await ctx.pause("Go on?") }))
        .edge(START, "ask")
        .edge("ask", END)
        .build();
      const first = createRuntime({ store: closing(openStore(url)) });
      const { runId } = await first.run(ask, {});
      await first.close();
      const second = createRuntime({ store: closing(openStore(url)), flows: [ask] });
      expect(await second.resume(runId, { value: "yes" })).toMatchObject({ state: { answer: "yes" } });
      await second.close();
    });

    test("a commit, a read and a listing are one round trip each", async () => {
      const relay = await startRelay(freshUrl());
      const store = open(relay.url);
      await store.kinds();
      relay.roundTrips = 0;
      await store.commit([{ ...append("a", "0"), ifRevision: 0, head: { value: "h", labels: ["x"] } }, append("b")]);
      await entries(store, "a");
      await store.list("run", { limit: 5, label: "x" });
      expect(relay.roundTrips).toBe(3);
    });

    test("one commit can hold 100,000 entries, or name 20,000 logs", async () => {
      const store = open(freshUrl(), { timeoutMs: 60_000 });
      const numbers = Array.from({ length: 100_000 }, (_, n) => String(n));
      await store.commit([{ kind: "run", id: "a", append: numbers }]);
      expect((await entries(store, "a"))?.join()).toBe(numbers.join());
      await store.commit(numbers.slice(0, 20_000).map((id) => ({ kind: "many", id })));
      expect(await store.list("many", { limit: Infinity })).toHaveLength(20_000);
    });

    test("half an emoji in a name or an entry is replaced, and does not fail the commit", async () => {
      const store = open(freshUrl());
      await store.commit([{ ...append("\ud83d", "\ud83d"), head: { value: "", labels: ["\ud83d"] } }]);
      expect(await entries(store, "\ud83d")).toEqual(["\ufffd"]);
      expect(await store.list("run", { limit: 5, label: "\ud83d" })).toHaveLength(1);
    });

    test(`stores with another ${space} do not see each other, and the option wins over the URL`, async () => {
      const [mine, theirs] = [freshUrl(), freshUrl()];
      await open(mine).commit([append("a", "mine")]);
      expect(await open(theirs).kinds()).toEqual([]);
      expect(await entries(open(theirs, { [space]: new URL(mine).searchParams.get(space) }), "a")).toEqual(["mine"]);
    });
  });

  describe("faults", () => {
    test("a killed server keeps what it acknowledged, and the same store works once it is back", async () => {
      const url = freshUrl();
      const store = open(url);
      const acknowledged: string[] = [];
      let killed: Promise<void> | undefined;
      const writing = async () => {
        for (let n = 0; ; n++) {
          const commit = store.commit([append("a", `${n}`), append("b", `${n}`)]);
          if (n === 50) killed = server().kill();
          await commit;
          acknowledged.push(`${n}`);
        }
      };
      await expectFailure(writing(), url, "STORE_UNAVAILABLE", new URL(url).host);
      await killed;
      for (const down of [store, open(url)]) await expectFailure(down.kinds(), url, "STORE_UNAVAILABLE", "is running");
      await server().restart();
      const kept = (await entries(store, "a")) ?? [];
      expect(kept.slice(0, acknowledged.length)).toEqual(acknowledged);
      expect(kept.length - acknowledged.length).toBeLessThanOrEqual(1);
      expect(await entries(store, "b")).toEqual(kept);
    });

    test("a restart while the store is idle goes unnoticed", async () => {
      const store = open(freshUrl());
      await store.commit([append("a", "0")]);
      await server().restart();
      await store.commit([append("a", "1")]);
      expect(await entries(store, "a")).toEqual(["0", "1"]);
    });

    test("a commit whose answer is lost is reported as in doubt, and is not sent again", async () => {
      const relay = await startRelay(freshUrl());
      const store = open(relay.url);
      await store.commit([append("a", "0")]);
      relay.mode = "cut";
      await expectFailure(store.commit([append("a", "1")]), relay.url, "STORE_UNAVAILABLE", "may have been applied");
      await store.commit([append("a", "2")]);
      expect(await entries(store, "a")).toEqual(["0", "1", "2"]);
    });

    test("a server that hangs fails every call, on an old connection or a new one, until it answers again", async () => {
      const relay = await startRelay(freshUrl());
      await open(relay.url).commit([append("a", "0")]);
      const store = open(relay.url, { timeoutMs: 1000 });
      await vi.waitFor(() => store.kinds());
      relay.mode = "silent";
      await expectFailure(store.commit([append("a", "lost")]), relay.url, "STORE_UNAVAILABLE", "raise timeoutMs");
      const calls = Array.from({ length: 30 }, () => store.commit([append("a", "lost")]));
      await Promise.all(calls.map((call) => expectFailure(call, relay.url, "STORE_UNAVAILABLE", "answer")));
      relay.mode = "open";
      expect(await vi.waitFor(() => entries(store, "a"))).toEqual(["0"]);
    });

    test("a wrong or missing password is named as the fault, and not shown", async () => {
      const url = new URL(server().url);
      url.password = "wrong-p%40ssword";
      await expectFailure(open(url.href).kinds(), url.href, "STORE_UNAVAILABLE", "refused the login");
      url.password = "";
      await expectFailure(open(url.href).kinds(), server().url, "STORE_UNAVAILABLE", "refused the login");
    });
  });

  describe("several processes", () => {
    async function startWriter(execArgv: string[] = []): Promise<ChildProcess> {
      const child = fork(await bundled("test/store/server-writer.ts"), { execArgv });
      onTestFinished(() => void child.kill("SIGKILL"));
      await once(child, "message");
      return child;
    }

    async function ask(writer: ChildProcess, job: Job | "close"): Promise<unknown> {
      writer.send(job);
      return (await once(writer, "message"))[0];
    }

    async function exitCodeOnceIdle(writer: ChildProcess): Promise<unknown> {
      writer.disconnect();
      return (await once(writer, "exit"))[0];
    }

    test("writers that start together on an empty server make one order, of which a reader sees prefixes", async () => {
      const names = ["p", "q", "r", "s"];
      const writers = await Promise.all(names.map(() => startWriter()));
      for (let round = 0; round < 5; round++) {
        const url = freshUrl();
        const store = open(url);
        let finished = false;
        const jobs = Promise.all(writers.map((writer, n) => ask(writer, { url, name: `${names[n]}`, count: 25 })));
        void jobs.then(() => {
          finished = true;
        });
        const seen: string[][] = [];
        while (!finished) seen.push((await entries(store, "a")) ?? []);
        expect(await jobs).toEqual(names.map(() => "done"));

        const all = (await entries(store, "a")) ?? [];
        for (const name of names) {
          expect(all.filter((entry) => entry[0] === name)).toEqual(Array.from({ length: 25 }, (_, n) => name + n));
        }
        expect(await entries(store, "b")).toEqual(all);
        expect(seen).toEqual(seen.map((prefix) => all.slice(0, prefix.length)));
      }
    });

    test("a missing driver says what to install", async () => {
      const writer = await startWriter(withoutPackage(driver));
      const answer = await ask(writer, { url: freshUrl(), name: "", count: 1 });
      expect(answer).toMatch(new RegExp(`^PACKAGE_MISSING .*npm install ${driver}`));
    });

    test("a program that forgets to close its store still exits, as does one whose login failed", async () => {
      const writer = await startWriter();
      const anonymous = new URL(server().url);
      anonymous.password = "";
      expect(await ask(writer, { url: freshUrl(), name: "", count: 2 })).toBe("done");
      expect(await ask(writer, { url: anonymous.href, name: "", count: 1 })).toContain("refused the login");
      expect(await exitCodeOnceIdle(writer)).toBe(0);
    });

    test("closing does not wait for a server that hangs, and the program exits", async () => {
      const [writer, relay] = await Promise.all([startWriter(), startRelay(freshUrl())]);
      expect(await ask(writer, { url: relay.url, name: "", count: 1 })).toBe("done");
      relay.mode = "silent";
      expect(await ask(writer, "close")).toBe("done");
      expect(await exitCodeOnceIdle(writer)).toBe(0);
    });
  });
}
