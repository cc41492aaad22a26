import wrapAnsi from "wrap-ansi";
import { cost, count, duration, tokens } from "../../display/figures.js";
import { clip, WIDTH } from "../../display/layout.js";
import { left, type Row, right, table } from "../../display/table.js";
import { fullMessage } from "../../errors/causes.js";
import type { Decision, RunDetails } from "../../history/details.js";
import { parentId, type Step } from "../../journal/index.js";

const COLUMNS = [...left("STEP"), ...right("TIME", "TOKENS", "COST")];
const NAME_WIDTH = 42;
/** Under one parent, at most this many steps with problems are shown, and as many without. A map can have 100,000. */
const SIBLINGS_SHOWN = 25;

/** A run's steps as a tree, each with its time, tokens and cost, its retries and the decisions made in it. */
export function stepTree(run: RunDetails, { all = false } = {}): string[] {
  const decisions = new Map<string, Decision[]>();
  for (const decision of run.decisions) {
    const owner = parentId(decision.id);
    decisions.set(owner, [...(decisions.get(owner) ?? []), decision]);
  }
  const examples = new Map(run.examples?.map((use) => [use.step, exampleLines(use)]));
  const rows: Row[] = [];
  const remark = (indent: string, text: string) => rows.push(indent + clip(text, WIDTH - indent.length));

  const addSteps = (steps: readonly Step[], indent: string) => {
    const shown = all ? steps : visibleSteps(steps);
    const hidden = steps.length - shown.length;
    for (const [at, step] of shown.entries()) {
      const last = !hidden && at === shown.length - 1;
      const inside = indent + (last ? "   " : "│  ");
      const status = step.status === "completed" ? "" : ` (${step.status})`;
      const name = clip(title(step), Math.max(12, NAME_WIDTH - inside.length - status.length));
      const time = step.status === "running" ? "" : duration(step.durationMs);
      rows.push([`${indent}${last ? "└─" : "├─"} ${name}${status}`, time, tokens(step.usage), cost(step.usage)]);
      const margin = inside + (step.steps.length ? "│ " : "");
      for (const text of [
        ...errorLines(step),
        ...(examples.get(step.id) ?? []),
        ...(decisions.get(step.id) ?? []).flatMap(decisionLines),
      ])
        remark(margin, text);
      addSteps(step.steps, inside);
    }
    if (hidden) remark(`${indent}└─ `, `${count(hidden, "more step")}; --all shows them`);
  };

  const time = run.endedAt === undefined ? "" : duration(run.endedAt - run.startedAt);
  rows.push([clip(run.flow, NAME_WIDTH), time, tokens(run.usage), cost(run.usage)]);
  // Some decisions have no step: those of a branch from START, and those of a node that is still running.
  const known = new Set(idsIn(run.steps));
  for (const [owner, made] of decisions)
    if (!known.has(owner)) for (const text of made.flatMap(decisionLines)) remark("│ ", text);
  addSteps(run.steps, "");
  return table(COLUMNS, rows);
}

function* idsIn(steps: readonly Step[]): Generator<string> {
  for (const step of steps) {
    yield step.id;
    yield* idsIn(step.steps);
  }
}

function visibleSteps(steps: readonly Step[]): Step[] {
  const seen = { eventful: 0, uneventful: 0 };
  return steps.filter((step) => ++seen[hadProblem(step) ? "eventful" : "uneventful"] <= SIBLINGS_SHOWN);
}

function hadProblem({ status, error, retried, steps }: Step): boolean {
  return status !== "completed" || error !== undefined || retried.length > 0 || steps.some(hadProblem);
}

function title({ kind, name }: Step): string {
  return kind === "node" || kind === name ? name : `${kind} ${name}`;
}

function errorLines({ kind, retried, error, rescue }: Step): string[] {
  const lines = retried.map((each, at) => `try ${at + 1} failed and was retried: ${fullMessage(each)}`);
  if (error) lines.push(`${retried.length ? `try ${retried.length + 1} ` : ""}failed: ${fullMessage(error)}`);
  if (rescue && kind !== "tool")
    lines.push(rescue === "fallback" ? "the fallback took over" : "the onError node took over");
  return lines;
}

function exampleLines({ name, shown, withheld = [] }: NonNullable<RunDetails["examples"]>[number]): string[] {
  const lines = [...shown.map((id) => `shown ${id}`), ...withheld.map((id) => `withheld ${id}, which is on trial`)];
  return [`${count(shown.length, "example")} of ${name}`, ...lines];
}

function decisionLines({
  policy,
  options,
  propensities,
  used,
  holdout,
  inherited,
  reason,
  runnersUp,
}: Decision): string[] {
  const picks = options.map((option, at) => `${clip(option, 40)} (propensity ${propensities[at]?.toPrecision(3)})`);
  const asides = [holdout && "in the holdout", inherited && "before the fork"].filter(Boolean);
  const others = runnersUp.map(({ option, probability }) => `${clip(option, 24)} (${probability.toPrecision(2)})`);
  return [
    [`${policy.slice(policy.lastIndexOf("/") + 1)} chose ${picks.join(", ")}`, ...asides].join(", "),
    ...(used ? [`used: ${used.join(", ")}`] : []),
    // Wrapped short, to leave room for the tree's margin.
    ...wrapAnsi(`why: ${reason}`, WIDTH - 16, { hard: true }).split("\n"),
    ...(others.length ? [`next: ${others.join(", ")}`] : []),
  ];
}
