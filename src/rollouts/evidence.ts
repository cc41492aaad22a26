// Each case behind a proposal is a log of its own, marked with its sources, so that a deletion finds it.

import { type Origin, sourceLabels, withoutUndefined } from "../journal/index.js";
import { decodeRecord, eachLog, encodeRecord, type LogInfo, type LogWrite, type Store } from "../store/index.js";
import { EVIDENCE, proposalLabels } from "./stored.js";

/** One case that a proposal was made from. */
export interface ProposalEvidence {
  /** Where it came from, as in a case. */
  source?: (Origin & { endUser?: boolean | undefined }) | undefined;
  input?: unknown;
  /** What someone said about the answer. */
  comment?: string | undefined;
  /** The answer that should have been given. */
  expected?: unknown;
  /** The answer under the instructions before. */
  before?: unknown;
  /** The answer under the proposed instructions. */
  after?: unknown;
  /** The search also proposes its run as an example. */
  isExample?: boolean | undefined;
}

/** The writes that store a proposal's evidence. */
export function evidenceWrites(proposal: string, evidence: readonly ProposalEvidence[]): LogWrite[] {
  return evidence.map((each, at) => {
    const labels = [...new Set([proposalLabels.of(proposal), ...sourceLabels(each.source ?? {})])];
    const value = encodeRecord({ proposal, evidence: withoutUndefined(each) });
    // Logs are listed by `createdAt`, newest first.
    return { kind: EVIDENCE, id: `${proposal}.${at}`, createdAt: evidence.length - at, head: { value, labels } };
  });
}

/** Decodes one such log. */
export function readEvidence({ head }: LogInfo): { proposal: string; evidence: ProposalEvidence } {
  return decodeRecord(head, "The evidence of a proposal");
}

/** The logs of a proposal's evidence, in the order given. */
export async function evidenceLogs(store: Store, proposal: string): Promise<LogInfo[]> {
  const logs: LogInfo[] = [];
  for await (const log of eachLog(store, EVIDENCE, { label: proposalLabels.of(proposal) })) logs.push(log);
  return logs;
}
