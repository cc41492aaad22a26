import type { z } from "zod";
import type { ExamplesOptions } from "../examples/index.js";
import type { Limits } from "../resilience/limiter.js";
import type { GuardOptions } from "../resilience/options.js";
import type { Usage } from "../telemetry/index.js";
import type { AiSdkModel } from "./ai-sdk/specification.js";
import type { Price } from "./price.js";

/** A tool's name, description and input schema, as they are sent to a model. */
export interface ToolDefinition {
  /** Up to 64 letters, digits, `_` and `-`. */
  name: string;
  /** Tells the model what it does, and when to use it. */
  description?: string | undefined;
  /** A zod object, or the JSON Schema of an object. */
  input: z.ZodType | JsonSchema;
  /** Set for a tool that a provider defines. Only that provider's models take it. */
  provider?: ProviderTool | undefined;
}

/** A provider's own tool, as the AI SDK names and configures it. */
export interface ProviderTool {
  /** Such as `anthropic.web_search_20250305`. */
  id: string;
  args: Readonly<Record<string, unknown>>;
}

/** A JSON Schema, as plain data. */
export type JsonSchema = Readonly<Record<string, unknown>>;

/** Whether the model may call tools, must not, must call some, or must call the one named. */
export type ToolChoice = "auto" | "none" | "required" | { name: string };

/** A PNG, JPEG, GIF or WebP image. A `url` is fetched by the provider, unless it is a `data:` URL. */
export type ImageSource = { path: string } | { url: string } | { bytes: Uint8Array };

/** A PDF. A `url` is fetched by the provider, unless it is a `data:` URL. The model may be told its `name`. */
export type FileSource = ImageSource & { name?: string | undefined };

/** Fields of a provider's own API, by the provider's name. Each provider gets only its own. */
export type ProviderOptions = Readonly<Record<string, Readonly<Record<string, unknown>>>>;

/** What a model thought before it answered. It is never a part of the answer's text. */
export interface Thinking {
  /** The readable part: the thoughts, or the provider's summary of them. */
  reasoning?: string | undefined;
  /** JSON that the provider wants back in later requests, such as signatures. Do not change it. */
  extra?: Record<string, unknown> | undefined;
}

/** A model's request to run a tool. */
export interface ToolCall {
  id: string;
  name: string;
  /** The arguments, parsed but not checked against the tool's schema. `undefined` when they were not JSON. */
  input: unknown;
  /** The arguments as the model wrote them, when they were not JSON. */
  malformed?: string;
  /** Provider-specific fields, such as a signature, that must be sent back with the call. */
  extra?: Record<string, unknown>;
}

/** A model's turn in a conversation. */
export type AssistantMessage = {
  role: "assistant";
  content: string;
  toolCalls?: readonly ToolCall[] | undefined;
} & Thinking;

/** One turn of a conversation. */
export type Message =
  | { role: "system"; content: string }
  | {
      role: "user";
      content: string;
      images?: readonly ImageSource[] | undefined;
      files?: readonly FileSource[] | undefined;
    }
  | AssistantMessage
  | { role: "tool"; content: string; toolCallId: string };

/** How hard a reasoning model thinks. Each model takes only some of these. */
export type ReasoningEffort = "none" | "minimal" | "low" | "medium" | "high" | "xhigh" | "max";

/** The settings that control how a model generates its answer. */
export interface Sampling {
  /** The most tokens that the answer may take, reasoning included. */
  maxTokens?: number | undefined;
  /** How random the answer is. At 0 the model takes the likeliest token. */
  temperature?: number | undefined;
  /** Samples only from the most likely tokens that together have this probability. */
  topP?: number | undefined;
  /** How hard a reasoning model thinks. */
  reasoningEffort?: ReasoningEffort | undefined;
  /** The answer ends just before the first of these texts. */
  stop?: readonly string[] | undefined;
  /** Asks for the same answer to the same request. No provider promises it. */
  seed?: number | undefined;
  /** From -2 to 2. Above 0, a token becomes less likely each time that it is used. */
  frequencyPenalty?: number | undefined;
  /** From -2 to 2. Above 0, a token becomes less likely once it has been used. */
  presencePenalty?: number | undefined;
}

/** What to ask a model. It needs either `prompt` or `messages`. */
export interface ModelRequest<Value = undefined> extends Sampling {
  /** The user's message, for a request that has only one. */
  prompt?: string | undefined;
  /** Images for `prompt`. With `messages`, each user message has its own. */
  images?: readonly ImageSource[] | undefined;
  /** PDFs for `prompt`. With `messages`, each user message has its own. */
  files?: readonly FileSource[] | undefined;
  /** Sent as they are, never as templates. */
  messages?: readonly Message[] | undefined;
  /** Instructions that go before everything else. */
  system?: string | undefined;
  /**
   * Makes `prompt` and `system` nunjucks templates, and fills them in. A template can run code, so users' text belongs
   * here and never in the template. Without `variables`, nothing is evaluated.
   */
  variables?: Readonly<Record<string, unknown>> | undefined;
  /** Asks for JSON of this shape. An answer that does not fit, even after repairs, is an `OutputError`. */
  schema?: z.ZodType<Value> | undefined;
  tools?: readonly ToolDefinition[] | undefined;
  /** Default: "auto". */
  toolChoice?: ToolChoice | undefined;
  /** Each field replaces the one of the same name in the model's `providerOptions`. */
  providerOptions?: ProviderOptions | undefined;
  /**
   * Shows the model the accepted examples that are most like `request`. That is by default the run's question, if the
   * prompt holds it, and otherwise the last user message. It needs a run. Default: false.
   */
  examples?: boolean | (ExamplesOptions & { request?: string | undefined }) | undefined;
  /** Cancels the call. Inside a run, cancelling the run does so too. */
  signal?: AbortSignal | undefined;
}

/** Why a model stopped. After `length`, the text is only as much as `maxTokens` allowed. */
export type FinishReason = "stop" | "length" | "tool_calls" | "content_filter" | "refusal" | "other";

/** A model's answer. */
export interface ModelResult<Value = undefined> extends Thinking {
  text: string;
  /** The answer parsed with `schema`. `undefined` without one, and when the model called tools instead. */
  value: Value;
  /** The tools that the model asks to have run. */
  toolCalls: ToolCall[];
  /** Why the model stopped writing. */
  finishReason: FinishReason;
  /** The model that answered, as the server names it. */
  model: string;
  /** Over all the attempts that may have been billed. */
  usage: Usage;
  /** Set when the answer came from the cache, a fallback, or a budget's cheaper model. */
  source?: "cache" | "fallback" | "budget";
}

/** An answer's text, in chunks. Leaving the loop cancels the call. */
export interface ModelStream<Value = undefined> extends AsyncIterable<string> {
  /** Settles whether or not the chunks are read. */
  readonly result: Promise<ModelResult<Value>>;
}

type WithoutTools<Value> = ModelRequest<Value> & { tools?: undefined };

/** A language model. Whatever takes one also takes an object of your own with these members. */
export interface Model {
  readonly name: string;
  /** How many tokens a prompt and its answer may take together, or `undefined` if that is unknown. */
  readonly contextWindow?: number | undefined;
  /** Resolves the whole answer. Inside a streamed run, it also sends `text` events as the answer comes. */
  generate<Value = undefined>(request: WithoutTools<Value>): Promise<ModelResult<Value>>;
  generate<Value = undefined>(request: ModelRequest<Value>): Promise<ModelResult<Value | undefined>>;
  /** Starts the call at once. It is not retried after the caller has read a chunk. */
  stream<Value = undefined>(request: WithoutTools<Value>): ModelStream<Value>;
  stream<Value = undefined>(request: ModelRequest<Value>): ModelStream<Value | undefined>;
}

/** The answer of an `OpenedModel`. */
export interface ModelReply<Value = undefined> extends ModelResult<Value> {
  /** The answer as a message, with its tool calls and its reasoning. Add it to `messages` for the next request. */
  message: AssistantMessage;
}

/** A chunk of an answer, or of the reasoning that leads to it. */
export interface StreamPart {
  type: "text" | "reasoning";
  text: string;
}

/** The stream of an `OpenedModel`. Loop over it for the answer alone, or else over `parts`. */
export interface ReplyStream<Value = undefined> extends ModelStream<Value> {
  /** The whole reply, once the stream has ended. */
  readonly result: Promise<ModelReply<Value>>;
  /** The chunks of the reasoning and of the answer, in the order in which they came. */
  readonly parts: AsyncIterable<StreamPart>;
}

/** A model as `openModel` gives it. Inside a run, each call is a step: traced, metered, guarded and journalled. */
export interface OpenedModel extends Model {
  /** Calls the model, and resolves its whole reply. */
  generate<Value = undefined>(request: WithoutTools<Value>): Promise<ModelReply<Value>>;
  generate<Value = undefined>(request: ModelRequest<Value>): Promise<ModelReply<Value | undefined>>;
  /** Calls the model, and gives its reply piece by piece. */
  stream<Value = undefined>(request: WithoutTools<Value>): ReplyStream<Value>;
  stream<Value = undefined>(request: ModelRequest<Value>): ReplyStream<Value | undefined>;
}

/** A model, an AI SDK language model, or a name such as "openai/gpt-4o-mini". */
export type ModelSource = Model | AiSdkModel | string;

/**
 * What answers when a model has failed: another model, the last good answer to the same request, or a function that
 * gives a text, a `{ value }` for the request's schema, or `undefined` to try the next one.
 */
export type Fallback =
  | Model
  | AiSdkModel
  | "last-answer"
  | ((request: ModelRequest<unknown>, error: unknown) => FallbackAnswer | PromiseLike<FallbackAnswer>);

type FallbackAnswer = string | { value: unknown } | undefined;

/** The options that language models and embedding models share. */
export interface ServiceOptions extends GuardOptions {
  /** Default: the price in @pydantic/genai-prices. A model that it does not list is unpriced. */
  price?: Price;
  /** For all calls through this model object. Time spent in the queue does not count toward `timeoutMs`. */
  limits?: Limits;
  /** Times an attempt out at three times the recent p99, between `minMs` (default: 10,000) and `timeoutMs`. */
  adaptiveTimeout?: boolean | { minMs?: number };
  /** HTTP headers to add to every request. */
  headers?: Readonly<Record<string, string>>;
  /** Sends the requests, for example through a proxy. */
  fetch?: typeof globalThis.fetch;
}

/** The options of every language model. Those of `Sampling` are defaults for its requests. */
export interface ModelOptions extends ServiceOptions, Sampling {
  /** Defaults for the requests' `providerOptions`. */
  providerOptions?: ProviderOptions;
  /** In tokens. Default: the figure in the price table. */
  contextWindow?: number;
  /** The longest wait between two chunks of a streamed answer, or `Infinity`. Default: 60,000. */
  stallMs?: number;
  /** How often the model may correct an answer that does not fit the `schema`. Default: 2. */
  repairs?: number;
  /** Answers a repeated request from memory. Default: off; when on, 1,000 answers for an hour each. */
  cache?: boolean | { maxEntries?: number; ttlMs?: number };
  /** Tried in order, once every attempt has failed. */
  fallback?: Fallback | readonly Fallback[];
}
