// Each request to a model repeats most of an earlier one: the instructions, the tools and the conversation so far. So a
// request is stored as its new parts, and as references to the parts that its run or its thread has already.

import type { Entry } from "./entries.js";

/** A message, a tool's definition, or the settings. `head` says which, and has all of a message but its text. */
export interface Part {
  head: string;
  text: string;
}

/**
 * Consecutive parts that are known already, or a new part. With `like`, its text goes between the start and the end of
 * a known part's. This shape is a stored format.
 */
export type Piece =
  [from: number, count: number] | (Part & { like?: [part: number, startChars: number, endChars: number] });

/** A request in a journal. `at` is how many parts were known before it. Without `at`, it refers to none and adds none. */
export interface PackedRequest {
  at?: number;
  pieces: Piece[];
}

/** Sharing less of a text would save too little. */
const MIN_SHARED_CHARS = 200;
/** How many known texts a new one is compared with. */
const MAX_COMPARED = 8;
/** A thread keeps the parts of a turn's last requests for the next turn, and this much of what was not sent again. */
const CARRIED_REQUESTS = 8;
const CARRIED_CHARS = 200_000;

const keyOf = ({ head, text }: Part) => text || head;
const isSame = (a: Part | undefined, b: Part) => a?.text === b.text && a.head === b.head;

/** A list of parts that pieces refer to by position. */
export class KnownParts {
  readonly list: Part[] = [];
  readonly #positions = new Map<string, number>();

  constructor(parts: readonly Part[] = []) {
    this.add(parts);
  }

  /** Adds a whole request, repeats included, so that the next one can refer to all of it with one piece. */
  add(parts: readonly Part[]): void {
    const start = this.list.length;
    for (const part of parts) this.list.push(part);
    // Backwards, so that a part which a request has twice is found where its longest match begins.
    for (let at = this.list.length - 1; at >= start; at--) this.#positions.set(keyOf(this.list[at] as Part), at);
  }

  /** The pieces for some parts. `clean` is applied only to those that are not known, as the known ones have had it. */
  pack(parts: readonly Part[], clean: (part: Part) => Part = (part) => part): Piece[] {
    const pieces: Piece[] = [];
    const refer = (part: Part): boolean => {
      const last = pieces.at(-1);
      if (Array.isArray(last) && isSame(this.list[last[0] + last[1]], part)) return ++last[1] > 0;
      const at = this.#positions.get(keyOf(part));
      return at !== undefined && isSame(this.list[at], part) && pieces.push([at, 1]) > 0;
    };
    for (const given of parts) {
      if (refer(given)) continue;
      const part = clean(given);
      if (!refer(part)) pieces.push(this.#newPiece(part));
    }
    return pieces;
  }

  /** A prompt that is built from a template, or that holds a whole conversation, differs from the last in one place. */
  #newPiece({ head, text }: Part): Piece {
    let best: [part: number, startChars: number, endChars: number] | undefined;
    let compared = text.length < MIN_SHARED_CHARS ? MAX_COMPARED : 0;
    const oldest = Math.max(0, this.list.length - 10_000);
    for (let at = this.list.length - 1; at >= oldest && compared < MAX_COMPARED; at--) {
      const other = this.list[at] as Part;
      if (other.head !== head || other.text.length < MIN_SHARED_CHARS) continue;
      compared++;
      const [start, end] = sharedEnds(text, other.text);
      if (start + end >= (best ? best[1] + best[2] + 1 : MIN_SHARED_CHARS)) best = [at, start, end];
    }
    return best ? { head, text: text.slice(best[1], text.length - best[2]), like: best } : { head, text };
  }
}

/** How many characters two texts share at their start, and at their end. */
function sharedEnds(a: string, b: string): [start: number, end: number] {
  const most = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < most && a.charCodeAt(start) === b.charCodeAt(start)) start++;
  while (start + end < most && a.charCodeAt(a.length - 1 - end) === b.charCodeAt(b.length - 1 - end)) end++;
  return [start, end];
}

/** The parts that pieces stand for. */
export function unpacked(pieces: readonly Piece[], known: readonly Part[]): Part[] {
  const parts: Part[] = [];
  for (const piece of pieces) {
    if (!Array.isArray(piece)) parts.push(newPart(piece, known));
    else for (const part of known.slice(piece[0], piece[0] + piece[1])) parts.push(part);
  }
  return parts;
}

function newPart({ head, text, like }: Exclude<Piece, unknown[]>, known: readonly Part[]): Part {
  if (!like) return { head, text };
  const other = known[like[0]]?.text ?? "";
  return { head, text: other.slice(0, like[1]) + text + other.slice(other.length - like[2]) };
}

/** The requests in one run's journal. It reads the entries only when it is asked, as most readers of a run never ask. */
export class RunRequests {
  readonly #entries: readonly Entry[];
  readonly #known: KnownParts;
  /** Where each request is in the known parts, in the order of the journal. */
  readonly #places = new Map<PackedRequest, [from: number, to: number]>();
  #read = 0;

  /** `carried` are the parts that the run's thread had when the run began. */
  constructor(entries: readonly Entry[], carried: readonly Part[] = []) {
    this.#entries = entries;
    this.#known = new KnownParts(carried);
  }

  /** A request as it must be stored in the very next entry. */
  pack(parts: readonly Part[], clean?: (part: Part) => Part): PackedRequest {
    this.#catchUp();
    return { at: this.#known.list.length, pieces: this.#known.pack(parts, clean) };
  }

  /** The parts of a request of this journal, or `undefined` if those that it refers to are gone. */
  partsOf(request: PackedRequest): Part[] | undefined {
    if (request.at === undefined) return unpacked(request.pieces, []);
    this.#catchUp();
    const place = this.#places.get(request);
    return place && this.#known.list.slice(...place);
  }

  /** What a thread that has `carried` should have after this run, as pieces. `undefined` if the run adds nothing. */
  carriedAfter(carried: readonly Part[]): Piece[] | undefined {
    this.#catchUp();
    const latest = [...this.#places.values()].slice(-CARRIED_REQUESTS).reverse();
    if (!latest.length) return undefined;
    const seen = new Set<string>();
    const unseen = (parts: readonly Part[]) => {
      const rest = parts.filter((part) => !seen.has(keyOf(part)));
      for (const part of rest) seen.add(keyOf(part));
      return rest;
    };
    const sent = latest.map((place) => unseen(this.#known.list.slice(...place))).reverse();
    const older = unseen(carried);
    let chars = 0;
    const cut = older.findLastIndex(({ head, text }) => {
      chars += head.length + text.length;
      return chars > CARRIED_CHARS;
    });
    return new KnownParts(carried).pack(older.slice(cut + 1).concat(...sent));
  }

  #catchUp(): void {
    const { list } = this.#known;
    for (; this.#read < this.#entries.length; this.#read++) {
      const entry = this.#entries[this.#read];
      const request = entry?.type === "step" ? entry.request : undefined;
      // A position that does not fit would give the text of another request.
      if (!request || request.at !== list.length) continue;
      this.#known.add(unpacked(request.pieces, list));
      this.#places.set(request, [request.at, list.length]);
    }
  }
}
