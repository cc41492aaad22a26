import { z } from "zod";
import { sourceSchema } from "../../eval/index.js";
import {
  acceptProposal,
  getProposal,
  listProposals,
  PROPOSAL_STATUSES,
  type Proposal,
  type ProposalDetails,
  rejectProposal,
  rollBackProposal,
} from "../../improve/index.js";
import { actorOf, wholeTenant } from "../admission/caller.js";
import { route } from "../route.js";
import { by, time } from "../schemas.js";
import { filters } from "./runs.js";

const [text, number, anything] = [z.string(), z.number(), z.unknown().optional()];
const status = z.enum(PROPOSAL_STATUSES);
const side = z.object({ threads: number, mean: number.optional() });
const proposal = z.object({
  id: text,
  agent: text,
  tenant: text.optional(),
  createdAt: time,
  status,
  version: text.optional().describe("Its name from when it is accepted, such as support@2"),
  base: text.describe("The instructions in code that it replaces"),
  before: text.describe("The instructions that it was made from"),
  text,
  diff: text,
  heldOut: z
    .object({ cases: number, before: number, after: number, better: number, worse: number, pValue: number.optional() })
    .optional(),
  costUsd: number.optional(),
  runId: text.optional(),
  rollout: z.object({ share: number, current: side, candidate: side, better: number, worse: number }).optional(),
  history: z.array(
    z.object({
      at: time,
      action: z.enum(["accepted", "rejected", "grown", "shipped", "withdrawn"]),
      by: text.optional(),
      cause: z.enum(["ratings", "deletion"]).optional(),
      share: number.optional(),
    }),
  ),
}) satisfies z.ZodType<Proposal>;
const details = proposal.extend({
  evidence: z.array(
    z.object({
      source: sourceSchema.optional(),
      comment: text.optional(),
      ...{ input: anything, expected: anything, before: anything, after: anything },
      isExample: z.boolean().optional(),
    }),
  ),
  examples: z.array(text).describe("The ids of the runs that it proposes as examples"),
}) satisfies z.ZodType<ProposalDetails>;

const changing = {
  method: "POST",
  needs: { roles: ["manage"] },
  responses: { 200: { description: "The proposal as it is now", json: proposal } },
} as const;

export const proposalRoutes = [
  route({
    name: "listProposals",
    method: "GET",
    path: "/api/proposals",
    summary: "List proposed and stored instructions, newest first. A token that is bound to a user is refused",
    needs: { roles: ["read"], bound: "narrowed" },
    query: z.strictObject({ agent: text.optional(), status: status.optional(), tenant: filters.tenant }),
    responses: { 200: { description: "The proposals", json: z.object({ proposals: z.array(proposal) }) } },
    handle: async ({ runtime }, { caller, query }) => ({
      proposals: await listProposals(runtime, { ...query, tenant: wholeTenant(caller, query.tenant) }),
    }),
  }),
  route({
    name: "getProposal",
    method: "GET",
    path: "/api/proposals/{proposal}",
    summary: "Read a proposal with its evidence, by its id or its version. A token that is bound to a user is refused",
    needs: { roles: ["read"], bound: "narrowed" },
    query: z.strictObject({ tenant: filters.tenant }),
    responses: { 200: { description: "The proposal", json: details } },
    handle: ({ runtime }, { caller, params, query }) =>
      getProposal(runtime, params.proposal, { tenant: wholeTenant(caller, query.tenant) }),
  }),
  route({
    ...changing,
    name: "acceptProposal",
    path: "/api/proposals/{proposal}/accept",
    summary: "Make a proposal a version, and start its roll-out",
    body: z.strictObject({
      share: number.optional().describe("Of threads, from 0.01 to 0.9, or 1 for all at once. Default: 0.1"),
      ifStatus: status.optional().describe("The status that the person saw. If it has changed, the answer is 409"),
      by,
    }),
    handle: ({ runtime }, { caller, params, body }) =>
      acceptProposal(runtime, params.proposal, { ...body, by: actorOf(caller, body.by) }),
  }),
  route({
    ...changing,
    name: "rejectProposal",
    path: "/api/proposals/{proposal}/reject",
    summary: "Mark an open proposal as not wanted",
    body: z.strictObject({ by }),
    handle: ({ runtime }, { caller, params, body }) =>
      rejectProposal(runtime, params.proposal, { by: actorOf(caller, body.by) }),
  }),
  route({
    ...changing,
    name: "rollBackProposal",
    path: "/api/proposals/{proposal}/rollback",
    summary: "Withdraw a version, and go back to the one before it",
    body: z.strictObject({ by }),
    handle: ({ runtime }, { caller, params, body }) =>
      rollBackProposal(runtime, params.proposal, { by: actorOf(caller, body.by) }),
  }),
];
