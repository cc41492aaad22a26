// The source of modules for the command to run. They are written outside any project, as a first try would be.

import { workspace } from "../support/processes.js";

/** A workspace for flows that keep nothing between commands. `start` still makes a new process. */
export const flowsIn = (files: Record<string, string>) => workspace(files, { statelessFlows: true });

export const IMPORTS = `
import { END, flow, START } from "tropism";
import { scriptedModel } from "tropism/testing";
import { z } from "zod";
`;

/** An expression for a flow of one node, named "work". */
export const oneNode = (name: string, fields: string, node = "() => {}") =>
  `flow({ name: "${name}", state: z.object({ ${fields} }) })
    .node("work", ${node}).edge(START, "work").edge("work", END).build()`;

/** A module whose default export is a flow of one node. */
export const moduleOf = (fields: string, node?: string) => `${IMPORTS} export default ${oneNode("one", fields, node)};`;

/** Retries once, makes a decision, and calls a model that has a price on one route and none on the other. */
export const SUPPORT = `${IMPORTS}
const priced = scriptedModel(() => "Refunded", { price: { inputPerMillionUsd: 1, outputPerMillionUsd: 2 } });
const unpriced = scriptedModel(() => "See the manual", { name: "home-made" });
const reply = (model) => async ({ question }) => ({ answer: (await model.generate({ prompt: question })).text });

export default flow({ name: "support", state: z.object({ question: z.string(), answer: z.string().optional() }) })
  .node("triage", (_state, ctx) => {
    if (ctx.attempt === 1) throw Object.assign(new Error("busy"), { status: 503 });
  }, { retry: { minDelayMs: 1 } })
  .node("billing", reply(priced))
  .node("docs", reply(unpriced))
  .edge(START, "triage")
  .choose("triage", {
    name: "route",
    context: (state) => state.question,
    options: { billing: "Charges", docs: "How to" },
    only: (state) => [state.question.includes("charged") ? "billing" : "docs"],
  })
  .edge("billing", END)
  .edge("docs", END)
  .build();
`;
