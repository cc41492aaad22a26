import { expect, test } from "vitest";
import { served } from "../support/models.js";
import { projectFile, workspace } from "../support/processes.js";

const SHOP = `
import { agent, tool } from "tropism";
import { scriptedModel } from "tropism/testing";
import { z } from "zod";
const refund = tool({ name: "refund", description: "Refunds.", input: z.object({}), approval: true, run: () => "Refunded." });
const model = scriptedModel(({ messages }) => {
  const { role, content } = messages.at(-1);
  if (role === "tool") return content;
  return content === "refund" ? { toolCalls: [{ name: "refund" }] } : \`<think>Be kind.</think>Message \${messages.length / 2}\\u001b[2J\`;
});
export default agent({ name: "shop", instructions: "Sell.", model, tools: [refund] });
`;

function chat(here, lines, args, env = {}) {
  const { child, ended } = here.start(["chat", ...args], env);
  child.stdin.end(lines.join("\n"));
  return ended;
}

test("a chat shows its reasoning, is rated, carries on in another process, and asks for approval", async () => {
  const here = workspace({ "shop.mjs": SHOP });
  const args = ["shop.mjs", "--thread", "t"];
  expect(await chat(here, ["Hello", "/down rude"], args)).toEqual({
    code: 0,
    stdout: "Message 1\\u001b[2J\n",
    stderr: expect.stringContaining("[thinking: Be kind.]"),
  });
  const runs = JSON.stringify(await here.json("runs"));
  expect(runs).toContain('"rating":false');
  const [, runId] = /"runId":"([^"]+)"/.exec(runs);
  expect((await here.tropism("show", runId, "--all")).stdout).toMatch(/Reasoning in think\/.*\n +Be kind\./);

  const { stdout, stderr } = await chat(here, ["Again", "refund", "too dear", "refund", "y", "refund"], args);
  expect(stdout).toMatch(/^Message 2.*\n.*refused.*too dear\nRefunded\.\n$/);
  expect(stderr).toContain("Allow refund {}?");
  // The input ended at the last approval, which leaves that run paused.
  expect(stderr).toContain("tropism resume");
  expect((await here.json("runs", "--status", "paused")).runs).toHaveLength(1);
});

test("--model needs no module, and a failure ends a pipe", async () => {
  const { server } = await served(["Hi there.", { status: 400, message: "No more." }]);
  const env = { OPENAI_BASE_URL: server.baseURL, OPENAI_API_KEY: "test" };
  const ended = await chat(workspace(), ["Hello", "More", "Never sent"], ["--model", "openai/gpt-4o-mini"], env);
  expect(ended).toMatchObject({ code: 1, stdout: "Hi there.\n", stderr: expect.stringContaining("No more.") });
  expect(JSON.stringify(server.requests.map(({ body }) => body))).not.toContain("Never sent");
});

test("--mcp gives the model a real server's tools", async () => {
  const args = [projectFile("node_modules/@modelcontextprotocol/server-everything/dist/index.js"), "stdio"];
  const here = workspace({ "mcp.json": JSON.stringify({ mcpServers: { all: { command: process.execPath, args } } }) });
  const { server } = await served(({ body: { tools, messages } }, n) => {
    const { name } = tools.find((each) => each.function.name.endsWith("echo")).function;
    return n ? messages.at(-1).content : { toolCalls: [{ name, input: { message: "ping" } }] };
  });
  const env = { OPENAI_BASE_URL: server.baseURL, OPENAI_API_KEY: "test" };
  const ended = await chat(here, ["Hello"], ["--model", "openai/gpt-4o-mini", "--mcp", "mcp.json"], env);
  expect(ended).toMatchObject({ code: 0, stdout: "Echo: ping\n" });
});

test("with nobody to talk to, it says what to give", async () => {
  expect(await chat(workspace(), [], [])).toMatchObject({ code: 2, stderr: expect.stringContaining("--model") });
});
