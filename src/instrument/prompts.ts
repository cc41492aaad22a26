// The prompt of a request in each wire format, as Tropism's messages.

import { type Fields, fields, list, type Message, type ToolCall, text } from "../models/index.js";
import { parseJson } from "../text/json.js";
import type { Format } from "./routes.js";

/** Content is a text, or a list of parts of which some are texts. */
function contentText(content: unknown): string {
  const texts = list(content).flatMap((part) => text(part.text) || []);
  return text(content) || texts.join("\n");
}

function toolCall(id: unknown, name: unknown, input: unknown): ToolCall {
  return { id: text(id), name: text(name), input: typeof input === "string" ? (parseJson(input) ?? input) : input };
}

const toolResult = (id: unknown, content: string): Message => ({ role: "tool", content, toolCallId: text(id) });

function turn(role: unknown, given: unknown, toolCalls: ToolCall[] = []): Message[] {
  const content = contentText(given);
  if (!content && !toolCalls.length) return [];
  if (role === "assistant" || role === "model") return [{ role: "assistant", content, toolCalls }];
  return [{ role: role === "system" || role === "developer" ? "system" : "user", content }];
}

function chatTurn({ role, content, tool_call_id: id, tool_calls: calls }: Fields): Message[] {
  if (role === "tool") return [toolResult(id, contentText(content))];
  const toolCalls = list(calls).map(({ id, function: fn }) => toolCall(id, fields(fn).name, fields(fn).arguments));
  return turn(role, content, toolCalls);
}

const KEPT_BY_PROVIDER = "[an earlier answer, which the provider keeps]";

function responsesItem(item: Fields): Message[] {
  if (item.type === "function_call") return turn("assistant", "", [toolCall(item.call_id, item.name, item.arguments)]);
  if (item.type === "function_call_output") return [toolResult(item.call_id, contentText(item.output))];
  // The AI SDK sends earlier answers as references. Left out, they would look like turns that the model never got.
  if (item.type === "item_reference" && !String(item.id).startsWith("rs_")) return turn("assistant", KEPT_BY_PROVIDER);
  return item.role ? turn(item.role, item.content) : [];
}

function messagesTurn({ role, content }: Fields): Message[] {
  const ofType = (type: string) => list(content).filter((block) => block.type === type);
  const results = ofType("tool_result").map((block) => toolResult(block.tool_use_id, contentText(block.content)));
  const calls = ofType("tool_use").map(({ id, name, input }) => toolCall(id, name, input));
  return [...results, ...turn(role, content, calls)];
}

function geminiTurn({ role, parts }: Fields): Message[] {
  const under = (key: string) => list(parts).flatMap((part) => (part[key] ? [fields(part[key])] : []));
  const results = under("functionResponse").map(({ id, name, response = "" }) =>
    toolResult(id ?? name, JSON.stringify(response)),
  );
  const calls = under("functionCall").map(({ id, name, args }) => toolCall(id, name, args));
  return [...results, ...turn(role, parts, calls)];
}

/** The messages of a request. For embeddings, each text is a message. */
export function promptOf(format: Format, body: Fields): Message[] {
  switch (format) {
    case "chat":
      return list(body.messages).flatMap(chatTurn);
    case "responses": {
      const input = typeof body.input === "string" ? turn("user", body.input) : list(body.input).flatMap(responsesItem);
      return [...turn("system", body.instructions), ...input];
    }
    case "messages":
      return [...turn("system", body.system), ...list(body.messages).flatMap(messagesTurn)];
    case "gemini": {
      const system = fields(body.systemInstruction ?? body.system_instruction);
      return [...turn("system", system.parts), ...list([body.contents].flat()).flatMap(geminiTurn)];
    }
    default: {
      const parts = [body, ...list(body.requests)].map(({ content }) => fields(content).parts);
      return [...[body.input ?? body.prompt].flat(), ...parts].flatMap((content) => turn("user", content));
    }
  }
}
