import { z } from "zod";
import { ownManifest } from "../../packages/own-package.js";
import type { RuntimeInternals } from "../../runtime/index.js";
import { Exposition, errorInfo } from "../../telemetry/index.js";
import { type CheckResult, type HealthCheck, healthChecks, RESERVED_CHECKS, worstStatus } from "./health.js";

/** What `metricsHandler` takes. */
export interface MetricsHandlerOptions {
  /** Dependencies that the process is not ready without, by name. */
  checks?: Readonly<Record<string, HealthCheck>>;
  /** Dependencies that are reported, and that the process is ready without. */
  optionalChecks?: Readonly<Record<string, HealthCheck>>;
  /** How long each check may take. Default: 2,000. */
  checkTimeoutMs?: number;
}

const checksSchema = z
  .record(
    z.string(),
    z.custom<HealthCheck>((check) => typeof check === "function", "expected a function"),
  )
  .superRefine((checks, context) => {
    for (const name of Object.keys(checks)) {
      const fault = (message: string) => context.addIssue({ code: "custom", path: [name], message });
      if (RESERVED_CHECKS.includes(name)) fault("Tropism has a check of this name. Choose another.");
      else if (!/^[\w-]+$/.test(name)) fault("the name is part of a URL, so use only letters, digits, - and _");
    }
  })
  .default({});

/** Checks `MetricsHandlerOptions`. */
export const handlerSchema = z
  .strictObject({
    checks: checksSchema,
    optionalChecks: checksSchema,
    checkTimeoutMs: z.number().positive().max(600_000).default(2000),
  })
  .refine(
    ({ checks, optionalChecks }) => Object.keys(checks).every((name) => !Object.hasOwn(optionalChecks, name)),
    "a name is in both checks and optionalChecks. Keep one",
  );

/** A request, whatever server it came through. */
export interface MonitoringRequest {
  method: string;
  url: URL;
  header(name: string): string | undefined;
}

/** A response, for whatever server is to send it. */
export interface MonitoringResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** The function that answers `/metrics` and `/health`. It gives `undefined` for other paths, and never rejects. */
export function createRoutes(internals: RuntimeInternals, options: z.output<typeof handlerSchema>) {
  const { metrics, log } = internals.services;
  metrics.http.version(ownManifest().version);
  const exposition = new Exposition(metrics.registry, internals.startedAt);
  const checks = healthChecks(internals, options);

  const scrape = async ({ method, url, header }: MonitoringRequest) => {
    // Scrapers such as Prometheus send this header. Other clients, such as curl, get the current values unchanged.
    const isScraper = method === "GET" && header("x-prometheus-scrape-timeout-seconds") !== undefined;
    const scraper = isScraper ? (url.searchParams.get("scraper") ?? "") : undefined;
    try {
      const { contentType, text } = await exposition.write(prefersOpenMetrics(header("accept") ?? ""), scraper);
      return reply(200, contentType, text, { vary: "accept" });
    } catch (error) {
      log.error({ error: errorInfo(error) }, "the metrics could not be collected");
      return reply(500, "text/plain", "The metrics could not be collected. The log says why.\n");
    }
  };
  const ready = async () => {
    const found = await Promise.all([...checks].map(async ([name, check]) => [name, await check()] as const));
    const status = worstStatus(found.map(([, result]) => result));
    return health(status !== "down", { status, checks: Object.fromEntries(found) });
  };
  const routes = new Map<string, (request: MonitoringRequest) => Promise<MonitoringResponse>>([
    ["/metrics", scrape],
    ["/health", ready],
    ["/health/ready", ready],
    // Liveness checks no dependency, because a restart would not fix one.
    ["/health/live", async () => health(true, { status: "up" })],
  ]);
  for (const [name, check] of checks) {
    routes.set(`/health/${name}`, () => check().then((result) => health(result.status === "up", result)));
  }

  return (request: MonitoringRequest): Promise<MonitoringResponse> | undefined => {
    const route = routes.get(request.url.pathname.replace(/\/$/, ""));
    if (!route || request.method === "GET" || request.method === "HEAD") return route?.(request);
    return Promise.resolve(reply(405, "text/plain", "Use GET.\n", { allow: "GET, HEAD" }));
  };
}

/** The reply to a path that is not served. */
export const notFound = () => reply(404, "text/plain", "Try /metrics, /health/live or /health/ready.\n");

function health(
  isHealthy: boolean,
  report: CheckResult & { checks?: Record<string, CheckResult> },
): MonitoringResponse {
  return reply(isHealthy ? 200 : 503, "application/json", `${JSON.stringify(report)}\n`);
}

function reply(status: number, contentType: string, body: string, more?: Record<string, string>): MonitoringResponse {
  return { status, headers: { "content-type": contentType, "cache-control": "no-store", ...more }, body };
}

function prefersOpenMetrics(accept: string): boolean {
  const offers = accept.toLowerCase().split(",");
  const weightOf = (type: string) => {
    const matching = offers.filter((offer) => offer.split(";")[0]?.trim() === type);
    return Math.max(0, ...matching.map((offer) => Number(/;\s*q=([\d.]+)/.exec(offer)?.[1] ?? 1)));
  };
  const weight = weightOf("application/openmetrics-text");
  return weight > 0 && weight >= weightOf("text/plain");
}
