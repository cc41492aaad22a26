import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { checkRun } from "../../bench/durability/crash-check.js";
import { Workers } from "../../bench/durability/crash-process.js";
import { crashTrial } from "../../bench/durability/crash-trial.js";
import { DURABLE_STORES, isSkipped } from "../support/durable-stores.js";
import { scratch } from "../support/stores.js";

describe("killed processes", () => {
  let shared: Workers;
  beforeAll(() => {
    shared = new Workers();
  });
  afterAll(() => shared.stop());

  for (const store of DURABLE_STORES) {
    test.skipIf(isSkipped(store))(
      `${store.name}: runs end as if undisturbed, and repeat no committed step`,
      async () => {
        const host = await store.start();
        onTestFinished(host.stop);
        expect(await crashTrial(host.url("crash"), { kills: 8, shared })).toMatchObject({
          midRun: 8,
          inResume: expect.toSatisfy((kills) => kills > 0),
          violations: [],
        });
      },
    );
  }

  test("a store that drops acknowledged commits is caught", async () => {
    const { violations } = await crashTrial(`file:${scratch()}`, { kills: 4, lossy: true, shared });
    expect(violations.map(({ rule }) => rule)).toEqual(expect.arrayContaining(["lost", "repeated"]));
  });
});

const outcome = { status: "completed", state: { n: 1 }, modelCalls: 0 };
const life = (keys: Record<string, string>, ...journalled: string[]) => ({
  reports: Object.entries(keys).map(([step, key]) => ({ type: "effect" as const, step, key })),
  journalled,
});

test.each([
  ["a step that was in flight", [life({ a: "1" }), life({ a: "1" }, "a")], outcome, []],
  ["a journalled step that runs again", [life({ a: "1" }, "a"), life({ a: "1" }, "a")], outcome, ["repeated"]],
  ["a key that changes", [life({ a: "1" }), life({ a: "2" }, "a")], outcome, ["key"]],
  ["a key that is shared", [life({ a: "1", b: "1" }, "a", "b")], outcome, ["key"]],
  ["a branch that changes", [life({ a: "1" }), life({ b: "2" }, "b")], outcome, ["stray"]],
  ["another final state", [life({ a: "1" }, "a")], { ...outcome, state: { n: 2 } }, ["outcome"]],
])("the checker judges %s", (_what, lives, ended, rules) => {
  expect(checkRun(lives, ended, outcome).violations.map(({ rule }) => rule)).toEqual(rules);
});
