// An experiment's cases may come from the runs of any tenant. So no route here takes a bound token.

import { z } from "zod";
import {
  compareExperiments,
  deleteExperiment,
  type ExperimentComparison,
  type ExperimentSummary,
  getExperiment,
  listExperiments,
  openBaseline,
  type PairedCase,
  STANDINGS,
  type Standing,
  sideBySide,
} from "../../eval/index.js";
import { route } from "../route.js";

/** An experiment beside its baseline, with one page of their cases. */
export interface ExperimentPage {
  experiment: ExperimentSummary;
  /** Without a baseline, it has only the experiment's own figures. */
  comparison: Omit<ExperimentComparison, "worse" | "better" | "missing">;
  /** How many cases have each standing. */
  counts: Record<Standing, number>;
  cases: PairedCase[];
}

const [text, number] = [z.string(), z.number()];
const summary = z.object({
  format: number,
  name: text,
  flow: text,
  status: z.enum(["completed", "unfinished"]),
  startedAt: number,
  endedAt: number.optional(),
  repeats: number,
  scorers: z.array(text),
  totals: z.object({
    ...{ cases: number, completed: number, failed: number, paused: number, skipped: number },
    scores: z.record(text, z.object({ mean: number.optional(), count: number })),
    ...{ costUsd: number, scoringCostUsd: number, unpriced: number },
    ...{ p50Ms: number.optional(), p95Ms: number.optional() },
  }),
}) satisfies z.ZodType<ExperimentSummary>;
const results = z.array(z.looseObject({ repeat: number, status: text, runId: text.optional() }));
const standing = z.enum(STANDINGS);

export const experimentRoutes = [
  route({
    name: "listExperiments",
    method: "GET",
    path: "/api/experiments",
    summary: "List the stored experiments, newest first",
    needs: { roles: ["read"] },
    query: z.strictObject({ flow: text.optional(), limit: z.coerce.number().int().min(1).max(1000).optional() }),
    responses: { 200: { description: "The latest 50, or `limit`", json: z.object({ experiments: z.array(summary) }) } },
    handle: async ({ runtime }, { query }) => ({ experiments: await listExperiments(runtime, query) }),
  }),
  route({
    name: "getExperiment",
    method: "GET",
    path: "/api/experiments/{experiment}",
    summary: "Read an experiment case by case, beside a baseline",
    needs: { roles: ["read"] },
    query: z.strictObject({
      baseline: text.optional().describe("The name of another stored experiment"),
      standing: standing.optional().describe("Only the cases that stand so"),
      offset: z.coerce.number().int().min(0).default(0),
      limit: z.coerce.number().int().min(1).max(1000).default(50),
    }),
    responses: {
      200: {
        description: "Its figures, what the gate makes of it, and a page of its cases, the largest falls first",
        json: z.object({
          experiment: summary,
          comparison: z.looseObject({ passed: z.boolean(), reasons: z.array(text), notes: z.array(text) }),
          counts: z.record(standing, number),
          cases: z.array(z.object({ caseId: text, standing, results, baseline: results })),
        }),
      },
    },
    async handle({ runtime }, { params, query }): Promise<ExperimentPage> {
      const found = await getExperiment(runtime, params.experiment);
      // Given a name, openBaseline would also read a file on this machine.
      const stored = query.baseline === undefined ? undefined : await getExperiment(runtime, query.baseline);
      const baseline = stored && (await openBaseline(runtime, stored));
      const compared = compareExperiments(baseline, found);
      const all = sideBySide(baseline, found, compared);
      const withStanding = (wanted?: Standing) => all.filter((each) => each.standing === (wanted ?? each.standing));
      const { worse: _worse, better: _better, missing: _missing, ...comparison } = compared;
      const { results: _results, ...experiment } = found;
      return {
        experiment,
        comparison,
        counts: Object.fromEntries(
          STANDINGS.map((each) => [each, withStanding(each).length]),
        ) as ExperimentPage["counts"],
        cases: withStanding(query.standing).slice(query.offset, query.offset + query.limit),
      };
    },
  }),
  route({
    name: "deleteExperiment",
    method: "DELETE",
    path: "/api/experiments/{experiment}",
    summary: "Delete an experiment, with its results and its runs",
    needs: { roles: ["delete"] },
    responses: { 204: { description: "It is deleted" } },
    handle: ({ runtime }, { params }) => deleteExperiment(runtime, params.experiment),
  }),
];
