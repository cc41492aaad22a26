// A proposal is one log, and becomes a version when it is accepted. Each agent also has a small log that is written
// with every change of what its runs get. It orders those changes, and it is all that a process has to poll.

import { labels, retryOnConflict, withoutUndefined } from "../journal/index.js";
import {
  decodeRecord,
  digest,
  eachLog,
  encodeRecord,
  type LogInfo,
  type LogWrite,
  type Store,
} from "../store/index.js";
import type { InstructionsEdit } from "./edit.js";
import type { Tally } from "./sequential-test.js";

/** The kind of log that holds a proposal. */
export const PROPOSAL = "proposal";
/** The kind of log that holds one case that a proposal was made from. */
export const EVIDENCE = "proposal-evidence";
/** The kind of log that holds one thread's version and rewards, while a roll-out lasts. */
export const ROLLOUT_THREAD = "rollout-thread";
const AGENT = "agent-versions";

const MAX_HISTORY = 100;
const REMOVALS_PER_COMMIT = 200;

/** One thing that happened to a proposal. */
export interface ProposalEvent {
  /** Milliseconds since the epoch. */
  at: number;
  action: "accepted" | "rejected" | "grown" | "shipped" | "withdrawn";
  /** Who did it, if a person did and gave a name. */
  by?: string | undefined;
  /** Set if no person did it: the ratings decided, or it quoted data that has been deleted. */
  cause?: "ratings" | "deletion" | undefined;
  /** The share of threads that it got. */
  share?: number | undefined;
}

/** How a proposal did on cases that its search never saw. */
export interface HeldOutResult {
  /** How many cases were held out. */
  cases: number;
  /** The share of those cases that passed before, from 0 to 1. */
  before: number;
  /** The share that passed with the proposed instructions. */
  after: number;
  /** How many cases scored higher, and how many lower. */
  better: number;
  worse: number;
  /** How often chance alone gives a gain this large. */
  pValue?: number | undefined;
}

/** A proposal's head. This shape is a stored format. */
export interface StoredProposal extends InstructionsEdit {
  id: string;
  tenant?: string | undefined;
  createdAt: number;
  /** The stored version that it was made from. Absent if that is the code's `base`. */
  before?: string | undefined;
  heldOut?: HeldOutResult | undefined;
  costUsd?: number | undefined;
  runId?: string | undefined;
  /** A "live" one stays so under a later one, and is used again if that is rolled back. */
  status: "open" | "rejected" | "rolling-out" | "live" | "withdrawn";
  /** Its number among the agent's versions, from when it is first accepted. */
  number?: number | undefined;
  /** Its latest roll-out. `turn` orders all of the agent's. */
  rollout?: { turn: number; share: number; tally: Tally } | undefined;
  /** When a process found that the code no longer has its base. */
  overriddenAt?: number | undefined;
  /** Its texts were removed by a deletion. */
  isErased?: true | undefined;
  history: ProposalEvent[];
}

/** A proposal that has been accepted. */
export type StoredVersion = StoredProposal & { number: number; rollout: NonNullable<StoredProposal["rollout"]> };

/** Ids and labels are not encrypted, so they hold only digests. */
export const proposalLabels = {
  agent: (agent: string) => `agent:${digest(agent)}`,
  inUse: (agent: string, tenant: string | undefined) => `in-use:${digest(JSON.stringify([agent, tenant]), 24)}`,
  version: (name: string) => `version:${digest(name, 24)}`,
  /** On its evidence, and on the threads of its roll-outs. */
  of: (id: string) => `proposal:${digest(id, 24)}`,
};

/** A version's name, such as "support@2". Without a number it is "support@code". */
export const versionName = (agent: string, number?: number) => `${agent}@${number ?? "code"}`;

/** Whether a name is such as "support@code". */
export const isCodeVersion = (name: string) => name.endsWith(versionName(""));

/** Whether runs may get it. */
export const isInUse = (proposal: StoredProposal): proposal is StoredVersion =>
  proposal.status === "rolling-out" || proposal.status === "live";

/** Decodes a proposal's head. */
export const readProposal = ({ id, head }: LogInfo) => decodeRecord<StoredProposal>(head, `The proposal "${id}"`);

/** The proposals that have a label, or else all, newest first. */
export async function proposalsWith(store: Store, label: string | undefined): Promise<StoredProposal[]> {
  const found: StoredProposal[] = [];
  for await (const log of eachLog(store, PROPOSAL, { label })) found.push(readProposal(log));
  return found;
}

/** The versions of exactly this tenant that runs may get, the latest accepted first. */
export async function versionsInUse(store: Store, agent: string, tenant: string | undefined): Promise<StoredVersion[]> {
  const found = await proposalsWith(store, proposalLabels.inUse(agent, tenant));
  return found.filter(isInUse).sort((a, b) => b.rollout.turn - a.rollout.turn);
}

/** The write that stores a proposal, if its log still has this revision. */
export function proposalWrite(proposal: StoredProposal, ifRevision: number): LogWrite {
  const { id, agent, tenant, number, history, createdAt } = proposal;
  const all = [
    proposalLabels.agent(agent),
    ...(tenant === undefined ? [] : [labels.tenant(tenant)]),
    ...(number === undefined ? [] : [proposalLabels.version(versionName(agent, number))]),
    ...(isInUse(proposal) ? [proposalLabels.inUse(agent, tenant)] : []),
    ...new Set(history.flatMap(({ by }) => (by === undefined ? [] : labels.by(by)))),
  ];
  const value = encodeRecord(withoutUndefined(proposal));
  return { kind: PROPOSAL, id, ifRevision, createdAt, head: { value, labels: all } };
}

/** A proposal after an event. */
export function after<Proposal extends StoredProposal>(
  proposal: Proposal,
  status: StoredProposal["status"],
  event: Omit<ProposalEvent, "at">,
): Proposal {
  const history = [...proposal.history, withoutUndefined({ at: Date.now(), ...event })].slice(-MAX_HISTORY);
  return { ...proposal, status, history };
}

/** An agent's log. `turn` counts the changes of what its runs get, and `versions` the numbers given out. */
export async function readAgent(store: Store, agent: string) {
  const log = await store.read(AGENT, digest(agent, 24));
  const { versions = 0 } = log ? decodeRecord<{ versions: number }>(log.head, `The versions of "${agent}"`) : {};
  return { agent, turn: log?.revision ?? 0, createdAt: log?.createdAt, versions };
}

type AgentLog = Awaited<ReturnType<typeof readAgent>>;

let changesHere = 0;
/** How many changes this process has made. Its own runs need not wait for the next poll to see one. */
export const localChanges = () => changesHere;

/** Commits a change of what an agent's runs get. It conflicts if there has been another since `readAgent`. */
export async function commitChange(store: Store, { agent, turn, versions }: AgentLog, writes: LogWrite[]) {
  const head = { value: encodeRecord({ versions }), labels: [] };
  await store.commit([...writes, { kind: AGENT, id: digest(agent, 24), ifRevision: turn, head }]);
  changesHere++;
}

/** Changes a proposal, unless it is gone or `change` gives nothing. `change` is called again after a conflict. */
export async function changeProposal(
  store: Store,
  id: string,
  change: (
    proposal: StoredProposal,
    agent: AgentLog,
  ) => Promise<StoredProposal | undefined> | StoredProposal | undefined,
): Promise<StoredProposal | undefined> {
  return retryOnConflict(async () => {
    const log = await store.read(PROPOSAL, id);
    if (!log) return undefined;
    const stored = readProposal(log);
    const agent = await readAgent(store, stored.agent);
    const changed = await change(stored, agent);
    if (!changed) return stored;
    const versions = Math.max(agent.versions, changed.number ?? 0);
    await commitChange(store, { ...agent, versions }, [proposalWrite(changed, log.revision)]);
    return changed;
  });
}

/** Removes a proposal's evidence, or the threads of its roll-outs. */
export async function removeLogsOf(store: Store, kind: string, id: string): Promise<void> {
  for (;;) {
    const logs = await store.list(kind, { label: proposalLabels.of(id), limit: REMOVALS_PER_COMMIT });
    if (!logs.length) return;
    await store.commit(logs.map((log) => ({ kind, id: log.id, remove: true })));
  }
}
