// What the bodies of both APIs have in common.

import { digest } from "../../store/index.js";
import type { ProviderRequest } from "../adapter.js";
import { memoized } from "../immutable.js";
import type { FileSource, Message, ToolCall } from "../model.js";
import { schemaInstruction } from "../output.js";
import type { Provider, StructuredOutput } from "../providers/table.js";
import type { ProviderSchema } from "../schema/convert.js";
import { strictForm } from "../schema/strict.js";
import { traitsOf } from "./model-names.js";

const MAX_CALL_ID_LENGTH = 40;

/** How the request's schema is sent, and the messages with it in them where the server cannot enforce it. */
export function withOutputMode(dialect: Provider, request: ProviderRequest, stream: boolean) {
  const { output, tools, messages } = request;
  const unsupported = (tools.length && !dialect.formatWithTools) || (stream && dialect.noStreamedFormat);
  const mode: StructuredOutput = unsupported ? "prompt" : dialect.structuredOutput;
  return { mode, messages: output && mode !== "schema" ? withSchemaInstruction(messages, output) : messages };
}

/** Many chat templates take one system message, and only at the start. */
function withSchemaInstruction(messages: Message[], output: ProviderSchema): Message[] {
  const [first, ...rest] = messages;
  const instruction = schemaInstruction(output);
  return first?.role === "system"
    ? [{ role: "system", content: `${first.content}\n\n${instruction}` }, ...rest]
    : [{ role: "system", content: instruction }, ...messages];
}

const strictFormOf = memoized(({ json }: ProviderSchema) => strictForm(json));

/** The schema of an answer, for the server to enforce. */
export function namedSchema(schema: ProviderSchema) {
  const { json, strict } = schema;
  return { name: "answer", schema: strict ? strictFormOf(schema) : json, strict };
}

/** A tool's definition, in the strict form where the provider and the schema allow it. */
export function functionOf({ name, description, input }: ProviderRequest["tools"][number], dialect: Provider) {
  const strict = dialect.strictTools && input.strict ? strictFormOf(input) : undefined;
  return { name, description, parameters: strict ?? input.json, strict: strict && true };
}

/** The sampling settings, unless the model is known to refuse them. */
export function acceptedSampling(model: string, request: ProviderRequest): Partial<ProviderRequest> {
  return traitsOf(model).refusesSampling(request.reasoningEffort) ? {} : request;
}

/** An earlier call's name and arguments, in a form that no provider rejects. */
export function calledFunction({ name, input = {} }: ToolCall, { tools }: ProviderRequest) {
  const wrapped = tools.some((tool) => tool.name === name && tool.input.wrapped);
  return {
    // A model can invent a name that its provider rejects in a history, which would break the rest of the thread.
    name: name.replace(/[^\w-]/g, "_").slice(0, 64),
    // Malformed arguments are sent as `{}`, because llama-server rejects every request whose history has them.
    arguments: JSON.stringify(wrapped ? { value: input } : input),
  };
}

/** An id that the provider accepts. It is a digest of the original, so a call and its result still match. */
export function callId(id: string, { shortCallIds, formatWithTools: isOpenAI }: Provider): string {
  if (shortCallIds) return /^[a-z\d]{9}$/i.test(id) ? id : digest(id, 9).replace(/[-_]/g, "0");
  return isOpenAI && id.length > MAX_CALL_ID_LENGTH ? digest(id, MAX_CALL_ID_LENGTH) : id;
}

/** A loaded PDF's URL, and its name. OpenAI reads the type from the name, and refuses content that has none. */
export function loadedFile(file: FileSource): { url: string; filename: string; isInline: boolean } {
  const { url, name = "document" } = file as FileSource & { url: string };
  return { url, filename: `${name.replace(/\.pdf$/i, "")}.pdf`, isInline: /^data:/i.test(url) };
}

/**
 * Requests with the same instructions and tools share a key, which takes them to the same cache. From GPT-5.6 on, the
 * cache matches reliably only with one. Compatible servers may refuse the field.
 */
export function promptCacheKey({ messages: [first], tools }: ProviderRequest): string | undefined {
  const system = first?.role === "system" ? first.content : "";
  if (!system && !tools.length) return undefined;
  // Only the start counts, because instructions often end with something that changes, such as the date.
  return digest(JSON.stringify([system.slice(0, 1000), tools.map(({ name }) => name)]), 22);
}
