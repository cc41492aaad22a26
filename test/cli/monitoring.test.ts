import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serveMetrics } from "tropism";
import { expect, test } from "vitest";
import { startAlertmanager, startPrometheus } from "../monitoring/stack.js";
import { listen } from "../monitoring/support.js";
import { runtime } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const KEY = "a-key-of-the-test";

/** Every address is given, so that the command reaches nothing but the test's servers. */
function doctor(url: string, addresses = {}, env = {}, ...more: string[]) {
  const all = { metrics: url, prometheus: url, alertmanager: url, grafana: url, jaeger: url, ...addresses };
  const flags = Object.entries(all).flatMap(([name, address]) => [`--${name}`, address]);
  const space = workspace();
  const { ended } = space.start(["doctor", "--provider", "openai", ...flags, ...more], {
    OPENAI_BASE_URL: `${url}/v1`,
    OPENAI_API_KEY: KEY,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/v1/traces`,
    OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: "http/protobuf",
    OTEL_EXPORTER_OTLP_HEADERS: `x-team=${KEY}`,
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: "",
    ...env,
  });
  return ended.then((result) => ({ ...result, has: space.has }));
}

test("dashboards copies the stack out, and never overwrites a file", async () => {
  const { dir, json, tropism } = workspace();
  const { copied } = await json<{ copied: string[] }>("dashboards", "ops/stack");
  expect(copied).toEqual(expect.arrayContaining(["compose.yaml", join("grafana", "dashboards", "overview.json")]));
  const edited = join(dir, "ops/stack/compose.yaml");
  writeFileSync(edited, "mine");
  const again = await tropism("dashboards", "ops/stack");
  expect([again.code, again.stdout]).toEqual([0, "Copied 0 files to ops/stack.\n"]);
  expect(again.stderr.match(/Kept your \S+/g)).toEqual([`Kept your ${join("ops", "stack", "compose.yaml")},`]);
  expect(readFileSync(edited, "utf8")).toBe("mine");
  expect(await tropism("dashboards", edited)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Cannot copy"),
  });
});

test("doctor finds a stack that works, and creates no store", async (context) => {
  const url = await listen(({ url: path, headers }, response) => {
    const body = {
      "/v1/models": headers.authorization === `Bearer ${KEY}` && "{}",
      "/v1/traces": headers["x-team"] === KEY && "{}",
      "/api/health": '{"database":"ok"}',
      "/api/services": '{"data":[]}',
    }[path];
    response.writeHead(body ? 200 : 401).end(body || "");
  });
  const metrics = (await serveMetrics(runtime(), { port: 0 })).url;
  const { address } = await startAlertmanager(context);
  const prometheus = (await startPrometheus(context, [], address)).url;
  const { code, stdout, has } = await doctor(
    url,
    { metrics, prometheus, alertmanager: `http://${address}` },
    {},
    "--json",
  );
  const { checks } = JSON.parse(stdout);
  expect(checks).toHaveLength(9);
  expect(checks.filter(({ status }) => status !== "ok")).toMatchObject([{ name: "Store", status: "absent" }]);
  expect([code, has(".tropism")]).toEqual([0, false]);
});

test("doctor says what is wrong with each, quotes no key, and exits with 1", async () => {
  const url = await listen(({ url: path }, response) => {
    if (path === "/api/health") response.end("<html>A shop</html>");
    else if (path === "/-/ready") response.destroy();
    else response.writeHead(401).end(`Bad key ${KEY}`);
  });
  const { code, stdout, stderr } = await doctor(url, {}, {}, "--store", "sqlit:runs.db");
  expect(code).toBe(1);
  expect(stdout).toMatch(/Store +failed +No store has the scheme/);
  expect(stdout).toMatch(/Models \(openai\) +failed .* answered 401/);
  expect(stdout).toMatch(/OTLP collector +failed .* answered 401/);
  expect(stdout).toMatch(/Prometheus +failed/);
  expect(stdout).toMatch(/Grafana +failed .* something else is listening/);
  expect(stderr).toContain("Check OPENAI_API_KEY.");
  expect(stdout + stderr).not.toContain(KEY);
});

test("doctor gives up on a server that never answers, and only connects to a gRPC collector", async () => {
  const url = await listen(() => {});
  const env = { OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: "grpc" };
  const { stdout } = await doctor(url, {}, env, "--store", "memory:", "--timeout", "2000ms");
  expect(stdout).toMatch(/Store +ok/);
  expect(stdout).toMatch(/OTLP collector +ok .* the port is open/);
  expect(stdout).toMatch(/Jaeger +failed .* no answer came in time/);
});
