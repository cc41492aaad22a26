import { sizeOf } from "./size.js";

/** The latest events of a run, in order, within a limit on their size. Each has a position, counted from 0. */
export class Backlog<Event extends object> {
  /** The position of the oldest event that is still held. */
  first = 0;
  /** The position that the next event will get. */
  end = 0;
  bytes = 0;
  readonly #events = new Map<number, { event: Event; bytes: number }>();
  readonly #maxBytes: number;
  #isTrimDue = false;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  push(event: Event): void {
    const bytes = sizeOf(event);
    this.#events.set(this.end++, { event, bytes });
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes || this.#isTrimDue) return;
    // Trim in the next turn of the event loop, so that a fast reader gets all events of a burst.
    this.#isTrimDue = true;
    setImmediate(() => {
      this.#isTrimDue = false;
      while (this.bytes > this.#maxBytes && this.#events.size > 1) this.shift();
    });
  }

  /** Takes the oldest event out. */
  shift(): Event | undefined {
    const oldest = this.#events.get(this.first);
    if (!oldest) return undefined;
    this.#events.delete(this.first++);
    this.bytes -= oldest.bytes;
    return oldest.event;
  }

  /** The events that are held from a position on. */
  from(position: number): Event[] {
    const events: Event[] = [];
    for (let at = Math.max(position, this.first); at < this.end; at++)
      events.push(this.#events.get(at)?.event as Event);
    return events;
  }
}
