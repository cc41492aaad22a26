import type { Graph, NodeDefinition } from "../../flow/index.js";
import type { Delta } from "../../journal/index.js";
import { parseUpdate } from "../state/parse.js";
import type { Token } from "../state/progress.js";
import type { Scope } from "../steps/scope.js";
import type { StepSpec } from "../steps/spec.js";
import type { ActiveRun } from "./active-run.js";
import { NodeContext } from "./context.js";

/** Built once for each node, because a breaker is looked up by this text at every step. */
const breakerNames = new WeakMap<NodeDefinition, string>();
const CHANGED_FROZEN_VALUE = /read only property|not extensible|Cannot delete|is read-only/;

/** Describes one step of a node to the envelope. */
export function nodeSpec(
  run: ActiveRun,
  graph: Graph,
  node: NodeDefinition,
  { view: { state }, error }: Pick<Token, "error"> & { view: Pick<Token["view"], "state"> },
): StepSpec<Delta | undefined, Scope> {
  const { name, fn, options } = node;
  const { fallback } = options;
  if (!breakerNames.has(node)) breakerNames.set(node, `${graph.name}/${name}`);
  // What the code returns becomes a delta in `parse`.
  const attempt = (scope: Scope, _report: unknown, code = fn) => {
    if (options.quiet) scope.mute();
    return code(state, new NodeContext(run, graph.name, scope, error)) as never;
  };
  return {
    kind: "node",
    name,
    guard: options,
    breaker: { name: breakerNames.get(node) as string, code: fn, input: state },
    hasErrorEdge: options.onError !== undefined,
    run: attempt,
    parse: (update) => parseUpdate(graph, name, update, state),
    explain: withAdvice,
    fallback: fallback && ((scope, cause) => attempt(scope, undefined, (state, ctx) => fallback(state, cause, ctx))),
  };
}

/** JavaScript's error for a change to a frozen value does not say that the value is the state, so this adds that. */
function withAdvice(cause: unknown): unknown {
  if (!(cause instanceof TypeError && CHANGED_FROZEN_VALUE.test(cause.message))) return cause;
  const advice = "The state is read-only: return the keys to change, and copy a value before changing it.";
  return new TypeError(`${cause.message}. ${advice}`, { cause });
}
