// The features whose packages are optional. Each must fail with a command that, once run, makes it work.

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { install, run } from "./run.mjs";
import { CLI, ESBUILD } from "./uses.mjs";

/** An application may have this for reasons of its own. It must neither stop the install, nor be used. */
export const TOO_OLD = "https-proxy-agent@5";

const SCRAPING = "turndown robots-parser fast-xml-parser@5";
const COMMANDS = {
  read: SCRAPING,
  proxy: `${SCRAPING} http-proxy-agent@7 https-proxy-agent@7`,
  serve: "@modelcontextprotocol/server@2",
  connect: "@modelcontextprotocol/client@2",
};

const FLOW =
  "tropism: 1\nname: echo\nstate: { answer: string? }\nnodes:\n  say: { type: template, text: Hello, output: answer }\n";

/** Prints what each feature gives, or else its error. */
const PROGRAM = `const { createRuntime, loadFlow } = require("tropism");
  const { connectMcp, mcpHandler } = require("tropism/mcp");
  const { pageReader, readDocuments } = require("tropism/scrape");
  const features = {
    read: async () => (await readDocuments("pages")).documents.map(({ markdown }) => markdown).join(),
    async proxy() {
      const proxy = require("node:http").createServer((request, response) => response.end("Proxied"));
      await new Promise((resolve) => proxy.listen(0, "127.0.0.1", resolve));
      const origin = "http://127.0.0.1:" + proxy.address().port;
      const reader = pageReader({ proxy: origin, allowPrivate: true, render: "never" });
      return (await reader.read(origin).finally(() => proxy.close())).markdown;
    },
    async serve() {
      const handle = mcpHandler({ runtime: createRuntime(), flows: [await loadFlow("flow.yaml")] });
      const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/list" });
      const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
      const response = await handle(new Request("http://localhost/mcp", { method: "POST", body, headers }));
      return /"name":"(\\w+)"/.exec(await response.text())[1];
    },
    async connect() {
      const own = { command: process.execPath, args: ["${CLI}", "mcp", "flow.yaml"] };
      const mcp = await connectMcp({ servers: { own } });
      return (await mcp.tools().finally(mcp.close))[0].name;
    },
  };
  const outcome = async ([name, use]) => [name, await use().catch((error) => error.code + " " + error.message)];
  Promise.all(Object.entries(features).map(outcome)).then((all) => console.log(JSON.stringify(Object.fromEntries(all))));`;

/**
 * This adds to the project's packages, so it must run last.
 * @param {string} project
 * @param {string} node
 */
export async function checkOptional(project, node) {
  const folder = mkdtempSync(join(project, "optional-"));
  mkdirSync(join(folder, "pages"));
  const files = {
    "app.cjs": PROGRAM,
    "flow.yaml": FLOW,
    "pages/a.html": "<p>Tea</p>",
    "pages/b.xml": "<cup>Milk</cup>",
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  /** What the program prints as it is, and as a bundle. */
  const outcomes = async () => {
    await run(folder, ESBUILD, "app.cjs", "--bundle", "--platform=node", "--outfile=out.cjs");
    return Promise.all(["app.cjs", "out.cjs"].map(async (file) => JSON.parse(await run(folder, node, file))));
  };
  const says = (/** @type {string} */ packages) =>
    new RegExp(`Run\\s+"npm\\s+install\\s+${packages.replaceAll(" ", "\\s+")}"`);

  const before = await outcomes();
  for (const [name, packages] of Object.entries(COMMANDS)) {
    for (const outcome of before) {
      assert.match(outcome[name], /^PACKAGE_MISSING /);
      assert.match(outcome[name], says(packages));
    }
  }
  assert.match(before[0].proxy, /needs https-proxy-agent 7\.0 or later, and 5\.[\d.]+ is installed/);
  await assert.rejects(run(folder, node, CLI, "scrape", "pages"), says(COMMANDS.read));
  await assert.rejects(run(folder, node, CLI, "mcp", "flow.yaml"), says(COMMANDS.serve));

  await install(project, ...new Set(Object.values(COMMANDS).flatMap((packages) => packages.split(" "))));
  for (const outcome of await outcomes()) {
    assert.deepEqual(outcome, { read: "Tea,- cup: Milk", proxy: "Proxied", serve: "echo", connect: "own__echo" });
  }
}
