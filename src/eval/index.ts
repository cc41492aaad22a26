export { type Agreement, judgeAgreement } from "./agreement/agreement.js";
export { type Case, type CaseSource, caseSchema, sourceSchema, withIds } from "./case.js";
export { caseOf, casesFromRuns, eachRun, type RunSelection } from "./datasets/from-runs.js";
export { type ReadCasesOptions, readCases } from "./datasets/read-cases.js";
export {
  type Dataset,
  DatasetLogs,
  type DatasetOptions,
  type DatasetSummary,
  dataset,
  isFileName,
  listDatasets,
} from "./datasets/stored.js";
export { jsonLines, writeCases } from "./datasets/write-cases.js";
export type { CaseResult, CaseScore, Experiment, ExperimentSummary, ExperimentTotals } from "./experiment.js";
export { openBaseline } from "./experiments/baseline.js";
export { digestOfCode } from "./experiments/code-digest.js";
export { casesIn } from "./experiments/data.js";
export { evaluate } from "./experiments/evaluate.js";
export { deleteExperiment, type ExperimentQuery, getExperiment, listExperiments } from "./experiments/history.js";
export { checkSubject, type EvaluateOptions, type ExperimentProgress, evaluateShape } from "./experiments/options.js";
export { namedScorers } from "./experiments/scorers.js";
export { type Subject, subjectOf } from "./experiments/subject.js";
export { compareExperiments, type ExperimentComparison, type GateLimits, isPass, meanScore } from "./gate/index.js";
export { type ReplayOptions, replayOptions } from "./replay/index.js";
export { type ExperimentFormat, formatExperiment } from "./report/index.js";
export { type PairedCase, STANDINGS, type Standing, sideBySide } from "./side-by-side.js";
