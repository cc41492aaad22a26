import { count } from "../../display/figures.js";
import { InputError } from "../../errors/base.js";
import type { Feedback } from "../../feedback/index.js";
import type { Rating } from "../../flow/index.js";
import { parseIfJson } from "../../text/json.js";
import type { Command, SharedFlags } from "../command.js";
import { collect } from "../options.js";
import { print, printJson } from "../output.js";
import { withStoredRuns } from "../store.js";
import { feedbackText } from "../view/feedback.js";
import { shellWord } from "../view/shell.js";

/** `tropism feedback`. */
export function define(command: Command): void {
  command
    .argument("<runId>", "from `tropism runs`")
    .argument("[rating]", "a word such as good or bad, true or false, or 1 (worst) to 5 stars")
    .option("--outcome <number>", "what the run turned out to be worth: a sale's amount, or -1 for a loss")
    .option("--comment <text>", "why, kept with the rating")
    .option("--expected <answer>", "the answer that should have been given: text, or a JSON object or list")
    .option("--step <id>", "rate one step, such as answer or answer/search")
    .option("--correction <option>", "the option that should have been chosen, or CHOICE=OPTION; repeatable", collect)
    .option("--rater <name>", "who says so; several raters' ratings are averaged")
    .sharedOptions("store", "json")
    .action(feedback);
}

interface Flags extends SharedFlags, Pick<Feedback, "comment" | "step" | "rater"> {
  correction?: string[];
  expected?: string;
  outcome?: string;
}

async function feedback(runId: string, text: string | undefined, flags: Flags) {
  const { comment, step, rater } = flags;
  if ((text ?? flags.outcome ?? flags.correction ?? comment ?? flags.expected) === undefined) {
    throw new InputError(
      "Give a rating such as good or bad, or --correction OPTION, or --comment TEXT, or --expected ANSWER, or --outcome NUMBER.",
    );
  }
  const rating = text === undefined ? undefined : parseRating(text);
  const outcome = flags.outcome === undefined ? undefined : parseOutcome(flags.outcome);
  const correction = flags.correction && parseCorrection(flags.correction);
  const json = parseIfJson(flags.expected);
  const expected = typeof json === "object" ? json : flags.expected;
  const {
    ratings,
    decisions,
    examples = [],
  } = await withStoredRuns(flags, async (runtime) => {
    await runtime.feedback(runId, { rating, outcome, comment, expected, step, rater, correction });
    return runtime.getRun(runId);
  });
  const given = ratings.at(-1) as (typeof ratings)[number];
  const { at: _at, ...stored } = given;
  if (flags.json) return printJson({ runId, ...stored, decisions: decisions.length });
  const again = ratings.some((earlier) => earlier.replaced && earlier.rater === rater && earlier.step === step);
  const said = feedbackText(given, again ? ", in place of the earlier rating" : "");
  const lines = [`${rating === undefined ? "Noted for" : "Rated"} ${runId}: ${said}.`];
  const [use] = examples;
  if (use && step === undefined && (expected ?? undefined) !== undefined) {
    lines.push(
      `To show it to the model as an example: tropism examples accept ${shellWord(use.name)} ${shellWord(runId)}`,
    );
  } else if (!decisions.length && (expected ?? undefined) !== undefined) {
    lines.push("To make test cases of such runs: tropism dataset export FILE --has-expected");
  } else if (!decisions.length && comment !== undefined) {
    lines.push("tropism themes groups such comments, and tropism improve makes fixes from them.");
  } else if (!decisions.length) lines.push("The run made no decision, so there was nothing to learn.");
  else if (rating !== undefined && step !== undefined)
    lines.push("It reaches only the decisions inside that step or that led to it.");
  else if ((rating ?? outcome) !== undefined) lines.push(`Learnt from its ${count(decisions.length, "decision")}.`);
  const standing = decisions.flatMap(({ corrections = [] }) => corrections);
  if (rating !== undefined && !correction && standing.length) {
    lines.push(`The correction to ${standing.join(", ")} stands. Change it with --correction.`);
  }
  print(lines);
}

function parseCorrection(given: readonly string[]): Feedback["correction"] {
  if (given.length === 1 && !given[0]?.includes("=")) return given[0];
  const pairs = given.map((text) => {
    const [, decision, option] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (decision && option) return [decision, option];
    throw new InputError(`--correction ${text}: say which choice it is for, as in --correction route=billing.`);
  });
  return Object.fromEntries(pairs);
}

function parseOutcome(text: string): number {
  if (/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text.trim())) return Number(text);
  throw new InputError(`--outcome ${text}: give a plain number, such as 1249.90 or -1, with no unit and no comma.`);
}

/** Converts booleans and numbers, so that the rating is stored with the same type as one given in code. */
function parseRating(text: string): Rating {
  if (text === "true" || text === "false") return text === "true";
  return /^\d+(?:\.\d+)?$/.test(text) ? Number(text) : text;
}
