import { EventEmitter } from "node:events";
import type CircuitBreaker from "opossum";
import { loadOpossum } from "../packages/on-demand.cjs";
import type { BreakerOptions } from "./options.js";

/** From the best to the worst. */
export const BREAKER_STATES = ["closed", "half-open", "open"] as const;
export type BreakerState = (typeof BREAKER_STATES)[number];

/** The one call that a half-open circuit has let through. */
export interface Probe {
  readonly groups: readonly string[];
  readonly at: number;
  /** Tells opossum that it failed. */
  fail(): Promise<unknown>;
}

/**
 * One opossum breaker, which counts failures, opens, waits, and admits a probe. It gets a failure only if the call
 * shares no group with one that it has counted, because similar calls may all fail for a reason other than an outage.
 */
export class Circuit {
  /** The latest failure that counted. */
  cause: unknown;
  openedAt = 0;
  readonly #options: Required<BreakerOptions>;
  readonly #onChange: () => void;
  readonly #counted = new Set<string>();
  #opossum: CircuitBreaker<[() => Promise<never>], never>;
  #probe: Probe | undefined;
  /** A probe that failed, perhaps because of its own input and not because of an outage. */
  #doubtfulProbe: Probe | undefined;

  constructor(options: Required<BreakerOptions>, onChange: () => void) {
    this.#options = options;
    this.#onChange = onChange;
    this.#opossum = this.#create(false);
  }

  get state(): BreakerState {
    return this.#opossum.opened ? "open" : this.#opossum.halfOpen ? "half-open" : "closed";
  }

  /** How long a call with these groups may have to wait, or `undefined` if it can go now. */
  waitMs(groups: readonly string[]): number | undefined {
    const left = (since: number) => since + this.#options.resetMs - Date.now();
    if (this.state === "open") return Math.max(0, left(this.openedAt));
    // A probe that hangs is replaced after `resetMs`.
    if (this.#probe && left(this.#probe.at) <= 0) this.release(this.#probe);
    if (this.#doubtfulProbe && left(this.#doubtfulProbe.at) <= 0) this.#doubtfulProbe = undefined;
    if (this.#probe) return left(this.#probe.at);
    return this.#doubtfulProbe?.groups.some((group) => groups.includes(group))
      ? left(this.#doubtfulProbe.at)
      : undefined;
  }

  /** Lets a call be the probe, if the circuit is waiting for one. */
  admit(groups: readonly string[]): Probe | undefined {
    if (!this.#opossum.pendingClose) return undefined;
    let reject = () => {};
    const outcome = new Promise<never>((_resolve, given) => {
      reject = given;
    });
    const fired = this.#opossum.fire(() => outcome).catch(() => {});
    const fail = () => {
      reject();
      return fired;
    };
    this.#probe = { groups, at: Date.now(), fail };
    return this.#probe;
  }

  /** Counts a failure. A call that began before the circuit opened does not lengthen the wait. */
  count(cause: unknown, groups: readonly string[]): void {
    if (this.state !== "closed" || groups.some((group) => this.#counted.has(group))) return;
    for (const group of groups) this.#counted.add(group);
    this.cause = cause;
    // The call itself did not go through opossum, which would keep a latency for every success.
    const failure = () => {
      throw cause;
    };
    this.#opossum.fire(failure).catch(() => {});
  }

  /** Opens again. If the probe's input or caller may be the cause, a call from other groups first gets to probe. */
  async probeFailed(probe: Probe, cause: unknown): Promise<void> {
    if (probe !== this.#probe) return;
    this.cause = cause;
    if (probe.groups.length && !this.#doubtfulProbe && this.#options.failures > 1) {
      this.#doubtfulProbe = { ...probe, at: Date.now() };
      return this.release(probe);
    }
    await probe.fail();
  }

  /** Cancels a probe that gave no result, so that the next call can probe. */
  release(probe: Probe): void {
    if (probe !== this.#probe) return;
    // opossum has no other way to take a probe back.
    this.shutdown();
    this.#opossum = this.#create(true);
  }

  /** Clears its timer. */
  shutdown(): void {
    this.#probe = undefined;
    this.#opossum.shutdown();
  }

  #create(halfOpen: boolean) {
    const Opossum = loadOpossum();
    const opossum = new Opossum((call: () => Promise<never>) => call(), {
      name: "circuit",
      // The envelope has the timeout.
      timeout: false,
      resetTimeout: this.#options.resetMs,
      volumeThreshold: Math.min(this.#options.failures, Number.MAX_SAFE_INTEGER),
      // The window is one bucket that never rotates, because it must last until the next success.
      rollingCountBuckets: 1,
      rotateBucketController: new EventEmitter(),
      enableSnapshots: false,
      rollingPercentilesEnabled: false,
      state: { closed: !halfOpen, halfOpen },
    } as CircuitBreaker.Options);
    opossum.on("open", () => {
      this.openedAt = Date.now();
      this.#probe = this.#doubtfulProbe = undefined;
      this.#onChange();
    });
    return opossum.on("halfOpen", this.#onChange);
  }
}
