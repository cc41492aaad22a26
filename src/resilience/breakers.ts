import { AsyncResource } from "node:async_hooks";
import { LRUCache } from "lru-cache";
import { BREAKER_STATES, type BreakerState, Circuit } from "./circuit.js";
import type { BreakerOptions } from "./options.js";

const MAX_STREAKS = 1000;
const MAX_CIRCUITS = 32;
/** A streak with no new failure is dropped this long after `resetMs`, because its callers may never return. */
const KEPT_MS = 600_000;

/** The failures of one dependency since its last success. */
interface Streak {
  readonly name: string;
  /** By group, with "" for all calls. They are in the order of their latest failure. */
  readonly circuits: Map<string, Circuit>;
  /** The value of `Breakers.trips` when one of its circuits last opened. */
  trip: number;
}

/** The breakers of one runtime. A dependency that works has nothing here, so its calls cost almost nothing. */
export class Breakers {
  /** How often a circuit has opened. It shows whether a call began before or after an opening. */
  trips = 0;
  readonly #onChange: ((name: string, state: BreakerState) => void) | undefined;
  readonly #context = new AsyncResource("Breakers");
  readonly #byName = new Map<string, Set<Streak>>();
  #streaks: LRUCache<string, Streak> | undefined;
  #isClosed = false;

  constructor(onChange?: (name: string, state: BreakerState) => void) {
    this.#onChange = onChange;
  }

  /** Whether anything of this name has failed since its last success. */
  hasStreak(name: string): boolean {
    return this.#byName.has(name);
  }

  find(key: string): Streak | undefined {
    return this.#streaks?.get(key);
  }

  /** Runs `fn` outside the caller's async context, so that a timer which it sets does not keep the run in memory. */
  detached<T>(fn: () => T): T {
    return this.#context.runInAsyncScope(fn);
  }

  /** The circuit that must count a failure. The first failure creates it, and its streak. */
  circuit(key: string, name: string, group: string, options: Required<BreakerOptions>): Circuit | undefined {
    if (this.#isClosed) return undefined;
    this.#streaks ??= new LRUCache({
      max: MAX_STREAKS,
      ttlAutopurge: true,
      ttlResolution: 0,
      disposeAfter: (streak) => {
        const named = this.#byName.get(streak.name);
        if (named?.delete(streak) && !named.size) this.#byName.delete(streak.name);
        this.#drop(streak, [...streak.circuits.keys()]);
      },
    });
    const streak = this.#streaks.get(key) ?? { name, circuits: new Map<string, Circuit>(), trip: 0 };
    this.#streaks.set(key, streak, { ttl: Math.min(Math.ceil(options.resetMs) + KEPT_MS, 2 ** 31 - 2) });
    this.#byName.set(name, (this.#byName.get(name) ?? new Set<Streak>()).add(streak));
    const { circuits } = streak;
    const circuit: Circuit =
      circuits.get(group) ??
      new Circuit(options, () => {
        if (circuit.state === "open") streak.trip = ++this.trips;
        this.#report(name);
      });
    circuits.delete(group);
    circuits.set(group, circuit);
    this.#drop(streak, [...circuits.keys()].slice(0, -MAX_CIRCUITS));
    return circuit;
  }

  /** Ends a streak, which closes its circuits. */
  forget(key: string): void {
    this.#streaks?.delete(key);
  }

  /** Clears every timer. */
  close(): void {
    this.#isClosed = true;
    this.#streaks?.clear();
  }

  #drop({ name, circuits }: Streak, groups: readonly string[]): void {
    const hadTripped = groups.some((group) => circuits.get(group)?.state !== "closed");
    for (const group of groups) {
      circuits.get(group)?.shutdown();
      circuits.delete(group);
    }
    if (hadTripped) this.#report(name);
  }

  /** A name shows the worst state of the circuits behind it. */
  #report(name: string): void {
    const named = [...(this.#byName.get(name) ?? [])];
    const states = new Set(named.flatMap(({ circuits }) => [...circuits.values()].map(({ state }) => state)));
    this.#onChange?.(name, BREAKER_STATES.findLast((state) => states.has(state)) ?? "closed");
  }
}
