import { z } from "zod";
import type { Responder } from "../agents/index.js";
import { START } from "../flow/index.js";
import { sum } from "../text/numbers.js";
import { PatternBuilder } from "./parts/builder.js";
import { checkPattern, field, type ParallelOptions } from "./parts/options.js";
import { paragraphs, quoted } from "./parts/prompts.js";
import { type Pattern, type State, type Turn, usableTurns } from "./parts/state.js";
import type { TurnRunner } from "./parts/turn-runner.js";

/** What `modelCouncil` takes. */
export interface ModelCouncilOptions extends ParallelOptions {
  /** The chair, who writes the answer from the ranked ones. */
  aggregator: Responder;
}

/** How a council ranked its answers. */
export interface Ranking {
  /** Best first. The score is the mean over the rankers, from 0 for last to 1 for first, and 0.5 if nobody ranked it. */
  ranking: { agent: string; score: number }[];
}

const rankingState = { ranking: z.array(z.object({ agent: z.string(), score: z.number() })).default([]) };
const RANK = "Rank these answers by their numbers, the best first. Length and order earn nothing.";
const CONCLUDE =
  "The members ranked these answers, and the best comes first. Write the one best answer to the request.";

/**
 * Members answer, rank each other's answers blind, and a chair concludes. A tie goes to the member listed first.
 *
 * @example
 * const council = modelCouncil({ name: "council", agents: [writer, editor, docs], aggregator: lead });
 */
export function modelCouncil(options: ModelCouncilOptions): Pattern<Ranking> {
  checkPattern("modelCouncil", options, { agents: field.distinct, aggregator: field.member, concurrency: field.count });
  const { agents, aggregator } = options;
  const anonymousPrompt = (message: string, texts: readonly string[], instruction: string) => {
    const answers = texts.map((text, at) => [`Answer ${at + 1}`, text] as const);
    return paragraphs(`The request:\n${message}`, quoted("The answers.", answers), instruction);
  };
  const ranked = (state: Readonly<State & Ranking>) =>
    state.ranking.flatMap(({ agent }) => usableTurns(state).find((turn) => turn.agent === agent)?.text ?? []);

  const builder = new PatternBuilder(options, rankingState);
  const answered = builder.fanOut(START, "answers", agents, (runner, { message }, agent) => runner.ask(agent, message));
  const rank = async (runner: TurnRunner, state: Readonly<State>, agent: Responder) => {
    const texts = shownTo(agent.name, usableTurns(state)).map(({ text }) => text);
    if (texts.length > 1)
      await runner.askForJson(agent, anonymousPrompt(state.message, texts, RANK), orderOf(texts.length));
  };
  const reviewed = builder.fanOut(answered, "rankings", agents, rank, { role: "ranking" });
  const counted = builder.node(reviewed, "count", (_, state) => ({ ranking: tally(state) }));
  const chair = builder.answer(counted, aggregator, (state) => anonymousPrompt(state.message, ranked(state), CONCLUDE));
  return builder.build(chair, (state) => usableTurns(state, "answer")[0]?.text ?? ranked(state)[0]);
}

/** The other members' answers, rotated so that each appears once in each position. This cancels position bias. */
function shownTo(ranker: string, answers: readonly Turn[]): Turn[] {
  const own = answers.findIndex(({ agent }) => agent === ranker);
  return own < 0 ? [] : [...answers.slice(own + 1), ...answers.slice(0, own)];
}

function orderOf(count: number) {
  const isWhole = (order: number[]) => order.length === count && new Set(order).size === count;
  const order = z.array(z.int().min(1).max(count)).refine(isWhole, `expected each number from 1 to ${count} once`);
  return z.object({ order });
}

function tally(state: Readonly<State>): Ranking["ranking"] {
  const answers = usableTurns(state);
  const ballots = usableTurns(state, "ranking").map(({ agent, value }) => {
    const shown = shownTo(agent, answers);
    return (value as { order: number[] }).order.map((number) => shown[number - 1]);
  });
  const scores = answers.map((answer) => {
    const places = ballots.map((ballot) => ballot.indexOf(answer)).filter((place) => place >= 0);
    const behind = sum(places);
    return { agent: answer.agent, score: places.length ? 1 - behind / (places.length * (answers.length - 2)) : 0.5 };
  });
  return scores.sort((a, b) => b.score - a.score);
}
