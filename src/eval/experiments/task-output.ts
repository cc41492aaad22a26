// The function that an application calls for an answer often returns a stream. A case is scored on what it says.

import { eventDataIn } from "../../runtime/index.js";
import { parseIfJson } from "../../text/json.js";

/** What the AI SDK's `generateText` and `streamText` give. */
interface SdkResult {
  text: unknown;
  steps: unknown;
  finishReason: unknown;
}

/** What scorers get of a task's value. A result of the AI SDK, a `Response` or a stream is read to its answer. */
export type TaskOutput<Value> = Value extends SdkResult | Response | AsyncIterable<unknown> ? unknown : Value;

/** Reads such a value to its end. Any other stays as it is. */
export async function taskOutput(value: unknown): Promise<unknown> {
  if (typeof value !== "object" || value === null) return value;
  if (Reflect.get(value, Symbol.toStringTag) === "Response") return responseOutput(value as Response);
  if (Symbol.asyncIterator in value) return chunksOutput(await collect(value as AsyncIterable<unknown>));
  const isInstance = ![Object.prototype, null].includes(Object.getPrototypeOf(value));
  return isInstance && "steps" in value && "finishReason" in value && "text" in value ? sdkOutput(value) : value;
}

async function sdkOutput(result: SdkResult & { fullStream?: AsyncIterable<unknown>; output?: unknown }) {
  // `streamText` reports an error as a part, and its text is then cut short or missing.
  if (result.fullStream) (await collect(result.fullStream)).forEach(throwIfError);
  try {
    // It is the text, unless the call asked for an object.
    return (await result.output) ?? (await result.text);
  } catch (error) {
    // A call that ended on a tool call has no output.
    if (!/NoOutput/.test(String(Object(error).name))) throw error;
    return result.text;
  }
}

async function responseOutput(response: Response): Promise<unknown> {
  const body = await response.text();
  if (!response.ok) throw new Error(`The task's response has the status ${response.status}.`);
  const type = response.headers.get("content-type") ?? "";
  if (type.includes("event-stream")) return chunksOutput(eventDataIn(body).filter((data) => data !== "[DONE]"));
  return /\bjson\b/.test(type) ? parseIfJson(body) : body;
}

/** The text of the chunks. Of the AI SDK's parts it is that of the last step, as in a result. Others stay a list. */
function chunksOutput(chunks: unknown[]): unknown {
  if (chunks.every((chunk) => typeof chunk === "string")) return chunks.join("");
  if (chunks.every((chunk) => chunk instanceof Uint8Array)) return Buffer.concat(chunks).toString();
  chunks.forEach(throwIfError);
  const parts: Record<string, unknown>[] = chunks.map(Object);
  const lastStep = parts.findLastIndex(({ type }) => type === "start-step");
  if (lastStep < 0 && !parts.some(({ type }) => type === "text-delta")) return chunks;
  const pieces = parts.slice(Math.max(0, lastStep)).filter(({ type }) => type === "text-delta");
  return pieces.map(({ delta, text }) => delta ?? text).join("");
}

function throwIfError(chunk: unknown): void {
  const { type, error, errorText = "The task's stream sent an error." } = Object(chunk);
  if (type === "error") throw error ?? new Error(errorText);
}

async function collect(stream: AsyncIterable<unknown>): Promise<unknown[]> {
  const chunks: unknown[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
}
