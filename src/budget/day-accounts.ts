import { setImmediate } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { DayAccount, type DaySettings } from "./day-account.js";
import { dropOldRows, type Ledger, nameOf } from "./ledger.js";

const MAX_IDLE_ACCOUNTS = 1000;

/**
 * The accounts that a runtime has open, one for each ledger. An idle account has no timer and nothing unsaved, so it can
 * be forgotten. Its next call then starts a new row, as another process would.
 */
export class DayAccounts {
  readonly #settings: Omit<DaySettings, "onBusy">;
  readonly #busy = new Map<string, DayAccount>();
  #recent: LRUCache<string, DayAccount> | undefined;
  #cleanedOn: string | undefined;
  #cleaning = Promise.resolve();
  #isClosed = false;

  constructor(settings: Omit<DaySettings, "onBusy">) {
    this.#settings = settings;
  }

  /** Calls that are in flight at midnight still settle with yesterday's account. */
  open(ledger: Ledger, limitUsd: number): DayAccount {
    const name = nameOf(ledger);
    this.#recent ??= new LRUCache({ max: MAX_IDLE_ACCOUNTS });
    const account: DayAccount =
      this.#busy.get(name) ??
      this.#recent.get(name) ??
      new DayAccount(ledger, {
        ...this.#settings,
        onBusy: (isBusy) => {
          if (isBusy) this.#busy.set(name, account);
          else if (this.#busy.get(name) === account) this.#busy.delete(name);
          if (!isBusy) this.#cleanOnce(ledger.day);
        },
      });
    this.#recent.set(name, account);
    account.limitUsd = limitUsd;
    return account;
  }

  /** Resolves when the store is no longer in use. */
  async close(): Promise<void> {
    await Promise.all([...this.#busy.values()].map((account) => account.close()));
    this.#isClosed = true;
    await this.#cleaning;
  }

  /** Old days may have a row for every user, so they are deleted in pages, and no call waits for that. */
  #cleanOnce(day: string): void {
    if (this.#isClosed || (this.#cleanedOn ?? "") >= day) return;
    this.#cleanedOn = day;
    const clean = async () => {
      for await (const _page of dropOldRows(this.#settings.store)) {
        if (this.#isClosed) return;
        await setImmediate();
      }
    };
    this.#cleaning = this.#cleaning.then(clean).catch(this.#settings.onFault);
  }
}
