import { type Cycle, type Fields, type Graph, type NodeDefinition, type PlanNode, START } from "../../flow/index.js";
import { childId } from "../../journal/index.js";
import { StepLimitError } from "../errors.js";
import type { Ready } from "../scheduler.js";
import { checkFinalState } from "../state/parse.js";
import { Progress, type Token } from "../state/progress.js";
import { startStep } from "../steps/envelope.js";
import { PAUSED, type Scope } from "../steps/scope.js";
import type { ActiveRun } from "./active-run.js";
import { migrationOf } from "./migrate.js";
import { nodeSpec } from "./node-spec.js";
import { breakpoint } from "./pause.js";
import { knownTargets, takeBranches } from "./route.js";

/** Runs one flow or subflow from START to its end. On a resume, steps that are in the journal return at once. */
export class GraphExecutor {
  /** The node whose failure ended the flow. */
  failedNode: string | undefined;
  readonly #run: ActiveRun;
  readonly #scope: Scope;
  readonly #graph: Graph;
  #cycleSteps: Map<Cycle, number> | undefined;
  #progress: Progress | undefined;
  /** How many nodes have started, and have not yet left. START is the first. */
  #running = 1;
  #hasPaused = false;
  #hasFailed = false;
  #resolve!: (state: Fields) => void;
  #reject!: (error: unknown) => void;

  constructor(run: ActiveRun, scope: Scope, graph: Graph) {
    this.#run = run;
    this.#scope = scope;
    this.#graph = graph;
  }

  /** The state so far, if the flow has begun. Throws if two parallel writes conflict. */
  get state(): Fields | undefined {
    return this.#progress?.state;
  }

  /** Resolves the final state. `input` is used only if the journal does not have the flow's beginning. */
  run(input: Fields, inputDigest?: string): Promise<Fields> {
    const ended = new Promise<Fields>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#begin(input, inputDigest)
      .then(() => {
        const progress = new Progress(this.#run.record, this.#scope.id, this.#graph);
        this.#progress = progress;
        this.#leave(progress, this.#graph.plan.start, childId(this.#scope.id, START), { view: progress.start });
      })
      .catch(this.#reject);
    return ended;
  }

  async #begin(state: Fields, inputDigest: string | undefined): Promise<void> {
    const run = this.#run;
    const { id } = this.#scope;
    const { name, shape, version } = this.#graph;
    if (!run.record.begins.has(id)) {
      return run.append(
        { type: "begin", id, flow: name, shape, version, inputDigest, state: { set: state } },
        `the input of "${name}"`,
        2,
      );
    }
    try {
      const migration = (!id && run.migration) || migrationOf(run.record, id, this.#graph);
      if (migration) await run.migrate(migration);
    } catch (error) {
      // Fail the whole run. If a fallback took over, the run would complete and the subflow's work would be lost.
      run.fail(error);
      throw error;
    }
  }

  // Callbacks, because an async function would add two promises to every step, and keep them while the node waits.
  #enter(progress: Progress, ready: Ready<Token>): void {
    const { node } = ready;
    const run = this.#run;
    this.#running++;
    try {
      const id = this.#scope.ids.claim(node.name);
      const isNew = !run.record.completed.has(id);
      this.#countCycleStep(node);
      const seen = progress.enter(ready, id);
      const spec = nodeSpec(run, this.#graph, node.definition as NodeDefinition, seen);
      const outcome = {
        resolve: () => this.#exit(progress, node, id, seen, isNew),
        reject: (error: unknown) => this.#stop(node, error),
      };
      if (isNew && !this.#scope.id && run.record.start.pauseBefore?.includes(node.name)) {
        breakpoint(run, childId(id, "breakpoint:"))
          .then(() => startStep(this.#scope, id, spec, outcome))
          .catch(outcome.reject);
      } else startStep(this.#scope, id, spec, outcome);
    } catch (error) {
      this.#stop(node, error);
    }
  }

  #exit(progress: Progress, node: PlanNode, id: string, seen: Token, isNew: boolean): void {
    try {
      const { token, update, targets } = progress.exit(node, id, seen);
      if (isNew) this.#run.emit?.({ type: "update", step: id, node: node.name, update: this.#visibleUpdate(update) });
      this.#leave(progress, node, id, token, targets);
    } catch (error) {
      this.#stop(node, error);
    }
  }

  /** Follows a node's edges, once its branches are decided, and starts the nodes that this makes ready. */
  #leave(
    progress: Progress,
    node: PlanNode,
    id: string,
    token: Token,
    targets = knownTargets(node, this.#run.record.routes.get(id)),
  ): void {
    if (!targets) {
      takeBranches(this.#run, this.#scope, { graph: this.#graph, node, id, state: token.view.state })
        .then((taken) => this.#leave(progress, node, id, token, knownTargets(node, taken) ?? []))
        .catch((error) => this.#stop(node, error));
      return;
    }
    const readyNodes = progress.leave(node, token, targets);
    if (this.#hasFailed) return;
    for (const ready of readyNodes) this.#enter(progress, ready);
    this.#nodeEnded();
  }

  /** A node that pauses lets the others go on. One that fails ends the flow. */
  #stop(node: PlanNode, error: unknown): void {
    if (this.#hasFailed) return;
    if (error === PAUSED) {
      this.#hasPaused = true;
      this.#nodeEnded();
      return;
    }
    if (this.#scope.isOpen && node.definition) this.failedNode = node.name;
    this.#hasFailed = true;
    this.#reject(error);
  }

  #nodeEnded(): void {
    if (--this.#running) return;
    try {
      if (this.#hasPaused) this.#reject(PAUSED);
      else this.#resolve(checkFinalState(this.#graph, this.state as Fields));
    } catch (error) {
      this.#reject(error);
    }
  }

  /** Events may reach the end user, who must not see an agent's draft before its guards have checked it. */
  #visibleUpdate(update: Fields): Fields {
    if (!this.#graph.agent) return update;
    const { progress: _draft, ...rest } = update;
    const { text: _text, output: _output, messages: _messages, ...withoutText } = rest;
    return this.#scope.quiet ? withoutText : rest;
  }

  #countCycleStep(node: PlanNode): void {
    const [cycle] = node.cycles;
    if (!cycle) return;
    this.#cycleSteps ??= new Map();
    const steps = (this.#cycleSteps.get(cycle) ?? 0) + 1;
    this.#cycleSteps.set(cycle, steps);
    const { maxSteps, name } = this.#graph;
    if (steps <= maxSteps) return;
    const names = [...cycle.members].map((member) => member.name);
    const path = [...names.slice(0, 12), ...(names.length > 12 ? ["..."] : []), cycle.head.name].join(" -> ");
    throw new StepLimitError(
      `The cycle ${path} reached its limit of ${maxSteps} steps. Check its way out, or raise maxSteps on "${name}".`,
    );
  }
}
