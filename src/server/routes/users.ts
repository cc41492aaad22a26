import { z } from "zod";
import { ForbiddenError } from "../../errors/base.js";
import { hasIdentity } from "../../flow/index.js";
import { type Caller, ownerFor } from "../admission/caller.js";
import { route } from "../route.js";

const query = z.strictObject({ tenant: z.string().optional().describe("Default: this user's id in every tenant") });
const count = z.int().min(0);
const records = z.array(z.looseObject({}));

/** The tenant in which a caller may act on a user. */
function tenantFor(caller: Caller, user: string, named: { tenant?: string | undefined }) {
  const { tenant } = ownerFor(caller, { ...named, user });
  if (tenant !== undefined || !hasIdentity(caller)) return { tenant };
  throw new ForbiddenError("With no tenant this reaches the user's id in every tenant, which this token may not do.");
}

export const userRoutes = [
  route({
    name: "deleteUser",
    method: "DELETE",
    path: "/api/users/{user}",
    summary: "Stop a person's runs, and delete all their data",
    needs: { roles: ["delete"], bound: "narrowed" },
    query,
    responses: {
      200: {
        description: "What was deleted",
        json: z.object({ runs: count, threads: count, facts: count, webhooks: count, schedules: count, cases: count }),
      },
    },
    handle: ({ runtime }, { caller, params: { user }, query }) =>
      runtime.deleteUser(user, tenantFor(caller, user, query)),
  }),
  route({
    name: "exportUser",
    method: "GET",
    path: "/api/users/{user}/export",
    summary: "Read all of a person's data",
    needs: { roles: ["read"], bound: "narrowed" },
    query,
    responses: {
      200: {
        description: "Their data, and nobody else's",
        json: z.object({
          format: z.int(),
          user: z.string(),
          tenant: z.string().optional(),
          exportedAt: z.number(),
          runs: records,
          sharedRuns: z.array(z.string()),
          threads: records,
          facts: records,
          feedback: records,
          cases: records,
          experiments: records,
          evidence: records,
          webhooks: records,
          schedules: records,
          spend: records,
        }),
      },
    },
    handle: ({ runtime }, { caller, params: { user }, query }) =>
      runtime.exportUser(user, tenantFor(caller, user, query)),
  }),
];
