// What a run's model calls were made with. A call only leaves references here, and they are read when the run ends.

import type { RunContext, StepContext } from "../engine/index.js";
import { ancestorIds } from "../journal/index.js";
import { digest } from "../store/index.js";
import { isMapping } from "../text/json.js";
import { wordPairs } from "./words.js";

/** A loop over many items says no more than its first few. */
const MAX_CALLS_PER_PLACE = 8;
const MAX_PLACES = 50;

/** A model call, or an agent with all that it may call. */
export interface CallNote {
  /** Default: the node that makes the call. */
  place?: string;
  messages: readonly { role: string; content: string }[];
  models: readonly string[];
  /** Definitions in any provider's form, or a function that gives them. */
  tools?: unknown;
  /** The run's own flow declares all of this. */
  isDeclared?: boolean;
}

/** A call as versions compare it. It holds no text. */
export interface Call {
  place: string;
  /** A call with no system prompt has its instructions, if any, in its first message. */
  role: "system" | "user";
  words: ReadonlySet<number>;
  models: readonly string[];
  tools: readonly string[];
}

interface Noted extends Omit<CallNote, "messages" | "place">, Pick<Call, "role"> {
  text: string;
}

/** What the learner chose from. A call counts as made with all of it, so that no choice looks like a new version. */
interface Alternatives {
  /** The names of the models, for the calls of this step. */
  models?: readonly string[];
  instructions?: { chosen: string; all: string };
  /** A stored version of the instructions, and the code's text that it has replaced. */
  stored?: { text: string; code: string };
  tools?: readonly { name: string }[];
}

class Notes {
  readonly byPlace = new Map<string, Noted[]>();
  readonly covered = new Set<string>();
  readonly modelsByStep = new Map<string, readonly string[]>();
  readonly instructions = new Map<string, string>();
  readonly replaced = new Map<string, string>();
  readonly toolLists: NonNullable<Alternatives["tools"]>[] = [];
}

const notesByRun = new WeakMap<RunContext, Notes>();

function notesOf({ run }: StepContext): Notes | undefined {
  if (run && !notesByRun.has(run)) notesByRun.set(run, new Notes());
  return run && notesByRun.get(run);
}

/** Notes a call that `step` makes. */
export function noteCall(step: StepContext, { place = step.node ?? "", messages, ...call }: CallNote): void {
  const notes = notesOf(step);
  if (!notes || [step.id, ...ancestorIds(step.id)].some((id) => notes.covered.has(id))) return;
  const known = notes.byPlace.get(place) ?? [];
  if (known.length >= MAX_CALLS_PER_PLACE || (!known.length && notes.byPlace.size >= MAX_PLACES)) return;
  const system = messages.filter(({ role }) => role === "system");
  const text = (system.length ? system : messages.slice(0, 1)).map(({ content }) => content).join("\n");
  const models = notes.modelsByStep.get(step.id) ?? call.models;
  if (known.some((other) => other.text === text && other.models[0] === models[0])) return;
  notes.byPlace.set(place, [...known, { ...call, models, text, role: system.length ? "system" : "user" }]);
}

/** Leaves out the calls inside the step `id`, since a call that was noted stands for them. */
export function coverCalls(step: StepContext, id = step.id): void {
  notesOf(step)?.covered.add(id);
}

/** Notes what the learner chose from, before the calls that use its choice. */
export function noteAlternatives(step: StepContext, { models, instructions, stored, tools }: Alternatives): void {
  const notes = notesOf(step);
  if (models) notes?.modelsByStep.set(step.id, models);
  if (instructions?.chosen) notes?.instructions.set(instructions.chosen, instructions.all);
  if (stored) notes?.replaced.set(stored.text, stored.code);
  if (tools && notes && notes.toolLists.length < MAX_CALLS_PER_PLACE) notes.toolLists.push(tools);
}

/** The calls that a run has made in this process. */
export function callsOf(run: RunContext, withDeclared: boolean): Call[] {
  const notes = notesByRun.get(run);
  if (!notes) return [];
  return [...notes.byPlace].flatMap(([place, calls]) =>
    calls.flatMap(({ role, text, models, tools, isDeclared }) => {
      if (isDeclared && !withDeclared) return [];
      const own = replaceFirstKnown(text, notes.replaced);
      const words = wordPairs(replaceFirstKnown(own, notes.instructions));
      const sent = definitionsIn(typeof tools === "function" ? tools() : tools);
      const names = new Set(sent.map(nameOf));
      const offered = notes.toolLists.find((list) => list.some(({ name }) => names.has(name))) ?? sent;
      return { place, role, words, models, tools: offered.map((tool) => digest(JSON.stringify(inOneForm(tool)), 8)) };
    }),
  );
}

function replaceFirstKnown(text: string, replacements: ReadonlyMap<string, string>): string {
  const [part, replacement] = [...replacements].find(([each]) => text.includes(each)) ?? [];
  return part === undefined ? text : text.split(part).join(replacement);
}

/** Gemini puts all functions inside one tool. */
function definitionsIn(tools: unknown): Record<string, unknown>[] {
  if (!Array.isArray(tools)) return [];
  return tools.filter(isMapping).flatMap((tool): Record<string, unknown>[] => {
    const functions = tool.functionDeclarations ?? tool.function_declarations;
    return functions ? definitionsIn(functions) : [tool];
  });
}

/** A function is the same tool in each provider's form and a framework's. A provider's own tool stays as it is. */
function inOneForm(tool: Record<string, unknown>): object {
  const { name, description, ...rest } = isMapping(tool.function) ? tool.function : tool;
  const input = rest.input ?? rest.parameters ?? rest.input_schema ?? rest.inputSchema ?? rest.parametersJsonSchema;
  return input === undefined ? tool : { name, description: description ?? "", input };
}

const nameOf = (tool: Record<string, unknown>) => tool.name ?? (isMapping(tool.function) && tool.function.name);
