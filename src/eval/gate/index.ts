export { checkExperiment, isExperimentFile, readExperimentFile } from "./baseline-file.js";
export { byCase, COMPLETED, isPass, isScored, meanScore, type Repeats } from "./cases.js";
export { compareExperiments } from "./compare.js";
export type { CaseChange, ExperimentComparison, ExperimentFigures, GateLimits } from "./comparison.js";
export { checkLimits } from "./limits.js";
