import { z } from "zod";
import { END, type Graph, type NodeDefinition, type Route } from "../flow.js";
import type { PlanNode } from "../plan.js";
import { stagesOf } from "./outline.js";

/** A flow in plain words. */
export interface Description {
  /** What it is for, what it takes and how it starts. */
  opening: string[];
  /** In the order of execution. */
  nodes: { name: string; sentences: string[] }[];
}

// Made for each use, because the first one takes a process over 10 ms, and most never describe a flow.
const all = (items: Iterable<string>) => new Intl.ListFormat("en-GB", { type: "conjunction" }).format(items);
const either = (items: Iterable<string>) => new Intl.ListFormat("en-GB", { type: "disjunction" }).format(items);
const named = (node: string) => (node === END ? "the end" : `"${node}"`);
const sentence = (text: string) => (/[.!?]$/.test(text.trim()) ? text.trim() : `${text.trim()}.`);

/** Says what a flow takes, and what each of its nodes waits for, does and leads to. */
export function describe(graph: Graph): Description {
  const { name, schema, plan, reward } = graph;
  const fields = Object.entries<z.ZodType>(schema.shape);
  const required = fields.filter(([, field]) => !z.safeParse(field, undefined).success).map(([key]) => `"${key}"`);
  const count = plan.nodes.length - 2;
  return {
    opening: [
      `"${name}" is a flow of ${count} ${count === 1 ? "node" : "nodes"}.`,
      ...(schema.description ? [sentence(schema.description)] : []),
      required.length ? `It needs ${all(required)} as input.` : "It needs no input.",
      ...routeSentences(plan.start, "First"),
      ...(reward ? ["It has its own way of scoring its runs."] : []),
    ],
    nodes: stagesOf(graph).flatMap((stage) =>
      stage.map(({ node, after, repeats }) => {
        const planned = plan.byName.get(node) as PlanNode;
        const { options } = planned.definition as NodeDefinition;
        const sentences = [
          options.description && sentence(options.description),
          after.length > 1 && `It runs once, after whichever of ${all(after.map(named))} are reached.`,
          ...routeSentences(planned, "Then"),
          repeats.length > 0 && `Going back to ${either(repeats.map(named))} makes a cycle.`,
          ...guardSentences(options),
        ];
        return { name: node, sentences: sentences.filter((each) => typeof each === "string") };
      }),
    ),
  };
}

function routeSentences({ routes }: PlanNode, lead: string): string[] {
  const edgeTargets = [...new Set(routes.flatMap((route) => (route.type === "edge" ? route.targets : [])))];
  const nextNodes = edgeTargets.filter((target) => target !== END).map(named);
  const clauses = routes.flatMap((route) => (route.type === "edge" ? [] : branchSentence(route)));
  if (nextNodes.length) clauses.unshift(`${all(nextNodes)} ${nextNodes.length > 1 ? "run side by side" : "runs"}.`);
  if (!clauses.length) return [`${lead} this path ends.`];
  return clauses.map((clause, at) => `${at ? "Also," : lead} ${clause}`);
}

function branchSentence(route: Exclude<Route, { type: "edge" }>): string {
  if (route.type === "branch") return `the state decides what is next: ${either(new Set(route.targets.map(named)))}.`;
  const { options, objective } = route.branch;
  const offered = Object.entries(options).map(([node, about]) => (about ? `${named(node)} (${about})` : named(node)));
  const weighs = objective ? ", weighing cost and time too" : "";
  return `it picks ${either(offered)}. It learns this choice, "${route.name}", from rewards${weighs}.`;
}

function guardSentences({ retry, timeoutMs, fallback, onError }: NodeDefinition["options"]): (string | false)[] {
  const onFallback = fallback ? "If it fails, a fallback stands in" : "";
  const handled =
    onError === undefined ? "" : `${onFallback ? ", and if that fails" : "If it fails"}, ${named(onError)} runs`;
  return [
    retry === false && "It is not retried.",
    !!retry && retry.attempts !== undefined && `It is tried up to ${retry.attempts} times.`,
    timeoutMs !== undefined && `A try may take ${timeoutMs / 1000} s.`,
    !!(onFallback || handled) && `${onFallback}${handled}.`,
  ];
}
