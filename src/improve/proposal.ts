// A proposal as people see it. It is plain JSON.

import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "diff";
import { withoutUndefined } from "../journal/index.js";
import {
  type HeldOutResult,
  type InstructionsEdit,
  type ProposalEvent,
  type ProposalEvidence,
  type Rollout,
  rolloutFigures,
  type StoredProposal,
  versionName,
} from "../rollouts/index.js";

/** What a proposal's `status` can be. */
export const PROPOSAL_STATUSES = [
  "open",
  "rejected",
  "rolling-out",
  "live",
  "replaced",
  "overridden",
  "withdrawn",
] as const;

/** Proposed instructions for an agent. Once it is accepted, it is a stored version of them. */
export interface Proposal extends InstructionsEdit {
  id: string;
  /** Only this tenant's runs get it. */
  tenant?: string | undefined;
  /** Milliseconds since the epoch. */
  createdAt: number;
  /**
   * A "live" version gets all threads, until it is "replaced" by a later one. It is "overridden" while the code no
   * longer says its `base`.
   */
  status: (typeof PROPOSAL_STATUSES)[number];
  /** Its name from when it is accepted, such as "support@2". */
  version?: string | undefined;
  /** The instructions that it was made from: an earlier version's, or else `base`. */
  before: string;
  /** From `before` to `text`, as a unified diff. */
  diff: string;
  /** How it did on cases that its search never saw. */
  heldOut?: HeldOutResult | undefined;
  /** What its search cost. */
  costUsd?: number | undefined;
  /** The run of the search that made it. */
  runId?: string | undefined;
  /** Its test on live threads, from when it is accepted. */
  rollout?: Rollout | undefined;
  /** Oldest first. */
  history: ProposalEvent[];
}

/** A proposal with the cases that it was made from. */
export interface ProposalDetails extends Proposal {
  /** The cases that it was made from, with the answers before and after. */
  evidence: ProposalEvidence[];
  /** The ids of the runs that are proposed as examples. Accepting the proposal does not accept them. */
  examples: string[];
}

/** A unified diff of two texts, with a name for each. It is empty if they are the same. */
export function diffOf([from, before]: [string, string], [to, after]: [string, string]): string {
  if (before === after) return "";
  const options = { headerOptions: FILE_HEADERS_ONLY };
  return createTwoFilesPatch(from, to, `${before}\n`, `${after}\n`, undefined, undefined, options).trimEnd();
}

/** `inUse` are the versions of its agent and tenant that runs may get, the latest accepted first. */
export function proposalOf(stored: StoredProposal, inUse: readonly StoredProposal[]): Proposal {
  const { number, rollout, overriddenAt: _overriddenAt, isErased: _isErased, before = stored.base, ...rest } = stored;
  return withoutUndefined({
    ...rest,
    status: statusOf(stored, inUse),
    version: number === undefined ? undefined : versionName(stored.agent, number),
    before,
    diff: diffOf(["before", before], ["proposed", stored.text]),
    rollout: rollout && rolloutFigures(rollout),
  });
}

function statusOf({ id, base, status, overriddenAt }: StoredProposal, inUse: readonly StoredProposal[]) {
  if (status !== "live" && status !== "rolling-out") return status;
  const latest = inUse.find((other) => other.status === "live" && other.base === base);
  if (status === "live" && latest && latest.id !== id) return "replaced";
  return overriddenAt === undefined ? status : "overridden";
}
