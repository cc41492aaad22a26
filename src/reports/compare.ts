import { z } from "zod";
import { InputError, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import { querySchema, type RunQuery } from "../history/list.js";
import { type RunSummary, VERSION_PARTS, type VersionPart, withoutUndefined } from "../journal/index.js";
import type { Estimate } from "../learning/index.js";
import { isCodeVersion } from "../rollouts/index.js";
import { differenceOf, type Moments } from "./moments.js";
import { addRun, type ReportSource, runsOf } from "./report.js";
import { Sums } from "./run-reader.js";
import { MEASURES, type Measure } from "./tally.js";

/** What `runtime.compare` takes. The filters narrow the runs of both sides. */
export interface CompareQuery extends Pick<RunQuery, "flow" | "user" | "tenant" | "tag" | "since" | "until"> {
  /** Default: "version". */
  by?: "version" | "model";
  /** A version, a release, a fingerprint or stored instructions, or with `by: "model"` a model. Default: the one before the candidate. */
  baseline?: string | undefined;
  /** Default: the one that is in use now. */
  candidate?: string | undefined;
  /** Reads only this many runs of each side, the latest. Default: 10,000. */
  limit?: number;
}

/** One side of a comparison. */
export interface ComparedSide {
  /** The version or the model. */
  name: string;
  /** How many of its runs were compared. */
  runs: number;
  /** When the first and the last of those runs started. */
  from: number;
  to: number;
  /** The models that those runs called. */
  models: string[];
}

/** How one measure differs between the sides. A `mean` is absent when no run has a value. */
export interface MeasureDifference {
  baseline: { count: number; mean?: number };
  candidate: { count: number; mean?: number };
  /** The candidate's mean less the baseline's, with its 95% interval. Absent with fewer than 10 values on a side. */
  difference?: Estimate;
  /** It is "unclear" when the interval includes zero. */
  verdict: "better" | "worse" | "unclear" | "too-few";
}

/** How the production runs of two versions, or of two models, differ. */
export interface VersionComparison {
  flow: string;
  baseline: ComparedSide;
  candidate: ComparedSide;
  /** The parts of the fingerprint that differ. Absent unless each side has exactly one fingerprint. */
  changed?: VersionPart[];
  /** How the sides differ in each measure. */
  measures: Record<Measure, MeasureDifference>;
}

/** The name of the runs that were stored before runs had versions. */
const NO_VERSION = "(none)";
const MAX_NAMES = 1000;
/** A version is retired once this many later runs were made by others. */
const RETIRED_AFTER = 20;

const side = z.string().min(1).optional();
const compareSchema = querySchema
  .pick({ flow: true, user: true, tenant: true, tag: true, since: true, until: true })
  .extend({
    by: z.enum(["version", "model"]).optional(),
    baseline: side,
    candidate: side,
    limit: z.int().min(1).optional(),
  });

type Source = Pick<ReportSource, "store" | "closed">;

/** Implements `runtime.compare`. */
export async function compare(source: Source, query: CompareQuery): Promise<VersionComparison> {
  checkOptions("runtime.compare", compareSchema, query);
  const { by = "version", baseline: _baseline, candidate: _candidate, limit = 10_000, ...filters } = query;
  const { flow, names, aliases } = await namesInUse(source, filters, by);
  const [baseline, candidate] = sidesOf(query, flow, names, aliases);
  const sides = [baseline, candidate].map((name) => ({
    name,
    sums: new Sums(),
    from: 0,
    to: 0,
    models: new Set<string>(),
    stored: new Set<string>(),
  }));
  const [before, after] = sides as [(typeof sides)[number], (typeof sides)[number]];
  for await (const run of endedRuns(source, filters)) {
    // A run that called both models says nothing about which is better.
    const [own, other] = sides.filter(({ name }) => namesOf(run, by).includes(name));
    if (!own || other || own.sums.total.count >= limit) continue;
    await addRun(source.store, run, [own.sums]);
    [own.from, own.to] = [run.startedAt, own.to || run.startedAt];
    for (const model of run.models ?? []) own.models.add(model);
    for (const version of run.instructions ?? []) if (!isCodeVersion(version)) own.stored.add(version);
    if (sides.every(({ sums }) => sums.total.count >= limit)) break;
  }
  if (sides.some(({ sums }) => !sums.total.count)) {
    throw new InputError(
      `"${baseline}" and "${candidate}" cannot be compared: one has no run that is not also the other's.`,
    );
  }
  const described = ({ name, sums, from, to, models }: typeof before) => ({
    name,
    runs: sums.total.count,
    from,
    to,
    models: [...models].sort(),
  });
  const measures = Object.keys(MEASURES).map((name) => [name, measured(name as Measure, before.sums, after.sums)]);
  return withoutUndefined({
    flow,
    baseline: described(before),
    candidate: described(after),
    changed: changedParts(before, after),
    measures: Object.fromEntries(measures),
  });
}

/** The runs that completed or failed, newest first. */
async function* endedRuns(source: Source, filters: RunQuery): AsyncGenerator<RunSummary> {
  for await (const run of runsOf(source, filters)) if (run.status === "completed" || run.status === "failed") yield run;
}

/** Every name that selects a run. */
function namesOf(
  { models = [], version = NO_VERSION, release, fingerprint, instructions = [] }: RunSummary,
  by: CompareQuery["by"],
) {
  return by === "model" ? models : [version, release ?? version, fingerprint ?? version, ...instructions];
}

/** The versions or the models of a flow: first those in use, the one that began last ahead, and then the retired ones. */
export async function namesInUse(source: Source, filters: RunQuery, by: CompareQuery["by"] = "version") {
  const ages = new Map<string, { youngest: number; oldest: number }>();
  const aliases = new Set<string>();
  let [flow, age] = [filters.flow, 0];
  for await (const run of endedRuns(source, filters)) {
    flow ??= run.flow;
    if (run.flow !== flow) {
      throw new InputError(
        `There are runs of several flows, such as "${flow}" and "${run.flow}". Name the flow to compare.`,
      );
    }
    const names = namesOf(run, by);
    for (const name of by === "model" ? names : names.slice(0, 1)) {
      if (ages.size < MAX_NAMES || ages.has(name))
        ages.set(name, { youngest: ages.get(name)?.youngest ?? age, oldest: age });
    }
    if (ages.size < MAX_NAMES) for (const name of names) aliases.add(name);
    age++;
  }
  if (flow === undefined || !age) {
    throw new NotFoundError(`No run${flow === undefined ? "" : ` of "${flow}"`} that matches has completed or failed.`);
  }
  // During a rollout two versions take turns, so the latest run does not tell which is the new one.
  const rank = ({ youngest, oldest }: { youngest: number; oldest: number }) =>
    youngest < RETIRED_AFTER ? oldest : age + youngest;
  const names = [...ages].sort(([, a], [, b]) => rank(a) - rank(b)).map(([name]) => name);
  return { flow, names, aliases };
}

function sidesOf(query: CompareQuery, flow: string, names: string[], aliases: Set<string>): [string, string] {
  const { by = "version" } = query;
  for (const given of [query.baseline, query.candidate]) {
    if (given === undefined || aliases.has(given)) continue;
    const hint =
      didYouMean(given, aliases) || (names.length ? ` The latest are: ${names.slice(0, 5).join(", ")}.` : "");
    throw new NotFoundError(`No run of "${flow}" that matches has the ${by} "${given}".${hint}`);
  }
  const isOf = (name: string, given: string | undefined) =>
    name === given || (by === "version" && (name.startsWith(`${given}+`) || name.endsWith(`+${given}`)));
  const candidate = query.candidate ?? names.find((name) => !isOf(name, query.baseline));
  const earlier = names.slice(names.findIndex((name) => isOf(name, candidate)));
  const baseline = query.baseline ?? earlier.find((name) => !isOf(name, candidate));
  if (baseline !== undefined && candidate !== undefined) return [baseline, candidate];
  const only = candidate ?? baseline;
  const fix = by === "model" ? "" : " If a change was not noticed, give each deploy a name in TROPISM_RELEASE.";
  throw new NotFoundError(`"${flow}" has no ${by} to compare${only === undefined ? "" : ` "${only}" with`}.${fix}`);
}

function measured(name: Measure, baseline: Sums, candidate: Sums): MeasureDifference {
  const { range, isGood } = MEASURES[name];
  const [before, after] = [baseline.total.measures[name], candidate.total.measures[name]];
  const difference = differenceOf(before, after, range);
  const brief = ({ count, mean }: Moments) => (count ? { count, mean } : { count });
  const sides = { baseline: brief(before), candidate: brief(after) };
  if (!difference) return { ...sides, verdict: "too-few" };
  // Sums of equal costs can differ by a rounding error.
  const noise = 1e-9 * Math.abs(before.mean);
  const isClear = difference.low > noise || difference.high < -noise;
  return { ...sides, difference, verdict: !isClear ? "unclear" : difference.value > 0 === isGood ? "better" : "worse" };
}

type Compared = { sums: Sums; stored: ReadonlySet<string> };

function changedParts(baseline: Compared, candidate: Compared): VersionPart[] | undefined {
  const [before, after] = [baseline, candidate].map(({ sums, stored }) => {
    const all = sums.versions.map((_names, { fingerprint }) => fingerprint);
    const [first] = all;
    if (!first || !all.every((each) => VERSION_PARTS.every((part) => each?.[part] === first[part]))) return undefined;
    return { ...first, instructions: [first.instructions, ...[...stored].sort()].join() };
  });
  return before && after && VERSION_PARTS.filter((part) => before[part] !== after[part]);
}
