import { join } from "node:path";
import { currentContext, sqliteStore } from "tropism";
import { mcpHandler } from "tropism/mcp";
import { traceRoute } from "tropism/server";
import { expect, test } from "vitest";
import { IMPORTS, oneNode } from "../cli/flow-modules.js";
import { asking, centModel } from "../cost/support.js";
import { connected, hosted } from "../mcp/support.js";
import { served } from "../server/support.js";
import { runtime } from "../support/flows.js";
import { workspace } from "../support/processes.js";
import { ADA, echoing, seeing, seenBy } from "./support.js";

test("the server starts and lists by user and tenant, and each has its own threads and idempotency keys", async () => {
  const { call, start } = await served();
  const headers = { "idempotency-key": "once", "x-request-id": "req-9" };
  const runIds = [];
  for (const who of [ADA, ADA, { ...ADA, tenant: "globex" }, {}]) {
    runIds.push((await start("Hi", { ...who, threadId: who.tenant }, { headers })).body.runId);
  }
  expect(runIds.map((id) => runIds.indexOf(id))).toEqual([0, 0, 2, 3]);
  expect((await start("Hi", { user: "bob", threadId: "acme" })).status).toBe(403);
  expect((await call(`/api/runs/${runIds[0]}`)).body).toMatchObject({ ...ADA, requestId: "req-9" });
  expect((await call("/api/runs?user=ada")).body.runs).toHaveLength(2);
  expect((await call("/api/threads?tenant=acme")).body.threads).toMatchObject([{ ...ADA, threadId: "acme", turns: 1 }]);
  expect((await call("/api/report?tenant=acme")).body.users).toMatchObject([{ name: "ada", count: 1 }]);
});

test("a chat completion is for its user field and its tenant header", async () => {
  const { call, own } = await served({ flows: [echoing({ memory: "user" })] });
  const ask = (user, tenant) =>
    call(
      "/v1/chat/completions",
      { model: "echo", user, messages: [{ role: "user", content: "Hi" }] },
      { headers: { "tropism-tenant": tenant, "idempotency-key": "once" } },
    );
  const [first, second] = [await ask("ada", "caf%C3%A9"), await ask("bob", "caf%C3%A9")];
  expect(await own.getRun(first.body.id)).toMatchObject({ user: "ada", tenant: "café", status: "completed" });
  expect((await own.getRun(second.body.id)).user).toBe("bob");
  expect((await ask("ada", "100%")).status).toBe(400);
});

test("the middleware gives a request's run its identity, and fails the run on someone else's thread", async () => {
  const own = runtime();
  const options = ({ headers }) => ({ user: headers.get("user"), threadId: "t", context: { name: "given" } });
  const route = traceRoute(own, () => Response.json(seenBy(currentContext())), options);
  const ask = async (user) => {
    const response = await route(new Request("http://127.0.0.1/", { headers: { user, "x-request-id": "req-9" } }));
    const [seen, runId] = [await response.json(), response.headers.get("tropism-run-id")];
    await expect.poll(async () => (await own.getRun(runId)).endedAt).toBeDefined();
    return { seen, ...(await own.getRun(runId)) };
  };
  expect(await ask("ada")).toMatchObject({
    seen: { user: "ada", name: "given" },
    requestId: "req-9",
    status: "completed",
  });
  expect(await ask("bob")).toMatchObject({ status: "failed", error: { code: "FORBIDDEN" } });
});

test("an MCP caller's runs are theirs alone", async () => {
  const caller = async ({ headers }) => ({ user: headers.get("x-user"), tenant: "acme", context: { name: "given" } });
  const url = await hosted(mcpHandler({ runtime: runtime(), flows: [seeing()], caller }));
  const as = async (user, name, input) => {
    const { tools } = await connected({ s: { url, prefix: "", headers: { "x-user": user } } });
    const { value, text } = await tools.call({ name, input });
    return value?.structuredContent ?? text;
  };
  const { runId, state } = await as("ada", "test", {});
  expect(state.out).toMatchObject({ ...ADA, name: "given" });
  expect((await as("ada", "get_run", { runId })).status).toBe("completed");
  expect(await as("bob", "get_run", { runId })).toContain("has started no run");
});

test("the command runs and lists by user and tenant, with the context that the module makes", async () => {
  const flow = oneNode("who", "seen: z.string().optional()", "(_state, ctx) => ({ seen: ctx.context.name })");
  const here = workspace(
    {
      "a.mjs": `${IMPORTS} export default ${flow}; export const runContext = (run) => ({ name: run.tenant + run.user });`,
    },
    { statelessFlows: true },
  );
  const who = ["--user", "ada", "--tenant", "acme"];
  expect((await here.json("run", "a.mjs", "--thread", "t", ...who)).state.seen).toBe("acmeada");
  expect((await here.tropism("run", "a.mjs", "--thread", "t")).code).toBe(2);
  expect((await here.tropism("threads", ...who)).stdout).toMatch(/^t +ada +acme .* 1$/m);
  expect((await here.tropism("report", ...who)).stdout).toMatch(/^acme\/ada +1/m);
});

test("the command and the server read what a user and a tenant have spent", async () => {
  const here = workspace();
  const path = join(here.dir, "spend.db");
  const own = runtime({ store: sqliteStore(path), budget: { perUserDayUsd: 1, perTenantDayUsd: Infinity } });
  for (const user of ["ada", "bob"]) await own.run(asking(centModel(), 1), {}, { ...ADA, user });
  const { stdout } = await here.tropism("spend", "--store", `sqlite:${path}`, "--user", "ada", "--tenant", "acme");
  expect(stdout).toMatch(/^Today \(.*UTC\): \$0\.010* of \$1/);
  const { call } = await served({ own });
  expect((await call("/api/spend?tenant=acme")).body.today).toMatchObject({ spentUsd: 0.02 });
  expect([(await call("/api/spend")).body, (await call("/api/spend?userId=ada")).status]).toEqual([{}, 400]);
});
