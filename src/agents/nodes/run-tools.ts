import { stepInRun } from "../../engine/index.js";
import type { ToolCall } from "../../models/index.js";
import { callStepName } from "../../tools/toolset.js";
import { currentFlow } from "../current-flow.js";
import { type AgentMessage, PLACEHOLDERS } from "../history.js";
import type { Progress } from "../state.js";
import { latestThinking } from "../thinking.js";
import { FIND_TOOLS, recordToolResults, TOOLS_FOUND } from "../tool-choice.js";
import { callSteps, toolCallsNote } from "../transcript.js";
import { type AgentNode, routeTo } from "./node.js";

/** The `act` node: runs the model's tool calls in parallel, and adds the calls and results to the conversation. */
export const runTools: AgentNode = async (config, state) => {
  const { pending, ...progress } = state.progress;
  const callMessage = pending as NonNullable<Progress["pending"]>;
  const { toolCalls } = callMessage;
  const { record, flowId } = currentFlow();
  const answered = (textFor: (call: ToolCall) => string): AgentMessage[] => [
    { ...callMessage, ...(!progress.guarded && latestThinking(record, flowId)) },
    ...toolCalls.map(
      (call) => ({ role: "tool", toolCallId: call.id, content: textFor(call), at: Date.now() }) as const,
    ),
  ];

  // A limit was reached, so the model would never see the results. Do not run the calls.
  if (state.stopped) {
    return { messages: answered(() => "Not run: a limit was reached."), progress: { ...progress, next: "finish" } };
  }

  const handoffs = config.handoffs();
  const handoff = toolCalls.find(({ name }) => handoffs.has(name));
  const searches = toolCalls.filter(({ name }) => progress.offers && name === FIND_TOOLS.name);
  const waiting = waitingCalls(state.messages);
  const repeats = toolCalls.filter((call) => waiting.size > 0 && waiting.has(callStepName(call)));
  const calls = toolCalls.filter((call) => !handoffs.has(call.name) && ![...searches, ...repeats].includes(call));
  const results = await config.allTools.callAll(calls);
  const { run, id: stepId } = stepInRun();
  const steps = results.some(({ isError }) => isError) ? [...callSteps(stepId, calls).keys()] : [];
  const texts = results.map(({ text, isError }, i) =>
    // A subagent or flow that failed may have had side effects. List them, so that the model does not repeat them.
    [text, isError && toolCallsNote(run.record, steps[i] as string)].filter(Boolean).join("\n"),
  );
  const messages = answered((call) => {
    if (searches.includes(call)) return TOOLS_FOUND;
    if (call === handoff) return `Handed over to ${handoffs.get(call.name)?.name}, who now answers the user.`;
    if (repeats.includes(call)) return "Not run: the same call from an earlier message still waits for a person.";
    return texts[calls.indexOf(call)] ?? "Not done: the conversation went to another agent.";
  });

  if (progress.offers) {
    const known = new Set((await config.userTools.tools()).map(({ name }) => name));
    const real = results.filter(({ name }) => known.has(name));
    progress.offers = recordToolResults(progress.offers, real, searches.length > 0);
    progress.need = searches.flatMap(({ input }) => FIND_TOOLS.input.safeParse(input).data?.need ?? []).join("\n");
  }
  const next = handoff ? "handoff" : searches.length ? "offer" : "think";
  return { messages, ...routeTo({ ...progress, handTo: handoff?.name }, next) };
};

/** The calls of earlier turns that still wait for approval. Running one again could make it happen twice. */
function waitingCalls(messages: readonly AgentMessage[]): Set<string> {
  const waiting = new Set<string>();
  let calls: readonly ToolCall[] = [];
  for (const message of messages) {
    if (message.role === "assistant") calls = message.toolCalls ?? [];
    if (message.role !== "tool" || !message.content.startsWith(PLACEHOLDERS.waiting)) continue;
    for (const call of calls) if (call.id === message.toolCallId) waiting.add(callStepName(call));
  }
  return waiting;
}
