import { createRuntime, memoryStore } from "tropism";
import { expect, onTestFinished, test, vi } from "vitest";
import { runtime } from "../../support/flows.js";
import { NAME, routerOf } from "../../support/policies.js";

const router = routerOf();
const text = "my zebrafish is ill";
const routeFor = async (own, tenant) => (await own.run(router, { text }, { tenant })).state.route;
const namesIn = async (own) => (await own.listPolicies()).map(({ name }) => name);

async function correct(own, tenant, way) {
  const { runId } = await own.run(router, { text }, { tenant, user: "ada" });
  await own.flush();
  await own.feedback(runId, { correction: { way } });
}

/** Gives a function that runs a request for each tenant, and says whose policies had to be loaded for it. */
function watchLoads(own) {
  const read = vi.spyOn(own.store, "read");
  return async (...tenants) => {
    read.mockClear();
    for (const tenant of tenants) await routeFor(own, tenant).then(() => own.flush());
    const loads = read.mock.calls.filter(([kind, , range]) => kind === "policy" && !range);
    return loads.map(([, name]) => name.split("@")[1]);
  };
}

test("each tenant's policy learns and is controlled alone, and its id is in no metric", async () => {
  const own = runtime({ seed: 1, flows: [router], policies: { perTenant: true } });
  const tenants = { acme: "a", acne: "b", "ops@example.com/eu": "c" };
  for (const [tenant, way] of Object.entries(tenants)) {
    await own.policy(`${NAME}@${tenant}`).configure({ maxExploration: 0, holdout: 1e-9 });
    await correct(own, tenant, way);
  }
  for (const [tenant, way] of Object.entries(tenants)) expect(await routeFor(own, tenant)).toBe(way);
  await routeFor(own, undefined);
  await own.flush();
  expect(await namesIn(own)).toEqual([NAME, ...Object.keys(tenants).map((tenant) => `${NAME}@${tenant}`)]);
  expect(await own.policy(NAME).report()).toMatchObject({ runs: 1, rated: 0 });
  expect(await own.registry.metrics()).not.toMatch(/acme|acne/);

  await expect(own.policy(`${NAME}@new`).configure({ pin: "z" })).rejects.toThrow('has no option "z"');
  await expect(own.policy("router/wya@new").configure({ pin: "a" })).rejects.toThrow(`Did you mean "${NAME}"`);
  await own.deleteUser("ada", { tenant: "acne" });
  const explain = (tenant) => own.policy(`${NAME}@${tenant}`).explain(text);
  expect((await explain("acne")).reason).toMatch(/^Nothing/);
  expect((await explain("acme")).reason).not.toMatch(/^Nothing/);
});

test.each([
  [undefined, "", NAME],
  [["router/other"], "true", NAME],
  [[NAME], "", `${NAME}@acme`],
  [undefined, "TRUE", `${NAME}@acme`],
  [undefined, `shop/tools, ${NAME}`, `${NAME}@acme`],
])("perTenant %j with the variable at %j uses %s", async (perTenant, variable, name) => {
  vi.stubEnv("TROPISM_POLICIES_PER_TENANT", variable);
  onTestFinished(() => void vi.unstubAllEnvs());
  const own = runtime({ policies: { perTenant } });
  await correct(own, "acme", "a");
  expect(await namesIn(own)).toEqual([name]);
});

test("bad options for policies are refused by name", () => {
  expect(() => createRuntime({ policies: { perTenant: ["route"] } })).toThrow(/policies\.perTenant.*support\/route/);
  expect(() => createRuntime({ policies: { maxLoaded: 0 } })).toThrow("policies.maxLoaded");
  vi.stubEnv("TROPISM_POLICIES_PER_TENANT", "yes");
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(() => createRuntime()).toThrow("TROPISM_POLICIES_PER_TENANT");
});

test("the least recently used policies are unloaded, and reports load none", async () => {
  const own = runtime({ policies: { perTenant: true, maxLoaded: 2 } });
  const loadsFor = watchLoads(own);
  expect(await loadsFor("x", "y", "x", "z", "x", "y")).toEqual(["x", "y", "z", "y"]);
  await own.policy(`${NAME}@z`).report();
  expect(await loadsFor("x", "y")).toEqual([]);
});

test("past the limit on memory, only the latest policy stays", async () => {
  const own = runtime({ policies: { perTenant: true, maxBytes: 1000 } });
  expect(await watchLoads(own)("x", "x", "y", "x")).toEqual(["x", "y", "x"]);
});

test("a policy that grows pushes the others out", async () => {
  const own = runtime({ policies: { perTenant: true, maxBytes: 300_000 } });
  const loadsFor = watchLoads(own);
  expect(await loadsFor("x", "y", "x", "y")).toEqual(["x", "y"]);
  const examples = Array.from({ length: 500 }, (_, at) => ({ context: `${text} since day ${at}`, option: "a" }));
  await own.policy(`${NAME}@y`).teach(examples);
  expect(await loadsFor("y", "x")).toEqual(["x"]);
});

test("an idle policy is unloaded, unless its lift is being measured", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const own = runtime({ policies: { perTenant: true } });
  await own.policy(`${NAME}@measured`).configure({ holdout: 0.1 });
  const loadsFor = watchLoads(own);
  await loadsFor("measured", "x", "y");
  vi.advanceTimersByTime(3_600_001);
  expect(await loadsFor("y", "measured", "x")).toEqual(["x"]);
});

test("policies that are unloaded in the middle of concurrent runs learn all the same", async () => {
  const store = memoryStore();
  const own = runtime({ store, policies: { perTenant: true, maxLoaded: 1 } });
  const ways = ["a", "b", "c", "b", "a"];
  await Promise.all(ways.map((way, at) => correct(own, `t${at}`, way)));
  const explained = await Promise.all(ways.map((_, at) => own.policy(`${NAME}@t${at}`).explain(text)));
  expect(explained.map(({ options }) => options[0].option)).toEqual(ways);
});

test("a clean run is scored against earlier failures, even if its policy was unloaded meanwhile", async () => {
  const own = runtime({ policies: { perTenant: true, maxLoaded: 1 } });
  const failing = routerOf({ a: "" }, {}, { a: () => Promise.reject(new Error("broken")) });
  await own.run(failing, { text }, { tenant: "x" }).catch(() => {});
  await own.flush();
  const interrupted = routerOf({ a: "" }, {}, { a: async () => void (await routeFor(own, "y")) });
  const { runId } = await own.run(interrupted, { text }, { tenant: "x" });
  await own.flush();
  expect((await own.getRun(runId)).score).toMatchObject({ reward: 0 });
});
