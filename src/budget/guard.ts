import { once } from "node:events";
import type { Logger } from "pino";
import { type BudgetHook, type Charge, Substitution } from "../engine/index.js";
import { type Identity, identityOf } from "../flow/index.js";
import { ancestorIds } from "../journal/index.js";
import { withAnySignal } from "../resilience/signals.js";
import { wait } from "../resilience/wait.js";
import { isOutage } from "../store/index.js";
import { type Metrics, NO_USAGE } from "../telemetry/index.js";
import type { Account, BudgetName, Reservation } from "./account.js";
import {
  BudgetError,
  type BudgetErrorCode,
  type BudgetStatus,
  described,
  exceededError,
  inNode,
  uncountedError,
  unpricedError,
} from "./errors.js";
import type { Budget } from "./options.js";

/** The prefix of the id of the step in which the cheaper model answers. */
const SWITCHED = "budget:";

/** A limit that applies to a call. Its account is opened for each use, because the day may have turned. */
export interface Limit extends Pick<Account, "budget" | "limitUsd"> {
  /** Why the limit is unknown. */
  fault?: BudgetError | undefined;
  open(): Account;
}

/** A budget's warning, or its refusal of a call. It names the user or the tenant whose budget it is, and has no text. */
export interface BudgetAlert extends Identity {
  action: "warn" | "switch" | "stop";
  budget: BudgetName;
  limitUsd: number;
  spentUsd: number | undefined;
  code: BudgetErrorCode | undefined;
  flow: string | undefined;
  runId: string | undefined;
}

/** What an experiment adds to the budgets of one of its cases. */
export interface CaseBudget {
  /** The experiment's own budget, if it has one. */
  readonly account?: Account | undefined;
  /** Hears of each refusal, which the case's code may catch. */
  onRefusal?(error: BudgetError): void;
}

/** What a guard needs of its runtime. */
export interface GuardParts {
  run?: Account | undefined;
  /** Set in an experiment. */
  inCase?: CaseBudget | undefined;
  /** The daily limits, in the order in which calls reserve. It never rejects. */
  daily(): Promise<Limit[]>;
  onAlert(alert: BudgetAlert): void;
  paidWork: BudgetHook["paidWork"];
  log: Logger;
  metrics: Metrics;
}

type Reservations = [Account, Reservation][];

/** Applies the run's budget and the daily ones to the calls of one run, or of its scoring. */
export class BudgetGuard implements BudgetHook {
  readonly #options: Budget;
  readonly #parts: GuardParts;
  readonly #inFlight = new Map<string, { paid: Promise<unknown>; reservations: Reservations }>();
  /** The paid tools at work, by their steps. Aborting one's controller ends the wait for it, and not the tool. */
  readonly #toolsInFlight = new Map<string, AbortController>();
  /** Set once a budget has stopped the run. Code that goes on, such as another framework's loop, gets no more calls. */
  #stoppedBy: BudgetError | undefined;

  constructor(options: Budget, parts: GuardParts) {
    this.#options = options;
    this.#parts = parts;
  }

  get hasRunLimit(): boolean {
    return this.#parts.run !== undefined;
  }

  get paidWork(): BudgetHook["paidWork"] {
    return this.#parts.paidWork;
  }

  isRefusal(error: unknown): boolean {
    return error instanceof BudgetError;
  }

  /** Makes an attempt once its estimate is reserved, and settles however it ends. Throws `BudgetError` or `Substitution`. */
  async spend<T>(charge: Charge, attempt: () => Promise<T>): Promise<T> {
    const { cost, report } = charge;
    await this.#releaseAround(charge);
    const limits = await this.#knownLimits(charge);
    const estimate = () => cost.estimateUsd() ?? this.#options.unpricedCallUsd;
    const { reservations, estimateUsd } = await this.#admit(charge, limits, estimate);
    const before = report.usage ?? NO_USAGE;
    // It starts once it is in `#inFlight`, where a call inside it looks for its reservation.
    const paid = Promise.resolve()
      .then(attempt)
      .finally(async () => {
        const after = report.usage ?? NO_USAGE;
        const assumed = after.unpricedCalls > before.unpricedCalls;
        const added = (key: "inputTokens" | "outputTokens" | "costUsd") => (after[key] ?? 0) - (before[key] ?? 0);
        const tokens = { inputTokens: added("inputTokens"), outputTokens: added("outputTokens") };
        // A model of the user's own shows only with its first answer that it is unpriced.
        const assumedUsd = () => cost.assumedUsd?.(tokens) ?? estimate();
        const costUsd = assumed ? (assumedUsd() ?? estimateUsd) : added("costUsd");
        if (assumed) report.assumedUsd = (report.assumedUsd ?? 0) + costUsd;
        // If a call inside this one has released the reservation, the cost still has to be counted.
        const open = reservations.length || !costUsd ? reservations.splice(0) : unreserved(limits);
        await this.#settle(charge, open, costUsd, assumed);
        this.#inFlight.delete(charge.step);
      });
    this.#inFlight.set(charge.step, { paid, reservations });
    return paid;
  }

  /** A paid call may make paid calls. They must not wait for it or for its reservation, because it waits for them. */
  async #releaseAround(charge: Charge): Promise<void> {
    for (const id of ancestorIds(charge.step)) {
      const outer = this.#inFlight.get(id);
      this.#inFlight.delete(id);
      if (outer) await this.#settle(charge, outer.reservations.splice(0), 0, false);
    }
  }

  async allow<T>(charge: Charge, attempt: () => Promise<T>, isWorthWaitingFor: boolean): Promise<T> {
    await this.#releaseAround(charge);
    const limits = await this.#knownLimits(charge);
    // An estimate of exactly 0 would mean that the work is free, and so allowed past the limit.
    const { reservations } = await this.#admit(charge, limits, () => Number.MIN_VALUE);
    await this.#settle(charge, reservations, 0, false);
    if (!isWorthWaitingFor) return attempt();
    const awaited = new AbortController();
    this.#toolsInFlight.set(charge.step, awaited);
    return attempt().finally(() => {
      this.#toolsInFlight.delete(charge.step);
      awaited.abort();
    });
  }

  async count(charge: Charge, costUsd: number | undefined): Promise<void> {
    const amountUsd = costUsd ?? this.#options.unpricedCallUsd;
    // The caller journals the step at once, so nothing may be awaited before this.
    if (costUsd === undefined && amountUsd !== undefined) charge.report.assumedUsd = amountUsd;
    if (amountUsd !== undefined) {
      const count = (limits: Limit[]) => this.#settle(charge, unreserved(limits), amountUsd, costUsd === undefined);
      await Promise.all([count(this.#runLimits()), this.#parts.daily().then(count)]);
      return;
    }
    const limits = this.#runLimits().length ? this.#runLimits() : await this.#parts.daily();
    const [fault, held] = [limits.find((limit) => limit.fault)?.fault, firstFinite(limits)];
    const { node } = charge.parent;
    const error = fault ? inNode(fault, node) : held && uncountedError(held, charge.name, node);
    if (!error) return;
    this.#stoppedBy ??= error;
    this.#report(charge, this.#stoppedBy, "stop");
    charge.parent.run?.fail(this.#stoppedBy);
  }

  #runLimits(): Limit[] {
    const accounts = [this.#parts.run, this.#parts.inCase?.account].filter((account) => account !== undefined);
    return accounts.map((account) => ({ budget: account.budget, limitUsd: account.limitUsd, open: () => account }));
  }

  /** Every limit that applies. One that is unknown stops the run. */
  async #knownLimits(charge: Charge): Promise<Limit[]> {
    const signals = [charge.parent.signal, ...charge.signals];
    // A function that is slow to give a limit must not hold a run that is cancelled.
    const daily = await withAnySignal(signals, async (signal) => {
      signal.throwIfAborted();
      return Promise.race([this.#parts.daily(), once(signal, "abort").then(() => Promise.reject(signal.reason))]);
    });
    const fault = daily.find((limit) => limit.fault)?.fault;
    if (fault) throw await this.#stop(charge, inNode(fault, charge.parent.node));
    return [...this.#runLimits(), ...daily];
  }

  /** Reserves a call's estimate. If the call gave up its place in a rate limit to wait for that, it takes one again. */
  async #admit(charge: Charge, limits: Limit[], estimate: () => number | undefined) {
    const { name, parent, slot } = charge;
    for (let patienceMs = 1000; ; patienceMs *= 2) {
      const pricedUsd = estimate();
      const blind = pricedUsd === undefined && firstFinite(limits);
      if (blind) throw await this.#stop(charge, unpricedError(blind, name, parent.node));
      const estimateUsd = pricedUsd ?? 0;
      const reservations = await this.#reserve(charge, limits, estimateUsd);
      if (!slot || slot.isHeld) return { reservations, estimateUsd };
      // The wait is limited, because the call that has the slot may make one of its own, which needs this reservation.
      const [taken, done] = [slot.take(), new AbortController()];
      await Promise.race([taken, wait(patienceMs, done.signal)]).catch(() => {});
      done.abort();
      // A model of the user's own may have shown, in the meantime, what its calls cost.
      if (slot.isHeld && estimate() === pricedUsd) return { reservations, estimateUsd };
      await this.#settle(charge, reservations, 0, false);
      await taken;
    }
  }

  async #reserve(charge: Charge, limits: Limit[], estimateUsd: number): Promise<Reservations> {
    if (this.#stoppedBy) throw this.#stoppedBy;
    const { name, cost, parent, signals } = charge;
    const { switchTo, stopAtPercent = Number.POSITIVE_INFINITY } = this.#options;
    // The cheaper model may be a router or a wrapper, so what it calls is cheap too. Its fallbacks may not be.
    const [, inside] = charge.step.split(`/${SWITCHED}`);
    const switched = inside !== undefined;
    const isCheaper = switchTo && (cost.model === switchTo || (switched && !inside.includes("/fallback:")));
    const share = !estimateUsd ? Number.POSITIVE_INFINITY : isCheaper ? stopAtPercent / 100 : 1;
    // An experiment that went on with a cheaper model would give that model's results as those of the one under test.
    const maySwitch = (budget: BudgetName) => budget === "run" || !this.#parts.inCase;

    const reservations: Reservations = [];
    let refusal: BudgetStatus | undefined;
    try {
      for (const { budget, limitUsd, open } of limits) {
        if (refusal) break;
        const account = open();
        // Other users and tenants need the model's rate limit while this call waits.
        const onWait = budget === "day" ? undefined : () => charge.slot?.release();
        const ceilingUsd =
          estimateUsd && !maySwitch(budget) ? limitUsd : Number.isFinite(share) ? limitUsd * share : share;
        const admission = await withAnySignal([parent.signal, ...signals], (signal) =>
          account.reserve(estimateUsd, ceilingUsd, signal, onWait),
        );
        if ("settle" in admission) reservations.push([account, admission]);
        else refusal = { budget, limitUsd, spentUsd: admission.spentUsd };
      }
      if (!refusal) return reservations;
    } catch (error) {
      // A store outage is not a failure of the model, so no retry or fallback may take over.
      if (isOutage(error) && parent.isOpen) parent.run?.fail(error);
      await this.#settle(charge, reservations, 0, false);
      throw error;
    }
    await this.#settle(charge, reservations, 0, false);
    if (!switchTo || !cost.ask || isCheaper || switched || !maySwitch(refusal.budget)) {
      throw await this.#stop(charge, exceededError(refusal, name, parent.node));
    }
    this.#report(charge, refusal, "switch");
    throw new Substitution(SWITCHED, async () => cost.ask?.(switchTo));
  }

  async #settle(charge: Charge, reservations: Reservations, costUsd: number, assumed: boolean): Promise<void> {
    const settled = reservations.map(async ([account, reservation]) => {
      const spentUsd = await reservation.settle(costUsd, assumed);
      if (spentUsd === undefined) return;
      const { budget, limitUsd } = account;
      const { run } = charge.parent;
      const status = { budget, spentUsd, limitUsd };
      this.#report(charge, status, "warn");
      (run?.log ?? this.#parts.log).warn(status, `80% of the ${described(budget)} is spent`);
      run?.emit?.({ type: "budget.warning", step: charge.step, ...status });
    });
    await Promise.all(settled);
  }

  /** Fails the whole run. If a `catch` or a fallback took over, the run would complete and could not be resumed. */
  async #stop(charge: Charge, error: BudgetError): Promise<BudgetError> {
    this.#report(charge, error, "stop");
    // A tool that waits for the refused call would never end.
    for (const id of [charge.step, ...ancestorIds(charge.step)]) this.#toolsInFlight.get(id)?.abort();
    const tools = [...this.#toolsInFlight.values()].map(({ signal }) => signal.aborted || once(signal, "abort"));
    // The calls in flight are paid for either way, so their answers are kept for the resume.
    await Promise.allSettled([...tools, ...[...this.#inFlight.values()].map(({ paid }) => paid)]);
    if (!charge.parent.isOpen || !charge.parent.run) return error;
    this.#stoppedBy ??= error;
    charge.parent.run.fail(error);
    return error;
  }

  #report({ report, parent }: Charge, status: BudgetStatus | BudgetError, action: BudgetAlert["action"]): void {
    const { budget, limitUsd, spentUsd } = status;
    const { user, tenant } = parent.identity;
    const owner = identityOf(budget === "user" ? { user, tenant } : budget === "tenant" ? { tenant } : {});
    const [code, runId] = [status instanceof BudgetError ? status.code : undefined, parent.run?.runId];
    const flow = parent.run?.record.start.flow;
    if (status instanceof BudgetError) this.#parts.inCase?.onRefusal?.(status);
    // The daily budget is production's too, whoever has spent it.
    if (!this.#parts.inCase || budget === "day") {
      this.#parts.onAlert({ action, budget, ...owner, limitUsd, spentUsd, code, flow, runId });
      this.#parts.metrics.budgetExceeded(status.budget, action);
    }
    report.span.addEvent("tropism.budget", {
      "tropism.budget.name": status.budget,
      "tropism.budget.action": action,
      "tropism.budget.spent_usd": status.spentUsd,
      "tropism.budget.limit_usd": status.limitUsd,
    });
  }
}

function unreserved(limits: readonly Limit[]): Reservations {
  return limits.map(({ open }) => open()).map((account) => [account, account.unreserved()]);
}

function firstFinite(limits: readonly Limit[]): Omit<BudgetStatus, "spentUsd"> | undefined {
  const limit = limits.find(({ limitUsd }) => Number.isFinite(limitUsd));
  return limit && { budget: limit.budget, limitUsd: limit.limitUsd };
}
