export { agent, agentNode } from "./agents/agent.js";
export type { AgentGuard } from "./agents/guards.js";
export type { AgentMessage } from "./agents/history.js";
export { type Conversation, readConversation } from "./agents/memory/conversation.js";
export { type AgentMemory, agentMemory, type Fact } from "./agents/memory/long-term.js";
export type { AgentOptions, Responder } from "./agents/options.js";
export type { AgentInput, AgentState } from "./agents/state.js";
export { BudgetError } from "./engine/budget/errors.js";
export type { DailySpend } from "./engine/budget/ledger.js";
export type { Budget } from "./engine/budget/options.js";
export type { Queue } from "./engine/dispatch.js";
export {
  FlowChangedError,
  PauseExpiredError,
  RunError,
  StepLimitError,
  UpdateError,
} from "./engine/errors.js";
export type { RunEvent, WatchedEvent } from "./engine/events.js";
export { guarded } from "./engine/guarded.js";
export type { Decision, RunDetails } from "./engine/history/details.js";
export type { RunPage, RunQuery } from "./engine/history/list.js";
export type { Retention } from "./engine/history/removal.js";
export type { StepValues } from "./engine/history/step-details.js";
export type { RunStatus, StepKind } from "./engine/journal/entries.js";
export type { RunSummary } from "./engine/journal/head.js";
export type { Step } from "./engine/journal/step-tree.js";
export type { WatchOptions } from "./engine/live/watch.js";
export type { Report, ReportQuery, ReportRow } from "./engine/report/types.js";
export type { Pause, RunResult } from "./engine/result.js";
export type { FlowSummary } from "./engine/run/known-flows.js";
export type { Recovered } from "./engine/run/recovery.js";
export { createRuntime } from "./engine/runtime.js";
export type { ForkOptions, ResumeOptions, RunOptions, Runtime, RuntimeOptions } from "./engine/runtime-types.js";
export type { Feedback } from "./engine/scoring/feedback.js";
export type { Candidate, Policy } from "./engine/scoring/policy-types.js";
export type { UnratedDecision } from "./engine/scoring/review.js";
export { traceHeaders } from "./engine/steps/trace-context.js";
export type { TraceOptions, TraceResult } from "./engine/traced-runs.js";
export type { Webhook } from "./engine/webhooks/options.js";
export { ConflictError, type ErrorInfo, InputError, NotFoundError, TropismError } from "./errors/base.js";
export { type FlowBuilder, flow } from "./flow/builder.js";
export type { Context, MapOptions, PauseOptions, SubflowOptions } from "./flow/context.js";
export type { ChoiceRequest, DecisionContext, Objective } from "./flow/decision.js";
export {
  END,
  type Flow,
  type FlowOptions,
  type Migration,
  type NodeFunction,
  type NodeOptions,
  START,
} from "./flow/flow.js";
export type { BreakerOptions, GuardOptions, RetryOptions } from "./flow/guard-options.js";
export { append, type Reducer } from "./flow/reducers.js";
export { FlowError } from "./flow/validate.js";
export { FlowFileError, type FlowFileFault } from "./formats/faults.js";
export type { LoadedFlow, LoadOptions } from "./formats/format.js";
export { loadFlow } from "./formats/load.js";
export { type ChatChunk, chatChunks } from "./formats/magic-agents/chunks.js";
export { editFlow, type FlowEditor } from "./formats/native/edit.js";
export type { Evaluation } from "./learning/evaluation/estimators.js";
export type { Estimate } from "./learning/evaluation/interval.js";
export type { Lift } from "./learning/evaluation/lift.js";
export { createLearner, type LearnerOptions } from "./learning/learner/learner.js";
export type {
  Choice,
  ChoiceSettings,
  ExplainedOption,
  Explanation,
  Learner,
  Lesson,
} from "./learning/learner/types.js";
export type { LabelledExample } from "./learning/policy/examples.js";
export type { PolicyReport } from "./learning/policy/report.js";
export type { PolicySettings } from "./learning/policy/settings.js";
export type { PolicySnapshot } from "./learning/policy/snapshots.js";
export type { Rating, Reward, Score, ScoredRun } from "./learning/reward.js";
export { type CompositeRewardOptions, compositeReward } from "./learning/rewards/composite.js";
export { type FeedbackRewardOptions, feedbackReward } from "./learning/rewards/feedback.js";
export { type HeuristicRewardOptions, heuristicReward } from "./learning/rewards/heuristic.js";
export { type JudgeRewardOptions, judgeReward } from "./learning/rewards/judge.js";
export type { EmbeddingModel } from "./models/embedding.js";
export { ModelError, OutputError } from "./models/errors.js";
export { type InstrumentOptions, instrumentOpenAI } from "./models/instrument/client.js";
export type {
  FinishReason,
  ImageSource,
  JsonSchema,
  Message,
  Model,
  ModelRequest,
  ModelResult,
  ModelStream,
  Price,
  ToolCall,
  ToolChoice,
  ToolDefinition,
} from "./models/model.js";
export { type EmbeddingModelOptions, openEmbeddingModel } from "./models/openai/embeddings.js";
export { type OpenAIModelOptions, type OpenModelOptions, openaiModel, openModel } from "./models/openai/model.js";
export { type ModelRouterOptions, modelRouter } from "./models/router.js";
export { type NodeType, type NodeTypeOptions, nodeType, type SettingsKit } from "./nodes/node-type.js";
export { BreakerOpenError } from "./resilience/breaker.js";
export { isTransient } from "./resilience/classify.js";
export { TimeoutError } from "./resilience/timeout.js";
export type { Server } from "./server/listen.js";
export { type MetricsHandler, metricsHandler } from "./server/monitoring/handler.js";
export type { HealthCheck } from "./server/monitoring/health.js";
export type { MetricsHandlerOptions } from "./server/monitoring/routes.js";
export { type ServeMetricsOptions, serveMetrics } from "./server/monitoring/serve.js";
export { ValueError } from "./store/codec.js";
export { type EncryptedStore, type EncryptionOptions, encryptedStore } from "./store/encryption/encrypted-store.js";
export type { RekeyReport } from "./store/encryption/rekey.js";
export { type FileStoreOptions, fileStore } from "./store/files/file-store.js";
export { type MemoryStoreOptions, memoryStore } from "./store/memory.js";
export { openStore } from "./store/open.js";
export { type PostgresStoreOptions, postgresStore } from "./store/postgres.js";
export { type RedisStoreOptions, redisStore } from "./store/redis.js";
export { type SqliteStoreOptions, sqliteStore } from "./store/sqlite.js";
export {
  type Log,
  type LogInfo,
  type LogQuery,
  type LogRange,
  type LogWrite,
  type Store,
  StoreError,
} from "./store/store.js";
export { exportStore, type ImportReport, importStore } from "./store/transfer.js";
export { type PrivacyOptions, setPrivacy } from "./telemetry/privacy.js";
export type { Usage } from "./telemetry/usage.js";
export type { ApprovalAnswer, ApprovalQuestion } from "./tools/approval.js";
export type { ToolSource } from "./tools/catalog.js";
export type { ToolContext } from "./tools/context.js";
export type { ToolResult } from "./tools/result.js";
export { type Tool, type ToolOptions, tool } from "./tools/tool.js";
export { type Toolset, toolset } from "./tools/toolset.js";
