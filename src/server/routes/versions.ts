import { z } from "zod";
import type { VersionComparison } from "../../reports/compare.js";
import { MEASURES, type Measure } from "../../reports/tally.js";
import { ownQuery } from "../admission/caller.js";
import { route } from "../route.js";
import { filters } from "./runs.js";

const [text, number] = [z.string(), z.number()];
const side = z.object({ name: text, runs: number, from: number, to: number, models: z.array(text) });
const values = z.object({ count: number, mean: number.optional() });
const measure = z.object({
  baseline: values,
  candidate: values,
  difference: z.object({ value: number, low: number, high: number }).optional(),
  verdict: z.enum(["better", "worse", "unclear", "too-few"]),
});
const comparison = z.object({
  flow: text,
  baseline: side,
  candidate: side,
  changed: z.array(z.enum(["instructions", "models", "tools"])).optional(),
  measures: z.record(z.enum(Object.keys(MEASURES) as Measure[]), measure),
}) satisfies z.ZodType<VersionComparison>;

const { flow, user, tenant, tag, since, until } = filters;

export const versionRoutes = [
  route({
    name: "compareVersions",
    method: "GET",
    path: "/api/compare",
    summary: "Compare the runs of two versions of a flow, or of two models",
    needs: { roles: ["read"], bound: "narrowed" },
    query: z.strictObject({
      ...{ flow, user, tenant, tag, since, until },
      by: z.enum(["version", "model"]).optional(),
      baseline: text.optional().describe("Default: the one before the candidate"),
      candidate: text.optional().describe("Default: the one that is in use now"),
    }),
    responses: { 200: { description: "How they differ, over each side's latest 10,000 runs", json: comparison } },
    handle: async (server, { caller, query }) => server.runtime.compare(await ownQuery(server, caller, query)),
  }),
];
