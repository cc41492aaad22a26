import { exampleSet, getProposal, rollBackProposal, saveProposal } from "tropism/improve";
import { createHandler, createToken } from "tropism/server";
import { expect, test, vi } from "vitest";
import { desk } from "../improve/examples/setup.js";
import { TOKEN } from "./support.js";

const OWNERS = { ACME: { tenant: "acme" }, GLOBEX: { tenant: "globex" }, NOBODY: {} };

/** Each owner has a theme, a proposal, an example and a candidate, whose texts hold the owner's key. */
async function setUp() {
  const { own, support, corrected } = desk();
  const ids = {};
  for (const [key, owner] of Object.entries(OWNERS)) {
    const complain = (user) =>
      corrected(
        { request: `Returns at ${key}, for ${user}?`, answer: key },
        { ...owner, user },
        { comment: `${key} takes 30 days` },
      );
    const [runId] = [await complain("ada"), await complain("bo"), await complain("cy")];
    await exampleSet(own, "support").accept([runId]);
    await exampleSet(own, `set of ${key}`, owner).accept([{ request: "Hello", answer: "Hi" }]);
    const evidence = [{ source: { runId, ...owner }, comment: key }];
    ids[key] = (await saveProposal(own, { agent: "support", base: "Help.", text: key, evidence, ...owner })).id;
  }
  const handler = createHandler({ runtime: own, flows: [support], token: TOKEN });
  const as = (token) => async (path, body?) => {
    const init = { method: body ? "POST" : "GET", body: JSON.stringify(body) };
    const headers = { authorization: `Bearer ${token}` };
    const response = await handler(new Request(`http://localhost/api/${path}`, { ...init, headers }));
    const text = await response.text();
    return { status: response.status, text, body: text && JSON.parse(text) };
  };
  return { own, ids, operator: as(TOKEN), holder: async (options) => as((await createToken(own, options)).token) };
}

test("a tenant's token reads its own themes, proposals and examples, and nobody else's", async () => {
  const { ids, operator, holder } = await setUp();
  const acme = await holder({ name: "acme", roles: ["read"], tenant: "acme" });
  const keysIn = ({ text }) => Object.keys(OWNERS).filter((key) => text.includes(key));
  for (const path of ["themes", "proposals", "examples", "examples/support", "examples/support/candidates"]) {
    // A theme has only five samples.
    if (path === "themes") expect((await operator(path)).body.runs).toBe(9);
    else expect(keysIn(await operator(path)), path).toEqual(["ACME", "GLOBEX", "NOBODY"]);
    expect(keysIn(await operator(`${path}?tenant=globex`)), path).toEqual(["GLOBEX"]);
    expect(keysIn(await acme(path)), path).toEqual(["ACME"]);
  }
  expect((await acme(`proposals/${ids.ACME}`)).body.evidence).toMatchObject([{ comment: "ACME" }]);
  for (const id of [ids.GLOBEX, ids.NOBODY]) expect((await acme(`proposals/${id}`)).status).toBe(404);
});

test("what a token accepts is recorded under its name, and under no other", async () => {
  const { own, ids, operator, holder } = await setUp();
  const lee = await holder({ name: "lee", roles: ["read", "manage"] });
  const [{ id }] = (await lee("examples/support/candidates")).body.candidates;
  expect((await lee("examples/support/accept", { examples: [{ id }], by: "sam" })).status).toBe(403);
  expect((await lee(`proposals/${ids.ACME}/accept`, { by: "sam" })).status).toBe(403);

  await lee("examples/support/accept", { examples: [{ id }] });
  await lee(`proposals/${ids.ACME}/accept`, {});
  await operator("proposals/support@1/rollback", {});
  const { examples, counts } = (await lee("examples/support?limit=1")).body;
  expect([examples, counts]).toMatchObject([[{ acceptedBy: "lee" }], { active: 4, demoted: 0 }]);
  expect((await getProposal(own, ids.ACME)).history).toMatchObject([
    { action: "accepted", by: "lee", share: 0.1 },
    { action: "withdrawn", by: "operator" },
  ]);
});

test("a version that was withdrawn after a person read it does not go to all threads", async () => {
  const { own, ids, operator } = await setUp();
  const accept = (body) => operator(`proposals/${ids.NOBODY}/accept`, body);
  for (const _retry of [0, 1]) expect((await accept({ ifStatus: "open" })).body.status).toBe("rolling-out");
  await rollBackProposal(own, ids.NOBODY);
  const read = vi.spyOn(own.store, "read");
  const { status, body } = await accept({ share: 1, ifStatus: "rolling-out" });
  expect([status, body.error.message]).toEqual([409, expect.stringContaining("is now withdrawn")]);
  expect(read.mock.calls.length, "it is refused with no retries").toBeLessThan(10);
  expect((await getProposal(own, ids.NOBODY)).status).toBe("withdrawn");
});
