import OpenAI from "openai";
import { createRuntime, judgeReward, memoryStore, openModel, openStore } from "tropism";
import { scriptedModel } from "tropism/testing";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { DURABLE_STORES, isSkipped } from "../support/durable-stores.js";
import { failureOf, runtime, single } from "../support/flows.js";
import { workspace } from "../support/processes.js";
import { bundled } from "../support/programs.js";
import { receiver, secret } from "../support/webhooks.js";
import { asking, centModel, dime, dimeModel, mapping, price, stopped } from "./support.js";

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

const ADA = { user: "ada", tenant: "acme" };
const setClock = (time: string) => vi.useFakeTimers({ toFake: ["Date"] }).setSystemTime(new Date(time));
const rows = (store) => store.list("owner-spend", { limit: 5000 });

function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

for (const kind of DURABLE_STORES.filter(({ name }) => /sqlite|redis/i.test(name))) {
  test.skipIf(isSkipped(kind))(
    `80 parallel calls from two processes on ${kind.name} pass a tenant's budget by less than one call`,
    async () => {
      const host = await kind.start();
      onTestFinished(() => host.stop());
      // The busy tenant gets no answer until both processes have made all of the calm one's calls.
      const calmIsDone = gate();
      let calmCalls = 0;
      const { server } = await dimeModel(async ({ body }) => {
        if (body.messages[0].content.startsWith("busy")) await calmIsDone.opened;
        else if (++calmCalls === 10) calmIsDone.open();
        return dime;
      });
      const [here, program, url] = [workspace(), await bundled("test/cost/tenant-spender.ts"), host.url("tenants")];
      const ended = await Promise.all([1, 2].map(() => here.node([program, url, server.baseURL]).ended));
      const said = {};
      for (const line of ended.flatMap(({ stdout }) => stdout.trim().split("\n"))) said[line] = (said[line] ?? 0) + 1;
      expect(said).toEqual({
        "busy completed": 21,
        "busy stopped tenant": 59,
        "busy warned tenant": 1,
        "calm completed": 10,
      });
      expect(server.requests).toHaveLength(31);
      const reader = runtime({ store: openStore(url) });
      const spent = (spentUsd, limitUsd) => ({ spentUsd: expect.closeTo(spentUsd), limitUsd, reservedUsd: 0 });
      expect(await reader.getDailySpend({ tenant: "busy" })).toMatchObject(spent(2.1, 2.05));
      expect(await reader.getDailySpend({ tenant: "calm" })).toMatchObject(spent(1, 2.05));
      expect(await reader.getDailySpend({ tenant: "calm", user: "user-40" })).toMatchObject(spent(0.2, 1));
      expect(await reader.getDailySpend()).toBeUndefined();
    },
    180_000,
  );
}

test("a user's budget is theirs in one tenant, a raised one frees their run, and no id is in metrics or ledgers", async () => {
  const limits = { acme: 0.02, other: 0.03 };
  const perUserDayUsd = vi.fn(async (_user, tenant) => limits[tenant] ?? 0.01);
  const [own, flow] = [runtime({ budget: { perUserDayUsd } }), asking(centModel(), 3)];
  const { runId, cause } = await stopped(own.run(flow, {}, ADA));
  expect(cause).toMatchObject({ budget: "user", limitUsd: 0.02, spentUsd: 0.02 });
  expect(cause.message).toMatch(/user's daily budget of \$0.02 is spent.*budget.perUserDayUsd/);
  expect(perUserDayUsd.mock.calls).toEqual([["ada", "acme"]]);
  await own.run(flow, {}, { user: "ada", tenant: "other" });
  expect((await stopped(own.run(flow, {}, { user: "ada" }))).cause.spentUsd).toBe(0.01);
  await own.run(flow, {});
  limits.acme = 1;
  await own.resume(runId);
  expect(await own.getDailySpend(ADA)).toMatchObject({ spentUsd: 0.03, limitUsd: 1 });
  expect(await runtime({ store: own.store }).getDailySpend({ user: "ada" })).toMatchObject({ spentUsd: 0.01 });
  const metrics = await own.registry.metrics();
  expect(metrics).toContain('tropism_budget_exceeded_total{budget="user",action="stop"} 2');
  expect(metrics + JSON.stringify(await rows(own.store))).not.toMatch(/\bada\b|acme/);
});

test.for([
  [() => Promise.reject(new Error("no database")), /perTenantDayUsd failed/],
  [() => undefined, /perTenantDayUsd gave undefined.*Infinity/],
  [() => "5", /gave a value of type string/],
  [() => Number.NaN, /gave NaN/],
  [() => -1, /gave -1/],
])("a function that gives no limit stops the run, past any catch (%#)", async ([faulty, message]) => {
  const [model, answers] = [centModel(), [faulty, () => 1]];
  const own = runtime({ budget: { perTenantDayUsd: () => answers.shift()() } });
  const flow = single(async () => void (await model.generate({ prompt: "Hi" }).catch(() => {})));
  const { runId, cause } = await stopped(own.run(flow, {}, ADA), "BUDGET_LIMIT_FAILED");
  expect([cause.budget, cause.message, model.requests]).toEqual(["tenant", expect.stringMatching(message), []]);
  expect((await own.resume(runId)).usage.calls).toBe(1);
});

test("a function that hangs stops the run, and does not hold one that is cancelled", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const perUserDayUsd = vi.fn(() => new Promise<number>(() => {}));
  const [own, cancel] = [runtime({ budget: { perUserDayUsd } }), new AbortController()];
  const cancelled = failureOf(own.run(asking(centModel(), 1), {}, { ...ADA, signal: cancel.signal, runId: "a" }));
  const hung = stopped(own.run(asking(centModel(), 1), {}, ADA), "BUDGET_LIMIT_FAILED");
  await vi.waitUntil(() => perUserDayUsd.mock.calls.length === 2);
  cancel.abort();
  await cancelled;
  expect((await own.getRun("a")).status).toBe("cancelled");
  await vi.advanceTimersByTimeAsync(10_000);
  expect((await hung).cause.cause.message).toContain("no answer in 10 seconds");
});

test("with no limit, spend is counted and an unpriced model is allowed", async () => {
  const own = runtime({ budget: { perTenantDayUsd: (tenant) => (tenant === "acme" ? Infinity : 1) } });
  const unpriced = asking(
    scriptedModel(() => "ok"),
    1,
  );
  await own.run(asking(centModel(), 2), {}, ADA);
  await own.run(unpriced, {}, ADA);
  for (const reader of [own, runtime({ store: own.store })]) {
    const spend = await reader.getDailySpend({ tenant: "acme" });
    expect([spend.spentUsd, "limitUsd" in spend]).toEqual([0.02, false]);
  }
  expect((await stopped(own.run(unpriced, {}, { tenant: "b" }), "BUDGET_UNPRICED")).cause.budget).toBe("tenant");
});

test("a tenant that waits at its limit holds neither the day's budget nor the model's rate limit", async () => {
  const answer = gate();
  const { model, server } = await dimeModel(
    async ({ body }) => {
      if (body.messages[0].content.startsWith("question")) await answer.opened;
      return dime;
    },
    { limits: { concurrency: 2 } },
  );
  const own = runtime({ budget: { perTenantDayUsd: 0.2, perDayUsd: 0.4 } });
  const busy = stopped(own.run(mapping(model, 20), {}, { tenant: "busy" }));
  await vi.waitUntil(() => server.requests.length, 30_000);
  await own.run(
    single(async () => void (await model.generate({ prompt: "Hi" }))),
    {},
    { tenant: "calm" },
  );
  answer.open();
  expect([(await busy).cause.budget, server.requests.length]).toEqual(["tenant", 3]);
});

test("calls to a model whose cost is not known yet keep to the limit after they have waited", async () => {
  const answer = gate();
  const slow = scriptedModel(() => answer.opened.then(() => "ok"), { price, maxTokens: 5 });
  const usage = { calls: 1, inputTokens: 1, outputTokens: 1, costUsd: 0.01, unpricedCalls: 0, unreportedCalls: 0 };
  const generate = vi.fn(async () => ({ text: "ok", usage }));
  const mine = openModel({ name: "mine", generate, stream() {} });
  const own = runtime({ budget: { perTenantDayUsd: 0.05 } });
  const first = own.run(asking(slow, 1), {}, ADA);
  await vi.waitUntil(() => slow.requests.length);
  const list = vi.spyOn(own.store, "list");
  const many = stopped(own.run(mapping(mine, 20), {}, ADA));
  await vi.waitUntil(() => list.mock.calls.length >= 20, 30_000);
  answer.open();
  await Promise.all([first, many]);
  expect(generate).toHaveBeenCalledTimes(4);
});

test("judges, added costs and observed calls all count for the user and the tenant", async () => {
  const { model, server } = await dimeModel(() => ({ ...dime, text: '{"score":100,"reason":"fine"}' }));
  const own = runtime({ reward: judgeReward({ model }), budget: { perUserDayUsd: 0.3, perTenantDayUsd: 9 } });
  await own.run(
    single((_state, ctx) => ({ out: ctx.addCost(0.2) ?? "An answer" })),
    {},
    ADA,
  );
  await own.flush();
  for (const owner of [ADA, { tenant: "acme" }]) expect((await own.getDailySpend(owner)).spentUsd).toBeCloseTo(0.3);
  const client = new OpenAI({ baseURL: server.baseURL, apiKey: "none" });
  const ask = () =>
    client.chat.completions.create({ model: "gpt-4o-mini", messages: [{ role: "user", content: "Hi" }] });
  await failureOf(own.trace("observed", ask, ADA));
  await own.flush();
  expect(server.requests).toHaveLength(1);
  await own.trace("observed", ask, { ...ADA, user: "bob" });
  expect((await own.getDailySpend({ ...ADA, user: "bob" })).spentUsd).toBeGreaterThan(0);
});

test("past one user's limit the cheaper model answers, for that user alone", async () => {
  const own = runtime({ budget: { perUserDayUsd: 0.02, switchTo: centModel({ name: "cheap" }) } });
  const sources = async (user, count) => (await own.run(asking(centModel(), count), {}, { user })).state.out;
  const [usual] = await sources("ada", 1);
  expect([await sources("ada", 2), await sources("bob", 1)]).toEqual([[usual, "budget"], [usual]]);
});

test("a user who is no longer in memory is still held, and old days' rows all go", async () => {
  setClock("2025-03-01T14:59:00Z");
  const [store, flow] = [memoryStore(), single((_state, ctx) => ctx.addCost(0.01))];
  const own = runtime({ store, budget: { perUserDayUsd: 0.01, timeZone: "Asia/Tokyo" } });
  for (let n = 0; n < 1100; n++) await own.run(flow, {}, { user: `user-${n}` });
  const { runId } = await stopped(own.run(flow, {}, { user: "user-0" }));
  setClock("2025-03-01T15:00:00Z");
  await own.resume(runId);
  setClock("2025-03-05T12:00:00Z");
  await own.run(flow, {}, { user: "user-1" });
  const days = async () => new Set((await rows(store)).map(({ id }) => id.slice(0, 10)));
  await vi.waitFor(async () => expect(await days()).toEqual(new Set(["2025-03-05", "2025-03-02"])), 30_000);
});

test("the environment can set both budgets, and bad ones are refused", async () => {
  vi.stubEnv("TROPISM_BUDGET_PER_USER_DAY_USD", "1");
  vi.stubEnv("TROPISM_BUDGET_PER_TENANT_DAY_USD", "20");
  const own = runtime();
  const spends = await Promise.all([ADA, { tenant: "acme" }].map((owner) => own.getDailySpend(owner)));
  expect(spends).toMatchObject([{ limitUsd: 1, spentUsd: 0 }, { limitUsd: 20 }]);
  await expect(own.getDailySpend({ userId: "ada" })).rejects.toThrow(/getDailySpend.*userId/s);
  expect(() => createRuntime({ budget: { perUserDayUsd: "1" } })).toThrow(/perUserDayUsd.*or a function/s);
  vi.stubEnv("TROPISM_BUDGET_PER_TENANT_DAY_USD", "lots");
  expect(() => createRuntime()).toThrow('TROPISM_BUDGET_PER_TENANT_DAY_USD is "lots"');
});

test("deleting a user removes their ledgers and pending alerts, and leaves their tenant's spend", async () => {
  const { url } = await receiver(Array(9).fill(500));
  const webhook = { url, secret, events: ["budget.warning"], retryDelaysMs: [3_600_000] };
  const own = runtime({ webhook, budget: { perUserDayUsd: 0.01, perTenantDayUsd: 1 } });
  const people = [ADA, { user: "ada", tenant: "other" }, { user: "ada" }, { user: "bob", tenant: "acme" }];
  for (const who of people) await own.run(asking(centModel(), 1), {}, who);
  await own.flush();
  const spent = () =>
    Promise.all([...people, { tenant: "acme" }].map(async (who) => (await own.getDailySpend(who)).spentUsd));
  expect((await own.deleteUser("ada", { tenant: "acme" })).webhooks).toBe(1);
  expect(await spent()).toEqual([0, 0.01, 0.01, 0.01, 0.02]);
  expect((await own.deleteUser("ada")).webhooks).toBe(2);
  expect(await spent()).toEqual([0, 0, 0, 0.01, 0.02]);
  await own.run(asking(centModel(), 1), {}, ADA);
  expect(await spent()).toEqual([0.01, 0, 0, 0.01, 0.03]);
});
