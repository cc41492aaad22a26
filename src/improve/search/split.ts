// Divides the cases so that no person is on two sides. An edit that helps only the person who asked for it, or that a
// comment has smuggled in, then gains nothing where it is measured. No I/O.

import { count } from "../../display/figures.js";
import { InputError } from "../../errors/base.js";
import { digest } from "../../store/index.js";
import { toJson } from "../../text/json.js";
import { kindOf, requestOf, type SearchCase } from "./cases.js";

/** The reflector reads `training`. Candidates are ranked on `validation`. Only the final test runs `heldOut`. */
export type Split = Record<"training" | "validation" | "heldOut", SearchCase[]>;

/** These are of the problems, and again of the good runs. Training takes the rest, since it is run only as needed. */
const HELD_OUT = { share: 0.4, most: 50 };
const VALIDATION = { share: 0.3, most: 30 };
/** The gate needs five cases that got better. */
const MIN_HELD_OUT = 5;
const MIN_PROBLEMS = 12;
/** With fewer users, such as a team that tests its own agent, the cases are divided by thread. */
const MIN_USERS = 10;
const MAX_PER_THREAD = 3;

const isProblem = (each: SearchCase) => kindOf(each) !== "good";
/** A good run shows what an edit breaks only by the answer that was liked. */
const isUsable = (each: SearchCase) => isProblem(each) || each.metadata?.output !== undefined;
const userOf = ({ source }: SearchCase) => source?.user && `user ${source.user}`;
const threadOf = ({ source, id }: SearchCase) => (source?.threadId ? `thread ${source.threadId}` : `case ${id}`);

/** The three parts, each with its share of the problems and of the good runs. Throws if the cases are too few. */
export function splitCases(all: readonly SearchCase[]): { split: Split; notes: string[] } {
  const usable = all.filter(isUsable);
  const distinct = firstOfEach(usable, (each) => wordsOf(requestOf(each)), 1);
  const perUser = groupsOf(distinct.filter(userOf), userOf).map((group) => group.length);
  const median = perUser.sort((a, b) => a - b)[Math.floor((perUser.length - 1) / 2)] ?? 0;
  const personOf = (each: SearchCase) => userOf(each) ?? threadOf(each);
  const cases = firstOfEach(
    firstOfEach(distinct, threadOf, MAX_PER_THREAD),
    personOf,
    Math.max(MAX_PER_THREAD, 2 * median),
  );
  const isByUser = new Set(cases.filter(isProblem).map(personOf)).size >= MIN_USERS;
  const keyOf = isByUser ? personOf : threadOf;
  // Cases with the same correction come together, and so are dealt to every part.
  const place = ([first]: SearchCase[]) => {
    const { expected, comment = "" } = first as SearchCase;
    return `${wordsOf(expected ?? comment)} ${digest(keyOf(first as SearchCase))}`;
  };
  const groups = groupsOf(cases, keyOf).sort((a, b) => (place(a) < place(b) ? -1 : 1));

  const split: Split = { training: [], validation: [], heldOut: [] };
  const [withProblems, onlyGood] = [true, false].map((wanted) =>
    groups.filter((group) => group.some(isProblem) === wanted),
  ) as [SearchCase[][], SearchCase[][]];
  deal(split, withProblems, isProblem);
  deal(split, onlyGood, (each) => !isProblem(each));

  const notes = [
    usable.length < all.length &&
      `${count(all.length - usable.length, "good run")} had no stored answer, and so could not guard against an edit that ` +
        "breaks good answers. To store answers, leave TROPISM_STORE_REQUESTS unset and give the middleware or " +
        "runtime.trace the option input, or set TROPISM_STORE_REQUESTS=all.",
    distinct.length < usable.length &&
      `${count(usable.length - distinct.length, "case")} left out for repeating an input.`,
    cases.length < distinct.length &&
      `${count(distinct.length - cases.length, "case")} left out, so that no user or thread weighs too much.`,
  ].filter((note) => note !== false);
  const problemsIn = (some: SearchCase[]) => some.filter(isProblem).length;
  const isEnough = problemsIn(split.heldOut) >= MIN_HELD_OUT && Object.values(split).every(problemsIn);
  if (problemsIn(cases) < MIN_PROBLEMS || !isEnough) {
    const needed = `at least ${MIN_PROBLEMS} from different threads, and 50 or more work better`;
    const fault = `There is too little to learn from and to prove a change on: ${count(problemsIn(cases), "case")}`;
    throw new InputError([`${fault} besides the good runs. A search needs ${needed}.`, ...notes].join(" "));
  }
  if (!isByUser) notes.push("The cases are from few users, so the held-out ones are from their other threads.");
  return { split, notes };
}

/** Gives each group to the part that is furthest from its share of the cases that count. */
function deal(split: Split, groups: readonly SearchCase[][], counts: (each: SearchCase) => boolean): void {
  const total = groups.flat().filter(counts).length;
  const shareOf = ({ share, most }: typeof HELD_OUT) => Math.min(share, most / total);
  const [heldOut, validation] = [shareOf(HELD_OUT), shareOf(VALIDATION)];
  const shares = { heldOut, validation, training: 1 - heldOut - validation };
  const parts = (["heldOut", "validation", "training"] as const).map((part) => ({
    part,
    share: shares[part],
    size: 0,
  }));
  for (const group of groups) {
    const next = parts.reduce((a, b) => (b.size / b.share < a.size / a.share ? b : a));
    split[next.part].push(...group);
    next.size += group.filter(counts).length;
  }
}

/** The same for inputs that differ only in letter case, spaces and punctuation. */
function wordsOf(input: unknown): string {
  const json = toJson(input).toLowerCase();
  return json.match(/[\p{L}\p{M}\p{N}\p{S}]+/gu)?.join(" ") ?? json;
}

function groupsOf(cases: readonly SearchCase[], keyOf: (each: SearchCase) => unknown): SearchCase[][] {
  const groups = new Map<unknown, SearchCase[]>();
  for (const each of cases) {
    const key = keyOf(each);
    groups.set(key, [...(groups.get(key) ?? []), each]);
  }
  return [...groups.values()];
}

function firstOfEach(cases: readonly SearchCase[], keyOf: (each: SearchCase) => unknown, most: number): SearchCase[] {
  const kept = new Set(groupsOf(cases, keyOf).flatMap((group) => group.slice(0, most)));
  return cases.filter((each) => kept.has(each));
}
