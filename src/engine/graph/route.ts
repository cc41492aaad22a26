import { inspect } from "node:util";
import { didYouMean } from "../../errors/suggest.js";
import { type Fields, type Graph, type PlanNode, type Route, shown } from "../../flow/index.js";
import { childId, type RouteEntry } from "../../journal/index.js";
import { UpdateError } from "../errors.js";
import type { Scope } from "../steps/scope.js";
import type { ActiveRun } from "./active-run.js";

/** The targets of a node's step, if its edges or the journal give them. `undefined` if a branch must be evaluated. */
export function knownTargets(node: PlanNode, journalled: RouteEntry | undefined): string[] | undefined {
  const edges: string[] = [];
  for (const { type, targets } of node.routes) if (type === "edge") edges.push(...targets);
  if (node.routes.length === edges.length) return edges;
  // A migration may have removed the target that a branch chose. The branch is then evaluated again.
  const stillExist = journalled?.to.every((name) => node.out.some((edge) => edge.to.name === name));
  return journalled && stillExist ? [...edges, ...journalled.to] : undefined;
}

/** Evaluates the branches that leave the node step `id`, and journals their targets. */
export async function takeBranches(
  run: ActiveRun,
  scope: Scope,
  from: { graph: Graph; node: PlanNode; id: string; state: Fields },
): Promise<RouteEntry> {
  const { graph, node, id, state } = from;
  const to: string[] = [];
  for (const [index, route] of node.routes.entries()) {
    if (route.type === "branch") to.push(...checkedTargets(route, await route.pick(state)));
    if (route.type !== "choose") continue;
    const { name, branch } = route;
    const request = {
      flow: graph.name,
      name,
      options: branch.options,
      context: await branch.context(state),
      only: branch.only?.(state),
      objective: branch.objective,
    };
    const sameNamed = node.routes
      .slice(0, index)
      .filter((other) => other.type === "choose" && other.name === name).length;
    const leadsTo = (option: string) => scope.ids.peek(option);
    const decision = childId(id, `>${name}`, sameNamed + 1);
    to.push(...(await run.decide(scope, decision, { ...request, leadsTo })));
  }
  scope.throwIfEnded();
  const entry: RouteEntry = { type: "route", id, to };
  // An agent's branches follow from its state alone. A user's may not, so it is committed before its target starts.
  if (graph.agent) run.journal.appendWithNext(entry);
  else await run.append(entry);
  return entry;
}

function checkedTargets({ from, targets }: Route, picked: unknown): string[] {
  const names: unknown[] = Array.isArray(picked) && picked.length ? picked : [picked];
  const wrong = names.findIndex((name) => !targets.includes(name as string));
  if (wrong < 0) return names as string[];
  const name = names[wrong];
  throw new UpdateError(
    `The branch from "${shown(from)}" returned ${inspect(name, { maxStringLength: 60, depth: 0 })}, which is not ` +
      `one of its targets: ${targets.map(shown).join(", ")}.${typeof name === "string" ? didYouMean(name, targets) : ""}`,
  );
}
