import { type Context, type Fields, frozen, type Graph, type PlanNode } from "../../flow/index.js";
import { type Delta, type EditEntry, expand, type RunRecord } from "../../journal/index.js";
import { type Ready, Scheduler } from "../scheduler.js";
import { markFork, merge, rootView, type View, withWrites } from "./view.js";

/** What passes along an edge. */
export interface Token {
  view: View;
  /** Set on an error edge. */
  error?: Context["error"];
}

/**
 * How far one flow has come: the scheduler, and the state as each path sees it. It reads what each node wrote from the
 * journal, so a live run, a resume and the history all advance it in the same way. It does no I/O.
 */
export class Progress {
  readonly start: View;
  readonly #record: RunRecord;
  readonly #graph: Graph;
  readonly #scheduler: Scheduler<Token>;
  /** The latest view of each node, since the last moment when the flow had only one path. */
  readonly #latest = new Map<PlanNode, View>();

  constructor(record: RunRecord, flowId: string, graph: Graph) {
    this.#record = record;
    this.#graph = graph;
    this.#scheduler = new Scheduler(graph.plan);
    this.start = rootView(record.begins.get(flowId)?.state ?? {});
    this.#latest.set(graph.plan.start, this.start);
  }

  /** The state with every write so far. Throws if two of them conflict. */
  get state(): Fields {
    const { state, fields } = merge(this.#graph, [...this.#latest.values()]);
    return state === fields ? state : Object.freeze({ ...state });
  }

  /** What the node step `id` sees. That includes the node's earlier steps, so it never conflicts with itself. */
  enter({ node, tokens }: Ready<Token>, id: string): Token {
    const previous = this.#latest.get(node);
    const first = tokens[0] as Token;
    if (tokens.length === 1 && !previous)
      return { view: this.#withEdits(first.view, node, id, "before"), error: first.error };
    const views = tokens.map((token) => token.view);
    const view = merge(this.#graph, previous ? [...views, previous] : views);
    const [error] = tokens.flatMap((token) => token.error ?? []).sort((a, b) => (a.node < b.node ? -1 : 1));
    return { view: this.#withEdits(view, node, id, "before"), error };
  }

  /** What the completed node step `id` wrote and passes on. `targets` is set when it takes its error edge. */
  exit(node: PlanNode, id: string, seen: Token): { token: Token; update: Fields; targets?: string[] } {
    const { value, rescue, error } = this.#record.completed.get(id) ?? {};
    const update = expand(value as Delta | undefined, seen.view.state);
    const view = this.#withEdits(this.#write(seen.view, node, id, update), node, id, "after");
    const handler = node.definition?.options.onError;
    if (rescue !== "onError" || !error || !handler) return { token: { view }, update };
    return { token: { view, error: { ...error, node: node.name } }, update, targets: [handler] };
  }

  /** Sends a node's token to its targets, and returns the nodes that this makes ready. */
  leave(node: PlanNode, token: Token, targets: readonly string[]): Ready<Token>[] {
    if (targets.length > 1) markFork(token.view);
    return this.#scheduler.finish(node, token, targets);
  }

  /** Applies the changes that `runtime.fork` made to the state at this step. */
  #withEdits(view: View, node: PlanNode, id: string, when: EditEntry["when"]): View {
    for (const edit of this.#record.edits) {
      if (edit.id === id && edit.when === when) view = this.#write(view, node, id, {}, frozen(edit.state));
    }
    return view;
  }

  #write(seen: View, node: PlanNode, id: string, update: Fields, edit?: Fields): View {
    const write = { id, node, update, edit, depth: seen.depth + 1, seenWriters: seen.writers };
    const written = withWrites(this.#graph, seen, seen.history, [write]);
    const isOnlyPath = this.#scheduler.live === 1;
    const view = isOnlyPath ? rootView(written.state, written.fields, written.writers, written.depth) : written;
    if (isOnlyPath) this.#latest.clear();
    this.#latest.set(node, view);
    return view;
  }
}
