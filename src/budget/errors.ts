import { TropismError } from "../errors/base.js";
import type { BudgetName } from "./account.js";

/** The option that sets each budget. */
export const OPTION_OF = {
  run: "perRunUsd",
  experiment: "totalUsd",
  user: "perUserDayUsd",
  tenant: "perTenantDayUsd",
  day: "perDayUsd",
} as const;

/** A budget as a message names it, after "the". */
export const described = (budget: BudgetName) =>
  `${budget}'s ${budget === "user" || budget === "tenant" ? "daily " : ""}budget`;

/** One limit, and how much of it is spent. */
export interface BudgetStatus {
  /** Which limit it is. */
  budget: BudgetName;
  spentUsd: number;
  limitUsd: number;
}

/** Why a budget refused a call. */
export type BudgetErrorCode = "BUDGET_EXCEEDED" | "BUDGET_UNPRICED" | "BUDGET_LIMIT_FAILED";

/** A budget refused a call, which was not made. It is the `cause` of a `RunError`, and that run can be resumed. */
export class BudgetError extends TropismError {
  declare readonly code: BudgetErrorCode;
  /** Which limit refused the call. */
  readonly budget: BudgetName;
  /** 0 when the function that gives the limit has failed. */
  readonly limitUsd: number;
  /** `undefined` when the call was refused for having no price, or no limit. */
  readonly spentUsd: number | undefined;
  /** The node that made the call. */
  readonly node: string | undefined;

  constructor(
    code: BudgetErrorCode,
    message: string,
    details: Omit<BudgetStatus, "spentUsd"> & { spentUsd?: number; node: string | undefined },
    options?: ErrorOptions,
  ) {
    super(code, message, options);
    this.budget = details.budget;
    this.limitUsd = details.limitUsd;
    this.spentUsd = details.spentUsd;
    this.node = details.node;
  }
}

/** Whether an error, live or from a journal, is a budget's refusal. */
export function isRefusal(error: { code?: unknown } | undefined): boolean {
  return ["BUDGET_EXCEEDED", "BUDGET_UNPRICED", "BUDGET_LIMIT_FAILED"].includes(error?.code as string);
}

/** The error for a call that a spent budget stops. */
export function exceededError(status: BudgetStatus, model: string, node: string | undefined): BudgetError {
  const raise = `Raise budget.${OPTION_OF[status.budget]}${status.budget === "run" ? "" : ", or wait for the next day"}.`;
  const resume = node ? `${raise} A flow's run can then be resumed.` : raise;
  const fix =
    status.budget === "experiment" ? "Raise its total, budget.totalUsd, and run it again under its name." : resume;
  const fault = `The ${described(status.budget)} of ${usd(status.limitUsd)} is spent (${usd(status.spentUsd)})`;
  return new BudgetError("BUDGET_EXCEEDED", `${fault}, so "${model}" was not called. ${fix}`, { ...status, node });
}

/** The error for a call that a budget could not count. */
export function unpricedError(
  limit: Omit<BudgetStatus, "spentUsd">,
  model: string,
  node: string | undefined,
): BudgetError {
  const fault = `"${model}" has no known price, so the ${described(limit.budget)} could not count it and it was not called.`;
  const fix = "Give the model a price (of 0, if it is free), or set budget.unpricedCallUsd.";
  return new BudgetError("BUDGET_UNPRICED", `${fault} ${fix}`, { ...limit, node });
}

/** The error for a call that was made, and that a budget could not count. */
export function uncountedError(
  limit: Omit<BudgetStatus, "spentUsd">,
  model: string,
  node: string | undefined,
): BudgetError {
  const fault = `The cost of a call to "${model}" is unknown, so the ${described(limit.budget)} cannot hold and the run was stopped.`;
  const fix = "Give ctx.addUsage a costUsd, let Tropism see the client's requests, or set budget.unpricedCallUsd.";
  return new BudgetError("BUDGET_UNPRICED", `${fault} ${fix}`, { ...limit, node });
}

/** The error for a limit's function that `fault` tells of. */
export function limitFailedError(budget: BudgetName, fault: string, options?: ErrorOptions): BudgetError {
  const what = `budget.${OPTION_OF[budget]} ${fault}, so the ${budget}'s limit is unknown and nothing may be spent.`;
  const fix = "Make it return a number of US dollars, or Infinity for no limit.";
  return new BudgetError("BUDGET_LIMIT_FAILED", `${what} ${fix}`, { budget, limitUsd: 0, node: undefined }, options);
}

/** The same error, as that of a call in this node. */
export function inNode(error: BudgetError, node: string | undefined): BudgetError {
  const { code, message, budget, limitUsd, cause } = error;
  return new BudgetError(code, message, { budget, limitUsd, node }, cause === undefined ? undefined : { cause });
}

const usd = (amount: number) => `$${Number(amount.toPrecision(6))}`;
