#!/usr/bin/env node
import { ownManifest } from "../packages/own-package.js";
import { Command } from "./command.js";
import { redirectConsole } from "./output.js";
import { runProgram } from "./program.js";

interface Entry {
  summary: string;
  /** Imports the module that defines the command's arguments, options and action. */
  load(): Promise<{ define(command: Command): void }>;
}

const COMMANDS: Record<string, Entry> = {
  run: { summary: "run the flow in a file or a module", load: () => import("./commands/run.js") },
  init: { summary: "start a project from a template", load: () => import("./commands/init.js") },
  validate: { summary: "report every fault in flow files", load: () => import("./commands/validate.js") },
  graph: { summary: "draw a flow, or list its order of execution", load: () => import("./commands/graph.js") },
  describe: { summary: "say in plain words what a flow does", load: () => import("./commands/describe.js") },
  chat: { summary: "talk to an agent, and rate its answers", load: () => import("./commands/chat.js") },
  scrape: { summary: "read a page or a file, and answer from it", load: () => import("./commands/scrape.js") },
  resume: { summary: "carry on with a paused, failed or killed run", load: () => import("./commands/resume.js") },
  recover: { summary: "finish the runs that were abandoned or are due", load: () => import("./commands/recover.js") },
  "check-deploy": {
    summary: "say which paused runs and threads new code could not continue",
    load: () => import("./commands/check-deploy.js"),
  },
  fork: { summary: "start a new run from one of a run's steps", load: () => import("./commands/fork.js") },
  cancel: { summary: "end a run for good", load: () => import("./commands/cancel.js") },
  flows: { summary: "list the flows that have been run", load: () => import("./commands/flows.js") },
  runs: { summary: "list stored runs, newest first", load: () => import("./commands/runs.js") },
  threads: { summary: "list threads and their owners, newest first", load: () => import("./commands/threads.js") },
  show: { summary: "show one run's steps, decisions and cost", load: () => import("./commands/show.js") },
  report: { summary: "sum up cost, latency and failures over a period", load: () => import("./commands/report.js") },
  compare: { summary: "say whether a new version or model does worse", load: () => import("./commands/compare.js") },
  spend: { summary: "show what today has cost under a daily budget", load: () => import("./commands/spend.js") },
  suggest: { summary: "find what to improve, from recorded runs", load: () => import("./commands/suggest.js") },
  feedback: { summary: "rate a run, so that later choices improve", load: () => import("./commands/feedback.js") },
  eval: { summary: "run a flow over cases, and fail if it got worse", load: () => import("./commands/eval.js") },
  experiments: {
    summary: "list, show and compare stored experiments",
    load: () => import("./commands/experiments.js"),
  },
  dataset: { summary: "make cases to evaluate, from runs or files", load: () => import("./commands/dataset.js") },
  examples: { summary: "accept good answers as examples for an agent", load: () => import("./commands/examples.js") },
  agreement: { summary: "see how well a judge agrees with ratings", load: () => import("./commands/agreement.js") },
  themes: { summary: "group bad runs, to see what to fix first", load: () => import("./commands/themes.js") },
  improve: { summary: "search for better instructions, from feedback", load: () => import("./commands/improve.js") },
  proposals: {
    summary: "accept, follow and roll back new instructions",
    load: () => import("./commands/proposals.js"),
  },
  policy: { summary: "see and control what each choice has learnt", load: () => import("./commands/policy.js") },
  learn: { summary: "see how fast labelled data is learnt", load: () => import("./commands/learn.js") },
  serve: { summary: "serve flows over HTTP, with the studio", load: () => import("./commands/serve.js") },
  token: { summary: "issue, list and revoke the server's access tokens", load: () => import("./commands/token.js") },
  worker: { summary: "work on runs from a queue", load: () => import("./commands/worker.js") },
  queue: { summary: "see a queue, and set its limits and schedules", load: () => import("./commands/queue.js") },
  mcp: { summary: "serve flows as MCP tools over stdio", load: () => import("./commands/mcp.js") },
  dashboards: {
    summary: "copy out the Grafana dashboards, alerts and compose file",
    load: () => import("./commands/dashboards.js"),
  },
  doctor: { summary: "say what is reachable and what is not", load: () => import("./commands/doctor.js") },
  delete: { summary: "delete a run, a thread or a user", load: () => import("./commands/delete.js") },
  prune: { summary: "delete old runs and threads", load: () => import("./commands/prune.js") },
  export: { summary: "write out a whole store, or one user's data", load: () => import("./commands/export.js") },
  import: { summary: "add an export to a store", load: () => import("./commands/import.js") },
  rekey: {
    summary: "encrypt a store under the first key in TROPISM_STORE_KEY",
    load: () => import("./commands/rekey.js"),
  },
};

const { version } = ownManifest();

await runProgram(new Command("tropism"), async (program) => {
  program.description("Run flows, look into their runs, and rate them.").version(version);
  const [first, second] = process.argv.slice(2);
  const wanted = first === "help" ? second : first;
  // A service prints no result, so its flows may log to stdout.
  if (wanted !== "serve" && wanted !== "worker") redirectConsole();
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary);
    // Only the command in use is imported, to keep the start fast.
    if (name === wanted) (await load()).define(command);
  }
});
