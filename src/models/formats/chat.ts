import { parseJson } from "../../text/json.js";
import type { FinishReason } from "../model.js";
import { chatTokens } from "../usage/chat.js";
import { argumentsText, errorFields, type Fields, fields, list, number, text } from "./fields.js";
import { type AnswerReader, type Delta, NO_DELTA, type PartialAnswer, toolCallOf } from "./reader.js";

interface PartialCall {
  index: number | undefined;
  id: string;
  name: string;
  json: string;
  extra: Record<string, unknown>;
}

/** Gateways pass on each provider's own words. The first match counts, and no match is "other". */
const FINISH_REASONS: [RegExp, FinishReason | "failed"][] = [
  [/^(stop|stop_sequence|end|end_turn|eos|eos_token|completed?|finished|normal)$/i, "stop"],
  [/^(tool_calls?|tool_use|function_call)$/i, "tool_calls"],
  [/^(error|abort)|_error$|insufficient_system_resource|(malformed|unexpected)_(function|tool)_call/i, "failed"],
  [/length|max_(output_)?tokens|context_window/i, "length"],
  [/^refusal$/i, "refusal"],
  [/filter|safety|recitation|blocklist|prohibited|spii|sensitive|guardrail/i, "content_filter"],
];

/** Reads the Chat Completions format, in the dialects of all known servers. Of several choices it reads the first. */
export class ChatReader implements AnswerReader {
  readonly #reportsCost: boolean;
  readonly #calls: PartialCall[] = [];
  readonly #details: Record<string, unknown>[] = [];
  #text = "";
  #reasoning = "";
  #refused = false;
  #finish = "";
  #error: Fields | undefined;
  #id = "";
  #model = "";
  #usage: unknown;
  #tier: unknown;
  #fingerprint = "";

  /** `reportsCost`: the server's `usage.cost` is what it billed. */
  constructor(reportsCost = false) {
    this.#reportsCost = reportsCost;
  }

  get hasStarted(): boolean {
    return this.#text !== "" || this.#calls.length > 0 || this.#reasoning !== "";
  }

  /** The `system_fingerprint`, by which some servers can be recognised. */
  get fingerprint(): string {
    return this.#fingerprint;
  }

  /** OpenRouter's signed blocks of reasoning, which it wants back. */
  get reasoningDetails(): readonly Fields[] {
    return this.#details;
  }

  add(json: unknown): Delta {
    const chunk = fields(json);
    const groq = fields(chunk.x_groq);
    const choices = list(chunk.choices);
    const choice = fields(choices.find(({ index }) => !index) ?? (choices[0]?.message ? choices[0] : undefined));
    this.#id = text(chunk.id) || this.#id;
    this.#model = text(chunk.model) || this.#model;
    this.#fingerprint ||= text(chunk.system_fingerprint);
    this.#tier = chunk.service_tier ?? this.#tier;
    this.#usage = chunk.usage ?? groq.usage ?? this.#usage;
    this.#error ??= errorFields(chunk.error ?? choice.error ?? groq.error);
    const isWhole = !choice.delta && Boolean(choice.message);
    // A message that is not a delta is complete, even without a finish reason.
    const finish = text(choice.finish_reason) || (isWhole ? "stop" : "");
    // Some servers end with a "stop" after the chunk that has the true reason.
    if (finish && (finish !== "stop" || !this.#finish)) this.#finish = finish;
    return choice.delta || isWhole ? this.#addMessage(fields(choice.delta ?? choice.message), isWhole) : NO_DELTA;
  }

  answer(): PartialAnswer {
    const toolCalls = this.#calls.map(({ id, name, json, extra }) => ({
      ...toolCallOf(id, name, json),
      ...(Object.keys(extra).length > 0 && { extra }),
    }));
    const given = this.#finish
      ? (FINISH_REASONS.find(([words]) => words.test(this.#finish))?.[1] ?? "other")
      : undefined;
    const failure = given === "failed" ? { message: `its finish reason was "${this.#finish}"` } : undefined;
    // Some servers say "stop" after calling tools.
    const reason = given === "stop" && toolCalls.length ? "tool_calls" : given;
    return {
      id: this.#id || undefined,
      model: this.#model || undefined,
      text: this.#text,
      ...(this.#reasoning && { reasoning: this.#reasoning }),
      toolCalls,
      finishReason: reason === "failed" ? undefined : reason && this.#refused ? "refusal" : reason,
      tokens: chatTokens({ model: this.#model, service_tier: this.#tier, usage: this.#usage }, this.#reportsCost),
      error: this.#error ?? failure,
    };
  }

  #addMessage(message: Fields, isWhole: boolean): Delta {
    // Mistral's reasoning models send a list of parts, with their thinking among them.
    const parts = Array.isArray(message.content) ? list(message.content) : undefined;
    const details = message.reasoning_details ? list(message.reasoning_details) : undefined;
    const written = (parts ? textOf(parts) : text(message.content)) || text(message.refusal);
    // A server may send the same reasoning in several of these fields.
    const reasoning =
      text(message.reasoning_content) ||
      text(message.reasoning) ||
      parts?.map(({ thinking }) => text(thinking) || textOf(list(thinking))).join("") ||
      details?.map((detail) => text(detail.text) || text(detail.summary)).join("") ||
      "";
    if (details) for (const detail of details) this.#addDetail(detail, isWhole);
    if (message.tool_calls) for (const fragment of list(message.tool_calls)) this.#addCall(fragment, isWhole);
    this.#refused ||= Boolean(message.refusal);
    this.#text += written;
    this.#reasoning += reasoning;
    return { text: written, reasoning };
  }

  /** A signature covers a whole block of reasoning, so the block's fragments are joined again. */
  #addDetail(detail: Fields, isWhole: boolean): void {
    const last = this.#details.at(-1);
    const continues =
      last && !isWhole && last.type === detail.type && last.index === detail.index && !("data" in detail);
    if (!continues) return void this.#details.push({ ...detail });
    for (const [key, value] of Object.entries(detail)) {
      if (value) last[key] = key === "text" || key === "summary" ? text(last[key]) + text(value) : value;
    }
  }

  /** Some servers omit `index` or `id`, so a fragment is added to the latest call that it does not contradict. */
  #addCall({ index: position, id: given, function: fn, type: _type, ...extra }: Fields, isWhole: boolean): void {
    const [index, id] = [number(position), text(given)];
    const [name, json] = [text(fields(fn).name), argumentsText(fields(fn).arguments)];
    // Some servers repeat the name on each fragment, so a name alone does not start a new call.
    const startsAnother = (call: PartialCall) =>
      Boolean(name && call.name) &&
      (index === undefined || name !== call.name || Boolean(json && parseJson(call.json)));
    const fits = (call: PartialCall) =>
      (index ?? call.index) === call.index && (id && call.id ? id === call.id : !startsAnother(call));
    let call = isWhole ? undefined : this.#calls.findLast(fits);
    if (!call) {
      call = { index, id: "", name: "", json: "", extra: {} };
      this.#calls.push(call);
    }
    call.id ||= id;
    call.name ||= name;
    call.json += json;
    Object.assign(call.extra, extra);
  }
}

const textOf = (parts: Fields[]) => parts.map((part) => (part.type === "text" ? text(part.text) : "")).join("");
