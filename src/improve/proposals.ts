// Storing and finding proposals. `shipping.ts` has what people do with them.

import { randomBytes } from "node:crypto";
import { z } from "zod";
import { ForbiddenError, InputError, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import { sourceSchema } from "../eval/index.js";
import { identityShape, nameSchema } from "../flow/index.js";
import { identityLabel, retryOnConflict, withoutUndefined } from "../journal/index.js";
import {
  checkTags,
  editShape,
  evidenceLogs,
  evidenceWrites,
  type HeldOutResult,
  type InstructionsEdit,
  instructionsField,
  isCodeVersion,
  PROPOSAL,
  type ProposalEvidence,
  proposalLabels,
  proposalsWith,
  proposalWrite,
  readEvidence,
  readProposal,
  type StoredProposal,
  versionName,
  versionsInUse,
} from "../rollouts/index.js";
import { internalsOf, type Runtime } from "../runtime/index.js";
import type { Store } from "../store/index.js";
import { toJson } from "../text/json.js";
import { diffOf, PROPOSAL_STATUSES, type Proposal, type ProposalDetails, proposalOf } from "./proposal.js";

/** What `saveProposal` takes. */
export interface NewProposal extends InstructionsEdit {
  /** If a proposal has this id already, it stays as it is. Default: a new id. */
  id?: string | undefined;
  /** Only this tenant's runs will get it. Default: all runs. */
  tenant?: string | undefined;
  /** The instructions that it was made from. Default: the live version for this `base`, or else `base`. */
  before?: string | undefined;
  /** Every case whose text its author has read. A deletion finds the proposal through their sources. */
  evidence?: readonly ProposalEvidence[] | undefined;
  /** The ids of runs to propose as examples. */
  examples?: readonly string[] | undefined;
  /** How it did on cases that its author never saw. */
  heldOut?: HeldOutResult | undefined;
  /** What it cost to make. */
  costUsd?: number | undefined;
  /** The run of the search that made it. */
  runId?: string | undefined;
}

/** Whose proposals to use. */
export interface ProposalOptions {
  /** Only this tenant's are found. Default: everyone's. */
  tenant?: string | undefined;
}

/** What `listProposals` takes. */
export interface ProposalQuery extends ProposalOptions {
  /** Only the proposals for the agent with this name. */
  agent?: string | undefined;
  /** Only the proposals that have this status. */
  status?: Proposal["status"] | undefined;
}

const MAX_EVIDENCE = 5000;
const [count, share] = [z.int().min(0), z.number().min(0).max(1)];
const anything = z.unknown().optional();
const evidenceSchema = z.strictObject({
  source: sourceSchema.optional(),
  comment: z.string().optional(),
  ...{ input: anything, expected: anything, before: anything, after: anything },
  isExample: z.boolean().optional(),
});
/** Checks `ProposalOptions`. */
export const optionsSchema = z.strictObject({ tenant: identityShape.tenant });
const querySchema = optionsSchema.extend({
  agent: nameSchema.optional(),
  status: z.enum(PROPOSAL_STATUSES).optional(),
});
const newSchema = optionsSchema
  .extend({
    ...editShape,
    id: z
      .string()
      .regex(/^\w[\w.-]{0,99}$/, "expected up to 100 letters, digits, dots and dashes")
      .optional(),
    before: instructionsField.optional(),
    evidence: z.array(evidenceSchema).max(MAX_EVIDENCE).optional(),
    examples: z.array(nameSchema).max(MAX_EVIDENCE).optional(),
    heldOut: z
      .strictObject({
        cases: count,
        before: share,
        after: share,
        better: count,
        worse: count,
        pValue: share.optional(),
      })
      .optional(),
    costUsd: z.number().min(0).optional(),
    runId: nameSchema.optional(),
  })
  .superRefine(checkTags);

/**
 * Stores proposed instructions. No run gets them until a person accepts them. `improve` saves what it finds this way.
 *
 * @example
 * const base = "You answer questions about our shop.";
 * await saveProposal(runtime, { agent: "support", base, text: `${base}\nReturns are free for 30 days.` });
 */
export async function saveProposal(runtime: Runtime, proposal: NewProposal): Promise<ProposalDetails> {
  const { calls } = internalsOf("saveProposal", runtime);
  const { store } = runtime;
  const { evidence = [], examples = [], ...given } = checkOptions("saveProposal", newSchema, proposal);
  const { id = randomBytes(4).toString("hex"), agent, tenant, base, text } = given;
  const foreign = evidence.find(({ source }) => source?.tenant !== tenant && (source?.tenant ?? source?.runId));
  if (foreign) {
    const whose = (each: string | undefined) => (each === undefined ? "no tenant" : `the tenant "${each}"`);
    throw new ForbiddenError(
      `The proposal is for ${whose(tenant)}, and has evidence from a run of ${whose(foreign.source?.tenant)}. ` +
        "Make one proposal for each tenant.",
    );
  }
  const save = async () => {
    if (await store.read(PROPOSAL, id)) return;
    const before = given.before ?? (await liveVersion(store, given))?.text ?? base;
    if (text === before) throw new InputError(`The proposal changes nothing: "${agent}" has these instructions.`);
    const stored = { ...given, id, before: before === base ? undefined : before, createdAt: Date.now() };
    await store.commit([
      proposalWrite({ ...stored, status: "open", history: [] }, 0),
      ...evidenceWrites(id, JSON.parse(toJson(withExamples(evidence, examples, tenant)))),
    ]);
  };
  await calls.track(() => retryOnConflict(save));
  return getProposal(runtime, id, { tenant });
}

function withExamples(evidence: readonly ProposalEvidence[], examples: readonly string[], tenant: string | undefined) {
  const unlisted = new Set(examples);
  const marked = evidence.map((each) =>
    unlisted.delete(each.source?.runId ?? "") ? { ...each, isExample: true } : each,
  );
  return [
    ...marked,
    ...[...unlisted].map((runId) => ({ source: withoutUndefined({ runId, tenant }), isExample: true })),
  ];
}

/** The version that gets all of a tenant's threads in place of `base`: its own, or else the one for everyone. */
export async function liveVersion(
  store: Store,
  { agent, base, tenant }: Omit<InstructionsEdit, "text"> & ProposalOptions,
) {
  for (const owner of new Set([tenant, undefined])) {
    const found = (await versionsInUse(store, agent, owner)).find(
      (each) => each.status === "live" && each.base === base,
    );
    if (found) return found;
  }
  return undefined;
}

/**
 * The proposals and the versions that they became, newest first.
 *
 * @example
 * for (const { id, diff } of await listProposals(runtime, { status: "open" })) console.log(id, diff);
 */
export async function listProposals(runtime: Runtime, query: ProposalQuery = {}): Promise<Proposal[]> {
  const { calls } = internalsOf("listProposals", runtime);
  const { agent, tenant, status } = checkOptions("listProposals", querySchema, query);
  const label = identityLabel({ tenant }) ?? (agent && proposalLabels.agent(agent));
  const all = await calls.track(() => proposalsWith(runtime.store, label));
  const live = all
    .filter((each) => each.status === "live")
    .sort((a, b) => (b.rollout?.turn ?? 0) - (a.rollout?.turn ?? 0));
  const beside = (own: StoredProposal) => live.filter((each) => each.agent === own.agent && each.tenant === own.tenant);
  return all
    .filter((each) => each.agent === (agent ?? each.agent))
    .map((each) => proposalOf(each, beside(each)))
    .filter((each) => each.status === (status ?? each.status));
}

/**
 * One proposal with its evidence. `name` is its id, or its version, such as "support@2".
 *
 * @example
 * const { status, diff } = await getProposal(runtime, "support@2");
 */
export async function getProposal(
  runtime: Runtime,
  name: string,
  options: ProposalOptions = {},
): Promise<ProposalDetails> {
  const { calls } = internalsOf("getProposal", runtime);
  const { tenant } = checkOptions("getProposal", optionsSchema, options);
  return calls.track(async () => {
    const stored = await findProposal(runtime.store, name, tenant);
    const all = (await evidenceLogs(runtime.store, stored.id)).map((log) => readEvidence(log).evidence);
    const examples = all.flatMap(({ isExample, source }) => (isExample && source?.runId) || []);
    const evidence = all.filter(({ source: _source, isExample: _isExample, ...texts }) => Object.keys(texts).length);
    return { ...(await described(runtime.store, stored)), evidence, examples };
  });
}

/**
 * The unified diff from one version or proposal to another. "support@code" is the code that the other one replaces.
 *
 * @example
 * console.log(await diffProposals(runtime, "support@code", "support@2"));
 */
export async function diffProposals(
  runtime: Runtime,
  from: string,
  to: string,
  options: ProposalOptions = {},
): Promise<string> {
  const { calls } = internalsOf("diffProposals", runtime);
  const { tenant } = checkOptions("diffProposals", optionsSchema, options);
  const side = async (name: string, other: string): Promise<[string, string]> => {
    if (!isCodeVersion(String(name))) return [name, (await findProposal(runtime.store, name, tenant)).text];
    const { agent, base } = await findProposal(runtime.store, other, tenant);
    if (name === versionName(agent)) return [name, base];
    throw new InputError(`"${other}" is for "${agent}", so its code is "${versionName(agent)}" and not "${name}".`);
  };
  return calls.track(async () => diffOf(await side(from, to), await side(to, from)));
}

/** A stored proposal as people see it. */
export async function described(store: Store, stored: StoredProposal): Promise<Proposal> {
  return proposalOf(stored, await versionsInUse(store, stored.agent, stored.tenant));
}

/** Throws `NotFoundError` if no proposal has this id or version, and in the same words if it is another tenant's. */
export async function findProposal(store: Store, name: string, tenant: string | undefined): Promise<StoredProposal> {
  if (typeof name !== "string") throw new InputError("A proposal is named by its id, as in proposal.id.");
  const [log] = name.includes("@")
    ? await store.list(PROPOSAL, { label: proposalLabels.version(name), limit: 1 })
    : [nameSchema.safeParse(name).success ? await store.read(PROPOSAL, name) : undefined];
  const found = log && readProposal(log);
  if (found && found.tenant === (tenant ?? found.tenant)) return found;
  const others = await proposalsWith(store, identityLabel({ tenant }));
  const names = others.flatMap(({ id, agent, number }) =>
    number === undefined ? id : [id, versionName(agent, number)],
  );
  throw new NotFoundError(`No proposal or version is named "${name}".${didYouMean(name, names)}`);
}
