import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, statfsSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { canReuseProcess, runInReusedProcess } from "./reused-process.js";

/** The absolute path of one of the project's files. */
export const projectFile = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A process that is under way. Awaiting `ended` gives all that it wrote. */
export interface Started {
  child: ChildProcessWithoutNullStreams;
  ended: Promise<{ code: number | null; stdout: string; stderr: string }>;
  /** Resolves once stderr holds this text. */
  said(text: string): Promise<void>;
}

/** Linux's file system in memory, if it has room. In a container it is often tiny. */
function memoryFolder(): string {
  const room = existsSync("/dev/shm") && statfsSync("/dev/shm");
  return room && room.bavail * room.bsize > 2 ** 28 ? "/dev/shm" : tmpdir();
}

/**
 * A folder that lasts for one test, in which to run programs as a user would. `inMemory` spares a test with thousands
 * of commits the wait for the disk. Tests that kill a writer stay on disk, where a commit is slow enough to be hit.
 * `statelessFlows` says that its modules never change and keep nothing, so that commands which load them can share a
 * process.
 */
export function workspace(files: Record<string, string> = {}, { inMemory = false, statelessFlows = false } = {}) {
  const dir = mkdtempSync(join(inMemory ? memoryFolder() : tmpdir(), "tropism-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);

  const node = (args: string[], env: NodeJS.ProcessEnv = {}) => startNode(dir, args, env);
  const start = (args: string[], env?: NodeJS.ProcessEnv) => {
    const command = projectFile("dist/cli.js");
    if (!existsSync(command)) throw new Error("This test runs the built command. Run `npm run build` first.");
    return node([command, ...args], env);
  };
  const tropism = (...args: string[]) =>
    canReuseProcess(args, { statelessFlows }) ? runInReusedProcess(dir, args, inheritedEnv()) : start(args).ended;
  return {
    dir,
    node,
    start,
    has: (path: string) => existsSync(join(dir, path)),
    /** Runs the command to its end. Commands may share a process and take turns, so use `start` to race them. */
    tropism,
    /** What a command that must succeed prints with `--json`. */
    async json<Result>(...args: string[]): Promise<Result> {
      const { code, stdout, stderr } = await tropism(...args, "--json");
      if (code !== 0) throw new Error(`tropism ${args.join(" ")} exited with ${code}: ${stderr}`);
      return JSON.parse(stdout);
    },
  };
}

/** Node's arguments for a process in which importing this package fails, as if it were not installed. */
export function withoutPackage(name: string): string[] {
  const moduleOf = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;
  const hooks = `export const resolve = (id, context, next) => next(id === "${name}" ? "not-installed" : id, context);`;
  return ["--import", moduleOf(`import { register } from "node:module"; register("${moduleOf(hooks)}");`)];
}

/** Whoever runs the tests may have a real key or a real store in their environment. */
const inheritedEnv = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(OPENAI_|TROPISM_|npm_|VITEST)/.test(name)));

function startNode(cwd: string, args: string[], env: NodeJS.ProcessEnv): Started {
  const child = spawn(process.execPath, args, { cwd, env: { ...inheritedEnv(), ...env } });
  onTestFinished(() => void child.kill());
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text: string) => {
      output[name] += text;
    });
  }
  const ended = once(child, "close").then(() => ({ code: child.exitCode, ...output }));
  const gone = ended.then(() => true);
  return {
    child,
    ended,
    async said(text) {
      while (!output.stderr.includes(text)) {
        const over = await Promise.race([once(child.stderr, "data").then(() => false), gone]);
        if (over) throw new Error(`The process ended without saying "${text}": ${output.stderr}`);
      }
    },
  };
}
