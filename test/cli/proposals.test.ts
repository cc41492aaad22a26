import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { createRuntime, openStore } from "tropism";
import { saveProposal } from "tropism/improve";
import { expect, onTestFinished, test, vi } from "vitest";
import { loginName } from "../../src/cli/command.js";
import { flowsIn } from "./flow-modules.js";

const SHOP = `
import { agent } from "tropism";
import { scriptedModel } from "tropism/testing";
export default agent({ name: "../shop", instructions: "14 days.", model: scriptedModel(({ messages }) => messages[0].content) });`;

test("a proposal is read, accepted, written out and rolled back from the command line", async () => {
  const here = flowsIn({ "shop.mjs": SHOP });
  const tropism = (line: string) => here.tropism(...line.split(" "));
  expect(await tropism("proposals")).toMatchObject({ code: 0, stderr: expect.stringContaining("No proposals") });
  const own = createRuntime({ store: openStore(join(here.dir, ".tropism/runs.db")) });
  const evidence = [{ input: { message: "How long?" }, comment: "It is 30\u001b[2J days" }];
  await saveProposal(own, { id: "p1", agent: "../shop", base: "14 days.", text: "30 days.", evidence });
  await own.close();

  const { stdout } = await tropism("proposals show p1");
  expect(stdout).toMatch(/is open.*-14 days\.\n\+30 days\..*Comment {3}It is 30/s);
  expect(stdout).not.toContain("\u001b");
  expect(stdout).toMatch(/^Input +How long\?$.*^ {2}tropism proposals accept p1$/ms);
  expect((await tropism("proposals accept p1 --by lee")).stdout).toContain("../shop@1 gets 10.0% of threads");
  expect((await tropism("proposals accept p1 --share 100%")).stdout).toContain("gets all threads");
  expect((await tropism("run shop.mjs -m Hi")).stdout).toContain("30 days.");
  expect((await tropism("proposals diff ../shop@code p1")).stdout).toContain("+30 days.");
  const [path = ""] = await here.json<string[]>("proposals", "export", "out");
  expect([path, readFileSync(join(here.dir, path), "utf8")]).toEqual([join("out", "%2e.%2fshop@1.md"), "30 days."]);
  await tropism("proposals rollback ../shop@1");
  expect(await here.json("proposals")).toMatchObject([{ status: "withdrawn", history: [{ by: "lee" }, {}, {}] }]);
  expect(await tropism("proposals accept p2")).toMatchObject({ stderr: expect.stringContaining('named "p2"') });
});

test("who accepts has a name also where the environment gives none", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const name of ["USER", "USERNAME"]) vi.stubEnv(name, "");
  expect(loginName()).toBe(userInfo().username);
});
