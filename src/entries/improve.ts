export type { NewExample } from "../improve/examples/accept.js";
export type { CandidateQuery, ExampleCandidate } from "../improve/examples/candidates.js";
export { type Example, type ExampleSet, exampleSet } from "../improve/examples/example-set.js";
export type { Proposal, ProposalDetails } from "../improve/proposal.js";
export {
  diffProposals,
  getProposal,
  listProposals,
  type NewProposal,
  type ProposalOptions,
  type ProposalQuery,
  saveProposal,
} from "../improve/proposals.js";
export { type ImproveResult, improve } from "../improve/search/improve.js";
export type { ImproveOptions, ImproveProgress } from "../improve/search/options.js";
export {
  type AcceptOptions,
  acceptProposal,
  type ProposalActionOptions,
  rejectProposal,
  rollBackProposal,
} from "../improve/shipping.js";
export type { ThemeSample } from "../improve/themes/bad-runs.js";
export { findThemes, type Theme, type ThemeOptions, type ThemeReport } from "../improve/themes/find-themes.js";
export type { InstructionsEdit } from "../rollouts/edit.js";
export type { ProposalEvidence } from "../rollouts/evidence.js";
export type { Rollout, RolloutSide } from "../rollouts/monitor.js";
export type { HeldOutResult, ProposalEvent } from "../rollouts/stored.js";
