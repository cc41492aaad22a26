// What the parts of a stored request hold, and how they are redacted and read.

import { redact, redactionRules, redactValue, wholeContent } from "../telemetry/index.js";
import type { StepEntry } from "./entries.js";
import type { RunRecord } from "./record.js";
import { KnownParts, type PackedRequest, type Part } from "./request-parts.js";

/** A message in the form of OpenTelemetry's GenAI conventions. */
export interface RequestMessage {
  role: string;
  parts: MessagePart[];
}

/** One part of such a message. Of an image or a file, only its kind and its name or address are kept. */
export type MessagePart =
  | { type: "text"; content: string }
  | { type: "reasoning"; content: string }
  | { type: "tool_call"; id: string; name: string; arguments?: unknown }
  | { type: "tool_call_response"; id: string; response: string }
  | { type: "attachment"; modality: "image" | "document"; name?: string | undefined };

/** All that a model was sent besides the messages. */
export interface RequestDetails {
  tools: { name: string; description?: string | undefined; input?: unknown }[];
  /** The JSON Schema that the answer had to fit. */
  schema?: unknown;
  /** Such as `temperature` and `toolChoice`. Those that were not given are absent. */
  settings: Record<string, unknown>;
  /** The provider's name, and a digest that tells one address and account from another. */
  provider?: string | undefined;
  service?: string | undefined;
}

/** A whole request. `answer` is there for a call of other code, whose step has no value. */
export interface StoredRequest extends RequestDetails {
  messages: RequestMessage[];
  answer?: RequestMessage;
}

const [TOOL, SCHEMA, SETTINGS] = ["tool", "schema", "settings"];

/** The parts of a request. The messages come last, so that a longer conversation only adds to the end. */
export function requestParts(
  { schema, ...rest }: Omit<RequestDetails, "tools">,
  tools: readonly Part[],
  messages: readonly Part[],
): Part[] {
  const parts = [{ head: SETTINGS, text: JSON.stringify(rest) }];
  if (schema !== undefined) parts.push({ head: SCHEMA, text: JSON.stringify(schema) });
  return parts.concat(tools, messages);
}

/** A tool's definition as a part. */
export const toolPart = (tool: RequestDetails["tools"][number]): Part => ({ head: TOOL, text: JSON.stringify(tool) });

/** A message as a part. Its text stands apart, so a journal that has that text in its state holds it once. */
export function messagePart({ role, parts }: RequestMessage, isAnswer?: true): Part {
  let text = "";
  const rest = parts.map((part) => {
    if (part.type !== "text" && part.type !== "tool_call_response") return part;
    text = part.type === "text" ? part.content : part.response;
    return withText(part, "");
  });
  return { head: JSON.stringify({ role, parts: rest, isAnswer }), text };
}

function withText(part: MessagePart, text: string): MessagePart {
  if (part.type === "text") return { ...part, content: text };
  return part.type === "tool_call_response" ? { ...part, response: text } : part;
}

/** An agent gives the same part for a tool in every run. */
const redactedParts = new WeakMap<Part, { rules: object; part: Part }>();

function redacted(given: Part): Part {
  const [known, rules] = [redactedParts.get(given), redactionRules()];
  if (known?.rules === rules) return known.part;
  const part = redactPart(given);
  redactedParts.set(given, { rules, part });
  return part;
}

function redactPart({ head, text }: Part): Part {
  if (head === SETTINGS) return { head, text: wholeContent(JSON.parse(text)) ?? "{}" };
  if (head !== TOOL && head !== SCHEMA) {
    return { head: wholeContent(JSON.parse(head)) ?? head, text: redactValue(text) as string };
  }
  // In a schema, a field named "password" holds the description of a password, which must stay.
  const redactTexts = (_key: string, value: unknown) => (typeof value === "string" ? redact(value) : value);
  return { head, text: JSON.stringify(JSON.parse(text), redactTexts) };
}

/** A request, redacted, for the next entry of `record`. Without a record, it can be read by itself. */
export function packRequest(parts: readonly Part[], record: RunRecord | undefined): PackedRequest {
  return record ? record.requests.pack(parts, redacted) : { pieces: new KnownParts().pack(parts, redacted) };
}

/** The request of a model step, if it is stored. */
export function requestOf(record: RunRecord, { request }: StepEntry): StoredRequest | undefined {
  const parts = request && record.requests.partsOf(request);
  return parts ? readParts(parts) : undefined;
}

/** The request that some parts make up. */
export function readParts(parts: readonly Part[]): StoredRequest {
  const request: StoredRequest = { messages: [], tools: [], settings: {} };
  for (const { head, text } of parts) {
    if (head === SETTINGS) Object.assign(request, JSON.parse(text));
    else if (head === SCHEMA) request.schema = JSON.parse(text);
    else if (head === TOOL) request.tools.push(JSON.parse(text));
    else {
      const { role, parts, isAnswer }: RequestMessage & { isAnswer?: true } = JSON.parse(head);
      const message = { role, parts: Array.isArray(parts) ? parts.map((part) => withText(part, text)) : [] };
      if (isAnswer) request.answer = message;
      else request.messages.push(message);
    }
  }
  return request;
}
