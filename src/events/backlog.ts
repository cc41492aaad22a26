import { sizeOf } from "./size.js";

/** The latest events of a run, in order, within a limit on their size. Each has a position, counted from 0. */
export class Backlog<Event extends object> {
  /** The position of the oldest event that is still held. */
  first = 0;
  /** The position that the next event will get. */
  end = 0;
  bytes = 0;
  /** The events up to `end`, and their sizes. Those before `first` leave a gap at the start. */
  #events: (Event | undefined)[] = [];
  #sizes: number[] = [];
  readonly #maxBytes: number;
  #isTrimDue = false;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  push(event: Event): void {
    const bytes = sizeOf(event);
    this.#events.push(event);
    this.#sizes.push(bytes);
    this.end++;
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes || this.#isTrimDue) return;
    // Trim in the next turn of the event loop, so that a fast reader gets all events of a burst.
    this.#isTrimDue = true;
    setImmediate(() => {
      this.#isTrimDue = false;
      while (this.bytes > this.#maxBytes && this.end - this.first > 1) this.shift();
    });
  }

  /** Takes the oldest event out. */
  shift(): Event | undefined {
    if (this.first === this.end) return undefined;
    const at = this.#indexOf(this.first++);
    const oldest = this.#events[at];
    this.#events[at] = undefined;
    this.bytes -= this.#sizes[at] as number;
    // The gap is closed once it is half of the list, so that no event is moved often.
    if (at * 2 >= this.#events.length - 1) {
      this.#events = this.#events.slice(at + 1);
      this.#sizes = this.#sizes.slice(at + 1);
    }
    return oldest;
  }

  /** The events that are held from a position on. */
  from(position: number): Event[] {
    return this.#events.slice(this.#indexOf(Math.max(position, this.first))) as Event[];
  }

  #indexOf(position: number): number {
    return this.#events.length - (this.end - position);
  }
}
