import {
  type AgentMessage,
  type Responder,
  responderKind,
  retryWithLessHistory,
  toolCallsNote,
} from "../../agents/index.js";
import { isRefusal } from "../../budget/errors.js";
import { currentStep, stepInRun, withoutEffects } from "../../engine/index.js";
import { type Context, graphIn } from "../../flow/index.js";
import { fitToTokens } from "../../prompts/index.js";
import { errorInfo } from "../../telemetry/index.js";
import { paragraphs, quotedHistory } from "./prompts.js";
import type { Pattern, State, Turn } from "./state.js";

/** The `data` event that a pattern sends when a member's turn has ended. */
export interface TurnEvent extends Turn {
  type: "turn";
  /** The pattern's name. */
  pattern: string;
}

/** One turn to be taken. */
interface TurnRequest extends Pick<Turn, "role" | "round" | "task"> {
  pattern: string;
  member: Responder;
  prompt: string;
  /** The name of its step. */
  step: string;
  streams: boolean;
  /** A failure becomes the turn's `error`, and is not thrown. */
  optional: boolean;
}

/** Runs a member in its own step, so that its cost and its text events are separate from the other members'. */
export async function takeTurn(state: Readonly<State>, ctx: Context, request: TurnRequest): Promise<Turn> {
  const { pattern, member, prompt, step, role, round, task } = request;
  const id = currentStep().nextId(step);
  const ended = (outcome: Pick<Turn, "text"> & Partial<Turn>): Turn => {
    const usage = stepInRun().run.usageIn(id);
    const turn = { agent: member.name, role, round, ...(task && { task }), ...outcome, usage };
    ctx.emit({ type: "turn", pattern, ...turn } satisfies TurnEvent);
    return turn;
  };
  try {
    const turn = withoutEffects(async () => {
      if (!request.streams) currentStep().mute();
      const { text = "", stopped, usageByAgent } = await answerOf(member, prompt, state, ctx);
      // In a plain flow, these keys may mean something else.
      const kind = responderKind(member);
      return ended({
        text,
        ...(kind !== "flow" && stopped && { stopped }),
        ...(kind === "pattern" && { usageByAgent }),
      });
    });
    return await ctx.step(step, turn);
  } catch (error) {
    const info = errorInfo(error);
    if (!request.optional || ctx.signal.aborted || isRefusal(info)) throw error;
    return ended({ text: "", error: info.message });
  }
}

/** Runs a member. An agent gets the history inside its message, so a refused history must be reduced here. */
async function answerOf(member: Responder, prompt: string, state: Readonly<State>, ctx: Context) {
  const ask = (messages: readonly AgentMessage[]) =>
    ctx.run(member as Pattern, inputFor(member, prompt, { ...state, messages: [...messages] }, ctx));
  try {
    return await ask(state.messages);
  } catch (error) {
    if (responderKind(member) !== "agent") throw error;
    const { run, id: stepId } = stepInRun();
    const history = { messages: state.messages, end: state.messages.length, hasAnswered: false };
    // Asking again would repeat any tools that it has called.
    const again = await retryWithLessHistory(error, history, async (less) =>
      toolCallsNote(run.record, stepId) ? undefined : ask(less),
    );
    return again.answer;
  }
}

function inputFor(member: Responder, prompt: string, state: Readonly<State>, ctx: Context) {
  const { messages, images, files, variables } = state;
  const kind = responderKind(member);
  if (kind === "flow") return { message: prompt };
  if (kind === "pattern") return { message: prompt, messages, images, files, variables };
  // An agent's input guards check only its message, so the history goes inside the message.
  const room = graphIn(member)?.agent?.maxPromptTokens() ?? Infinity;
  const whole = paragraphs(quotedHistory(state, room), prompt);
  // An agent never compacts the message that it answers, so it must fit as it is.
  const message = fitToTokens(whole, room);
  if (message !== whole) ctx.log.warn(`The work that "${member.name}" reads was shortened to fit its model's window.`);
  return { message, images, files, variables };
}
