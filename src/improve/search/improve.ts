// Starts or continues the run of a search. It is an experiment's run, so it stays out of production's lists, reports and
// learning, nothing else continues it, and it is deleted with any run, thread or user whose text it holds.

import { randomBytes } from "node:crypto";
import { spentIn } from "../../budget/run-account.js";
import { count } from "../../display/figures.js";
import { RunError } from "../../engine/index.js";
import { ConflictError, InputError, messageOf } from "../../errors/base.js";
import { digestOfCode, replayOptions, type Subject, subjectOf } from "../../eval/index.js";
import { type AppContext, graphOf } from "../../flow/index.js";
import { findRun, isActive, type RunRecord, sourceLabels, withoutUndefined } from "../../journal/index.js";
import { modelOf } from "../../models/index.js";
import type { HeldOutResult } from "../../rollouts/index.js";
import { currentCase, inCase, internalsOf, type Runtime } from "../../runtime/index.js";
import type { ProposalDetails } from "../proposal.js";
import { getProposal } from "../proposals.js";
import { collectCases, type SearchCase } from "./cases.js";
import { SEARCH_FLOW, searchFlow } from "./flow.js";
import { checkImproveOptions, DEFAULT_BUDGET_USD, DEFAULT_ROUNDS, type ImproveOptions } from "./options.js";
import { RUN_PREFIX } from "./propose.js";
import { searchScorers } from "./scorers.js";
import { type Split, splitCases } from "./split.js";
import { SEARCH_FORMAT, type SearchState } from "./state.js";
import { deleteTrials, isSpent, Trials } from "./trials.js";

/** What a search came to. It is plain JSON. */
export interface ImproveResult {
  /** What continues it, if it is unfinished. */
  name: string;
  /** For `runtime.getRun` and `tropism show`. */
  runId: string;
  /** An "unfinished" one was stopped by its signal, or its budget did not reach. */
  status: "proposed" | "no-winner" | "unfinished";
  /** Why it has this status, in a sentence or two. */
  reason: string;
  /** The stored proposal, with its diff and its evidence. No run gets it until a person accepts it. */
  proposal?: ProposalDetails | undefined;
  /** How the best edit did on the cases that the search never saw, also if that was not good enough. */
  heldOut?: HeldOutResult | undefined;
  /** The ids of runs that could become examples: their right answer is known, and the instructions do not lead to it. */
  examples: string[];
  /** How many cases it had for each purpose. */
  cases: { training: number; validation: number; heldOut: number };
  /** How many times the model was asked for an edit. */
  rounds: number;
  costUsd: number;
  /** What else a reader should know, such as that some cases were left out. */
  notes: string[];
}

/**
 * Searches for better instructions for an agent, from its rated runs and their comments. An edit that proves better on
 * cases that the search never saw is stored as a proposal, which changes nothing until a person accepts it.
 *
 * @example
 * const { proposal, reason } = await improve({ runtime, flow: support, model: "openai/gpt-4o", budget: { totalUsd: 2 } });
 * console.log(proposal?.diff ?? reason);
 */
export async function improve<Input = unknown, Output = unknown>(
  given: ImproveOptions<Input, Output>,
): Promise<ImproveResult> {
  checkImproveOptions(given);
  if (currentCase()) throw new InputError("improve cannot be called by a flow or a task that is being evaluated.");
  const options = given as unknown as ImproveOptions;
  return internalsOf("improve", options.runtime).calls.track(() => search(options));
}

async function search(options: ImproveOptions): Promise<ImproveResult> {
  const { runtime, flow, task, agent, tenant, context, concurrency, signal, onProgress } = options;
  const { budget, rounds: maxRounds = DEFAULT_ROUNDS } = options;
  const budgetUsd = budget?.totalUsd ?? DEFAULT_BUDGET_USD;
  const [subject, model] = [subjectOf(options), modelOf(options.model)];
  const code = codeOf(options, subject);
  const earlier = options.name === undefined ? undefined : await unfinished(runtime, options.name, code);
  const input = (earlier?.input as SearchState | undefined) ?? splitCases(await collectCases(options));
  const cases = Object.values(input.split).flat();
  const runId = earlier?.runId ?? `${RUN_PREFIX}${randomBytes(4).toString("hex")}`;
  const { name = runId } = options;

  const runs = new Map<string, RunRecord>(earlier && [[runId, earlier]]);
  const scorers = searchScorers(options, subject, cases);
  // It is settled for all the cases at once, so that a few with no recording do not run their tools for real.
  const replay = replayOptions(options.replay, cases) ?? false;
  const settings = { runtime, flow, task, scorers, replay, context, concurrency, budget };
  const trials = new Trials(settings, runId, budgetUsd, () => spentIn(runs.get(runId)?.entries ?? []));
  for (const [label, usd] of (earlier?.state as SearchState | undefined)?.costs ?? []) trials.costs.set(label, usd);
  const report = (message: string) => onProgress?.({ name, message, costUsd: trials.spentUsd });
  const built = searchFlow({ runtime, model, trials, subject: subject.flow.name, agent, tenant, maxRounds, report });
  report(`${earlier ? "Continuing" : "Searching"} with ${sizesOf(input.split)}.`);

  // The search's own nodes read no context, so the runtime need not make one.
  const shared = { signal, budget: { perRunUsd: budgetUsd }, context: {} as AppContext };
  if (earlier) internalsOf("improve", runtime).services.flows.rememberRun(runId, graphOf(built, "improve"));
  const stoppedBy = await inCase({ experiment: name, runId, sources: sourcesOf(cases), runs }, () =>
    earlier
      ? runtime.resume(runId, shared)
      : runtime.run(built, input, { ...shared, runId, tenant, metadata: { code } }),
  )
    .then(
      () => undefined,
      (error) => whyStopped(error, signal),
    )
    .finally(() => trials.idle);

  const state = (runs.get(runId)?.state ?? input) as Partial<SearchState>;
  const { training, validation, heldOut } = input.split;
  const proposal = state.proposal === undefined ? undefined : await getProposal(runtime, state.proposal, { tenant });
  return withoutUndefined({
    ...{ name, runId, proposal },
    status: stoppedBy !== undefined ? "unfinished" : proposal ? "proposed" : "no-winner",
    reason: stoppedBy ?? state.verdict?.reason ?? "",
    heldOut: state.verdict?.heldOut,
    examples: [...(state.examples ?? [])],
    cases: { training: training.length, validation: validation.length, heldOut: heldOut.length },
    rounds: state.rounds?.length ?? 0,
    costUsd: trials.spentUsd,
    notes: [...(state.notes ?? [])],
  } satisfies ImproveResult);
}

/** A digest of what the stored scores depend on. The budget, the rounds and the editing model may change on the way. */
function codeOf({ model, judge = model, scorers, replay, agent, tenant }: ImproveOptions, subject: Subject): string {
  return digestOfCode(SEARCH_FORMAT, subject.code, judge, scorers, replay, agent, tenant);
}

/** The search of this name that can be continued, if there is one. */
async function unfinished(runtime: Runtime, name: string, code: string): Promise<RunRecord | undefined> {
  const [latest] = (await runtime.listRuns({ experiment: name, flow: SEARCH_FLOW, limit: 1 })).runs;
  const found = latest && (await findRun(runtime.store, latest.runId));
  if (!found || found.record.status === "completed" || found.record.end?.final) return undefined;
  if (isActive(found.head)) {
    const advice = "Wait for it, or use another name. If its machine has died, try again in half a minute.";
    throw new ConflictError(`The search "${name}" is running. ${advice}`);
  }
  const { record } = found;
  if (record.start.metadata?.code === code) return record;
  const { log } = internalsOf("improve", runtime).services;
  log.warn({ search: name }, "the code has changed since this search was stopped, so it starts again");
  await deleteTrials(runtime, record.runId);
  await runtime.deleteRun(record.runId);
  return undefined;
}

/** The run holds many people's text, so it is deleted with each of them, and exported for none. */
function sourcesOf(cases: readonly SearchCase[]): string[] {
  const all = cases.flatMap(({ source: { user, otherUsers = [], ...source } = {} }) =>
    sourceLabels({ ...source, otherUsers: user === undefined ? otherUsers : [user, ...otherUsers] }),
  );
  return [...new Set(all)];
}

function sizesOf({ training, validation, heldOut }: Split): string {
  const parts = `${training.length} to learn from, ${validation.length} to validate on and ${heldOut.length} held out`;
  return `${count(training.length + validation.length + heldOut.length, "case")}: ${parts}`;
}

/** Says why a search is unfinished. Any other failure is thrown as it arose. */
function whyStopped(error: unknown, signal: AbortSignal | undefined): string {
  if (!(error instanceof RunError)) throw error;
  if (error.code === "RUN_CANCELLED" && signal?.aborted) return "The search was stopped.";
  if (isSpent(error.cause)) return messageOf(error.cause);
  throw error.code === "RUN_FAILED" ? error.cause : error;
}
