import { z } from "zod";
import { chunksOf, estimateTokens, type ScriptedAnswer } from "../script.js";
import type { ChatRequest } from "./chat-request.js";

/** An answer, optionally with an injected fault. */
export interface ServerAnswer extends ScriptedAnswer {
  /** "stop", "length", "content_filter" and "tool_calls" become each API's own word. Any other is sent as it is. */
  finishReason?: string;
  /**
   * The `usage` object, or `false` for none. One with `prompt_tokens` becomes each API's own form, and any other is
   * sent as it is. Default: an estimate.
   */
  usage?: Record<string, unknown> | false;
  /** The Chat Completions deltas to stream in place of the answer's own. Other APIs stream their text and calls. */
  deltas?: readonly Record<string, unknown>[];
  /** What happens halfway: the socket is dropped, the response ends cleanly, an error is sent, or nothing more comes. */
  fault?: "drop" | "end" | "error" | "stall";
}

/** An HTTP error. */
export interface ServerRefusal {
  status: number;
  message?: string | undefined;
  /** The provider's error code, such as `insufficient_quota`. */
  code?: string;
  headers?: Record<string, string>;
}

/** Token counts. `input` includes `cached` and `written`, and `output` includes `reasoning`. */
export interface Counts {
  input: number;
  cached: number;
  written: number;
  output: number;
  reasoning: number;
}

/** A script's reply, ready for any API to write. */
export interface Answer extends Pick<ServerAnswer, "finishReason" | "usage" | "deltas" | "reasoning"> {
  /** The index of the request, which makes ids unique. */
  index: number;
  text: string;
  /** The text in the pieces that are streamed. */
  chunks: string[];
  calls: { id: string | undefined; name: string; arguments: string }[];
  /** The script's counts, or else an estimate. */
  counts: Counts;
}

const count = z.number().catch(0);
const chatUsage = z.object({
  prompt_tokens: z.number(),
  completion_tokens: count,
  prompt_tokens_details: z.object({ cached_tokens: count, cache_write_tokens: count }).nullish(),
  completion_tokens_details: z.object({ reasoning_tokens: count }).nullish(),
});
const callDelta = z.object({
  index: count,
  id: z.string().optional(),
  function: z.object({ name: z.string().catch(""), arguments: z.string().catch("") }),
});

export function answerOf(reply: ServerAnswer, request: ChatRequest, index: number): Answer {
  const { chunks, calls } = request.stream && reply.deltas ? fromDeltas(reply.deltas) : fromReply(reply);
  const text = chunks.join("");
  const given = chatUsage.safeParse(reply.usage).data;
  const reasoning = estimateTokens(reply.reasoning ?? "");
  const written = calls.map(({ id, ...call }, i) => ({
    id: id ?? `call_${index}_${i}`,
    type: "function",
    function: call,
  }));
  const counts = {
    input: given?.prompt_tokens ?? estimateTokens(JSON.stringify(request.messages)),
    cached: given?.prompt_tokens_details?.cached_tokens ?? 0,
    written: given?.prompt_tokens_details?.cache_write_tokens ?? 0,
    output:
      given?.completion_tokens ?? estimateTokens(text + (calls.length ? JSON.stringify(written) : "")) + reasoning,
    reasoning: given ? (given.completion_tokens_details?.reasoning_tokens ?? 0) : reasoning,
  };
  return { ...reply, index, text, chunks, calls, counts };
}

/** The usage to send on an API that is not Chat Completions. `write` gives the counts in that API's form. */
export function usageOf({ usage, counts }: Answer, write: (counts: Counts) => object): object | undefined {
  if (usage === false) return undefined;
  return usage && !("prompt_tokens" in usage) ? usage : write(counts);
}

/** A call's arguments in the pieces that are streamed. */
export function fragmentsOf(json: string): string[] {
  return json.match(/.{1,8}/gsu) ?? [];
}

function fromReply({ text, value, toolCalls = [] }: ServerAnswer): Pick<Answer, "chunks" | "calls"> {
  return {
    chunks: chunksOf(text ?? JSON.stringify(value) ?? ""),
    calls: toolCalls.map(({ id, name, input = {} }) => ({ id, name, arguments: JSON.stringify(input) })),
  };
}

function fromDeltas(deltas: readonly Record<string, unknown>[]): Pick<Answer, "chunks" | "calls"> {
  const calls = new Map<number, Answer["calls"][number]>();
  for (const { index, id, function: piece } of deltas.flatMap((d) =>
    z.array(callDelta).catch([]).parse(d.tool_calls),
  )) {
    const call = calls.get(index) ?? { id, name: piece.name, arguments: "" };
    calls.set(index, { ...call, arguments: call.arguments + piece.arguments });
  }
  return {
    chunks: deltas.flatMap(({ content }) => (content && typeof content === "string" ? content : [])),
    calls: [...calls.values()],
  };
}
