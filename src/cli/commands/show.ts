import { briefChat } from "../../display/conversation.js";
import { moment, spending } from "../../display/figures.js";
import { clip, paragraph, WIDTH } from "../../display/layout.js";
import { InputError } from "../../errors/base.js";
import { fullMessage } from "../../errors/causes.js";
import { inputOf, outputOf } from "../../eval/index.js";
import { detailsOf, type RunDetails } from "../../history/details.js";
import { loadRun, TRACED } from "../../journal/index.js";
import { answerText } from "../../text/actions.js";
import { oneLine } from "../../text/printable.js";
import { soleText } from "../../text/sole-text.js";
import type { Command, SharedFlags } from "../command.js";
import { flowsOfRun } from "../flow-module/source.js";
import { print, printJson } from "../output.js";
import { wholeRunId } from "../short-run-id.js";
import { withStoredRuns } from "../store.js";
import { feedbackText } from "../view/feedback.js";
import { modelCallLines } from "../view/model-calls.js";
import { stateLines, valueText } from "../view/state.js";
import { stepTree } from "../view/step-tree.js";

/** `tropism show`. */
export function define(command: Command): void {
  command
    .argument("<runId>", "from `tropism runs`; the start of a recent run's id is enough")
    .argument("[file]", "for --step, the flow's file or module (default: the one that the run was made from)")
    .option("--step <id>", "show the state after this step, such as triage or answer#2")
    .option("--all", "show every step, every prompt with its reasoning and answer, and the state in full")
    .sharedOptions("store", "json")
    .action(show);
}

interface Flags extends SharedFlags {
  step?: string;
  all?: boolean;
}

async function show(id: string, file: string | undefined, flags: Flags): Promise<void> {
  if (file !== undefined && flags.step === undefined) throw new InputError("show needs a file only with --step.");
  const { record } = await withStoredRuns(flags, async ({ store }) => loadRun(store, await wholeRunId(store, id)));
  const run = detailsOf(record);
  if (flags.step !== undefined) return showState(run, flags.step, file, flags);
  if (flags.json) return printJson(run);
  const { all = false } = flags;
  const state = stateLines(run.state, { whole: all, indent: "  " });
  const isTraced = record.begins.get("")?.shape === TRACED;
  const answer = outputOf(record);
  // A traced run's state is only what it was asked and what it answered.
  const exchange = isTraced ? exchangeLines(inputOf(record), answer, all) : [];
  print([
    ...summaryLines(run),
    ...exchange,
    "",
    ...stepTree(run, { all }),
    ...(state.length && (all || !isTraced) ? ["", "State", ...state] : []),
    ...modelCallLines(record, answer, all),
  ]);
}

function exchangeLines(input: unknown, answer: unknown, all: boolean): string[] {
  return Object.entries({ Asked: briefChat(input), Answered: answer }).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const text = valueText(soleText(value));
    return paragraph(all ? text : clip(text, 4 * WIDTH), name.padEnd(9));
  });
}

async function showState(run: RunDetails, step: string, file: string | undefined, flags: Flags): Promise<void> {
  // The journal holds only each node's update, so the flow's reducers are needed to rebuild the state.
  const { flows } = await flowsOfRun(run, file, "show");
  const state = await withStoredRuns(flags, (runtime) => runtime.getState(run.runId, step), flows);
  if (flags.json) printJson(state);
  else print(stateLines(state));
}

function summaryLines({
  runId,
  status,
  startedAt,
  traceId,
  user,
  tenant,
  threadId,
  requestId,
  tags,
  instructions,
  error,
  pauses,
  answers,
  cancelledBy,
  score,
  ratings,
}: RunDetails): string[] {
  const fact = (name: string, text: string) => paragraph(text, name.padEnd(9));
  const aside = (text: string | undefined) => (text ? `: ${text}` : "");
  const lines = [
    ...fact("Run", runId),
    ...fact("Status", cancelledBy ? `${status} by ${cancelledBy}` : status),
    ...fact("Started", moment(startedAt)),
  ];
  lines.push(...fact("Trace", traceId));
  for (const [name, id] of Object.entries({ User: user, Tenant: tenant, Thread: threadId, Request: requestId })) {
    if (id !== undefined) lines.push(...fact(name, id));
  }
  if (tags.length) lines.push(...fact("Tags", tags.join(", ")));
  if (instructions) lines.push(...fact("Prompt", instructions.join(", ")));
  if (error) lines.push(...fact("Error", `${error.node ? `in ${error.node}: ` : ""}${fullMessage(error)}`));
  if (error?.stack) lines.push("Stack", ...error.stack.split("\n").map((line) => `  ${oneLine(line)}`));
  for (const answer of answers)
    lines.push(...fact("Answer", `${answerText(answer, valueText)} (${moment(answer.at)})`));
  for (const { kind, question, wakeAt } of pauses) {
    lines.push(...fact("Waiting", `${valueText(question ?? kind)}${wakeAt ? ` (until ${moment(wakeAt)})` : ""}`));
  }
  if (score?.reward !== undefined) lines.push(...fact("Score", `${score.reward}${aside(score.reason)}`));
  if (score?.usage) lines.push(...fact("Scoring", spending(score.usage)));
  for (const given of ratings) {
    const said = feedbackText(given, given.replaced ? ", since replaced" : "");
    lines.push(...fact(given.rating === undefined ? "Feedback" : "Rating", `${said}${aside(given.comment)}`));
  }
  return lines;
}
