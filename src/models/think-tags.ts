// Some servers leave a model's reasoning in its text, between tags. This takes it out, for every adapter.

import type { ProviderResponse } from "./adapter.js";
import type { Message, StreamPart } from "./model.js";

type Tag = readonly [open: string, close: string];

const THINK: Tag = ["<think>", "</think>"];
/** Tokens of models' own chat templates. */
const TEMPLATE_TAGS: Tag[] = [
  THINK,
  ["[THINK]", "[/THINK]"],
  ["◁think▷", "◁/think▷"],
  ["<seed:think>", "</seed:think>"],
  ["<|START_THINKING|>", "<|END_THINKING|>"],
  ["<|channel|>analysis<|message|>", "<|end|><|start|>assistant<|channel|>final<|message|>"],
];
/** A prompt may ask for these as a part of the answer. They are reasoning only if it does not name them. */
const PLAIN_TAGS = ["thinking", "thought", "reasoning"].map((name): Tag => [`<${name}>`, `</${name}>`]);
/** Models whose template opens the tag in the prompt, so that only the closing tag appears. */
const OPENS_IN_PROMPT = /deepseek-r1|\bqwq\b|qwen3.*thinking/i;
/** What follows an opening tag that is the subject of a sentence, as in "<think> is a tag". */
const TALK_AFTER = /^(?: [a-z]|[,.:`'"] )/;
/** A closing tag that is neither quoted nor a word in a sentence. */
const BARE_CLOSE = /(?<![ `'"(])<\/think>(?![`'",.)])/;

/** Separates the reasoning from the text of one model's answers. It learns whether the model omits the opening tag. */
export class ThinkTags {
  #opensInPrompt: boolean;

  constructor(model: string) {
    this.#opensInPrompt = OPENS_IN_PROMPT.test(model);
  }

  /** For one attempt: takes the adapter's chunks and then its response, and passes the chunks on to `onPart`. */
  reader(messages: readonly Message[], onPart: ((part: StreamPart) => void) | undefined) {
    const prompts = messages.filter(
      ({ role, content }) => (role === "system" || role === "user") && content.includes("<"),
    );
    const isNamed = ([open]: Tag) => prompts.some(({ content }) => content.includes(open));
    const tags = [...TEMPLATE_TAGS, ...PLAIN_TAGS.filter((tag) => !isNamed(tag))];
    let isApart = false;
    // A server may send the reasoning both apart and in the text.
    const live = new Splitter(tags, (part) => (part.type === "text" || !isApart) && onPart?.(part));
    live.awaitsClose = this.#opensInPrompt;
    return {
      onText: (chunk: string) => live.push(chunk),
      onReasoning(text: string) {
        if (!text) return;
        [isApart, live.awaitsClose] = [true, false];
        onPart?.({ type: "reasoning", text });
      },
      finish: (response: ProviderResponse): ProviderResponse => {
        const split = { text: "", reasoning: "" };
        const whole = new Splitter(tags, ({ type, text }) => (split[type] += text));
        whole.awaitsClose = !response.reasoning;
        whole.push(response.text);
        const isCut = response.finishReason === "length";
        const ending = { isCut, isThinking: isCut && this.#opensInPrompt, hasCalls: response.toolCalls.length > 0 };
        for (const each of [live, whole]) each.end(ending);
        if (!isCut) this.#opensInPrompt = whole.foundBareClose;
        return { ...response, text: split.text, reasoning: response.reasoning || split.reasoning };
      },
    };
  }
}

interface Ending {
  isCut: boolean;
  /** Text with no tag at all is reasoning that never reached its closing tag. */
  isThinking: boolean;
  hasCalls: boolean;
}

/** Splits a text as it arrives. Only a tag at the start opens reasoning, and it holds back what may be half a tag. */
class Splitter {
  /** Holds back text that starts with no tag, because a closing tag may still show that it is reasoning. */
  awaitsClose = false;
  foundBareClose = false;
  readonly #tags: readonly Tag[];
  readonly #onPart: (part: StreamPart) => unknown;
  #state: "start" | "reasoning" | "held" | "answer" = "start";
  #pending = "";
  #close = "";
  /** The last character of the current block of reasoning that was passed on. */
  #last = "";
  #hasReasoning = false;

  constructor(tags: readonly Tag[], onPart: (part: StreamPart) => unknown) {
    this.#tags = tags;
    this.#onPart = onPart;
  }

  push(chunk: string, ending?: Ending): void {
    this.#pending += chunk;
    for (let before: string | undefined; before !== this.#state; ) {
      before = this.#state;
      if (before === "start") this.#readStart(ending);
      else if (before === "reasoning") this.#readReasoning(ending);
      else if (before === "held") this.#readHeld(ending);
      else this.#pass("text", this.#pending.length);
    }
  }

  end(ending: Ending): void {
    this.push("", ending);
  }

  #readStart(ending: Ending | undefined): void {
    const text = this.#pending.trimStart();
    if (this.#close) this.#pending = text;
    const isUndecided = ([open]: Tag) => text.length < open.length + 2 && open.startsWith(text.slice(0, open.length));
    if (!ending && this.#tags.some(isUndecided)) return;
    const [open, close] = this.#tags.find(([open]) => text.startsWith(open)) ?? [];
    const isTalk = open && (TALK_AFTER.test(text.slice(open.length)) || (text === open && !ending?.isCut));
    if (!open || !close || isTalk) this.#state = this.awaitsClose && !this.#close && !open ? "held" : "answer";
    else [this.#state, this.#pending, this.#close, this.#last] = ["reasoning", text.slice(open.length), close, ""];
  }

  #readReasoning(ending: Ending | undefined): void {
    if (!this.#last) this.#pending = this.#pending.trimStart();
    const [text, close] = [this.#pending, this.#close];
    let at = text.indexOf(close);
    while (at >= 0 && (text[at - 1] ?? this.#last) === "`") at = text.indexOf(close, at + 1);
    let end = at >= 0 ? at : ending ? text.length : Math.max(0, text.length - close.length + 1);
    while (at < 0 && !close.startsWith(text.slice(end))) end++;
    const length = text.slice(0, end).trimEnd().length;
    if (length) {
      if (this.#hasReasoning && !this.#last) this.#onPart({ type: "reasoning", text: "\n\n" });
      [this.#hasReasoning, this.#last] = [true, text.charAt(length - 1)];
      this.#pass("reasoning", length);
    }
    if (at >= 0) [this.#state, this.#pending] = ["start", text.slice(at + close.length)];
  }

  #readHeld(ending: Ending | undefined): void {
    const text = this.#pending;
    const at = this.awaitsClose ? bareCloseIn(text) : undefined;
    // "The closing tag is:" with the tag on the last line is an answer.
    const isFollowed = at !== undefined && /\S/.test(text.slice(at + THINK[1].length));
    if (at !== undefined && (isFollowed || ending?.hasCalls || ending?.isCut)) {
      this.foundBareClose = true;
      [this.#pending, this.#close, this.#state] = [text.slice(0, at).trim(), THINK[1], "start"];
      this.#hasReasoning = this.#pending !== "";
      this.#pass("reasoning", this.#pending.length);
      this.#pending = text.slice(at + THINK[1].length);
    } else if (ending?.isThinking && this.awaitsClose) this.#pass("reasoning", text.length);
    else if (ending || !this.awaitsClose) this.#state = "answer";
  }

  #pass(type: StreamPart["type"], length: number): void {
    if (length) this.#onPart({ type, text: this.#pending.slice(0, length) });
    this.#pending = this.#pending.slice(length);
  }
}

/** The place of a closing tag that ends reasoning: no opening tag is before it, and it is not in code or in JSON. */
function bareCloseIn(text: string): number | undefined {
  const at = text.includes(THINK[1]) ? text.search(BARE_CLOSE) : -1;
  if (at < 0) return undefined;
  const before = text.slice(0, at);
  const isOpen = (mark: RegExp) => (before.match(mark)?.length ?? 0) % 2 === 1;
  const isQuoted = isOpen(/```/g) || (/^\s*[{["]/.test(before) && isOpen(/(?<!\\)"/g));
  return isQuoted || before.includes(THINK[0]) ? undefined : at;
}
