export type { Evaluation } from "./evaluation/estimators.js";
export { evaluate, type LoggedSample, type MeaningRule, type Rule } from "./evaluation/evaluate.js";
export { fallIn, type RewardFall, type RewardPeriod } from "./evaluation/fall.js";
export { confidenceInterval, type Estimate, shareInterval, Z } from "./evaluation/interval.js";
export type { Lift } from "./evaluation/lift.js";
export { seededRandom } from "./learner/hash.js";
export { createLearner } from "./learner/learner.js";
export { describingText, dot, packMeaning, withMeaning } from "./learner/meaning.js";
export { markStopwords } from "./learner/stopwords.js";
export { TextIndex } from "./learner/text-index.js";
export { truncate, wordsOf } from "./learner/tokenizer.js";
export type { Explanation } from "./learner/types.js";
export { bestFor, chooseFor, explainFor } from "./policy/choosing.js";
export { configure, rollBack } from "./policy/controls.js";
export { PolicyEraser } from "./policy/erase.js";
export { Erasure, type ErasureScope, ownerTag, ownerTags } from "./policy/erasure.js";
export { addExamples, checkExamples, type LabelledExample, truncateContext } from "./policy/examples.js";
export { type Arm, type DecisionRating, type LoggedDecision, ratedReward, type Spending } from "./policy/lessons.js";
export { appendEntries, POLICY, type RunEntry, runKey } from "./policy/log.js";
export { PolicyModel } from "./policy/model.js";
export { OptionSets } from "./policy/option-sets.js";
export { Policies } from "./policy/policies.js";
export type { Policy } from "./policy/policy.js";
export { type PolicyOptions, policyOptionsSchema } from "./policy/policy-options.js";
export { rebuild } from "./policy/rebuild.js";
export { liftIn, type PolicyChange, type PolicyReport, reportOf } from "./policy/report.js";
export { type PolicySettings, settingsSchema } from "./policy/settings.js";
export { deleteSnapshot, listSnapshots, type PolicySnapshot, readSnapshot, writeSnapshot } from "./policy/snapshots.js";
export { penaliseUnsuggested, suggesting } from "./policy/suggestions.js";
export { upgradePolicies } from "./policy/upgrade.js";
export {
  explainedByName,
  keyedOptions,
  keyIn,
  mapKeys,
  nameOf,
  type Versioned,
  withNames,
  withVersionKeys,
} from "./policy/versions.js";
export { changedBy, expectedResult, isConversation } from "./rewards/answer.js";
export { compositeReward } from "./rewards/composite.js";
export { readRating } from "./rewards/feedback.js";
export { heuristicReward } from "./rewards/heuristic.js";
export { type JudgeRewardOptions, judgeTokenLimit, judgeWith, recoverText, samplePoint } from "./rewards/judge.js";
export { readVerdict, verdictSchema } from "./rewards/judge-verdict.js";
export { exactMatch } from "./rewards/match.js";
export { type CheckedScore, callReward } from "./rewards/score.js";
export { madeFrom, settingsOfScorer } from "./rewards/settings.js";
export { toolsCalled } from "./rewards/tools-called.js";
export { createYielder } from "./time-slicing.js";
