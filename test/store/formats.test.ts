// Uses the fixtures of the small formats, and holds the table in docs/storage.md against the source and the fixtures.
// Most were written with the clock set to 1 March 2025, at 10:00 UTC.

import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { agent, exportStore } from "tropism";
import { createHandler, listTokens, revokeToken } from "tropism/server";
import { scriptedModel } from "tropism/testing";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { centModel, stopped } from "../cost/support.js";
import { echoFlow, fixtureStore, fixtureText } from "../support/fixtures.js";
import { collect, runtime } from "../support/flows.js";
import { NAME } from "../support/policies.js";
import { receiver, secret } from "../support/webhooks.js";

const setClock = (time: string) => vi.useFakeTimers({ toFake: ["Date"] }).setSystemTime(new Date(time));
beforeEach(() => void setClock("2025-03-01T10:05:00Z"));
afterEach(() => void vi.useRealTimers());

const opened = async (name: string, options = {}) => runtime({ store: await fixtureStore(name), ...options });
const asking = (model = centModel()) => echoFlow((prompt) => model.generate({ prompt }));

function served(own) {
  const handler = createHandler({ runtime: own, flows: [], token: "an-operator-token-of-some-length", studio: false });
  return (path: string, init: RequestInit) => handler(new Request(`http://localhost${path}`, init));
}

test("a feedback token of release 0.1.0 still rates its run", async () => {
  const own = await opened("tokens/feedback-1.jsonl");
  const body = JSON.stringify({ token: fixtureText("tokens/feedback-1.txt").trim(), rating: true });
  const headers = { "content-type": "application/json" };
  expect((await served(own)("/feedback", { method: "POST", headers, body })).status).toBe(204);
  expect((await own.getRun("shown")).ratings).toMatchObject([{ rating: true, rater: "ada" }]);
});

test("a stored access token keeps its role and its tenant, and can be revoked", async () => {
  const own = await opened("tokens/access-1.jsonl");
  const [call, headers] = [served(own), { authorization: `Bearer ${fixtureText("tokens/access-1.txt").trim()}` }];
  expect(await (await call("/api/runs", { headers })).json()).toMatchObject({ runs: [{ runId: "acme" }] });
  expect((await call("/api/runs/acme", { method: "DELETE", headers })).status).toBe(403);
  const tokens = await listTokens(own, { tenant: "acme" });
  expect(tokens).toMatchObject([{ name: "acme-backend", roles: ["read"] }]);
  await revokeToken(own, tokens[0].id);
  expect((await call("/api/runs", { headers })).status).toBe(401);
});

test("the stored spend of a user and a tenant counts towards their limits", async () => {
  const own = await opened("budget/owners-1.jsonl", { budget: { perUserDayUsd: 0.02, perTenantDayUsd: 0.03 } });
  const ask = (user: string) => own.run(asking(), { text: "again" }, { user, tenant: "acme" });
  expect((await stopped(ask("ada"))).cause).toMatchObject({ budget: "user", spentUsd: 0.02 });
  await ask("bob");
  expect((await stopped(ask("bob"))).cause).toMatchObject({ budget: "tenant", spentUsd: 0.03 });
  expect((await own.exportUser("ada", { tenant: "acme" })).spend).toMatchObject([{ spentUsd: 0.02 }]);
});

test.each([
  ["without-models", "(not recorded)"],
  ["with-models", "grader"],
])("the cost of a score %s is reported under %s", async (file, name) => {
  const { judges, total } = await (await opened(`scores/${file}.jsonl`)).report();
  expect(judges).toMatchObject([{ name, count: 1, usage: { costUsd: total.judgeUsage.costUsd } }]);
  expect(total.judgeUsage.costUsd).toBeGreaterThan(0);
});

test("the webhooks that release 0.1.0 left pending are sent, once", async () => {
  setClock("2030-01-01");
  const { url, got } = await receiver();
  const own = await opened("users/format-1.jsonl", { webhook: { url, secret } });
  await own.recover();
  await own.flush();
  const sent = got.map(({ data }) => data.runId).sort();
  expect(sent).toEqual(["ada-1", "ada-2", "ada-fork", "bob-1", "bob-2", "bob-3"]);
  expect(await own.store.list("webhook", { limit: 1 })).toEqual([]);
});

describe("stored alerts", () => {
  // The tenant "acme" was stopped, and the receiver was down. Three hours earlier, 40 runs were rated good.
  async function alerting() {
    const { url, got } = await receiver();
    const to = createHash("sha256").update(new URL(url).href).digest("base64url").slice(0, 16);
    const store = await fixtureStore("alerts/format-1.jsonl", (text) => text.replaceAll("DIGEST_OF_URL", to));
    const webhook = { url, secret, events: ["budget.exceeded", "reward.falling"] };
    return { own: runtime({ store, webhook, budget: { perTenantDayUsd: 0 } }), got };
  }

  test("one that is pending goes out, and its cool-down holds back the next", async () => {
    const { own, got } = await alerting();
    for (const tenant of ["acme", "globex"]) {
      await stopped(own.run(asking(), { text: "too dear" }, { tenant }));
      await own.flush();
    }
    expect(got).toMatchObject([
      { timestamp: expect.stringContaining("T10:00"), data: { tenant: "acme" } },
      { data: { tenant: "globex" } },
    ]);
  });

  test("new ratings are compared with the stored sums", async () => {
    const { own, got } = await alerting();
    for (let n = 0; n < 30; n++) await own.feedback((await own.run(echoFlow(), { text: "" })).runId, { rating: false });
    await own.flush();
    expect(got.at(-1)).toMatchObject({ type: "reward.falling", data: { before: { count: 40, meanReward: 1 } } });
  });
});

test("a policy is rebuilt from its archive, and knows the versions of its options", async () => {
  // The variant "brief" was rated twice, edited, and rated three more times. Two runs were Ada's, and all are pruned.
  const own = await opened("policies/archive-1.jsonl");
  const policy = own.policy("helper/instructions");
  expect(await policy.rebuild()).toMatchObject({ runs: 6 });
  const instructions = { brief: "Be very brief.", warm: "Be warm." };
  const { runId } = await own.run(agent({ name: "helper", instructions, model: scriptedModel(["ok"]) }), {
    message: "Hello",
  });
  await own.feedback(runId, { rating: true });
  const rated = Object.fromEntries((await policy.report()).options.map(({ option, rated }) => [option, rated]));
  expect(rated).toMatchObject({ brief: 4, "brief (version 1)": 2 });
  await own.deleteUser("ada");
  expect(await policy.rebuild()).toMatchObject({ runs: 5 });
});

describe("stored notes for deletions", () => {
  // Ada and Bob each corrected a choice, and the process died just after it had removed Ada's run. Cleo rated a run
  // while it was at work.
  test("the next prune finishes a deletion that a crash cut short", async () => {
    const own = await opened("deletion/format-1.jsonl");
    const isTaught = async (text: string) =>
      (await own.policy(NAME).explain(text)).options.some(({ words }) => words?.for.includes(text));
    expect([await isTaught("lighthouse"), await isTaught("railway")]).toEqual([true, true]);
    await own.prune({ keep: 10 });
    expect([await isTaught("lighthouse"), await isTaught("railway")]).toEqual([false, true]);
    expect(await own.store.list("erasure", { limit: 1 })).toEqual([]);
  });

  test("deleting a rater finds the run that they rated early, and a user is found by label", async () => {
    const own = await opened("deletion/format-1.jsonl");
    const stored = async () => (await collect(exportStore(own.store))).join("");
    expect(await stored()).toMatch(/Still waiting/);
    await own.deleteUser("cleo");
    expect(await own.deleteUser("bob")).toMatchObject({ runs: 1 });
    expect(await stored()).not.toMatch(/Still waiting|railway/);
  });
});

describe("the table of formats", () => {
  const filesIn = (path: string): string[] =>
    statSync(path).isFile() ? [path] : readdirSync(path).flatMap((name) => filesIn(join(path, name)));
  const codeIn = (cell: string) => [...cell.matchAll(/`([^`]+)`/g)].map(([, code]) => code);
  const [logs, others] = readFileSync("docs/storage.md", "utf8").split("### Logs")[1].split("### ");
  const rowsIn = (table: string) =>
    [...table.matchAll(/^\| .* \| (.*) \| (.*) \|$/gm)].map(([, kinds, fixtures]) => ({
      kinds: codeIn(kinds),
      files: codeIn(fixtures).flatMap((name) => filesIn(join("test/fixtures", name))),
    }));
  const rows = rowsIn(logs);

  test("names every kind of log that the source writes", () => {
    const sources = filesIn("src").map((path) => readFileSync(path, "utf8"));
    const all = sources.join("");
    const written = sources.flatMap((text) => [
      ...[...text.matchAll(/^(export )?const ([A-Z_]+) = "([a-z-]+)";/gm)]
        .filter(([, isExported, name]) => new RegExp(`kind: ${name},\\s+id\\b`).test(isExported ? all : text))
        .map((match) => match[3]),
      ...[...text.matchAll(/\{ kind: "([a-z-]+)", id: "/g)].map((match) => match[1]),
    ]);
    expect(written).toEqual(expect.arrayContaining(["run", "alert", "secret"]));
    expect(written.filter((kind) => !rows.some(({ kinds }) => kinds.includes(kind)))).toEqual([]);
  });

  test("names a fixture that holds each kind, and leaves out no fixture", () => {
    // An export, the keys of Redis, or a folder's list of kinds.
    const holds = (path: string, kind: string) =>
      new RegExp(`^\\{"kind":"${kind}"|:log/${kind}/|^\\w+ \\[.*"${kind}"`, "m").test(readFileSync(path, "utf8"));
    const missing = rows.flatMap(({ kinds, files }) => kinds.filter((kind) => !files.some((at) => holds(at, kind))));
    expect(missing).toEqual([]);
    const named = new Set([...rows, ...rowsIn(others)].flatMap(({ files }) => files));
    expect(filesIn("test/fixtures").filter((path) => !named.has(path) && !path.endsWith(".gitattributes"))).toEqual([]);
  });
});
