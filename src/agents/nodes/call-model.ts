// The nodes that call the model.

import type { z } from "zod";
import { stepInRun } from "../../engine/index.js";
import { messageOf } from "../../errors/base.js";
import { textOfExamples } from "../../examples/index.js";
import {
  EXAMPLES,
  type Message,
  type ModelResult,
  OutputError,
  type RequestWithExamples,
  type ToolCall,
  type ToolDefinition,
  unfinishedReason,
} from "../../models/index.js";
import { coverCalls } from "../../versions/index.js";
import {
  isTooLong,
  maxPromptTokens,
  messageTokens,
  reasoningTokens,
  summarise,
  summaryCutoff,
  textTokens,
  toolTokens,
} from "../compaction.js";
import { type AgentConfig, toolsToSend } from "../config.js";
import { currentFlow } from "../current-flow.js";
import { messagesToSend, unfinishedDigest } from "../history.js";
import { type Note, withNotes } from "../notes.js";
import { planNote, planRequest, planSchema, reviewRequest, reviewSchema } from "../planning.js";
import { isRefused, reducedFor, retryWithLessHistory } from "../refused-history.js";
import type { Progress, State } from "../state.js";
import { withThinking } from "../thinking.js";
import { turnsSinceStop } from "../unfinished.js";
import { type AgentNode, routeTo } from "./node.js";

/** The share of a prompt that compaction leaves to the conversation, however long the instructions and tools are. */
const MIN_CONVERSATION_SHARE = 0.25;
const RESUMED_NOTE =
  "This message was held up, and the turns just before it happened in the meantime. Do not repeat what they did.";

/** Asks the model for an answer or for tool calls. */
export const think: AgentNode = async (config, state) => {
  const { name: agent, output: schema } = config.options;
  const { draft: earlier, critique, notes = [] } = state.progress;
  // A plan is told once, and then stays in its place for the rest of the turn.
  const told = state.plan && { text: planNote(state.plan, critique), draft: earlier?.text };
  const isNew = told && (notes.at(-1)?.text !== told.text || notes.at(-1)?.draft !== told.draft);
  const note = isNew ? { ...told, after: state.messages.length - 1 } : undefined;
  const tools = await toolsToSend(config, state);
  return callModel(config, state, { note, schema, tools }, (answer, given) => {
    const progress = note ? { ...given, notes: [...notes, note] } : given;
    const { text, value, toolCalls, finishReason, usage } = answer;
    // The usage of a retried call is summed over its attempts, so it does not give the prompt's size.
    const tokens = usage.calls === 1 ? usage.inputTokens : undefined;
    const shortlisted = progress.offers && { tools: tools.map(({ name }) => name) };
    const counted = tokens ? { messages: state.messages.length, tokens, ...shortlisted } : undefined;
    const stopped = unfinishedReason(finishReason);
    // Some servers report "stop" for a tool call, so look at the calls and not the reason. The calls of a cut-off
    // answer are not run, because arguments or whole calls may be missing.
    if (toolCalls.length && !stopped) {
      const pending = {
        role: "assistant",
        // Output guards check only the final answer, so drop any text that comes with tool calls.
        content: progress.guarded ? "" : text,
        toolCalls: withUniqueIds(toolCalls),
        agent,
        at: Date.now(),
      } as const;
      return { counted, stopped: routeTo(progress, "act").stopped, progress: { ...progress, pending, next: "act" } };
    }
    const answered = { ...progress, draft: { text, value, agent, streamed: !config.buffersAnswer } };
    if (state.plan && !stopped) return { counted, ...routeTo(answered, "reflect") };
    return { counted, stopped, progress: { ...answered, next: "finish" } };
  });
};

/** Asks the model for a plan. */
export const plan: AgentNode = async (config, state) => {
  const note = { after: state.messages.length - 1, text: planRequest(await toolsToSend(config, state)) };
  return callModel(config, state, { note, schema: planSchema }, ({ value }, progress) => ({
    plan: value?.steps ?? [],
    ...routeTo(progress, "think"),
  }));
};

/** Asks the model to review its answer, and to plan again if the answer is incomplete. */
export const reflect: AgentNode = (config, state) => {
  const note = {
    after: state.messages.length - 1,
    text: reviewRequest(state.plan ?? []),
    draft: state.progress.draft?.text ?? "",
  };
  return callModel(config, state, { note, schema: reviewSchema }, ({ value }, progress) => {
    if (value?.done) return { progress: { ...progress, next: "finish" } };
    const plan = value?.steps.length ? value.steps : state.plan;
    return { plan, ...routeTo({ ...progress, critique: value?.critique }, "think") };
  });
};

/** Summarises the oldest messages. The model then gets the summary, and the stored messages do not change. */
export const compact: AgentNode = async ({ model }, state, ctx) => {
  coverCalls(stepInRun());
  const { progress } = state;
  const { messages, summary: earlier } = reducedFor(model.name, state, progress);
  const { window, node, early } = progress.overflow as NonNullable<Progress["overflow"]>;
  const covers = summaryCutoff(messages, earlier?.covers ?? 0, progress.asked, window) ?? messages.length;
  try {
    const summary = await summarise(model, messages, { earlier, covers, window });
    const unfinished = unfinishedDigest(state.messages, covers);
    return {
      summary: { ...summary, ...(unfinished && { unfinished }) },
      counted: undefined,
      ...routeTo(progress, node),
    };
  } catch (error) {
    if (!(early && (error instanceof OutputError || isRefused(error)))) throw error;
    ctx.log.warn(`The conversation is sent whole, since it could not be summarised. ${messageOf(error)}`);
    return routeTo(progress, node);
  }
};

interface TurnRequest<Value> {
  /** Goes at the end of the conversation. */
  note: Note | undefined;
  schema: z.ZodType<Value> | undefined;
  tools?: ToolDefinition[];
}

/** Calls the model once, or goes to `compact` first if the conversation does not fit. */
async function callModel<Value>(
  { model, memoryTools, options }: AgentConfig,
  state: Readonly<State>,
  { note, schema, tools }: TurnRequest<Value>,
  read: (answer: ModelResult<Value | undefined>, progress: Progress) => Partial<State>,
): Promise<Partial<State>> {
  coverCalls(stepInRun());
  const { counted, progress } = state;
  const { asked, reductions = [] } = progress;
  const { record, flowId } = currentFlow();
  const whole = progress.guarded ? { ...state, messages: withThinking(state.messages, record, flowId) } : state;
  const accepted = reducedFor(model.name, whole, progress);
  const { summary } = accepted;
  const sinceStop = messagesToSend(await turnsSinceStop(state.messages), undefined, -1);
  const facts = progress.facts && (await memoryTools?.textsOf(progress.facts));
  const notes = [...(facts?.notes ?? []), ...(progress.notes ?? []), ...(note ? [note] : [])];
  if (sinceStop.length) notes.unshift({ after: asked, text: RESUMED_NOTE });
  // A note of this turn whose message has been summarised follows the question.
  const placeOf = ({ after }: Note) => (after > asked && after < (summary?.covers ?? 0) ? asked : after);
  const expand = (message: Message, i: number) => [
    ...(i === asked ? sinceStop : []),
    ...withNotes(
      message,
      notes.filter((each) => placeOf(each) === i),
    ),
  ];
  const toSend = (conversation: typeof accepted) =>
    messagesToSend(conversation.messages, conversation.summary, asked, notes.length ? expand : undefined);
  const messages = toSend(accepted);
  const system = [progress.system, facts?.system].filter(Boolean).join("\n\n");
  const examples = progress.examples && (await textOfExamples(progress.examples, options.output !== undefined));
  // Compaction cannot shrink the system prompt, the examples or the tools.
  const fixed = textTokens(system + (examples ?? "")) + toolTokens(tools ?? []);
  const estimate = fixed + messageTokens(messages);
  const uncounted = whole.messages.slice(counted?.messages);
  const size = Math.max(estimate, counted ? counted.tokens + messageTokens(uncounted) + reasoningTokens(uncounted) : 0);
  const compactInto = (room: number, early: boolean): Partial<State> | undefined => {
    const window = Math.max(room - fixed, room * MIN_CONVERSATION_SHARE);
    if (summaryCutoff(state.messages, summary?.covers ?? 0, progress.asked, window) === undefined) return undefined;
    return { progress: { ...progress, overflow: { window, node: progress.next, early }, next: "compact" } };
  };

  const room = maxPromptTokens(model);
  // Directly after a compaction, send the request and let the provider decide. The window is scaled, because `compact`
  // works with estimates and `size` may be the provider's count.
  const compaction = size >= room && !progress.overflow && compactInto((room * estimate) / size, true);
  if (compaction) return compaction;
  const request: RequestWithExamples<Value> = { system: system || undefined, schema, tools };
  if (examples) request[EXAMPLES] = { text: examples, before: state.messages[asked]?.content };
  const send = (messages: Message[]) => model.generate({ ...request, messages });
  const next = { ...progress, turns: progress.turns + 1, overflow: undefined };
  try {
    return read(await send(messages), next);
  } catch (error) {
    if (isTooLong(error)) return compactInto(Math.min(room, estimate), false) ?? Promise.reject(error);
    const history = { messages: accepted.messages, end: asked, hasAnswered: progress.turns > 0 };
    const { answer, reduction } = await retryWithLessHistory(error, history, (_, less) =>
      send(toSend(reducedFor(model.name, whole, { asked, reductions: [...reductions, less] }))),
    );
    const fields = { model: model.name, leftOut: reduction };
    stepInRun().run.log.warn(fields, "the provider refused earlier messages, so it gets less of them");
    return read(answer, { ...next, reductions: [...reductions, reduction] });
  }
}

/** Some servers give all calls of a turn the same id. Results are matched by id, so this makes each unique. */
function withUniqueIds(calls: readonly ToolCall[]): ToolCall[] {
  const isFirst = (id: string, index: number) => calls.findIndex((other) => other.id === id) === index;
  return calls.map((call, i) => (isFirst(call.id, i) ? call : { ...call, id: `${call.id.slice(0, 32)}_${i}` }));
}
