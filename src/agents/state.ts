import { z } from "zod";
import type { ExampleChoice } from "../examples/index.js";
import { nameSchema } from "../flow/index.js";
import { attachmentsShape, type FileSource, type ImageSource, type Thinking, type ToolCall } from "../models/index.js";
import { type AgentMessage, messageSchema, type Reduction, type Summary } from "./history.js";
import type { Limits } from "./limits.js";
import type { Note, RecalledFacts } from "./notes.js";
import type { ToolSelection } from "./tool-choice.js";

const STOPS = [
  "turns",
  "cost",
  "unpriced",
  "length",
  "content_filter",
  "refusal",
  "other",
  "empty",
  "input_guard",
  "output_guard",
] as const;

/** What an agent is asked. */
export interface AgentInput {
  /** What the user says. */
  message: string;
  /** What was said before. On a thread, these go after the thread's own. */
  messages?: readonly AgentMessage[] | undefined;
  /** Images that go with the message. */
  images?: readonly ImageSource[] | undefined;
  /** PDFs. */
  files?: readonly FileSource[] | undefined;
  /** Fill in the instructions. */
  variables?: Readonly<Record<string, unknown>> | undefined;
  /** The run's user, whose long-term memory is used. It is the same as the option `user`, and must not differ from it. */
  user?: string | undefined;
}

/** What an agent ends with. */
export interface AgentState<Output = undefined> {
  /** What it was asked. */
  message: string;
  /** The answer, or a notice of why there is none. */
  text: string;
  /** The answer parsed with the `output` schema. `undefined` without one, or when the agent stopped with no answer. */
  output: Output | undefined;
  /** The whole conversation, this answer included. */
  messages: AgentMessage[];
  /** Why `text` is not a complete answer: a limit, a guard, or the model's finish reason. */
  stopped: (typeof STOPS)[number] | undefined;
  /** Who answered: this agent, or one that it handed over to. */
  agent: string;
  /** The latest plan, if the agent plans. */
  plan: string[] | undefined;
}

/** The agent's progress on one message. It is stored in journals, so its keys cannot be renamed. */
export interface Progress {
  next: "offer" | "plan" | "think" | "act" | "reflect" | "compact" | "handoff" | "finish";
  /** The index in `messages` of the message that is being answered. */
  asked: number;
  turns: number;
  limits: Limits;
  /** The instructions, filled in. */
  system: string;
  notes?: Note[] | undefined;
  facts?: RecalledFacts[] | undefined;
  examples?: ExampleChoice | undefined;
  /** The learner's tool selections, in order. Absent when all tools are sent. */
  offers?: ToolSelection[] | undefined;
  /** The model's `find_tools` query. */
  need?: string | undefined;
  /** Tool calls that have no results yet. Calls and results enter `messages` together, so it is valid at any stop. */
  pending?: (AgentMessage & { toolCalls: readonly ToolCall[] }) | undefined;
  /** An answer that has yet to pass the review and the guards. */
  draft?: { text: string; value?: unknown; agent: string; streamed: boolean; thinking?: Thinking } | undefined;
  critique?: string | undefined;
  /** The agent has output guards. */
  guarded?: boolean | undefined;
  /** What is left out of the earlier messages, since the provider refused them. */
  reductions?: Reduction[] | undefined;
  /** The name of the handoff tool that the model called. */
  handTo?: string | undefined;
  /** For `compact`: the tokens to fit, the node to return to, and `early` if the provider has not refused yet. */
  overflow?: { window: number; node: Progress["next"]; early?: boolean } | undefined;
}

/** The state as the nodes see it. */
export interface State extends AgentState<unknown>, Omit<AgentInput, "messages"> {
  summary: Summary | undefined;
  /** The last request: how many messages there were, the tokens that the server counted, and the shortlisted tools. */
  counted: { messages: number; tokens: number; tools?: string[] | undefined } | undefined;
  /** From the agent that handed over: what followed the message, and what is left of its limits. */
  handoff: { since: AgentMessage[]; limits: Limits } | undefined;
  progress: Progress;
}

const messages = z.array(messageSchema);

/** The state keys that agents and patterns share: `AgentInput`, and the answer. */
export const conversationSchema = z.object({
  message: z.string(),
  messages: messages.default([]),
  ...attachmentsShape,
  variables: z.record(z.string(), z.unknown()).optional(),
  user: nameSchema.optional(),
  text: z.string().default(""),
});

/** The schema of `State`. */
export const stateSchema = conversationSchema.extend({
  output: z.unknown().optional(),
  stopped: z.enum(STOPS).optional(),
  agent: z.string().default(""),
  plan: z.array(z.string()).optional(),
  summary: z.object({ text: z.string(), covers: z.int().min(0), unfinished: z.string().optional() }).optional(),
  counted: z.object({ messages: z.int(), tokens: z.number(), tools: z.array(z.string()).optional() }).optional(),
  handoff: z
    .object({ since: messages, limits: z.object({ maxTurns: z.int(), maxCostUsd: z.number().optional() }) })
    .optional(),
  progress: z.unknown().optional(),
});

/** Every key but the conversation, which is all that a thread carries. */
export const PER_RUN = stateSchema.keyof().exclude(["messages", "summary", "counted"]).options;
