import { briefChat } from "../../display/conversation.js";
import { count, dollars, moment, percent, scoreText } from "../../display/figures.js";
import { clip, paragraph, WIDTH } from "../../display/layout.js";
import { left, right, table } from "../../display/table.js";
import type { Proposal, ProposalDetails } from "../../improve/index.js";
import {
  BETTER_AT,
  type ProposalEvent,
  type ProposalEvidence,
  type Rollout,
  type RolloutSide,
  WORSE_AT,
} from "../../rollouts/index.js";
import { soleText } from "../../text/sole-text.js";
import { valueText } from "./state.js";

const EVIDENCE_SHOWN = 5;
const LEAD = 10;

const fact = (name: string, text: string) => paragraph(text, name.padEnd(LEAD));

/** Proposals as a table. */
export function proposalTable(proposals: readonly Proposal[]): string[] {
  const columns = [...left("ID", "AGENT", "TENANT", "VERSION", "STATUS"), ...right("SHARE"), ...left("MADE")];
  const rows = proposals.map(({ id, agent, tenant = "", version = "", status, rollout, createdAt }) => {
    const share = status === "rolling-out" && rollout ? percent(rollout.share) : "";
    return [id, clip(agent, 24), clip(tenant, 24), version, status, share, moment(createdAt)];
  });
  return table(columns, rows);
}

/** What runs get of a proposal now, in a sentence. */
export function statusSentence({ id, version, status, rollout, tenant }: Proposal): string {
  const threads = tenant === undefined ? "threads" : `threads of the tenant "${tenant}"`;
  const predicates: Record<Proposal["status"], string> = {
    open: "is open. No run gets it until you accept it.",
    rejected: "is rejected.",
    "rolling-out": `gets ${percent(rollout?.share ?? 0)} of ${threads}. Ratings will widen or withdraw it.`,
    live: `gets all ${threads}.`,
    replaced: "has been replaced by a later version.",
    overridden: "is not used, because the instructions in code have changed.",
    withdrawn: "is withdrawn. No run gets it.",
  };
  return `${version ?? `Proposal ${id}`} ${predicates[status]}`;
}

/** A proposal with its diff, its figures and some of its evidence, or with `all` the whole. */
export function proposalLines(proposal: ProposalDetails, { all = false } = {}): string[] {
  const { id, agent, tenant, heldOut, costUsd, rollout, history, diff, evidence, examples } = proposal;
  const lines = [...fact("Proposal", id), ...fact("Agent", agent)];
  if (tenant !== undefined) lines.push(...fact("Tenant", tenant));
  lines.push(...fact("Status", statusSentence(proposal)));
  if (heldOut) {
    const { cases, before, after, better, worse } = heldOut;
    const change = `${percent(before)} passed before, and ${percent(after)} after`;
    lines.push(...fact("Held out", `Of ${count(cases, "case")}, ${change}: ${better} did better, and ${worse} worse.`));
  }
  if (costUsd !== undefined) lines.push(...fact("Cost", dollars(costUsd)));
  if (rollout && rollout.share < 1) lines.push(...rolloutLines(rollout));
  lines.push(...history.flatMap((event, at) => fact(at ? "" : "History", eventText(event))));
  if (examples.length) lines.push(...fact("Examples", `These runs are proposed as examples: ${examples.join(" ")}`));
  if (diff) lines.push("", diff);
  const shown = all ? evidence : evidence.slice(0, EVIDENCE_SHOWN);
  const heading =
    shown.length < evidence.length
      ? `${shown.length} of ${count(evidence.length, "case")}`
      : count(shown.length, "case");
  if (shown.length) lines.push("", `Evidence: ${heading}`, ...shown.flatMap((each) => evidenceLines(each, all)));
  // On a line of its own, so that it can be copied.
  if (proposal.status === "open") lines.push("", "Once you have read the diff:", `  tropism proposals accept ${id}`);
  return lines;
}

function rolloutLines({ current, candidate, better, worse }: Rollout): string[] {
  const side = ({ threads, mean }: RolloutSide) =>
    `${count(threads, "thread")}${mean === undefined ? "" : ` with a mean of ${scoreText(mean)}`}`;
  const odds = (ratio: number) => ratio.toFixed(1);
  return [
    ...fact("Ratings", `With it, ${side(candidate)}. Without it, ${side(current)}.`),
    ...fact(
      "Test",
      `The evidence is ${odds(better)} for better (${BETTER_AT} ships it), and ${odds(worse)} for worse (${WORSE_AT} withdraws it).`,
    ),
  ];
}

function eventText({ at, action, by, cause, share }: ProposalEvent): string {
  const causes = { ratings: " by its ratings", deletion: ", because it came from data that was deleted" };
  const why = cause ? causes[cause] : by === undefined ? "" : ` by ${by}`;
  return `${moment(at)} ${action}${why}${share === undefined ? "" : `, for ${percent(share)} of threads`}`;
}

function evidenceLines({ source, input, comment, expected, before, after }: ProposalEvidence, all: boolean): string[] {
  const parts = {
    Run: source?.runId,
    Input: all ? input : briefChat(input),
    Comment: comment,
    Expected: expected,
    Before: before,
    After: after,
  };
  const lines = Object.entries(parts).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const text = valueText(soleText(value));
    return fact(name, all ? text : clip(text, WIDTH - LEAD));
  });
  return ["", ...lines];
}
