import { context } from "@opentelemetry/api";
import pLimit from "p-limit";
import { z } from "zod";
import { modelField } from "../../agents/index.js";
import { count } from "../../display/figures.js";
import { runRootStep, type StepContext } from "../../engine/index.js";
import { messageOf } from "../../errors/base.js";
import { checkOptions, hasMethod } from "../../errors/issues.js";
import { eachRun, querySchema, type RunQuery } from "../../history/list.js";
import { type StepEntry, withoutUndefined } from "../../journal/index.js";
import { type Model, type ModelSource, modelOf } from "../../models/index.js";
import { internalsOf, type Runtime } from "../../runtime/index.js";
import { addUsage, NO_USAGE, redact, type Usage } from "../../telemetry/index.js";
import { type BadRun, findBadRuns, type ThemeSample } from "./bad-runs.js";
import { type Group, groupRuns } from "./group.js";
import type { Embed } from "./likeness.js";
import { asName, nameByModel } from "./names.js";

export const DEFAULT_THEME_RUNS = 500;
/** Every two runs are compared, so time and memory grow with the square of this. */
export const MAX_THEME_RUNS = 1000;
const SAMPLES = 5;
const MAX_NAMED = 20;
const CONCURRENCY = 4;

/** What `findThemes` takes. The filters are those of `listRuns`. */
export interface ThemeOptions extends Pick<RunQuery, "flow" | "tenant" | "tag" | "version" | "since" | "until"> {
  /** How many of the latest runs to read, for each way of going badly. Default: 500. At most 1,000. */
  limit?: number | undefined;
  /** Names the 20 largest themes, with one call for each. It has no part in the grouping. */
  model?: ModelSource | undefined;
  /** Stops the work, and the model's calls. */
  signal?: AbortSignal | undefined;
}

/** Runs of one flow that went badly in the same way. */
export interface Theme {
  /** Its most typical complaint or request, or its error, unless a model has named it. Treat it as a user's text. */
  name: string;
  flow: string;
  /** What its runs have in common. */
  by: "complaint" | "request" | "error";
  /** How many users it has. A run with no user counts by its thread, or else by itself. */
  people: number;
  /** How many of its runs have similar complaints. The others are in it by their request or their error. */
  complaints: number;
  /** All of its runs, the most typical first. */
  runIds: string[];
  /** The tokens and the cost of those runs. */
  usage: Usage;
  /** When the first and the last of them started, in milliseconds since the epoch. */
  firstAt: number;
  lastAt: number;
  /** Up to five typical runs, each of another person. */
  samples: ThemeSample[];
}

/** What `findThemes` gives. It is plain JSON. */
export interface ThemeReport {
  /** The one that has the most people comes first. */
  themes: Theme[];
  /** How many bad runs were read. */
  runs: number;
  /** The ids of those that are in no theme, newest first. */
  ungrouped: string[];
  /** What embedding and naming took. */
  usage: Usage;
  /** What else a reader should know, such as that older runs were left out. */
  notes: string[];
}

const optionsSchema = querySchema
  .pick({ flow: true, tenant: true, tag: true, version: true, since: true, until: true })
  .extend({
    limit: z.int().min(1).max(MAX_THEME_RUNS).optional(),
    model: modelField.optional(),
    signal: hasMethod("addEventListener", "an AbortSignal"),
  });

/**
 * Groups the runs that were rated bad, were corrected, failed or scored below zero, to show what to fix first. It
 * compares words, or meanings if the runtime has an embedding model. It stores nothing.
 *
 * @example
 * const { themes } = await findThemes(runtime, { flow: "support", since: Date.now() - 7 * 86_400_000 });
 * for (const { name, people, usage } of themes) console.log(name, people, usage.costUsd);
 */
export async function findThemes(runtime: Runtime, options: ThemeOptions = {}): Promise<ThemeReport> {
  const { services, calls } = internalsOf("findThemes", runtime);
  checkOptions("findThemes", optionsSchema, options);
  const { limit = DEFAULT_THEME_RUNS, model: source, signal, ...query } = options;
  const model = source === undefined ? undefined : modelOf(source);
  const { embedder, budgets, experimentBreakers: breakers, closed } = services;
  const notes = new Set<string>();
  let usage = NO_USAGE;

  async function find(step: StepContext) {
    const { runs, cutOff } = await findBadRuns(runtime, withoutUndefined(query), limit, step.signal);
    for (const what of cutOff) notes.add(`Of the runs that ${what}, only the latest ${count(limit)} were read.`);
    // A misspelt version would otherwise look like one that nobody complains of.
    if (!runs.length && (await eachRun(runtime, withoutUndefined(query)).next()).done)
      notes.add("No stored run matches, good or bad.");
    const embed: Embed = async (texts) => {
      const vectors = await embedder?.embed(texts, { step });
      if (embedder && !vectors) notes.add("The embedding model gave no answer, so words were compared.");
      return vectors;
    };
    const themes = (await groupRuns(runs, embed)).map(themeOf);
    themes.sort((a, b) => b.people - a.people || b.runIds.length - a.runIds.length || b.lastAt - a.lastAt);
    const failure = model && (await rename(themes, model));
    if (failure) notes.add(failure);
    const grouped = new Set(themes.flatMap(({ runIds }) => runIds));
    const ungrouped = runs.map(({ summary }) => summary.runId).filter((runId) => !grouped.has(runId));
    return { themes, runs: runs.length, ungrouped };
  }

  // In a step, the model calls are traced and priced. One tenant's themes count towards that tenant's budget too.
  const budget = budgets.outsideRuns(withoutUndefined({ tenant: query.tenant ?? undefined }));
  const write = async (entry: StepEntry) => {
    usage = addUsage(usage, entry.usage);
  };
  const found = await calls.track(() =>
    runRootStep({ flow: "", breakers, budget, write }, context.active(), {
      kind: "step",
      name: "themes",
      guard: { retry: false },
      signals: signal ? [closed, signal] : [closed],
      run: find,
    }),
  );
  return { ...found, usage, notes: [...notes] };
}

function personOf({ summary: { tenant, user, threadId, runId } }: BadRun): string {
  return JSON.stringify(user === undefined ? { id: threadId ?? runId } : { tenant, user });
}

function themeOf({ name, flow, by, runs, complaints }: Group): Theme {
  const byPerson = new Map<string, ThemeSample>();
  for (const run of runs) if (!byPerson.has(personOf(run))) byPerson.set(personOf(run), run.sample);
  const times = runs.map(({ summary }) => summary.startedAt);
  return {
    ...{ name: asName(name), flow, by, people: byPerson.size, complaints },
    runIds: runs.map(({ summary }) => summary.runId),
    usage: runs.reduce((sum, { summary }) => addUsage(sum, summary.usage), NO_USAGE),
    firstAt: Math.min(...times),
    lastAt: Math.max(...times),
    samples: [...byPerson.values()].slice(0, SAMPLES),
  };
}

/** Gives the largest themes a model's names. If a call fails, that theme keeps its name, and this resolves why. */
async function rename(themes: readonly Theme[], model: Model): Promise<string | undefined> {
  const errors: unknown[] = [];
  const wanted = themes.filter(({ by }) => by !== "error").slice(0, MAX_NAMED);
  await pLimit(CONCURRENCY).map(wanted, async (theme) => {
    theme.name = (await nameByModel(model, theme.samples).catch((error) => void errors.push(error))) || theme.name;
  });
  if (!errors.length) return undefined;
  return `The model gave no name for ${count(errors.length, "theme")}: ${redact(messageOf(errors[0]))}`;
}
