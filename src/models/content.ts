// Prompts and answers in the form that OpenTelemetry's GenAI conventions give to messages, for spans and for the store.

import type { Attributes } from "@opentelemetry/api";
import { type StepContext, type StepReport, storesInput } from "../engine/index.js";
import { withoutExamples } from "../examples/index.js";
import { type MessagePart, messagePart, type RequestDetails, requestParts, toolPart } from "../journal/index.js";
import { withoutFacts } from "../prompts/index.js";
import { currentCase } from "../runtime/index.js";
import { captureContent } from "../telemetry/index.js";
import type { ProviderAdapter, ProviderRequest, ProviderResponse } from "./adapter.js";
import { filesOf, imagesOf } from "./attachments.js";
import { fields, list, text } from "./formats/fields.js";
import { memoized } from "./immutable.js";
import type { FileSource, Message } from "./model.js";
import { serviceKey } from "./open-models.js";

/** The parts of an answer that go on its span. */
export type ModelOutput = Pick<ProviderResponse, "text" | "toolCalls" | "reasoning"> & {
  finishReason?: string | undefined;
};

/** Notes a request of Tropism's own: on the span and in the journal, as the settings say, and for redaction in errors. */
export function observeRequest(report: StepReport, step: StepContext, adapter: ProviderAdapter, sent: ProviderRequest) {
  const { messages, tools, output, ...settings } = sent;
  observeMessages(report, step, messages);
  if (!storesInput(step, "own")) return;
  const details = { schema: output?.json, settings, provider: adapter.provider, service: serviceKey(adapter) };
  store(report, () => requestParts(details, tools.map(storedTool), messages.map(storedMessage)));
}

/** The same for a request that other code makes. Its `tools` are in the form of its provider or its framework. */
export function observePrompt(
  report: StepReport,
  step: StepContext,
  { messages, tools, attributes }: { messages: readonly Message[]; tools: unknown; attributes: Attributes },
): void {
  observeMessages(report, step, messages);
  if (!storesInput(step, "observed")) return;
  const settings = {
    maxTokens: attributes["gen_ai.request.max_tokens"],
    temperature: attributes["gen_ai.request.temperature"],
    topP: attributes["gen_ai.request.top_p"],
  };
  const details = { settings, provider: text(attributes["gen_ai.provider.name"]) };
  store(report, () => requestParts(details, toolsIn(tools).map(toolPart), messages.map(storedMessage)));
}

function observeMessages({ span }: StepReport, step: StepContext, messages: readonly Message[]): void {
  // Tool errors are not marked, or the same error would be redacted the next time that the tool fails.
  const sensitive = messages.filter(({ role, content }) => role !== "tool" || !content.startsWith("Error: "));
  step.noteContent(sensitive.map(({ content }) => content));
  const ofCase = currentCase()?.prompts;
  if (ofCase && step.node !== undefined && !ofCase.has(step.node)) {
    const opening = messages.slice(0, messages.findIndex(({ role }) => role !== "system") + 1 || undefined);
    ofCase.set(step.node, opening.map(({ content }) => withoutExamples(content)).join("\n"));
  }
  captureContent(span, "gen_ai.input.messages", () =>
    messages.map((message) => ({ role: message.role, parts: partsOf(message) })),
  );
}

const storedTool = memoized(({ input, ...tool }: ProviderRequest["tools"][number]) =>
  toolPart({ ...tool, input: input.json }),
);

/** Recalled facts are left out, as examples are, because their text would outlive their deletion. */
const storedMessage = memoized((message: Message) => {
  const parts = partsOf(message, withoutFacts(message.content));
  return messagePart({ role: message.role, parts: parts.concat(attachmentsOf(message)) });
});

function store(report: StepReport, partsOfRequest: () => StepReport["request"]): void {
  try {
    report.request = partsOfRequest();
  } catch {
    // A framework may hand over what JSON cannot hold. That must not fail its call.
  }
}

/** Notes an answer in the same way. The step of an observed call has no value, so its answer goes with its request. */
export function observeAnswer(report: StepReport, step: StepContext, answer: ModelOutput, caller: "own" | "observed") {
  const { text, toolCalls, reasoning, finishReason } = answer;
  step.noteContent(reasoning ? [text, reasoning] : [text]);
  const message = { role: "assistant", parts: partsOf({ role: "assistant", content: text, toolCalls, reasoning }) };
  captureContent(report.span, "gen_ai.output.messages", () => [
    { ...message, finish_reason: finishReason === "tool_calls" ? "tool_call" : (finishReason ?? "error") },
  ]);
  if (caller === "observed") report.request?.push(messagePart(message, true));
}

/** Images, files and `extra` are left out, as nothing can redact them. So are examples, which are other people's text. */
function partsOf(message: Message, written = message.content): MessagePart[] {
  const content = message.role === "user" ? withoutExamples(written) : written;
  if (message.role === "tool") return [{ type: "tool_call_response", id: message.toolCallId, response: content }];
  const { toolCalls = [], reasoning } = message.role === "assistant" ? message : {};
  const parts: MessagePart[] = [];
  if (reasoning) parts.push({ type: "reasoning", content: reasoning });
  if (content) parts.push({ type: "text", content });
  for (const { id, name, input, malformed } of toolCalls) {
    parts.push({ type: "tool_call", id, name, arguments: input ?? malformed });
  }
  return parts;
}

function attachmentsOf(message: Message): MessagePart[] {
  const part = (modality: "image" | "document") => (source: FileSource) => {
    const address = "url" in source && !source.url.startsWith("data:") ? source.url : undefined;
    return { type: "attachment", modality, name: source.name ?? address } as const;
  };
  return [...(imagesOf(message) ?? []).map(part("image")), ...(filesOf(message) ?? []).map(part("document"))];
}

function toolsIn(given: unknown): RequestDetails["tools"] {
  const tools = list(given).flatMap((tool) => (tool.functionDeclarations ? list(tool.functionDeclarations) : [tool]));
  return tools.map((tool) => {
    const { name, description, ...rest } = tool.function ? fields(tool.function) : tool;
    const input = rest.parameters ?? rest.input_schema ?? rest.inputSchema ?? rest.parametersJsonSchema;
    return { name: text(name) || text(tool.type), description: text(description) || undefined, input };
  });
}
