import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { metrics } from "@opentelemetry/api";
import { startTelemetry } from "tropism/telemetry";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { runtime, say, single } from "../support/flows.js";

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  metrics.disable();
});

/** An OTLP collector that the `OTEL_*` variables point to. */
async function collector(status = 200) {
  const posts = [];
  const server = createServer(async (request, response) => {
    posts.push({ path: request.url, body: JSON.parse(await text(request)) });
    response.writeHead(status).end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  vi.stubEnv("OTEL_EXPORTER_OTLP_ENDPOINT", `http://127.0.0.1:${server.address().port}`);
  vi.stubEnv("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json");
  const batches = () => posts.flatMap(({ body }) => body.resourceSpans ?? []);
  return {
    paths: () => [...new Set(posts.map(({ path }) => path))].sort(),
    names: () => batches().flatMap(({ scopeSpans }) => scopeSpans[0].spans.map(({ name }) => name)),
    resource: () => Object.fromEntries(batches()[0].resource.attributes.map((a) => [a.key, a.value.stringValue])),
  };
}

function started(options = {}) {
  const telemetry = startTelemetry({ flushTimeoutMs: 30_000, ...options });
  onTestFinished(() => telemetry.shutdown());
  return telemetry;
}

const runOnce = () => runtime().run(single(say("a")), {});
const countOne = () => metrics.getMeter("test").createCounter("things").add(1);

test("flush sends a run's spans where the OTEL variables say, without the command line", async () => {
  const received = await collector();
  vi.stubEnv("OTEL_NODE_RESOURCE_DETECTORS", undefined);
  vi.stubEnv("OTEL_SERVICE_NAME", "desk");
  vi.stubEnv("OTEL_RESOURCE_ATTRIBUTES", "team=billing");
  const telemetry = started();
  await runOnce();
  await telemetry.flush();
  expect(received.names()).toEqual(["node only", "invoke_workflow test"]);
  expect(received.resource()).toMatchObject({ "service.name": "desk", team: "billing" });
  expect(Object.keys(received.resource()).filter((key) => /^(process|host)\./.test(key))).toEqual([]);
});

test.each([
  [undefined, ["/v1/traces"]],
  ["otlp", ["/v1/metrics", "/v1/traces"]],
])("with OTEL_METRICS_EXPORTER %s, the collector gets %j", async (exporter, paths) => {
  const received = await collector();
  vi.stubEnv("OTEL_METRICS_EXPORTER", exporter);
  const telemetry = started();
  countOne();
  await runOnce();
  await telemetry.shutdown();
  expect(received.paths()).toEqual(paths);
});

test("OTEL_SDK_DISABLED turns it off", async () => {
  const received = await collector();
  vi.stubEnv("OTEL_SDK_DISABLED", "true");
  const telemetry = started();
  await runOnce();
  await telemetry.flush();
  expect(received.paths()).toEqual([]);
});

test("a collector that refuses spans is a warning, not an error", async () => {
  await collector(400);
  const warned = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const telemetry = started();
  await runOnce();
  await telemetry.flush();
  expect(warned).toHaveBeenCalledWith(expect.stringContaining("could not be exported: Bad Request"), "TropismWarning");
});

test("a second start warns, and leaves the first at work", async () => {
  const received = await collector();
  const warned = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  const first = started();
  await startTelemetry().shutdown();
  await runOnce();
  await first.flush();
  expect(warned).toHaveBeenCalledWith(expect.stringContaining("already set up"), "TropismWarning");
  expect(received.names()).toContain("invoke_workflow test");
});

test("a misspelt option is named", () => {
  expect(() => startTelemetry({ servicename: "x" })).toThrow('Did you mean "serviceName"?');
});

test("a misspelt exporter is named", () => {
  const warned = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  vi.stubEnv("OTEL_TRACES_EXPORTER", "zipkn");
  started();
  expect(warned).toHaveBeenCalledWith(expect.stringMatching(/"zipkn".*zipkin/), "TropismWarning");
});
