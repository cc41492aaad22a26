// A request may also ask a model for a title, a summary or a verdict. Its answer is the one that the client was sent.

import { modelAnswersIn, type RunRecord } from "../../journal/index.js";
import { parseJson, toJson } from "../../text/json.js";
import { eventDataIn } from "./event-data.js";

/** The rest of a longer response is not looked at. */
const MAX_BYTES = 2 ** 20;
const MAX_DEPTH = 16;
/** A shorter text may be in a body by chance. */
const MIN_CHARS = 12;

/** The start of a response's body. It is held until the run ends, and never stored. */
export class SentBody {
  readonly #chunks: Buffer[] = [];
  #bytes = 0;

  add(chunk: unknown): void {
    if (this.#bytes >= MAX_BYTES || !(typeof chunk === "string" || chunk instanceof Uint8Array)) return;
    // It is copied, since the writer may use its memory again.
    const bytes = Buffer.from(chunk.slice(0, MAX_BYTES - this.#bytes));
    this.#chunks.push(bytes);
    this.#bytes += bytes.length;
  }

  /** The longest of the run's answers that the body holds, if that is not the last call's. */
  earlierAnswerOf(record: RunRecord): unknown {
    const answers = modelAnswersIn(record);
    if (answers.slice(0, -1).every((answer) => answer === undefined)) return undefined;
    const texts = textsOf(Buffer.concat(this.#chunks).toString()).map(withoutSpaces);
    const sent = answers.flatMap((answer, at) => {
      const text = answer === undefined ? "" : withoutSpaces(typeof answer === "string" ? answer : toJson(answer));
      return text && texts.some((each) => each.includes(text)) ? { at, size: text.length } : [];
    });
    const [longest] = sent.sort((a, b) => b.size - a.size || b.at - a.at);
    if (!longest || longest.at === answers.length - 1) return undefined;
    // The last call's answer may have been reworked on its way, and a verdict such as "no" is found in any long text.
    const last = answers.at(-1);
    const isTrivial = longest.size < MIN_CHARS && typeof last === "string" && last.length > longest.size;
    return isTrivial ? undefined : answers[longest.at];
  }
}

const withoutSpaces = (text: string) => text.replace(/\s+/g, "");

/** The body itself, and for each place in its JSON or in its events' JSON, all the text that came there. */
function textsOf(body: string): string[] {
  const byPlace = new Map<string, string>();
  const visit = (value: unknown, place: string, depth: number): void => {
    if (typeof value === "string") byPlace.set(place, (byPlace.get(place) ?? "") + value);
    else if (typeof value === "object" && value && depth < MAX_DEPTH) {
      for (const [key, inner] of Object.entries(value)) visit(inner, `${place}.${key}`, depth + 1);
    }
  };
  const whole = parseJson(body);
  const values = whole === undefined ? [...eventDataIn(body), ...body.split("\n").map(jsonLine)] : [whole];
  for (const value of values) visit(value, "", 0);
  return [body, ...byPlace.values()];
}

const jsonLine = (line: string) => (line.startsWith("{") ? parseJson(line) : undefined);
