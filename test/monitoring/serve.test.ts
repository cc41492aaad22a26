import { tracing } from "@opentelemetry/sdk-node";
import { Counter } from "prom-client";
import { memoryStore, metricsHandler, serveMetrics } from "tropism";
import { startTelemetry } from "tropism/telemetry";
import { expect, onTestFinished, test, vi } from "vitest";
import { gate, httpError, runtime, say, single, untilAborted } from "../support/flows.js";
import { listen, sumIn } from "./support.js";

const hello = single(say("hello"));
const OPEN_METRICS = { accept: "application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5" };
const PROMETHEUS = { ...OPEN_METRICS, "x-prometheus-scrape-timeout-seconds": "10" };

/** A function that asks a runtime's handler for a path, with no socket. */
function client(own, options = {}) {
  const handler = metricsHandler(own, options);
  return async (path: string, headers = {}, method = "GET") => {
    const response = await handler.fetch(new Request(`http://test${path}`, { headers, method }));
    const [text, type] = [await response.text(), response.headers.get("content-type")];
    return { status: response.status, type, text, json: type?.includes("json") && text && JSON.parse(text) };
  };
}

test("only OpenMetrics carries exemplars, and asking for it leaves the registry's own text as it was", async () => {
  const telemetry = startTelemetry({ traceExporter: new tracing.InMemorySpanExporter() });
  onTestFinished(() => telemetry.shutdown());
  const own = runtime();
  new Counter({ name: "orders_total", help: "Orders.", registers: [own.registry] }).inc();
  const { traceId } = await own.run(hello, {});
  const [get, before] = [client(own), await own.registry.metrics()];

  const open = await get("/metrics", OPEN_METRICS);
  expect(open.type).toMatch(/^application\/openmetrics-text/);
  expect(open.text).toMatch(new RegExp(`tropism_run_duration_seconds_bucket.* 1 # \\{trace_id="${traceId}"\\}`));
  expect(open.text).toMatch(/# TYPE orders counter\norders_total 1\n# EOF\n$/);
  for (const accept of ["*/*", "application/openmetrics-text;q=0.1, text/plain", "application/openmetrics-text;q=0"]) {
    expect(await get("/metrics", { accept })).toMatchObject({ type: expect.stringMatching(/^text\/plain/) });
  }
  expect(await own.registry.metrics()).toBe(before);
  expect(before).not.toContain("trace_id");
});

test("a trace that was not sampled is no exemplar", async () => {
  const sampler = new tracing.AlwaysOffSampler();
  const telemetry = startTelemetry({ traceExporter: new tracing.InMemorySpanExporter(), sampler });
  onTestFinished(() => telemetry.shutdown());
  const own = runtime();
  await own.run(hello, {});
  expect((await client(own)("/metrics", OPEN_METRICS)).text).not.toContain("trace_id");
});

test("each scraper gets a new series as zero first, and a person gets it as it is", async () => {
  const own = runtime();
  const get = client(own);
  const runs = async (path: string, headers = {}) => {
    const { text } = await get(path, headers);
    return [sumIn(text, "tropism_runs_total"), sumIn(text, "tropism_run_duration_seconds_count")];
  };
  await own.run(hello, {});
  expect(await runs("/metrics")).toEqual([1, 1]);
  for (const path of ["/metrics", "/metrics?scraper=b"]) {
    expect(await runs(path, PROMETHEUS)).toEqual([0, 0]);
    expect(await runs(path, PROMETHEUS)).toEqual([1, 1]);
  }
});

test("a scraper that comes late is not shown old totals as a sudden rise", async () => {
  const own = runtime();
  await own.run(hello, {});
  const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 3_600_000);
  onTestFinished(() => clock.mockRestore());
  expect(sumIn((await client(own)("/metrics", PROMETHEUS)).text, "tropism_runs_total")).toBe(1);
});

test("an open breaker or an optional check is reported, and leaves the process ready", async () => {
  const own = runtime();
  const get = client(own, { checks: { mail: () => {} }, optionalChecks: { search: async () => false } });
  const failing = single(() => Promise.reject(httpError(503)), { retry: false, breaker: { failures: 1 } });
  await expect(own.run(failing, {})).rejects.toThrow("503");
  const { status, json } = await get("/health/ready");
  expect([status, json.status]).toEqual([200, "degraded"]);
  expect(json.checks).toMatchObject({
    store: { status: "up" },
    mail: { status: "up" },
    search: { status: "degraded" },
    breakers: { status: "degraded", reason: "Open: test/only." },
  });
  expect([(await get("/health/breakers")).status, (await get("/health/store")).status]).toEqual([503, 200]);
});

test("a store or a check that fails or hangs makes it unready, though alive, and no secret is shown", async () => {
  const store = memoryStore();
  store.read = () => Promise.reject(new Error("No route to postgres://app:hunter2@db/runs"));
  const get = client(runtime({ store }), { checks: { mail: untilAborted }, checkTimeoutMs: 20 });
  const { status, json, text } = await get("/health");
  expect([status, json.checks.store.status]).toEqual([503, "down"]);
  expect(json.checks.mail).toEqual({ status: "down", reason: "It gave no answer in 20 ms." });
  expect(text).not.toContain("hunter2");
  expect((await get("/health/live")).status).toBe(200);
});

test("the server is on loopback, unready while runs drain, and closed with the runtime", async () => {
  const own = runtime();
  const { url } = await serveMetrics(own, { port: 0 });
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  const [entered, held] = [gate(), gate()];
  const slow = single(() => {
    entered.open();
    return held.opened;
  });
  const run = own.run(slow, {});
  await entered.opened;
  const closing = own.close();
  expect((await fetch(`${url}/health/ready`)).status).toBe(503);
  expect(sumIn(await (await fetch(`${url}/metrics`)).text(), "tropism_runs_in_flight")).toBe(1);
  held.open();
  await Promise.all([run, closing]);
  await expect(fetch(`${url}/metrics`)).rejects.toThrow();
  await expect(serveMetrics(own, { port: 0 })).rejects.toMatchObject({ code: "RUNTIME_CLOSED" });
});

test("a port that is taken is an error, and closing the server frees it and leaves the runtime open", async () => {
  const own = runtime();
  const server = await serveMetrics(own, { port: 0 });
  const port = Number(new URL(server.url).port);
  await expect(serveMetrics(own, { port })).rejects.toThrow(/EADDRINUSE.*a port of its own/);
  await server.close();
  expect((await fetch(`${(await serveMetrics(own, { port })).url}/health`)).status).toBe(200);
});

test("as middleware it answers its own paths and passes the rest on", async () => {
  const { middleware } = metricsHandler(runtime());
  const url = await listen((request, response) => middleware(request, response, () => response.end("mine")));
  expect(await (await fetch(`${url}/metrics`)).text()).toContain("# TYPE tropism_runs_total counter");
  expect(await (await fetch(`${url}/orders`)).text()).toBe("mine");
  expect((await fetch(`${url}/metrics`, { method: "POST" })).status).toBe(405);
  expect((await client(runtime())("/health/nothing")).status).toBe(404);
});

test("a metric that cannot be collected gives a 500", async () => {
  const own = runtime();
  const collect = () => Promise.reject(new Error("broken"));
  new Counter({ name: "broken_total", help: "Broken.", collect, registers: [own.registry] });
  expect((await client(own)("/metrics")).status).toBe(500);
});

test("bad options are named", async () => {
  const own = runtime();
  await expect(serveMetrics(own, { port: 0, hots: "a" })).rejects.toThrow('Did you mean "host"?');
  expect(() => metricsHandler(own, { checks: { store: () => {} } })).toThrow("checks.store: Tropism has a check");
  expect(() => metricsHandler(own, { checks: { queue: () => {} } })).toThrow("checks.queue: Tropism has a check");
  expect(() => metricsHandler(own, { checks: { a: () => {} }, optionalChecks: { a: () => {} } })).toThrow("in both");
  expect(() => metricsHandler(own.registry)).toThrow("needs a runtime");
});
