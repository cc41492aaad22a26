// What a person does with a proposal. Each act can be repeated, so a second click or a retry changes nothing.

import { z } from "zod";
import { ConflictError, InputError, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { nameSchema } from "../flow/index.js";
import {
  after,
  changeProposal,
  emptyTally,
  FIRST_SHARE,
  isInUse,
  ROLLOUT_THREAD,
  removeLogsOf,
  type StoredProposal,
  versionName,
  versionsInUse,
} from "../rollouts/index.js";
import { internalsOf, type Runtime } from "../runtime/index.js";
import type { Store } from "../store/index.js";
import { PROPOSAL_STATUSES, type Proposal } from "./proposal.js";
import { described, findProposal, liveVersion, optionsSchema, type ProposalOptions } from "./proposals.js";

/** Who acts on a proposal, and whose it must be. */
export interface ProposalActionOptions extends ProposalOptions {
  /** A name for its history. */
  by?: string | undefined;
}

/** What `acceptProposal` takes. */
export interface AcceptOptions extends ProposalActionOptions {
  /** The share of threads that it starts with. With 1 it is live at once, and ratings do not test it. Default: 0.1. */
  share?: number | undefined;
  /** The status that the person saw. It is refused if that has changed, as when ratings have just withdrawn it. */
  ifStatus?: Proposal["status"] | undefined;
}

const actionSchema = optionsSchema.extend({ by: nameSchema.optional() });
const SHARE_RANGE = "expected a share from 0.01 to 0.9, or 1 for all threads";
const acceptSchema = actionSchema.extend({
  share: z
    .number(SHARE_RANGE)
    .refine((share) => share === 1 || (share >= 0.01 && share <= 0.9), SHARE_RANGE)
    .optional(),
  ifStatus: z.enum(PROPOSAL_STATUSES).optional(),
});

/**
 * Makes a proposal a stored version of its agent's instructions, and starts its roll-out in every process. Call it only
 * for a person whom you trust, and who has read the diff. `name` is the proposal's id or its version.
 *
 * @example
 * const [proposal] = await listProposals(runtime, { status: "open" });
 * if (proposal) await acceptProposal(runtime, proposal.id, { by: "ada" });
 */
export async function acceptProposal(runtime: Runtime, name: string, options: AcceptOptions = {}): Promise<Proposal> {
  const { by, tenant, share = FIRST_SHARE, ifStatus } = checkOptions("acceptProposal", acceptSchema, options);
  let refusal: string | undefined;
  const accepted = await act("acceptProposal", runtime, name, tenant, async (proposal, { turn, versions }) => {
    refusal = undefined;
    const isShipping = proposal.status === "rolling-out" && share === 1;
    if (isInUse(proposal) && !isShipping) return undefined;
    const { status } = await described(runtime.store, proposal);
    if (status !== (ifStatus ?? status)) {
      // A conflict that was thrown here would be retried.
      refusal = `${nameOf(proposal)} was ${ifStatus}, and is now ${status}. Read it again first.`;
      return undefined;
    }
    if (isShipping) return after(proposal, "live", { action: "shipped", by });
    await checkCanStart(runtime.store, proposal);
    const { number = versions + 1 } = proposal;
    const rollout = { turn: turn + 1, share, tally: emptyTally() };
    const version = { ...proposal, number, rollout, overriddenAt: undefined };
    return after(version, share === 1 ? "live" : "rolling-out", { action: "accepted", by, share });
  });
  if (refusal) throw new ConflictError(refusal);
  return accepted;
}

/**
 * Marks an open proposal as not wanted. It can still be accepted later.
 *
 * @example
 * await rejectProposal(runtime, "3fa9c21e", { by: "ada" });
 */
export async function rejectProposal(
  runtime: Runtime,
  name: string,
  options: ProposalActionOptions = {},
): Promise<Proposal> {
  const { by, tenant } = checkOptions("rejectProposal", actionSchema, options);
  return act("rejectProposal", runtime, name, tenant, (proposal) => {
    if (isInUse(proposal)) throw new InputError(`${nameOf(proposal)} has been accepted. To stop it, roll it back.`);
    return proposal.status === "open" ? after(proposal, "rejected", { action: "rejected", by }) : undefined;
  });
}

/**
 * Withdraws a version. Its threads go back to the version before it, or to the code. It can be accepted again.
 *
 * @example
 * await rollBackProposal(runtime, "support@2", { by: "ada" });
 */
export async function rollBackProposal(
  runtime: Runtime,
  name: string,
  options: ProposalActionOptions = {},
): Promise<Proposal> {
  const { by, tenant } = checkOptions("rollBackProposal", actionSchema, options);
  return act("rollBackProposal", runtime, name, tenant, async (proposal) => {
    if (proposal.number === undefined)
      throw new InputError(`${nameOf(proposal)} was never accepted. Reject it instead.`);
    if (!isInUse(proposal)) return undefined;
    const [latest] = await rivalsOf(runtime.store, proposal);
    if (latest && latest.rollout.turn > proposal.rollout.turn) {
      throw new InputError(`${nameOf(latest)} was made from ${nameOf(proposal)}, and is in use. Roll it back first.`);
    }
    return after(proposal, "withdrawn", { action: "withdrawn", by });
  });
}

function act(
  where: string,
  runtime: Runtime,
  name: string,
  tenant: string | undefined,
  change: Parameters<typeof changeProposal>[2],
) {
  const { store } = runtime;
  return internalsOf(where, runtime).calls.track(async () => {
    const { id } = await findProposal(store, name, tenant);
    const changed = await changeProposal(store, id, change);
    if (!changed) throw new NotFoundError(`The proposal "${name}" has just been deleted.`);
    if (changed.status !== "rolling-out") await removeLogsOf(store, ROLLOUT_THREAD, id);
    return described(store, changed);
  });
}

const nameOf = ({ id, agent, number }: StoredProposal) => `"${number === undefined ? id : versionName(agent, number)}"`;

/** The other versions in use that replace the same code for the same tenant, the latest accepted first. */
async function rivalsOf(store: Store, { id, agent, tenant, base }: StoredProposal) {
  return (await versionsInUse(store, agent, tenant)).filter((other) => other.base === base && other.id !== id);
}

/** The person has read a diff from `before`, so that must be what the version replaces. */
async function checkCanStart(store: Store, proposal: StoredProposal): Promise<void> {
  const { agent, base, before = base, isErased } = proposal;
  const name = nameOf(proposal);
  if (isErased)
    throw new InputError(`${name} quoted data that has been deleted, so its text is gone. Make a new proposal.`);
  const rolling = (await rivalsOf(store, proposal)).find(({ status }) => status === "rolling-out");
  if (rolling) {
    throw new InputError(
      `${nameOf(rolling)} is still rolling out. Wait for it, roll it back, or accept it for all threads.`,
    );
  }
  const live = await liveVersion(store, proposal);
  if ((live?.text ?? base) === before) return;
  const now = live ? `${nameOf(live)} is live now` : `"${agent}" is back to its code`;
  throw new InputError(`${name} was made from other instructions, and ${now}. Make a new proposal.`);
}
