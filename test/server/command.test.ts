import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { flowsIn } from "../cli/flow-modules.js";
import { workspace } from "../support/processes.js";
import { TOKEN } from "./support.js";

const SLOW = `import { existsSync } from "node:fs";
  import { setTimeout } from "node:timers/promises";
  import { END, flow, START } from "tropism";
  import { z } from "zod";
  export default flow({ name: "slow", state: z.object({ file: z.string(), pid: z.number().optional() }) })
    .node("first", () => ({ pid: process.pid }))
    .node("wait", async ({ file }, ctx) => {
      console.error("waiting for " + file);
      while (!existsSync(file)) await setTimeout(10, undefined, { signal: ctx.signal });
    })
    .edge(START, "first").edge("first", "wait").edge("wait", END).build();`;

async function serving(here, ...flags) {
  const started = here.start(["serve", "slow.mjs", "--port", "0", ...flags], { TROPISM_TOKEN: TOKEN });
  const [line] = await once(started.child.stderr, "data");
  const [url] = /http:\S+/.exec(line);
  const call = async (path, body?, token = TOKEN) => {
    const headers = { authorization: `Bearer ${token}` };
    const response = await fetch(url + path, { method: body ? "POST" : "GET", body: JSON.stringify(body), headers });
    return { code: response.status, ...(await response.json()) };
  };
  return { ...started, call, run: (file) => call("/api/runs", { flow: "slow", input: { file }, runId: file }) };
}

test("SIGTERM lets runs finish, turns new ones away, and leaves the rest for the next start", async () => {
  const here = workspace({ "slow.mjs": SLOW });
  const first = await serving(here, "--drain", "3s");
  const [quick, stuck] = [first.run("quick"), first.run("stuck")];
  await first.said("for quick");
  await first.said("for stuck");
  first.child.kill("SIGTERM");
  await first.said("Stopping");
  expect(await first.run("late")).toMatchObject({ code: 503, error: { code: "RUNTIME_CLOSED" } });
  expect((await first.call("/health/ready")).code).toBe(503);
  writeFileSync(`${here.dir}/quick`, "");
  expect(await quick).toMatchObject({ code: 200, status: "completed" });
  expect(await stuck).toMatchObject({ code: 503, error: { code: "RUN_INTERRUPTED", runId: "stuck" } });
  expect((await first.ended).code).toBe(0);

  writeFileSync(`${here.dir}/stuck`, "");
  const second = await serving(here);
  const finished = { status: "completed", state: { pid: first.child.pid } };
  await vi.waitFor(async () => expect(await second.call("/api/runs/stuck")).toMatchObject(finished), 20_000);
});

test.for([
  [["--host", "0.0.0.0"], /needs a token.*TROPISM_TOKEN/s],
  [["--webhook", "http://127.0.0.1:1"], /TROPISM_WEBHOOK_SECRET/],
  [["missing.yaml"], /missing\.yaml/],
])("serve %s is refused", async ([flags, message]) => {
  const { code, stderr } = await flowsIn({}).tropism("serve", "--store", "memory:", ...flags);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test("the command issues a token that a running server takes until it is revoked, and shows who did what", async () => {
  const here = workspace({ "slow.mjs": SLOW });
  const server = await serving(here);
  const printed = async (...words) => (await here.tropism(...words)).stdout;
  const token = (await printed("token", "create", "sam", "--role", "run,approve", "--tenant", "acme")).trim();
  const { runId } = await server.call(
    "/api/runs",
    { flow: "slow", input: { file: "x" }, pauseBefore: ["first", "wait"] },
    token,
  );
  await server.call(`/api/runs/${runId}/resume`, {}, token);
  await here.start(["cancel", runId], { USER: "kim" }).ended;
  expect(await printed("show", runId)).toMatch(/cancelled by kim[\s\S]*Tenant +acme[\s\S]*Continued by sam/);

  const [, id] = /^(\S+) +sam +run,approve +acme/m.exec(await printed("token", "list"));
  await printed("token", "revoke", id);
  expect((await server.call("/api/flows", undefined, token)).code).toBe(401);
});
