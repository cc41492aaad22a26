import type { RequestMessage } from "../../journal/requests.js";
import type { Message } from "../../models/model.js";
import { isMapping } from "../../text/mapping.js";
import { plural } from "../figures.js";
import { Messages } from "./messages.js";
import { Value } from "./value.js";

const isMessage = (value: unknown): value is Message =>
  isMapping(value) && typeof value.role === "string" && typeof value.content === "string";

function withParts(message: Message): RequestMessage {
  const { role, content } = message;
  const calls = message.role === "assistant" && Array.isArray(message.toolCalls) ? message.toolCalls : [];
  return {
    role,
    parts: [
      ...(content ? [{ type: "text" as const, content }] : []),
      ...calls.map(({ id, name, input }) => ({ type: "tool_call" as const, id, name, arguments: input })),
    ],
  };
}

/** A case's input. That of a later turn holds what was said before, which is folded away as a conversation. */
export function CaseInput({ input }: { input: unknown }) {
  const { messages, ...rest } = isMapping(input) ? input : { messages: undefined };
  if (!Array.isArray(messages) || !messages.length || !messages.every(isMessage)) return <Value value={input} />;
  const hasMore = Object.keys(rest).length > 0;
  return (
    <>
      <details open={!hasMore}>
        <summary>{plural(messages.length, "message" in rest ? "earlier message" : "message")}</summary>
        <Messages messages={messages.map(withParts)} />
      </details>
      {hasMore && <Value value={rest} />}
    </>
  );
}
