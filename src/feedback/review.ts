import { z } from "zod";
import type { DecisionContext } from "../flow/index.js";
import {
  type DecisionEntry,
  findRun,
  isFromEndUser,
  labels,
  type RatingEntry,
  RUN,
  type RunRecord,
  ratingsIn,
  readHead,
} from "../journal/index.js";
import { createYielder, explainedByName, explainFor, withMeaning } from "../learning/index.js";
import { eachLog } from "../store/index.js";
import { type Attribution, appliesTo, attributionsIn } from "./attribution.js";
import { questionOf } from "./question.js";
import type { Services } from "./services.js";

/** A decision that waits for a review. */
export interface UnratedDecision {
  runId: string;
  /** The decision's id, which `feedback` takes as its `step`. */
  step: string;
  /** What the choice was made by. */
  context: DecisionContext;
  /** The option that was chosen. */
  option: string;
  /** The other options that the policy would now rank highest. */
  rivals: string[];
  /** All the options that could have been chosen, best first. */
  allowed: string[];
  /** From 0, when the policy is sure what rating the choice would get, to 1, when it has no idea. */
  doubt: number;
  /** Set if the run was rated bad, with the latest comment on it. */
  markedDown?: { comment?: string };
}

/** What `listUnrated` takes. */
export interface ReviewQuery {
  /** Begins the list with the decisions of runs that were rated bad, until each is itself rated or corrected. */
  markedDown?: boolean | undefined;
}

/** Checks a `ReviewQuery`. */
export const reviewQuerySchema = z.strictObject({ markedDown: z.boolean().optional() });

interface Waiting {
  runId: string;
  decision: DecisionEntry;
  /** When the run was marked down, and what was said. */
  complaint: { at: number; comment: string | undefined } | undefined;
}

const MAX_SCORED = 200;
const MAX_MARKED_DOWN = 100;
const MAX_LISTED = 5000;
const RIVALS = 3;

/** Uncertainty sampling: a policy's latest unrated decisions, with first those whose rating it can predict least. */
export async function unratedDecisions(
  services: Services,
  name: string,
  query: ReviewQuery,
): Promise<UnratedDecision[]> {
  const { policies } = services;
  const policy = policies.get(name);
  await policy.sync();
  const yieldIfDue = createYielder();
  const listed: UnratedDecision[] = [];
  for (const { runId, decision, complaint } of await waitingDecisions(services, name, query)) {
    const { id: step, context, meaning, chosen, only } = decision;
    const [option = ""] = chosen;
    const { options } = await policies.sets.load(decision.versioned?.options ?? decision.options);
    const asked = { context: withMeaning(context, meaning), options, only };
    const ranked = explainedByName(explainFor(policy, asked, { words: false })).options;
    const doubt = 1 - Math.abs(ranked.find((each) => each.option === option)?.expectedReward ?? 0);
    const allowed = ranked.map((each) => each.option).filter((each) => only?.includes(each) ?? true);
    const rivals = allowed.filter((each) => !chosen.includes(each)).slice(0, RIVALS);
    const markedDown = complaint && (complaint.comment === undefined ? {} : { comment: complaint.comment });
    listed.push({ runId, step, context, option, rivals, allowed, doubt, ...(markedDown && { markedDown }) });
    await yieldIfDue();
  }
  return listed.sort((a, b) => Number(!a.markedDown) - Number(!b.markedDown) || b.doubt - a.doubt);
}

/** The latest decision for each question that no review has answered yet. */
async function waitingDecisions({ store, closed }: Services, name: string, query: ReviewQuery): Promise<Waiting[]> {
  const yieldIfDue = createYielder();
  const waiting = new Map<string, Waiting>();
  /** When each question, or one option for it, was last reviewed. */
  const reviewed = new Map<string, number>();
  const isAnswered = ({ decision, complaint }: Waiting) =>
    [questionOf(decision), choiceOf(decision)].some((key) => (reviewed.get(key) ?? -1) >= (complaint?.at ?? 0));

  function read(record: RunRecord, isMarkedDown: boolean): void {
    const ratings = ratingsIn(record.entries);
    const comment = record.entries.flatMap((entry) => (entry.type === "rating" && entry.comment) || []).at(-1);
    const at = ratings.findLast(({ step, reward }) => step === undefined && reward !== undefined)?.at ?? 0;
    for (const attribution of attributionsIn(record.entries)) {
      const { decision } = attribution;
      if (decision.policy !== name || decision.inherited) continue;
      const own = ratings.filter((rating) => singlesOut(rating, attribution));
      const review = own.findLast((rating) => rating.step === decision.id && !isFromEndUser(rating));
      const question = questionOf(decision);
      if (review) {
        // A bad rating alone leaves open which option is right.
        const key = review.corrections || (review.reward ?? 0) > 0 ? question : choiceOf(decision);
        reviewed.set(key, Math.max(review.at, reviewed.get(key) ?? 0));
        const earlier = waiting.get(question);
        if (earlier && isAnswered(earlier)) waiting.delete(question);
      }
      if (own.some((rating) => !isMarkedDown || !isFromEndUser(rating))) continue;
      const found = { runId: record.runId, decision, complaint: isMarkedDown ? { at, comment } : undefined };
      if (!waiting.has(question) && !isAnswered(found)) waiting.set(question, found);
    }
  }

  async function scan(label: string, isMarkedDown: boolean, max: number): Promise<void> {
    let listed = 0;
    for await (const log of eachLog(store, RUN, { label })) {
      closed.throwIfAborted();
      const { status, rating, experiment } = readHead(log).summary;
      if (experiment) continue;
      if (++listed > MAX_LISTED || waiting.size >= max) return;
      const isWanted = status === "completed" && (isMarkedDown || rating === undefined);
      const run = isWanted && log.labels.includes(labels.policy(name)) && (await findRun(store, log.id));
      if (run) read(run.record, isMarkedDown);
      await yieldIfDue();
    }
  }

  if (query.markedDown) await scan(labels.rated("bad"), true, MAX_MARKED_DOWN);
  await scan(labels.policy(name), false, MAX_SCORED);
  return [...waiting.values()].slice(0, MAX_SCORED);
}

/** Whether feedback is about this decision, and not about its whole run or about another decision. */
const singlesOut = ({ step, reward, corrections }: RatingEntry, attribution: Attribution) =>
  corrections?.has(attribution.decision.id) ||
  (step !== undefined && reward !== undefined && appliesTo(step, attribution));

const choiceOf = (decision: DecisionEntry) => JSON.stringify([questionOf(decision), decision.chosen]);
