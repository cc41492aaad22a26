export type { ProviderAdapter, ProviderRequest, ProviderResponse, Service } from "./adapter.js";
export { addModelUsage } from "./added-usage.js";
export { failureOf } from "./ai-sdk/failure.js";
export { endingOf, ResponseReader } from "./ai-sdk/response.js";
export {
  type AiSdkModel,
  type CallOptions,
  isAiSdkModel,
  type PromptMessage,
  type PromptPart,
  type ResponsePart,
  type WholeResponse,
} from "./ai-sdk/specification.js";
export { serviceOf, targetOf } from "./ai-sdk/target.js";
export { tokensOf } from "./ai-sdk/usage.js";
export {
  attachmentsShape,
  filesOf,
  hasAttachments,
  hasLocalFile,
  imageFormatOf,
  imagesOf,
  withAttachmentsLoaded,
} from "./attachments.js";
export { type Answer, thinkingOf } from "./attempt.js";
export { observeAnswer, observePrompt } from "./content.js";
export { costEstimate, type RequestSize, requestedTier, usageOf } from "./cost.js";
export { alreadyCounted, trackCounting } from "./counted.js";
export { createModel, modelConfigs, opened } from "./create.js";
export { ModelError, OutputError } from "./errors.js";
export { EXAMPLES, type RequestWithExamples } from "./examples.js";
export { requireFinished, UNFINISHED, type Unfinished, unfinishedReason } from "./finished.js";
export { ChatReader } from "./formats/chat.js";
export { errorFields, type Fields, fields, list, number, text } from "./formats/fields.js";
export { GeminiReader } from "./formats/gemini.js";
export { MessagesReader } from "./formats/messages.js";
export type { AnswerReader, PartialAnswer } from "./formats/reader.js";
export { ResponsesReader } from "./formats/responses.js";
export { convertedOnce, memoized } from "./immutable.js";
export { judgeReward } from "./judge.js";
export { maySendKeyTo } from "./key-address.js";
export type {
  FileSource,
  ImageSource,
  JsonSchema,
  Message,
  Model,
  ModelOptions,
  ModelRequest,
  ModelResult,
  ModelSource,
  OpenedModel,
  Sampling,
  Thinking,
  ToolCall,
  ToolChoice,
  ToolDefinition,
} from "./model.js";
export { type Candidate, modelChoice, type RoutedCall } from "./model-choice.js";
export { openEmbeddingModel } from "./open-embedding-model.js";
export { modelOf, type OpenModelOptions, openModel } from "./open-model.js";
export { modelsAt } from "./open-models.js";
export { modelOptionsSchema, providerOptionsSchema, samplingShape, serviceOptionsSchema } from "./options.js";
export { readOutput, schemaInstruction } from "./output.js";
export { pagesOf } from "./pdf.js";
export { CLOSED_MODELS, listedWindow, type Price } from "./price.js";
export { addressShape, endpointOf } from "./providers/endpoint.js";
export { cutOffError, wasNotBilled } from "./providers/failure.js";
export { PROVIDERS, type Provider, providerAt } from "./providers/table.js";
export { thinkingShape } from "./request.js";
export { modelNames, modelRouter } from "./router.js";
export { toProviderSchema } from "./schema/convert.js";
export { jsonSchemaOf } from "./schema/from-zod.js";
export { reportResponse, serviceSpan } from "./span.js";
export { embeddingTokens } from "./usage/chat.js";
export { geminiTokens } from "./usage/gemini.js";
export { warnOnce } from "./warn-once.js";
