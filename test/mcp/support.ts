import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "@hono/node-server";
import { toolset } from "tropism";
import { connectMcp } from "tropism/mcp";
import { expect, onTestFinished } from "vitest";
import { projectFile } from "../support/processes.js";
import { scratch } from "../support/stores.js";

/** Long enough for a busy machine. */
export const PATIENT = { timeout: 120_000 };

/** A connection that is closed when the test ends, and a toolset over it. */
export async function connected(servers, options = {}) {
  const mcp = await connectMcp({ servers, ...options });
  onTestFinished(() => mcp.close());
  const tools = toolset([mcp]);
  return { mcp, tools, names: async () => (await tools.definitions()).map(({ name }) => name) };
}

/** Serves a handler on loopback until the test ends, and gives its URL. */
export async function hosted(fetch) {
  const server = serve({ fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/mcp`;
}

/** The options that start quirky-server.mjs, and what it has logged. */
export function quirky(quirks = {}, { env, ...options } = {}) {
  const log = join(scratch(), "log");
  writeFileSync(log, "");
  const entries = () =>
    readFileSync(log, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const args = [projectFile("test/mcp/quirky-server.mjs"), JSON.stringify(quirks)];
  return {
    options: { command: process.execPath, args, env: { LOG: log, ...env }, prefix: "", ...options },
    received: (method) => entries().filter((entry) => entry.method === method),
    /** For each process that it started, whether that is still alive. */
    alive: () => entries().flatMap(({ pid }) => (pid ? isAlive(pid) : [])),
  };
}

/** Waits until a server has received one such message. */
export const hasReceived = (server, method) => expect.poll(() => server.received(method), PATIENT).toHaveLength(1);

/** A container may have nothing that reaps orphans, so a zombie counts as dead. */
function isAlive(pid) {
  try {
    process.kill(pid, 0);
    if (process.platform === "linux") return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
    return !spawnSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).stdout?.startsWith("Z");
  } catch {
    return false;
  }
}
