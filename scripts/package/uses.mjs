// What must work in a project that has installed the package and nothing else but zod and openai.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import { sources } from "../bundle.mjs";
import { env, run } from "./run.mjs";

/** The most packages that installing Tropism and zod may add to an empty project. */
const MAX_PACKAGES = 130;

export const CLI = "../node_modules/.bin/tropism";
export const ESBUILD = "../node_modules/.bin/esbuild";
const SUBPATHS = [...sources.keys()]
  .map((subpath) => `tropism${subpath.slice(1)}`)
  // The first starts telemetry, and the second needs LangChain, which `check:apps` installs.
  .filter((name) => !name.endsWith("register") && !name.endsWith("langchain"));
/** The README shows this program. */
const PROGRAM = readFileSync(new URL("../../examples/support.ts", import.meta.url), "utf8");

/**
 * @param {string} project
 * @param {number} added
 */
export function checkInstall(project, added) {
  assert.ok(
    added <= MAX_PACKAGES,
    `The limit is ${MAX_PACKAGES}. docs/architecture.md says what is kept out, and how.`,
  );
  const installed = (/** @type {string} */ name) => existsSync(join(project, "node_modules", name));
  assert.deepEqual([...Object.keys(manifest.peerDependencies), "gpt-tokenizer"].filter(installed), []);
  const files = readdirSync(join(project, "node_modules"), { recursive: true, encoding: "utf8" });
  assert.deepEqual(
    files.filter((path) => path.endsWith("binding.gyp")),
    [],
  );
}

/** @param {string} project */
export async function checkNpx(project) {
  const folder = mkdtempSync(join(project, "npx-"));
  assert.match(await run(folder, "sh", "-c", "npx --no tropism init 2>&1"), /Try it: npx tropism run/);
}

/**
 * @param {string} project
 * @param {string} tsc
 */
export async function checkTypes(project, tsc) {
  const imports = SUBPATHS.map((name, i) => `export * as subpath${i} from "${name}";\n`).join("");
  // An unused expectation is an error, so this fails if the types have decayed to `any`.
  const misuse = 'import { END } from "tropism";\n// @ts-expect-error\nexport const n: number = END;\n';
  const files = { "readme.ts": PROGRAM, "all.mts": imports + misuse, "all.cts": imports + misuse };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  await run(project, tsc, "--noEmit", "--strict", "--module", "nodenext", "--types", "node", ...Object.keys(files));
}

/**
 * Each is given a Node.js, and an empty folder inside the project.
 * @type {Record<string, (node: string, folder: string) => Promise<void>>}
 */
export const uses = {
  async "the README's program learns, and tropism/register exports its spans"(node, folder) {
    writeFileSync(join(folder, "readme.js"), PROGRAM);
    let received = "";
    const collector = createServer(async (request, response) => {
      for await (const chunk of request) received += chunk;
      response.end();
    }).listen(0, "127.0.0.1");
    await once(collector, "listening");
    const { port } = /** @type {import("node:net").AddressInfo} */ (collector.address());
    writeFileSync(join(folder, ".env"), `OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:${port}\n`);
    const args = ["--env-file=.env", "--import", "tropism/register", "readme.js"];
    assert.match(await run(folder, node, ...args).finally(() => collector.close()), /^docs\n.*billing\n$/s);
    assert.match(received, /billing/);
  },

  async "the project's own openai 7 is instrumented, whole and streamed"(node, folder) {
    const code = `import OpenAI from "openai";
      import { createRuntime, instrumentOpenAI } from "tropism";
      import { openaiServer } from "tropism/testing";
      const { baseURL, close } = await openaiServer(() => "Hello");
      const { completions } = instrumentOpenAI(new OpenAI({ baseURL, apiKey: "none" })).chat;
      const request = { model: "gpt-4o-mini", messages: [{ role: "user", content: "Hi" }] };
      const both = () => Promise.all([completions.stream(request).finalContent(), completions.create(request)]);
      const { value, usage } = await createRuntime().trace("own", both);
      console.log(value[0], usage.calls, usage.unreportedCalls, usage.costUsd > 0);
      await close();`;
    assert.equal(await run(folder, node, "--input-type=module", "--eval", code), "Hello 2 0 true\n");
  },

  async "import and require give the same module for every subpath"(node, folder) {
    const same = `for (const name of ${JSON.stringify(SUBPATHS)}) import(name).then((found) => console.log(
      Object.keys(found).length > 0 && Object.keys(found).every((key) => require(name)[key] === found[key])));`;
    writeFileSync(join(folder, "same.cjs"), `${SUBPATHS.map((name) => `require("${name}");`).join("")}${same}`);
    assert.equal(await run(folder, node, "same.cjs"), "true\n".repeat(SUBPATHS.length));
  },

  async "a minified bundle with no node_modules logs, opens a breaker, fills in a prompt and prices it"(node, folder) {
    const code = `import { createRuntime, guarded, openModel } from "tropism";
      import { openaiServer } from "tropism/testing";
      const { baseURL, close } = await openaiServer(["Hello"]);
      const model = openModel("openai/gpt-4o-mini", { baseURL, apiKey: "none", cache: true });
      const fail = () => Promise.reject(Object.assign(new Error("Down"), { status: 503 }));
      const down = guarded("down", fail, { retry: { minDelayMs: 1 }, breaker: { failures: 1 } });
      const { usage, value } = await createRuntime().trace("bundled", async () => {
        await model.generate({ prompt: "{{ word }}", variables: { word: "Hi" } });
        return down().catch((error) => error.name + " " + error.code);
      });
      console.log(value, usage.costUsd > 0);
      await close();`;
    writeFileSync(join(folder, "app.js"), code);
    const away = mkdtempSync(join(tmpdir(), "tropism-bundle-"));
    const banner = 'import { createRequire as make } from "node:module"; const require = make(import.meta.url);';
    const flags = ["--bundle", "--platform=node", "--format=esm", `--banner:js=${banner}`, `--outfile=${away}/app.mjs`];
    try {
      await run(folder, ESBUILD, "app.js", "--minify", ...flags);
      assert.equal(await run(away, node, "app.mjs"), "BreakerOpenError BREAKER_OPEN true\n");
    } finally {
      rmSync(away, { recursive: true });
    }
  },

  async "a CommonJS bundle keeps runs in SQLite, reads a document and serves the studio"(node, folder) {
    const code = `const { createRuntime, sqliteStore } = require("tropism");
      const handler = require("tropism/server").createHandler;
      import("tropism/scrape").then(async ({ readDocuments }) => {
        const runtime = createRuntime({ store: sqliteStore("runs.db") });
        const { value } = await runtime.trace("read", () => readDocuments("page.md"));
        const page = await handler({ runtime, flows: [], token: false })(new Request("http://localhost/studio.js"));
        console.log(value.documents[0].markdown, page.status);
        await runtime.close();
      });`;
    writeFileSync(join(folder, "app.cjs"), code);
    writeFileSync(join(folder, "page.md"), "Tea");
    await run(folder, ESBUILD, "app.cjs", "--bundle", "--platform=node", "--outfile=out.cjs");
    assert.equal(await run(folder, node, "out.cjs"), "Tea 200\n");
  },

  async "text is split by tokens"(node, folder) {
    const code = 'console.log((await (await import("tropism/scrape")).splitText("Hello world"))[0].tokens)';
    assert.equal(await run(folder, node, "--input-type=module", "--eval", code), "2\n");
  },

  async "the command starts a project, runs it, and keeps the run in SQLite"(node, folder) {
    await run(folder, node, CLI, "init");
    const { runId } = JSON.parse(await run(folder, node, CLI, "run", "flow.yaml", "--message", "A refund", "--json"));
    assert.equal(JSON.parse(await run(folder, node, CLI, "show", runId, "--json")).status, "completed");
    assert.ok(existsSync(join(folder, ".tropism", "runs.db")));
    await assert.rejects(run(folder, node, CLI, "graph", "flow.yaml", "-o", "flow.png"), /npm install @viz-js/);
    await assert.rejects(run(folder, node, CLI, "runs", "--store", "redis://127.0.0.1:1"), /npm install ioredis/);
  },

  async "the command serves a TypeScript flow, with the studio"(node, folder) {
    const [flow] = PROGRAM.split("const runtime");
    writeFileSync(join(folder, "flow.ts"), `${flow}export default support as typeof support;`);
    const server = spawn(node, [CLI, "serve", "flow.ts", "--port", "0"], { cwd: folder, env });
    const exited = once(server, "exit");
    try {
      const [first] = await Promise.race([once(server.stderr, "data"), exited]);
      const url = /^Serving support at (\S+)/.exec(first)?.[1] ?? assert.fail(String(first));
      const page = await (await fetch(url)).text();
      const assets = [...page.matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)].map(
        ([, path]) => new URL(path ?? "", url),
      );
      assert.equal(assets.length, 2);
      for (const asset of assets) assert.ok((await (await fetch(asset)).text()).length > 5000, `${asset} is missing`);
      assert.match(await (await fetch(new URL("/v1/models", url))).text(), /"support"/);
    } finally {
      server.kill();
      await exited;
    }
  },

  async "the dashboards are copied out"(node, folder) {
    await run(folder, node, CLI, "dashboards", "out");
    const filesIn = (/** @type {string | URL} */ path) =>
      readdirSync(path, { recursive: true, encoding: "utf8" })
        .filter((name) => /\.(json|ya?ml)$/.test(name))
        .sort();
    assert.deepEqual(filesIn(join(folder, "out")), filesIn(new URL("../../dashboards", import.meta.url)));
  },
};
