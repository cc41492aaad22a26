export {
  type Agreement,
  type AgreementOptions,
  type Disagreement,
  judgeAgreement,
} from "../eval/agreement/agreement.js";
export type { Verdicts } from "../eval/agreement/kappa.js";
export type { Case, CaseSource } from "../eval/case.js";
export { casesFromRuns, type RunSelection } from "../eval/datasets/from-runs.js";
export { type ReadCasesOptions, readCases } from "../eval/datasets/read-cases.js";
export {
  type Dataset,
  type DatasetOptions,
  type DatasetSummary,
  dataset,
  listDatasets,
} from "../eval/datasets/stored.js";
export { writeCases } from "../eval/datasets/write-cases.js";
export type {
  CaseResult,
  CaseScore,
  Experiment,
  ExperimentSummary,
  ExperimentTotals,
} from "../eval/experiment.js";
export { evaluate } from "../eval/experiments/evaluate.js";
export { deleteExperiment, type ExperimentQuery, getExperiment, listExperiments } from "../eval/experiments/history.js";
export type { EvaluateOptions, ExperimentProgress } from "../eval/experiments/options.js";
export { compareExperiments } from "../eval/gate/compare.js";
export type {
  CaseChange,
  ExperimentComparison,
  ExperimentFigures,
  GateLimits,
  ScoreChange,
} from "../eval/gate/comparison.js";
export type { ReplayOptions } from "../eval/replay/options.js";
export type { RecordedCall, Recording } from "../eval/replay/recording.js";
export { assertPassed, type ExperimentFormat, formatExperiment } from "../eval/report/index.js";
export { exactMatch, type MatchOptions, partialMatch } from "../learning/rewards/match.js";
export { schemaMatch } from "../learning/rewards/schema-match.js";
export { type ExpectedToolCall, type ToolsCalledOptions, toolsCalled } from "../learning/rewards/tools-called.js";
