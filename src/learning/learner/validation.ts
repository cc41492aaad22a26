import { InputError } from "../../errors/base.js";
import { didYouMean } from "../../errors/suggest.js";
import type { DecisionContext, Options } from "../../flow/index.js";
import { isMapping } from "../../text/mapping.js";
import type { Features } from "./features.js";
import type { OptionIndex } from "./option-index.js";
import type { ChoiceSettings, Lesson, PolicyChoiceSettings } from "./types.js";

// These checks run on every choice and lesson, so they are written by hand: a zod schema would be too slow.

const MAX_NAMED_FEATURES = 100;

/** Throws an `InputError` that names the field, its value and the fix. */
export function refuse(field: string, value: unknown, fix: string): never {
  throw new InputError(`${field} is ${describe(value)}. ${fix}`);
}

function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}...` : value);
  if (value === undefined) return "missing";
  if (Array.isArray(value)) return value.length === 0 ? "an empty array" : "an array";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** Not a type guard, since the values that it checks must keep their declared types. */
const isRecord: (value: unknown) => boolean = isMapping;
const isFraction = (value: unknown) => typeof value === "number" && value > 0 && value <= 1;

/** Throws an `InputError` unless `createLearner` can use these settings. `checkOptions` checks the options. */
export function checkSettings(settings: { seed?: number; snapshot?: Uint8Array }): void {
  if (!isRecord(settings)) refuse("The argument of createLearner", settings, "Pass { options }.");
  const { seed, snapshot } = settings;
  if (seed !== undefined && !Number.isFinite(seed)) refuse("seed", seed, "Give a number, or leave it out.");
  if (snapshot !== undefined && !ArrayBuffer.isView(snapshot)) {
    refuse("snapshot", snapshot, "Give the Uint8Array that snapshot() returned, or leave it out.");
  }
}

/** Throws an `InputError` unless there is at least one option, and each has a description. */
export function checkOptions(options: Options): void {
  const fix = 'Give an object of names and descriptions, such as { billing: "Charges and refunds" }.';
  if (!isRecord(options)) refuse("options", options, fix);
  const entries = Object.entries(options);
  if (entries.length === 0) throw new InputError(`options is empty. ${fix}`);
  for (const [name, description] of entries) {
    if (typeof description !== "string") refuse(`options.${name}`, description, 'Describe it in a string, or give "".');
  }
}

/** Throws an `InputError` unless the context is text, or text with usable features and embedding. */
export function checkContext(context: DecisionContext): void {
  if (typeof context === "string") return;
  if (!isRecord(context)) refuse("context", context, "Give a string, or { text, features?, embedding? }.");
  const { text, features = {}, embedding = [] } = context;
  if (typeof text !== "string") refuse("context.text", text, 'Give a string, or "" if there is no text.');
  if (!isRecord(features)) refuse("context.features", features, 'Give an object, such as { plan: "pro" }.');
  const entries = Object.entries(features);
  if (entries.length > MAX_NAMED_FEATURES) {
    throw new InputError(
      `context.features has ${entries.length} entries. Give at most ${MAX_NAMED_FEATURES}, and put a vector in context.embedding.`,
    );
  }
  for (const [name, value] of entries) {
    if (typeof value !== "string" && typeof value !== "boolean" && !Number.isFinite(value)) {
      refuse(`context.features.${name}`, value, "Give a string, a finite number or a boolean, or leave it out.");
    }
  }
  if (typeof embedding !== "object" || !Number.isInteger(embedding?.length)) {
    refuse("context.embedding", embedding, "Give an array of numbers, or leave it out.");
  }
  for (let i = 0; i < embedding.length; i++) {
    if (!Number.isFinite(embedding[i])) refuse(`context.embedding[${i}]`, embedding[i], "Give a finite number.");
  }
}

/** Throws an `InputError` unless the lesson is an object with a usable context. */
export function checkLesson(lesson: Lesson): void {
  if (!isRecord(lesson)) refuse("The lesson", lesson, "Give { context, option, reward }.");
  checkContext(lesson.context);
}

/** Throws an `InputError` unless the parts of a lesson other than its context are usable. */
export function checkOutcome(lesson: Omit<Lesson, "context">): void {
  const { option, reward, propensity, weight, automatic, trusted, k, id } = lesson;
  if (typeof option !== "string") refuse("option", option, "Give the name of one option, such as choice.options[0].");
  if (typeof reward !== "number" || !(Math.abs(reward) <= 1)) refuse("reward", reward, "Give a number from -1 to 1.");
  if (propensity !== undefined && !isFraction(propensity)) {
    refuse("propensity", propensity, "Give the one from the choice (above 0, at most 1), or leave it out.");
  }
  if (weight !== undefined && !isFraction(weight)) refuse("weight", weight, "Give a number above 0 and at most 1.");
  if (automatic !== undefined && typeof automatic !== "boolean") refuse("automatic", automatic, "Give true or false.");
  if (trusted !== undefined && typeof trusted !== "boolean") refuse("trusted", trusted, "Give true or false.");
  if (k !== undefined) checkCount(k);
  if (id !== undefined && typeof id !== "string") refuse("id", id, "Give a string, or leave it out.");
}

function checkCount(k: number): void {
  if (!Number.isInteger(k) || k < 1) refuse("k", k, "Give a whole number of at least 1.");
}

/** One choice to be made: its context's features, its options, and its settings with their defaults. */
export interface Query {
  features: Features;
  index: OptionIndex;
  /** The positions of the allowed options in the index, in ascending order. */
  positions: readonly number[];
  k: number;
  maxExploration: number;
  /** One for each position. Absent when they are all equal, since they then change nothing. */
  penalties: readonly number[] | undefined;
  reweigh?: PolicyChoiceSettings["reweigh"];
}

/** Reads the settings of a choice, or throws an `InputError`. */
export function queryOf(features: Features, index: OptionIndex, settings: PolicyChoiceSettings): Query {
  const fix = "Give { k?, only?, maxExploration?, penalties? }, or leave it out.";
  if (!isRecord(settings)) refuse("The second argument of choose", settings, fix);
  const { k = 1, maxExploration = 1, reweigh } = settings;
  checkCount(k);
  if (maxExploration !== 0 && !isFraction(maxExploration)) {
    refuse("maxExploration", maxExploration, "Give a number from 0 to 1.");
  }
  const positions = allowedPositions(settings.only, index);
  const penalties = penaltiesAt(positions, settings.penalties, index);
  return { features, index, positions, k: Math.min(k, positions.length), maxExploration, penalties, reweigh };
}

function penaltiesAt(positions: readonly number[], penalties: ChoiceSettings["penalties"], index: OptionIndex) {
  if (penalties === undefined) return undefined;
  if (!isRecord(penalties)) refuse("penalties", penalties, "Give a number for each option, such as { large: 0.2 }.");
  const all = index.names.map(() => 0);
  for (const [name, penalty] of Object.entries(penalties)) {
    if (!Number.isFinite(penalty)) refuse(`penalties.${name}`, penalty, "Give a finite number, in reward units.");
    all[positionOf(name, index, "penalties")] = penalty;
  }
  const allowed = positions.map((i) => all[i] as number);
  return allowed.some((penalty) => penalty !== allowed[0]) ? allowed : undefined;
}

function allowedPositions(only: ChoiceSettings["only"], index: OptionIndex): number[] {
  if (only === undefined) return index.names.map((_, position) => position);
  if (!Array.isArray(only) || only.length === 0) refuse("only", only, "List at least one option, or leave it out.");
  return [...new Set(only)].map((name) => positionOf(name, index, "only")).sort((a, b) => a - b);
}

function positionOf(name: string, index: OptionIndex, field: string): number {
  const position = index.positions.get(name);
  if (position !== undefined) return position;
  const fix = didYouMean(String(name), index.names) || " Remove it, or add it to the options.";
  throw new InputError(`${field} lists ${describe(name)}, which is not an option.${fix}`);
}
