import type { z } from "zod";
import { addMessages, type Responder, syncUnfinishedTurns } from "../../agents/index.js";
import { shareCostLimit } from "../../budget/flow-limit.js";
import { listFaults } from "../../errors/issues.js";
import {
  append,
  type Context,
  END,
  type Fields,
  type FlowBuilder,
  flow,
  flowOf,
  graphOf,
  type LearnedBranch,
  START,
  shapeWithout,
} from "../../flow/index.js";
import { PatternError } from "./errors.js";
import { finish, latestWork } from "./finish.js";
import { asOptions, DEFAULT_CONCURRENCY, type ParallelOptions, type PatternOptions } from "./options.js";
import { isUsable, type Pattern, type State, stateSchema } from "./state.js";
import { moreSevere, type TurnOptions, TurnRunner, timesFailed } from "./turn-runner.js";

/** The state of a pattern with keys of its own. */
export type StateWith<Own extends z.ZodRawShape> = Readonly<State & z.output<z.ZodObject<Own>>>;

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement has the type void
type Work<S> = (runner: TurnRunner, state: S) => Promise<Partial<S> | undefined | void> | Partial<S> | undefined | void;
type Prompt<Own extends z.ZodRawShape> = (state: StateWith<Own>) => string;
type MemberWork<S> = (runner: TurnRunner, state: S, member: Responder, index: number) => Promise<unknown>;

/**
 * Wraps the flow builder with what all patterns share: the state, the limits and the last node. Each method adds nodes
 * after `from` and returns the last one's name. A member's node has the member's name, and clashes get a number.
 */
export class PatternBuilder<Own extends z.ZodRawShape = Record<never, never>> {
  /** The node that ends the pattern. */
  readonly end: string;
  readonly #options: PatternOptions & Partial<ParallelOptions>;
  readonly #builder: FlowBuilder<Fields, never, string>;
  readonly #reserved: Set<string>;
  readonly #taken = new Set<string>([START, END]);

  constructor(options: PatternOptions & Partial<ParallelOptions>, own?: Own) {
    const { name, agents = [] } = options;
    const description = options.description ?? [...new Set(Object.values(asOptions(agents)))].join(" ").trim();
    const state = stateSchema.extend(own ?? {});
    this.#options = options;
    this.#reserved = new Set(agents.map((agent) => agent.name));
    this.#builder = flow<z.ZodObject>({
      name,
      description,
      state,
      reducers: { messages: addMessages, transcript: append, stopped: moreSevere } as never,
      perRun: Object.keys(state.shape).filter((key) => key !== "messages"),
      // Every cycle is bounded by its rounds or its tasks.
      maxSteps: Number.MAX_SAFE_INTEGER,
    });
    this.end = this.#name("finish");
  }

  /** A node for a step of the pattern itself, or for one member. With no `from`, a branch must lead to it. */
  node(
    from: string | undefined,
    named: string | Responder,
    work: Work<StateWith<Own>>,
    defaults?: TurnOptions,
  ): string {
    const name = this.#name(named);
    const { maxCostUsd } = this.#options;
    this.#builder.node(name, async (fields: Fields, ctx: Context): Promise<Fields> => {
      const { messages } = fields as StateWith<Own>;
      // Done in every node. A separate node would change the flow's shape, and stored runs could not resume.
      const unfinishedTurns = syncUnfinishedTurns(messages);
      const state = { ...fields, messages: addMessages(messages, unfinishedTurns) } as StateWith<Own>;
      if (maxCostUsd !== undefined) shareCostLimit(maxCostUsd);
      const runner = new TurnRunner(this.#options, state, ctx, defaults);
      const update = await work(runner, state);
      return { ...update, ...runner.update, ...(unfinishedTurns.length && { messages: unfinishedTurns }) };
    });
    if (from !== undefined) this.edge(from, name);
    return name;
  }

  /** A node, named after `member`, in which it takes one turn. */
  turn(from: string | undefined, member: Responder, prompt: Prompt<Own>, defaults?: TurnOptions): string {
    return this.node(from, member, async (runner, state) => void (await runner.ask(member, prompt(state))), defaults);
  }

  /** A node in which `member` writes the answer. It is named after the member, unless `name` is given. */
  answer(from: string | undefined, member: Responder, prompt: Prompt<Own>, name?: string): string {
    return this.node(from, name ?? member, (runner, state) => runner.conclude(member, prompt(state)));
  }

  /** The first node of a loop. It counts the iterations in `round`. */
  nextRound(from: string, name: string): string {
    return this.node(from, name, (_, { round, transcript }) => ({ round: transcript.length ? round + 1 : 1 }) as never);
  }

  /** Ends a loop that began at `start`. It goes on to `exit` after a stop, or once `isDone` says so. */
  loop(from: string, start: string, exit: string, isDone: (state: StateWith<Own>) => boolean): void {
    this.branch(from, (state) => (state.stopped || isDone(state) ? exit : start), [start, exit]);
  }

  /** Fan-out: a parallel node for each member, and a join. Members beyond `concurrency` wait for an earlier one. */
  fanOut(
    from: string,
    join: string,
    members: readonly Responder[],
    work: MemberWork<StateWith<Own>>,
    defaults: TurnOptions = {},
  ) {
    const { concurrency = DEFAULT_CONCURRENCY } = this.#options;
    const optional = { ...defaults, optional: true };
    const names: string[] = [];
    for (const [index, member] of members.entries()) {
      const own: Work<StateWith<Own>> = async (runner, state) => void (await work(runner, state, member, index));
      names.push(this.node(names[index - concurrency] ?? from, member, own, optional));
    }
    return this.join(names.slice(-concurrency), join, defaults, (runner, state) =>
      runner.each(members, (fork, member, index) => work(fork, state, member, index), optional),
    );
  }

  /** Joins optional turns, and fails if none is usable. When the failed run is resumed, `again` repeats the turns. */
  join(
    from: readonly string[],
    name: string,
    defaults: TurnOptions,
    again: (runner: TurnRunner, state: StateWith<Own>) => Promise<void>,
  ) {
    const joined = this.node(undefined, name, async (runner, state) => {
      const { role = "work", round = state.round } = defaults;
      let turns = state.transcript.filter((turn) => turn.role === role && turn.round === round);
      if (turns.length && !turns.some(isUsable) && timesFailed()) {
        await again(runner, state);
        turns = runner.update.transcript;
      }
      if (!turns.length || turns.some(isUsable)) return;
      const stopped = turns.find((turn) => turn.stopped)?.stopped;
      if (stopped) return runner.stop(stopped);
      const faults = turns.map(({ agent, error }) => `${agent}: ${error}`);
      throw new PatternError(
        "PATTERN_ALL_FAILED",
        listFaults(`In "${this.#options.name}", every member failed`, faults),
      );
    });
    for (const each of from) this.edge(each, joined);
    return joined;
  }

  edge(from: string, to: string): void {
    this.#builder.edge(from, to);
  }

  branch(from: string, pick: (state: StateWith<Own>) => string | readonly string[], targets: readonly string[]): void {
    this.#builder.branch(from, (state) => pick(state as StateWith<Own>), targets);
  }

  /** Lets the learner pick which of `agents` is next. Each must have one node. */
  choose(from: string, branch: Omit<LearnedBranch<StateWith<Own>>, "options">): void {
    this.#builder.choose(from, { ...branch, options: asOptions(this.#options.agents ?? []) } as LearnedBranch<Fields>);
  }

  /** Ends the pattern after `from`. `answer` gives its text, where that is not simply the latest work. */
  build<More = unknown>(
    from: string | undefined,
    answer = latestWork as (state: StateWith<Own>) => string | undefined,
  ) {
    this.#builder.node(this.end, (fields: Fields, ctx: Context): Fields => {
      const state = fields as StateWith<Own>;
      return finish(this.#options.name, state, ctx, answer(state));
    });
    if (from !== undefined) this.edge(from, this.end);
    const graph = graphOf(this.#builder.edge(this.end, END).build(), "pattern");
    const declare = () => ({ flows: (this.#options.agents ?? []).map((member) => graphOf(member, "pattern")) });
    return flowOf({ ...graph, shape: shapeWithout(graph, "files"), isPattern: true, declare }) as Pattern<More>;
  }

  #name(named: string | Responder): string {
    const wanted = typeof named === "string" ? named : named.name;
    const isOwn = (name: string) => name === wanted && typeof named !== "string";
    let name = wanted;
    for (let count = 2; this.#taken.has(name) || (this.#reserved.has(name) && !isOwn(name)); count++) {
      name = `${wanted.slice(0, 120)} ${count}`;
    }
    this.#taken.add(name);
    return name;
  }
}
