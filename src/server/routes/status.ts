import { z } from "zod";
import { hasIdentity } from "../../flow/index.js";
import { ownManifest } from "../../packages/own-package.js";
import { registeredProvider } from "../../telemetry/index.js";
import { ownerFor, ownQuery } from "../admission/caller.js";
import { route } from "../route.js";
import { dailySpend, report } from "../schemas.js";
import { filters } from "./runs.js";

/** The runs that a report reads by default, and the most for an access token. */
const REPORTED_RUNS = 10_000;
const JAEGER = "http://localhost:16686/trace/{traceId}";

const positiveInt = z.coerce.number().int().min(1).optional();

const statusSchema = z.object({
  version: z.string(),
  runsInFlight: z.number(),
  breakers: z.array(z.object({ name: z.string(), state: z.enum(["closed", "half-open", "open"]) })),
  today: dailySpend.optional(),
  traceUrl: z.string().optional(),
});

/** The status of one server process. */
export type Status = z.output<typeof statusSchema>;

export const statusRoutes = [
  route({
    name: "getStatus",
    method: "GET",
    path: "/api/status",
    summary: "Read this process's breakers and work in flight, and the daily budget",
    needs: { roles: ["read"] },
    responses: { 200: { description: "The status", json: statusSchema } },
    handle: async ({ runtime, internals, settings }): Promise<Status> => ({
      version: ownManifest().version,
      runsInFlight: internals.calls.runsInFlight,
      breakers: internals.services.metrics.breakers,
      today: await runtime.getDailySpend(),
      traceUrl: settings.traceUrl ?? (registeredProvider() ? JAEGER : undefined),
    }),
  }),
  route({
    name: "getDailySpend",
    method: "GET",
    path: "/api/spend",
    summary: "Read what today has cost under the budget of a user, of a tenant or of everyone",
    needs: { roles: ["read"], bound: "narrowed" },
    query: z.strictObject({ user: filters.user, tenant: filters.tenant }),
    responses: {
      200: {
        description: "`today` is absent if there is no such budget",
        json: z.object({ today: dailySpend.partial({ limitUsd: true }).optional() }),
      },
    },
    handle: async ({ runtime }, { caller, query }) => ({ today: await runtime.getDailySpend(ownerFor(caller, query)) }),
  }),
  route({
    name: "getReport",
    method: "GET",
    path: "/api/report",
    summary: "Sum up cost, latency and failures",
    needs: { roles: ["read"], bound: "narrowed" },
    query: z.strictObject({
      ...filters,
      everyMs: positiveInt.describe("Also give the figures for each period of this length"),
      everyDayIn: z.string().optional().describe("Also give the figures for each calendar day in this time zone"),
      limit: positiveInt.describe(
        "Read only this many runs, the latest. Default: 10,000, which is the most for an access token",
      ),
    }),
    responses: { 200: { description: "The report", json: report } },
    async handle(server, { caller, query }) {
      const limit = Math.min(query.limit ?? REPORTED_RUNS, caller.id === undefined ? Infinity : REPORTED_RUNS);
      const report = await server.runtime.report({ ...(await ownQuery(server, caller, query)), limit });
      // The daily budget counts what every tenant has spent.
      return hasIdentity(caller) ? { ...report, today: undefined } : report;
    },
  }),
];
