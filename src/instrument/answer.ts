// Reads the bytes of a response with the readers that Tropism's own models use.

import zlib from "node:zlib";
import {
  type AnswerReader,
  ChatReader,
  embeddingTokens,
  errorFields,
  fields,
  GeminiReader,
  geminiTokens,
  MessagesReader,
  type PartialAnswer,
  ResponsesReader,
  text,
} from "../models/index.js";
import { capturesContent } from "../telemetry/index.js";
import { parseJson } from "../text/json.js";
import { EventStream } from "./event-stream.js";
import type { Format } from "./routes.js";
import { isOnlyUsage, NULL_USAGE } from "./stream-usage.js";

/** The events that tell of usage, the finish reason, tools and errors. Gemini's are few, and all have usage. */
const EVENTS_THAT_MATTER: Partial<Record<Format, RegExp>> = {
  chat: /"(?:(?:finish_reason|refusal|name)":\s*"[^"]|usage":\s*\{|error":)|\[DONE\]/,
  responses: /"(?:response\.(?:completed|incomplete|failed|output_item\.done)|error)"/,
  messages: /"(?:message_(?:start|delta|stop)|content_block_start|error)"/,
};
const LAST_EVENT = /^(message_stop|response\.(completed|incomplete|failed))$/;
/** A larger body is passed on unread, and its call is unpriced. */
const MAX_HELD_BYTES = 256 * 2 ** 20;

interface Options {
  format: Format;
  /** The server's `usage.cost` is what it billed. */
  reportsCost: boolean;
  isEventStream: boolean;
  /** The `content-encoding`, if the bytes are still compressed. */
  encoding: string | undefined;
  /** The application did not ask for usage, and must not see it. */
  hidesUsage: boolean;
  /** The store keeps the answer, so all of its text must be read. */
  isStored: boolean;
}

/** The body of one response. */
export class AnswerBody {
  /** Whether the stream's last event has come. Some clients stop reading there. */
  hasLastEvent = false;
  readonly #options: Options;
  readonly #reader: Pick<AnswerReader, "add" | "answer">;
  readonly #events: EventStream | undefined;
  /** A body that is whole or compressed is read at its end. */
  #held: Uint8Array[] = [];
  #heldBytes = 0;

  constructor(options: Options) {
    const { format, reportsCost, isEventStream, hidesUsage, isStored } = options;
    this.#options = options;
    this.#reader = readerOf(format, reportsCost);
    if (!isEventStream) return;
    this.#events = new EventStream({
      matters: capturesContent() || isStored ? undefined : EVENTS_THAT_MATTER[format],
      remove: hidesUsage ? NULL_USAGE : undefined,
      onEvent: (data) => {
        this.#reader.add(data);
        this.hasLastEvent ||= data === "[DONE]" || LAST_EVENT.test(text(fields(data).type));
        return !hidesUsage || !isOnlyUsage(data);
      },
    });
  }

  /** Takes a chunk, and returns the bytes for the application. */
  feed(chunk: Uint8Array): Uint8Array {
    if (this.#events && !this.#options.encoding) return this.#events.feed(chunk);
    this.#heldBytes += chunk.length;
    // It is copied, since the application may take over its memory.
    if (this.#heldBytes <= MAX_HELD_BYTES) this.#held.push(Buffer.from(chunk));
    else this.#held = [];
    return chunk;
  }

  /** Reads what was held, and returns the bytes that the application has not had. */
  end(): Uint8Array | undefined {
    if (this.#held.length) {
      const bytes = decompressed(Buffer.concat(this.#held.splice(0)), this.#options.encoding);
      if (this.#events) this.#events.feed(bytes);
      else this.#reader.add(parseJson(bytes.toString()));
    }
    return this.#events?.end();
  }

  /** Unless content is captured or stored, the text is not in order, and serves only to find quotes of it in errors. */
  answer(): PartialAnswer {
    const answer = this.#reader.answer();
    // Some servers give no finish reason. Their stream is whole all the same, once its last event has come.
    const finishReason =
      answer.finishReason ?? (this.hasLastEvent && answer.tokens && !answer.error ? "other" : undefined);
    return { ...answer, finishReason, text: answer.text + (this.#events?.skippedText ?? "") };
  }
}

function readerOf(format: Format, reportsCost: boolean): Pick<AnswerReader, "add" | "answer"> {
  if (format === "chat") return new ChatReader(reportsCost);
  if (format === "responses") return new ResponsesReader(reportsCost);
  if (format === "messages") return new MessagesReader();
  if (format === "gemini") return new GeminiReader();
  // Embeddings, and the body of an error, which Gemini may put in a list and Mistral at the root.
  let body = fields(undefined);
  return {
    add(json) {
      body = fields([json].flat()[0]);
      return { text: "", reasoning: "" };
    },
    answer: () => ({
      model: text(body.model) || undefined,
      text: "",
      toolCalls: [],
      finishReason: undefined,
      tokens: body.usageMetadata ? geminiTokens(body) : embeddingTokens(body, reportsCost),
      error: errorFields(body.error ?? body.message),
    }),
  };
}

/** As much as can be decompressed of a body that may be cut off. */
function decompressed(bytes: Buffer, encoding: string | undefined): Buffer {
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants;
  const limit = { maxOutputLength: MAX_HELD_BYTES };
  try {
    if (!encoding) return bytes;
    if (encoding === "br") return zlib.brotliDecompressSync(bytes, { ...limit, finishFlush: BROTLI_OPERATION_FLUSH });
    // A version of Node that asks for this encoding has the function.
    if (encoding === "zstd") return Reflect.get(zlib, "zstdDecompressSync")(bytes, limit);
    return zlib.unzipSync(bytes, { ...limit, finishFlush: Z_SYNC_FLUSH });
  } catch {
    return Buffer.alloc(0);
  }
}
