export { startingPoints } from "./base.js";
export type { NewExample } from "./examples/accept.js";
export { type ExampleCandidate, requestIn } from "./examples/candidates.js";
export { type Example, type ExampleSet, exampleSet } from "./examples/example-set.js";
export { exampleSetNames, isAskedFor } from "./examples/names.js";
export { PROPOSAL_STATUSES, type Proposal, type ProposalDetails } from "./proposal.js";
export { diffProposals, getProposal, listProposals, type ProposalQuery } from "./proposals.js";
export { type ImproveResult, improve } from "./search/improve.js";
export { DEFAULT_BUDGET_USD, DEFAULT_ROUNDS, type ImproveOptions, MAX_ROUNDS } from "./search/options.js";
export { acceptProposal, rejectProposal, rollBackProposal } from "./shipping.js";
export type { ThemeSample } from "./themes/bad-runs.js";
export {
  DEFAULT_THEME_RUNS,
  findThemes,
  MAX_THEME_RUNS,
  type Theme,
  type ThemeOptions,
  type ThemeReport,
} from "./themes/find-themes.js";
