export { type FlowBuilder, flow, flowOf, flowsBuilt, graphOf, shapeWithout } from "./builder.js";
export { type AddedUsage, type Context, LONGEST_DEADLINE_MS, type MapOptions, type PauseOptions } from "./context.js";
export { copy, frozen, frozenCopy, isPlain } from "./copy.js";
export { type ChoiceRequest, type DecisionContext, type Objective, type Options, objectiveSchema } from "./decision.js";
export { toDot } from "./diagram/dot.js";
export { toMermaid } from "./diagram/mermaid.js";
export { edgesOf, outlineOf, stagesOf } from "./diagram/outline.js";
export { describe } from "./diagram/words.js";
export type { AiSdkEmbeddingModel, EmbeddingModel } from "./embedding-model.js";
export { fieldsOf, MESSAGE_NAMES, messageField } from "./fields.js";
export {
  type Declaration,
  END,
  type Fields,
  type Flow,
  type FlowOptions,
  type Graph,
  graphIn,
  type LearnedBranch,
  type Migration,
  type NodeDefinition,
  type NodeFunction,
  type NodeOptions,
  type Route,
  START,
  shown,
} from "./flow.js";
export { components, reachable } from "./graph-search.js";
export {
  type AppContext,
  contextSchema,
  hasIdentity,
  type Identity,
  identityOf,
  identityShape,
  isSameIdentity,
  NO_CONTEXT,
  type RunIdentity,
} from "./identity.js";
export { accepts, fromJson, jsonFormOf, jsonInputMessages, jsonInputSchema, parseFromJson } from "./json-input.js";
export { nameSchema } from "./names.js";
export type { Cycle, Edge, Plan, PlanNode } from "./plan.js";
export { keysRead, writtenAs } from "./reads.js";
export { append } from "./reducers.js";
export type { Rating, RatingScale, Reward, Score, ScoredRun, ScoredToolCall } from "./reward.js";
export { FlowError } from "./validate.js";
