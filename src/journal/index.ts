export { isActive, waitWhileActive } from "./activity.js";
export { modelAnswersIn } from "./answers.js";
export { CASE, caseLogId, DATASET, type DatasetKey, datasetId, datasetLabel, readStoredCase } from "./case-log.js";
export {
  deathsInARow,
  hasDied,
  hasSuspect,
  isolateIfSuspect,
  MAX_DEATHS,
  SUSPECT_DEATHS,
  scoreAgain,
} from "./crashes.js";
export { type Delta, difference, expand, patched, tailOf, withPatches } from "./delta.js";
export { EarlierValues } from "./earlier-values.js";
export type {
  BeginEntry,
  DecisionEntry,
  Draw,
  EditEntry,
  EndEntry,
  Entry,
  MigrateEntry,
  OutcomeEntry,
  PauseEntry,
  QueueEntry,
  RatingEntry,
  RouteEntry,
  RunStatus,
  ScoreEntry,
  StartEntry,
  StepEntry,
  StepKind,
  StepStatus,
} from "./entries.js";
export { CHOOSE_EXAMPLES, type ChosenExample, type ExampleUse, exampleLabels } from "./example-use.js";
export {
  headOf,
  identityLabel,
  identityLabels,
  isOfExperiment,
  type JobInfo,
  jobOf,
  labels,
  linkLabels,
  madeBy,
  mainText,
  originLabels,
  RUN,
  type RunHead,
  type RunSummary,
  readHead,
  summaryOf,
  userLabels,
  usersInState,
  withoutUndefined,
} from "./head.js";
export { Journal } from "./journal.js";
export { FLOW, type FlowSummary, flowSummary, flowWrite, KnownFlows, LINKED, TRACED } from "./known-flows.js";
export { isAlive, type Lease, release, takeLease } from "./lease.js";
export { decodeRun, findRun, loadRun, noSuchRun, retryOnConflict, type StoredRun } from "./load.js";
export { MEMORY, memoryHead, readFacts, readMemoryScope, replaceFacts, type StoredFact } from "./memory-log.js";
export { isSameValue } from "./patch.js";
export {
  commentsIn,
  END_USER,
  expectationIn,
  isFromEndUser,
  meanReward,
  outcomeIn,
  ratedRewardIn,
  ratingsIn,
} from "./ratings.js";
export { isInProgress, RunRecord } from "./record.js";
export { type Part, RunRequests, unpacked } from "./request-parts.js";
export {
  type MessagePart,
  messagePart,
  packRequest,
  type RequestDetails,
  type RequestMessage,
  readParts,
  requestOf,
  requestParts,
  toolPart,
} from "./requests.js";
export { renamedId } from "./rewrite.js";
export {
  ContextError,
  type ContextFactory,
  hadContext,
  madeContext,
  runAttributes,
  runIdentity,
} from "./run-identity.js";
export type { EndedRun, FollowUp, RunObserver } from "./run-observer.js";
export { type CopyHolder, forgetCopies, type Origin, sourceLabels, sourcesOf, trackCopies } from "./sources.js";
export { linksTo } from "./span-links.js";
export { ancestorIds, childId, EMBEDDER_STEP, isEmbedderStep, isInside, nameIn, parentId } from "./step-ids.js";
export { type Step, stepTree } from "./step-tree.js";
export {
  lateTurn,
  readThread,
  readThreadEnd,
  readThreadHead,
  readTurns,
  THREAD,
  type Thread,
  type ThreadChoice,
  type TurnEntry,
} from "./thread-log.js";
export {
  type Claim,
  type Claimant,
  checkOwner,
  claimIfNew,
  claimThread,
  keptClaim,
  threadHead,
} from "./thread-owner.js";
export { TOKEN } from "./token-log.js";
export {
  conversationsIn,
  isUnread,
  stillUnread,
  unfinishedRuns,
  waits,
  wasRescued,
  wasResumed,
} from "./unfinished-runs.js";
export {
  type Fingerprint,
  instructionsIn,
  type RunVersion,
  VERSION_PARTS,
  type VersionPart,
  versionNames,
} from "./version.js";
