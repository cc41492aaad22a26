// What must work in the Next.js application of test/apps/next.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { env as cleanEnv } from "./run.mjs";

const NEXT = "../node_modules/next/dist/bin/next";
/** What docs/frameworks.md asks for, so that webpack copies the optional packages into a standalone folder. */
const DRIVERS = `export const drivers = () => [
  import(/* webpackIgnore: true */ "libsql"),
  import(/* webpackIgnore: true */ "pg"),
  import(/* webpackIgnore: true */ "ioredis"),
  import(/* webpackIgnore: true */ "turndown"),
  import(/* webpackIgnore: true */ "robots-parser"),
  import(/* webpackIgnore: true */ "fast-xml-parser"),
];`;
const MODELS = ["openai/gpt-4o-mini", "anthropic/claude-sonnet-4-5", "gemini/gemini-2.5-flash"];

/** @param {import("node:http").Server} server */
async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return /** @type {import("node:net").AddressInfo} */ (server.address()).port;
}

/**
 * Builds the application, and tries it under `next start` and as a standalone folder that has been moved away.
 * @param {string} folder
 * @param {"webpack" | "turbopack"} bundler
 * @param {string[]} stores
 */
export async function checkNext(folder, bundler, stores) {
  const require = createRequire(join(folder, "next.config.js"));
  /** @type {typeof import("tropism/testing")} */
  const { openaiServer } = require("tropism/testing");
  const models = await openaiServer(({ body }) =>
    body.tools?.length && body.messages.at(-1)?.role !== "tool"
      ? { toolCalls: [{ name: "weather", input: { city: "Oslo" } }] }
      : "Take a coat",
  );
  let spans = "";
  const collector = createServer(async (request, response) => {
    for await (const chunk of request) spans += chunk;
    response.end();
  });
  const away = mkdtempSync(join(tmpdir(), "tropism-standalone-"));
  const env = {
    ...cleanEnv,
    NEXT_TELEMETRY_DISABLED: "1",
    OPENAI_API_KEY: "none",
    OPENAI_BASE_URL: models.baseURL,
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await listen(collector)}`,
  };
  try {
    if (bundler === "webpack") appendFileSync(join(folder, "instrumentation.js"), DRIVERS);
    // Next.js 15 has no flag for its default, webpack.
    const isDefault = bundler === "webpack" && require("next/package.json").version.startsWith("15.");
    const args = [NEXT, "build", ...(isDefault ? [] : [`--${bundler}`])];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: folder, env });
    cpSync(join(folder, ".next", "standalone"), away, { recursive: true, verbatimSymlinks: true });
    const starts = {
      [folder]: [NEXT, "start", "--hostname", "127.0.0.1"],
      [join(away, basename(folder))]: ["server.js"],
    };
    for (const [cwd, start] of Object.entries(starts)) {
      spans = "";
      await whileServing(start, cwd, env, (origin) => checkRoutes(origin, cwd, stores));
      for (const text of ["next-app", "weather", "gpt-4o-mini"]) assert.ok(spans.includes(text), `No span has ${text}`);
    }
    assert.doesNotMatch(stdout + stderr, /warning|critical dependency|not found/i);
  } finally {
    await models.close();
    collector.close().closeAllConnections();
    rmSync(away, { recursive: true });
  }
}

/**
 * @param {string[]} args
 * @param {string} cwd
 * @param {NodeJS.ProcessEnv} env
 * @param {(origin: string) => Promise<void>} work
 */
async function whileServing(args, cwd, env, work) {
  const probe = createServer();
  const port = await listen(probe);
  await once(probe.close(), "close");
  const server = spawn(process.execPath, args, { cwd, env: { ...env, PORT: `${port}`, HOSTNAME: "127.0.0.1" } });
  const exited = once(server, "exit");
  let output = "";
  const ready = new Promise((resolve) => {
    for (const pipe of [server.stdout, server.stderr]) {
      pipe.on("data", (data) => {
        output += data;
        if (output.includes("Ready in")) resolve(undefined);
      });
    }
  });
  try {
    await Promise.race([ready, exited]);
    await work(`http://127.0.0.1:${port}`);
    assert.doesNotMatch(output, /TropismWarning|Error/);
  } catch (cause) {
    throw new Error(`${args.join(" ")}: ${cause instanceof Error ? cause.stack : cause}\n${output}`, { cause });
  } finally {
    server.kill("SIGKILL");
    await exited;
  }
}

/**
 * @param {string} origin
 * @param {string} cwd
 * @param {string[]} stores
 */
async function checkRoutes(origin, cwd, stores) {
  /** Posts `body`, or gets the path if there is none. */
  const send = async (/** @type {string} */ path, /** @type {unknown} */ body = undefined) => {
    const post = { method: "POST", body: JSON.stringify(body), headers: { "content-type": "application/json" } };
    const response = await fetch(origin + path, body === undefined ? {} : post);
    const text = await response.text();
    assert.ok(response.ok, `${path} answered ${response.status}: ${text}`);
    return { text, headers: response.headers };
  };
  const json = async (/** @type {Parameters<typeof send>} */ ...request) => JSON.parse((await send(...request)).text);
  const part = (/** @type {string} */ name, argument = "") => json("/parts", { part: name, argument });

  const { text, headers } = await send("/ask", "Will it rain?");
  assert.match(text, /coat.*\[DONE\]/s);
  const runPath = `/tropism/api/runs/${headers.get("tropism-run-id")}`;
  // The run ends a moment after the last byte of its response.
  await send(`${runPath}/events`);
  await send("/tropism/feedback", {
    token: headers.get("tropism-feedback-token"),
    rating: true,
    comment: "Stayed dry",
  });
  const traced = await json(runPath);
  assert.deepEqual([traced.status, traced.usage.calls, traced.usage.costUsd > 0], ["completed", 1, true]);
  assert.match(JSON.stringify(traced), /Stayed dry/);

  const input = { message: "Oslo?", variables: { who: "travellers" } };
  assert.equal((await json("/tropism/api/runs", { flow: "guide", input })).state.text, "Take a coat");
  assert.match((await send("/tropism/metrics")).text, /^tropism_.*gpt-4o-mini/m);
  assert.ok((await send("/tropism/studio.js")).text.length > 5000);

  for (const name of MODELS)
    assert.deepEqual(await part("model", name), { value: { text: "Take a coat", priced: true } });
  assert.deepEqual(await part("oneCopy"), { value: { calls: 1, sameClass: true } });
  for (const url of stores) assert.deepEqual(await part("store", url), { value: "completed" });
  assert.deepEqual(await part("tokens", "Hello world"), { value: 2 });
  writeFileSync(join(cwd, "page.html"), "<p>Tea</p>");
  assert.deepEqual(await part("read", "page.html"), { value: "Tea" });
  assert.match((await part("queue", stores[0])).error, /^PACKAGE_MISSING.*npm install bullmq/);
  assert.match((await part("mcp")).error, /^PACKAGE_MISSING.*npm install @modelcontextprotocol\/client@2/);
  assert.deepEqual(await part("flush"), {});
}
