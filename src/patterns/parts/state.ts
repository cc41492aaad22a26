import { z } from "zod";
import { type AgentInput, type AgentState, conversationSchema } from "../../agents/index.js";
import type { Flow } from "../../flow/index.js";
import { addUsage, NO_USAGE, type Usage } from "../../telemetry/index.js";

/** Why a pattern stopped: its own limit, or the reason that a required member stopped. */
export type Stop = "rounds" | NonNullable<AgentState["stopped"]>;

/** One thing that a member said, or failed to say. */
export interface Turn {
  /** The member's name. */
  agent: string;
  /** What it was asked for, such as "work", "plan" or "answer". */
  role: string;
  /** From 1. */
  round: number;
  /** The task, where members get different ones. */
  task?: string | undefined;
  text: string;
  /** The text as data, where the pattern asked for JSON. */
  value?: unknown;
  /** Why it failed, or why its reply could not be used. */
  error?: string | undefined;
  stopped?: Stop | undefined;
  usage: Usage;
  /** For a member that is itself a pattern: `usage`, split among the agents inside it. */
  usageByAgent?: Record<string, Usage> | undefined;
}

/** What every pattern ends with. */
export interface PatternState {
  /** What it was asked. */
  message: string;
  /** The answer. After a stop, the latest work that there is, or else a notice. */
  text: string;
  /** Who said what for this message, in an order that does not depend on timing. */
  transcript: Turn[];
  /** Why it ended early, if it did. */
  stopped: Stop | undefined;
  /** Tokens and cost for each agent, those of nested patterns included. */
  usageByAgent: Record<string, Usage>;
  /** The messages and final answers so far, which is all that a thread carries. */
  messages: AgentState["messages"];
}

/** A flow of several agents. It takes what an agent takes, and is a `Responder`, so patterns nest. */
export type Pattern<More = unknown> = Flow<PatternState & More, AgentInput>;

/** The state as the nodes see it. */
export interface State extends PatternState, Omit<AgentInput, "messages"> {
  round: number;
  /** The last turn was streamed as `text` events, so it must be the answer. */
  streamed: boolean;
}

const usage = z.looseObject({ calls: z.number() });
const usageByAgent = z.record(z.string(), usage);
const turn = z.looseObject({ agent: z.string(), role: z.string(), round: z.int(), text: z.string(), usage });

/** The schema of `State`. */
export const stateSchema = conversationSchema.extend({
  transcript: z.array(turn).default([]),
  stopped: z.string().optional(),
  usageByAgent: usageByAgent.default({}),
  round: z.int().default(1),
  streamed: z.boolean().default(false),
});

/** Whether a stop reason ends the pattern at once. After "rounds" or "length", there is still an answer. */
export const isFatal = (stopped: Stop | undefined): boolean =>
  !!stopped && stopped !== "rounds" && stopped !== "length";

/** Whether the output limit cut a turn short. */
export const isCut = ({ stopped }: Turn): boolean => stopped === "length";

/** Whether a turn has a result that later turns can use. */
export const isUsable = ({ error, stopped }: Turn): boolean => error === undefined && !isFatal(stopped);

/** The usable turns with one role, and of one round if that is given. */
export function usableTurns({ transcript }: Pick<State, "transcript">, role = "work", round?: number): Turn[] {
  return transcript.filter((turn) => turn.role === role && (round ?? turn.round) === turn.round && isUsable(turn));
}

/** What each agent has used in these turns. */
export function sumByAgent(turns: readonly Turn[]): Record<string, Usage> {
  const sums = new Map<string, Usage>();
  const shares = turns.flatMap((turn) => Object.entries(turn.usageByAgent ?? { [turn.agent]: turn.usage }));
  for (const [agent, used] of shares) sums.set(agent, addUsage(sums.get(agent) ?? NO_USAGE, used));
  return Object.fromEntries(sums);
}
