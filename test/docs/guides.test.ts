import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { projectFile, workspace } from "../support/processes.js";

const guide = (name) => readFileSync(`docs/guides/${name}.md`, "utf8");
const page = guide("existing-application") + guide("build-an-agent");
const files = Object.fromEntries(
  [...page.matchAll(/^```js\n\/\/ (\S+)\n(.*?)^```/gms)].map(([, name, code]) => [name, code]),
);
const [start, rating] = [...page.matchAll(/^curl \S+ -d '(.*)'$/gm)].map(([, body]) => body);

/** A project with these files, in which these packages are installed. */
function project(sources, packages) {
  const here = workspace({ ...sources, "package.json": '{ "type": "module" }' }, { inMemory: true });
  mkdirSync(join(here.dir, "node_modules"));
  for (const name of packages) {
    symlinkSync(projectFile(name === "tropism" ? "." : `node_modules/${name}`), join(here.dir, "node_modules", name));
  }
  return here;
}

test.for([
  ["existing-application", "shop/app.js"],
  ["build-an-agent", "agent.ts"],
  ["stop-a-bad-change", "shop/eval.js"],
  ["go-to-production", "approval.ts"],
])("the guide %s shows the example %s as it is", ([name, file]) => {
  expect(guide(name)).toContain(`\n${readFileSync(`examples/${file}`, "utf8")}\`\`\``);
});

test("the guides' script runs, and their flow is priced, rated over HTTP, and then routes otherwise", async () => {
  const here = project(files, ["openai"]);
  const provider = await openaiServer(() => "Here is how.");
  onTestFinished(() => provider.close());
  const env = { OPENAI_BASE_URL: provider.baseURL, OPENAI_API_KEY: "none" };
  expect(await here.node(["ask.js"], env).ended).toMatchObject({ code: 0, stdout: "Here is how.\n" });

  const [url] = /http:\S+/.exec(
    await once(here.start(["serve", "support.js", "--port", "0"], env).child.stderr, "data"),
  );
  const post = (path, body) => fetch(`${url}/api/runs${path}`, { method: "POST", body });
  const leader = async (text) => (await here.json("policy", "explain", "support/route", text)).options[0].option;
  let run;
  while (run?.state.team !== "docs") run = await (await post("", start)).json();
  expect(run.usage.costUsd).toBeGreaterThan(0);
  expect((await post(`/${run.runId}/feedback`, rating)).status).toBe(204);
  expect(await leader("Can I have my money back?")).toBe("billing");
  expect(await leader("How do I reset my password?")).toBe("docs");
});

test("the guides' commands take the shop from ratings to a failed gate and a proposal", async () => {
  const shop = Object.fromEntries(
    readdirSync("examples/shop").map((name) => [name, readFileSync(`examples/shop/${name}`, "utf8")]),
  );
  const here = project(shop, ["tropism", "express", "ai", "@ai-sdk", "zod"]);
  const firstLine = async (...args) => String(await once(here.node(...args).child.stdout, "data"));
  const [OPENAI_BASE_URL] = /http:\S+/.exec(await firstLine(["provider.js"]));
  const env = { OPENAI_BASE_URL, OPENAI_API_KEY: "none", TROPISM_STORE: "runs.db" };
  const [, PORT] = /:(\d+)/.exec(await firstLine(["app.js"], { ...env, PORT: "0" }));
  /** Runs the command of a guide that starts with these words. */
  const follow = (name, words, ...more) => {
    const [, command] = new RegExp(`^npx tropism (${words}.*)`, "m").exec(guide(name));
    return here.start([...command.split(" "), ...more], env).ended;
  };
  const expectShown = (name, { stdout }, text) => {
    expect(stdout).toContain(text);
    expect(guide(name)).toContain(text);
  };

  expectShown("improve-from-feedback", await here.node(["customers.js"], { PORT }).ended, "20 of 70 customers");
  // The first round finds the edit.
  const search = await follow("improve-from-feedback", "improve", "--rounds", "1");
  expectShown("improve-from-feedback", search, "+You can return an item for 30 days.\n");
  // The cases that passed before are the good runs, whose answers the middleware's runs hold.
  expectShown("improve-from-feedback", search, "Of 23 cases, 26.1% passed before");

  expect(await follow("stop-a-bad-change", "eval .* --name main")).toMatchObject({ code: 0 });
  writeFileSync(join(here.dir, "assistant.js"), shop["assistant.js"].replace("Delivery takes 3 days.", ""));
  const gate = await follow("stop-a-bad-change", "eval .* --name shorter");
  expect(gate.code).toBe(1);
  expectShown("stop-a-bad-change", gate, "fell from 0.75 to -0.75: 6 cases got worse and 0 better");
});
