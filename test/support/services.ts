import { spawn } from "node:child_process";
import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { basename, delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished, type TestContext } from "vitest";

const INSTALLED = fileURLToPath(new URL("../../.services", import.meta.url));

/** The path of a program that is on PATH or in the `bin` of a folder under `.services`. */
export function findProgram(name: string): string | undefined {
  const installed = existsSync(INSTALLED) ? readdirSync(INSTALLED).map((each) => join(INSTALLED, each, "bin")) : [];
  const folders = [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), ...installed];
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of a program. If it is missing the test skips and says why, or with TROPISM_REQUIRE_SERVICES=1, fails. */
export function requireProgram(name: string, test: Pick<TestContext, "skip">): string {
  return findProgram(name) ?? skipOrFail(`${name} is neither on PATH nor in .services/*/bin`, test);
}

/** Ends a test that lacks something which `.ci/run` installs. */
export function skipOrFail(reason: string, test: Pick<TestContext, "skip">): never {
  if (process.env.TROPISM_REQUIRE_SERVICES === "1") throw new Error(`${reason}, and TROPISM_REQUIRE_SERVICES is 1.`);
  // The default reporter leaves a skip's note out.
  console.warn(`Skipped: ${reason}.`);
  return test.skip(reason);
}

/** A free loopback port for each name. All are held until the last is found, so they differ. */
export async function freePorts<Name extends string>(...names: Name[]): Promise<Record<Name, number>> {
  const servers = names.map(() => createServer());
  await Promise.all(servers.map((server) => new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))));
  const ports = servers.map((server, i) => [names[i], (server.address() as AddressInfo).port]);
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
  return Object.fromEntries(ports);
}

/** Calls `check` until it gives something truthy, and resolves that. A throw means "not yet". */
export async function poll<T>(
  what: string,
  check: () => T | Promise<T>,
  { timeoutMs = 120_000, signal }: { timeoutMs?: number; signal?: AbortSignal } = {},
): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeoutMs;
  let cause: unknown;
  while (Date.now() < deadline) {
    signal?.throwIfAborted();
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    await sleep(50);
  }
  throw new Error(`Gave up waiting for ${what} after ${timeoutMs} ms.`, { cause });
}

/** How to start a server, and how to tell that it is up. */
export interface ServiceOptions {
  args?: string[];
  /** Added to this process's variables. */
  env?: Record<string, string>;
  cwd?: string;
  /** A URL that answers 2xx once the server is ready, or a check for `poll`. */
  ready: string | (() => unknown);
}

/** Starts a server and resolves once it is ready. It is stopped when the test ends, or earlier by `stop`. */
export async function startService(program: string, { args = [], env, cwd, ready }: ServiceOptions) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const pipe of [child.stdout, child.stderr]) {
    pipe.on("data", (data) => {
      output = (output + data).slice(-4000);
    });
  }
  const gone = new AbortController();
  const ended = new Promise((resolve) => child.once("exit", resolve).once("error", resolve)).then((outcome) =>
    gone.abort(new Error(`It ended with ${outcome}.`)),
  );
  const stop = async () => {
    child.kill("SIGTERM");
    const impatience = setTimeout(() => child.kill("SIGKILL"), 5000);
    await ended;
    clearTimeout(impatience);
  };
  onTestFinished(stop);

  const check = typeof ready === "string" ? async () => (await fetch(ready)).ok : ready;
  await poll("it to be ready", check, { signal: gone.signal }).catch((cause) => {
    throw new Error(`${basename(program)} did not start. Its last output:\n${output}`, { cause });
  });
  return { pid: child.pid, stop };
}
