import { createParser } from "eventsource-parser";
import type OpenAI from "openai";
import type { Attempt, ProviderResponse } from "../adapter.js";
import { type Fields, fields } from "../formats/fields.js";
import type { AnswerReader } from "../formats/reader.js";
import type { Endpoint } from "../providers/endpoint.js";
import { cutOffError, unreadableError } from "../providers/failure.js";
import type { Api } from "./api-choice.js";
import { type Connection, readJsonBody, reportedError } from "./client.js";

interface Exchange {
  api: Api;
  body: Fields;
  reader: AnswerReader;
  endpoint: Endpoint;
}

/** Sends one request to either API, and reads its answer to the end. It rejects unless the answer is whole. */
export async function exchange(
  { client, post }: Connection,
  { api, body, reader, endpoint }: Exchange,
  { signal, onText, onReasoning, progress }: Attempt,
): Promise<ProviderResponse> {
  const path = api === "chat" ? "/chat/completions" : "/responses";
  const response = await post(path, { ...body, stream: onText ? true : undefined }, signal);
  // Some servers send plain JSON although a stream was requested.
  const streamed = Boolean(onText) && !/\/(json|html)\b/.test(response.headers.get("content-type") ?? "");
  const unreadable = () => unreadableError(endpoint, api === "chat" ? "a chat completion" : "a response");
  const add = (event: unknown) => {
    // Some servers answer every path with a chat completion.
    if (api === "responses" && fields(event).choices) throw unreadable();
    const { text, reasoning } = reader.add(event);
    // Some servers send an empty chunk at once and the next one much later. That must not start the stall timer.
    if (reader.hasStarted) progress();
    if (reasoning) onReasoning?.(reasoning);
    if (text) onText?.(text);
  };
  if (streamed) await readEvents(response, client, add);
  else add(await readJsonBody(response));
  const { error, finishReason, ...answer } = reader.answer();
  if (error) throw reportedError(error);
  if (finishReason) return { ...answer, finishReason };
  throw streamed ? cutOffError(endpoint) : unreadable();
}

/**
 * Gives `onEvent` the JSON of each server-sent event. The client's own reader passes every event through three async
 * generators and copies the rest of its chunk, which costs more than all else in a call.
 */
async function readEvents({ body, headers }: Response, client: OpenAI, onEvent: (event: unknown) => void) {
  const { APIError } = client.constructor as typeof OpenAI;
  let isDone = false;
  const parser = createParser({
    onEvent({ data }) {
      isDone ||= data.startsWith("[DONE]");
      if (isDone) return;
      const event: unknown = JSON.parse(data);
      const { error } = fields(event);
      if (error) throw new APIError(undefined, error, undefined, headers);
      onEvent(event);
    },
  });
  const decoder = new TextDecoder();
  // Leaving the loop with an error cancels the response.
  for await (const bytes of body ?? []) parser.feed(decoder.decode(bytes, { stream: true }));
  // The parser holds a last "\r" back, since a "\n" may follow it.
  parser.feed("\n");
}
