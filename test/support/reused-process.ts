// Most of a short command's time goes on loading the package, so commands share a process where they can.

import { type ChildProcess, fork } from "node:child_process";
import type { Readable } from "node:stream";
import { onTestFinished } from "vitest";
import { V8_FLAGS } from "./v8-flags.js";

const STORE_COMMANDS = new Set([
  ...["cancel", "compare", "dataset", "delete", "experiments", "export", "feedback", "flows", "import", "learn"],
  ...["policy", "prune", "report", "runs", "show", "spend", "threads", "token"],
  ...["examples", "help", "init", "proposals", "themes", "dashboards", "scrape", "queue"],
]);
const FLOW_COMMANDS = new Set([
  ...["check-deploy", "describe", "eval", "fork", "graph", "recover", "resume", "run", "suggest", "validate"],
  // These end by themselves only when they refuse to start.
  ...["mcp", "serve", "worker"],
]);

/** Whether a command line reads no input, and loads no code that could affect a later command. */
export function canReuseProcess([name = "", ...rest]: readonly string[], { statelessFlows = false } = {}): boolean {
  // Loading TypeScript changes how the process loads every later module.
  if (rest.some((arg) => arg === "-" || /\.[cm]?tsx?$/.test(arg))) return false;
  if (statelessFlows) return STORE_COMMANDS.has(name) || FLOW_COMMANDS.has(name);
  const loadsCode =
    rest.some((arg) => /\.([cm]?jsx?|ya?ml)$/.test(arg)) || (name === "show" && rest.includes("--step"));
  return STORE_COMMANDS.has(name) && !loadsCode;
}

let host: { child: ChildProcess; environment: string } | undefined;
let last: Promise<unknown> = Promise.resolve();

/** Runs the built command in the shared process, after those that were asked for before it. */
export function runInReusedProcess(cwd: string, args: string[], env: NodeJS.ProcessEnv) {
  let isDone = false;
  // A command that hangs must not hold up the next test.
  onTestFinished(() => void (isDone || host?.child.kill()));
  const result = last.then(async () => {
    const child = hostWith(env);
    child.send({ cwd, args });
    const [stdout, stderr] = await Promise.all([outputOf(child.stdout), outputOf(child.stderr)]);
    isDone = true;
    if (stdout.code === undefined) throw new Error(`tropism ${args.join(" ")} ended its process: ${stderr.text}`);
    return { code: stdout.code, stdout: stdout.text, stderr: stderr.text };
  });
  last = result.catch(() => {});
  return result;
}

/** The package reads some variables only once, so another environment needs another process. */
function hostWith(env: NodeJS.ProcessEnv): ChildProcess {
  const environment = JSON.stringify(env);
  if (host?.environment !== environment || host.child.killed || !host.child.connected) {
    host?.child.kill();
    const child = fork(new URL("command-host.mjs", import.meta.url), { env, execArgv: V8_FLAGS, silent: true });
    host = { child, environment };
  }
  return host.child;
}

/** What a stream holds up to the mark that ends a command, and the exit code in that mark. */
function outputOf(stream: Readable): Promise<{ text: string; code?: number }> {
  return new Promise((resolve) => {
    let text = "";
    const end = () => {
      stream.off("data", read).off("close", end);
      const [output = "", code] = text.split("\0");
      resolve({ text: output, code: code === undefined ? undefined : Number(code) });
    };
    const read = (chunk: string) => {
      text += chunk;
      if (text.split("\0").length > 2) end();
    };
    stream.setEncoding("utf8").on("data", read).on("close", end);
  });
}
