import { useState } from "preact/hooks";
import type { MessagePart, RequestMessage } from "../../journal/requests.js";
import type { Answer } from "../../models/attempt.js";
import { isMapping } from "../../text/mapping.js";
import { count } from "../figures.js";
import { Value } from "./value.js";

/** A long conversation opens with its instructions and this many of its last messages. */
const LAST_SHOWN = 4;

/** The words for who wrote a message. */
export const ROLES: Readonly<Record<string, string>> = {
  system: "Instructions",
  user: "User",
  assistant: "Assistant",
  tool: "Tool result",
};

const STOPPED: Readonly<Record<string, string>> = {
  length: "it ran out of tokens",
  content_filter: "a content filter stopped it",
  refusal: "the model refused",
  turns: "it reached its limit of turns",
  cost: "it reached its limit of cost",
  input_guard: "a guard stopped the message",
  output_guard: "a guard stopped it",
};

/** Says that an answer is not whole, if `reason` means that. */
export function Unfinished({ reason }: { reason: string | undefined }) {
  if (reason === undefined || reason === "stop" || reason === "tool_calls") return null;
  return <p class="warn">This answer is not complete: {STOPPED[reason] ?? `it stopped with "${reason}"`}.</p>;
}

/** A tool's name with its arguments, as in a line of code. */
export function Call({ name, input }: { name: string; input: unknown }) {
  const pairs = isMapping(input)
    ? Object.entries(input).map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
    : undefined;
  return (
    <span class="call code">
      <strong>{name}</strong>
      {input !== undefined && `(${pairs?.join(", ") ?? String(input)})`}
    </span>
  );
}

/** One part of a message. */
export function PartView({ part }: { part: MessagePart }) {
  switch (part.type) {
    case "tool_call":
      return <Call name={part.name} input={part.arguments} />;
    case "tool_call_response":
      return <Value value={part.response} />;
    case "attachment":
      return <span class="quiet text">{`[${part.modality}${part.name ? `: ${part.name}` : ""}]`}</span>;
    case "reasoning":
      return (
        <details>
          <summary>Reasoning</summary>
          <Value value={part.content} />
        </details>
      );
    default:
      return <Value value={part.content} />;
  }
}

/** A message's heading. That of a result names the tool, which only an earlier message knows. */
export function titleOf(messages: readonly RequestMessage[], at: number): string {
  const { role = "", parts = [] } = messages[at] ?? {};
  const id = parts.find((part) => part.type === "tool_call_response")?.id;
  const earlier = id === undefined ? [] : messages.slice(0, at).flatMap((message) => message.parts);
  const call = earlier.filter((part) => part.type === "tool_call").findLast((part) => part.id === id);
  return call ? `Result of ${call.name}` : (ROLES[role] ?? role);
}

/** Messages, one below the other. */
export function Messages({ messages }: { messages: readonly RequestMessage[] }) {
  const [isWhole, setWhole] = useState(false);
  const from = messages[0]?.role === "system" ? 1 : 0;
  const hidden = isWhole || messages.length - from <= LAST_SHOWN + 1 ? 0 : messages.length - from - LAST_SHOWN;
  return (
    <ol class="messages">
      {messages.map(({ role, parts }, at) =>
        at >= from && at < from + hidden ? (
          at === from && (
            <li key="earlier">
              <button type="button" class="link" onClick={() => setWhole(true)}>
                Show {count(hidden)} earlier messages
              </button>
            </li>
          )
        ) : (
          <li key={at} class={`message from-${role}`}>
            <small>{titleOf(messages, at)}</small>
            {parts.map((part, i) => (
              <PartView key={i} part={part} />
            ))}
          </li>
        ),
      )}
    </ol>
  );
}

/** The output of a model step: Tropism's own answer, or the message of a call that was only observed. */
export function ModelAnswer({ output }: { output: unknown }) {
  const { text, reasoning, toolCalls = [], finishReason, source, parts } = output as Partial<Answer & RequestMessage>;
  if (!parts && typeof text !== "string") return <Value value={output} />;
  const own: MessagePart[] = [
    ...(reasoning ? [{ type: "reasoning", content: reasoning } as const] : []),
    ...(text ? [{ type: "text", content: text } as const] : []),
    ...toolCalls.map(
      ({ id, name, input, malformed }) => ({ type: "tool_call", id, name, arguments: input ?? malformed }) as const,
    ),
  ];
  return (
    <>
      <Messages messages={[{ role: "assistant", parts: parts ?? own }]} />
      <Unfinished reason={finishReason} />
      {source && (
        <p class="quiet">It came from {source === "budget" ? "a budget's cheaper model" : `the ${source}`}.</p>
      )}
    </>
  );
}
