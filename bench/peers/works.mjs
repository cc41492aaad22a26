// What is measured, and for whom. A work's `measure` is given one library, and resolves a figure and a result that
// all libraries must share. One that `isSteady` gives the same figure each time, and so takes one round.

import { AGENT_WORKS } from "./agent-works.mjs";
import { OVERHEAD_WORKS, SPEED_WORKS } from "./flow-works.mjs";

/** By the names of their files in `libraries/`. */
export const LIBRARIES = {
  bare: "Bare loop",
  tropism: "Tropism",
  "tropism-traced": "**Tropism, traced**",
  "ai-sdk": "AI SDK",
  "ai-sdk-traced": "AI SDK, traced",
  langgraph: "LangGraph.js",
  "langgraph-traced": "LangGraph.js, traced",
  mastra: "Mastra",
  "mastra-traced": "Mastra, traced",
};

const all = Object.keys(LIBRARIES);
const withFlows = all.filter((library) => !library.startsWith("ai-sdk"));

export const TABLES = [
  { works: AGENT_WORKS, libraries: all },
  { works: SPEED_WORKS, libraries: withFlows },
  { works: OVERHEAD_WORKS, libraries: withFlows },
];

export const WORKS = Object.assign({}, ...TABLES.map(({ works }) => works));
