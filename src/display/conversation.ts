// An input that is a whole chat, as an application on the AI SDK, LangChain or a provider's client stores it: a list
// of messages, or a request's body with such a list.

import { isMapping } from "../text/mapping.js";

type Fields = Record<string, unknown>;

/** What tells one copy of a message from another, and says nothing of the conversation. */
const BOOKKEEPING = /^(?:id|toolCallId|tool_call_id|call_id|state|createdAt|\w*[pP]rovider(?:Metadata|Options))$/;
/** What `useChat` sends beside the messages. */
const CHAT_KEYS = new Set(["id", "trigger", "messageId"]);

/** An agent's `messages` are only the turns before its `message`, so that input is not a whole chat. */
function messagesIn(input: unknown): Fields[] | undefined {
  const messages = isMapping(input) && input.message === undefined ? input.messages : input;
  const isMessage = (each: unknown) => isMapping(each) && typeof each.role === "string";
  return Array.isArray(messages) && messages.some(isMessage) && messages.every(isMapping) ? messages : undefined;
}

/** What the user said last, if the input is a chat. */
export function lastUserText(input: unknown): string | undefined {
  const last = messagesIn(input)?.findLast(({ role }) => role === "user");
  const content = last?.content ?? last?.parts;
  const parts: unknown[] = Array.isArray(content) ? content.map((part) => part?.text) : [content];
  return parts.filter((part) => typeof part === "string").join(" ") || undefined;
}

/** A chat in a line, for a list of cases: the user's last words, and how much came before. Other inputs stay as they are. */
export function briefChat(input: unknown): unknown {
  const text = lastUserText(input);
  if (text === undefined) return input;
  const earlier = messagesIn(input)?.findLastIndex(({ role }) => role === "user");
  return earlier ? `${text} (after ${earlier} message${earlier === 1 ? "" : "s"})` : text;
}

/** A chat without its ids, so that two in which the same was said are equal. Other inputs stay as they are. */
export function plainChat(input: unknown): unknown {
  const messages = messagesIn(input)?.map(plainMessage);
  if (!messages || !isMapping(input)) return messages ?? input;
  return { ...Object.fromEntries(Object.entries(input).filter(([key]) => !CHAT_KEYS.has(key))), messages };
}

function plainMessage({ parts, content = parts, ...rest }: Fields): Fields {
  const fields = withoutBookkeeping(rest);
  if (Array.isArray(fields.tool_calls)) fields.tool_calls = fields.tool_calls.filter(isMapping).map(withoutBookkeeping);
  if (!Array.isArray(content)) return content === undefined ? fields : { ...fields, content };
  const said = content
    .filter((part) => part?.type !== "step-start")
    .map((part) => (part?.type === "text" ? part.text : isMapping(part) ? withoutBookkeeping(part) : part));
  return { ...fields, content: said.every((part) => typeof part === "string") ? said.join("\n") : said };
}

function withoutBookkeeping(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([key]) => !BOOKKEEPING.test(key)));
}
