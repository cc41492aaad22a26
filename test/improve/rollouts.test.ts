import { readFileSync } from "node:fs";
import pino from "pino";
import { importStore, memoryStore } from "tropism";
import { evaluate } from "tropism/eval";
import {
  acceptProposal,
  diffProposals,
  getProposal,
  listProposals,
  rejectProposal,
  rollBackProposal,
  saveProposal,
} from "tropism/improve";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { startingPoints } from "../../src/improve/index.js";
import { loaded } from "../flow-files/native/support.js";
import { runtime } from "../support/flows.js";
import { storedText, storeLike } from "../support/stores.js";
import { receiver, secret } from "../support/webhooks.js";
import { ask, echo, NEW, OLD, ship, support } from "./shipped.js";

const draft = { agent: "support", base: OLD, text: NEW };
const statuses = async (own) => (await listProposals(own)).map(({ version, status }) => `${version} ${status}`).sort();

/** Opens threads and rates them until the roll-out ends. `rate` may give no rating. */
async function rollOut(own, flow, rate) {
  for (let at = 0; at < 300; at++) {
    const { runId, text } = await ask(own, flow, { threadId: `t${at}` });
    if (rate(text) !== undefined) await own.feedback(runId, { rating: rate(text) });
    const proposal = await getProposal(own, "support@1");
    if (proposal.status !== "rolling-out") return proposal;
  }
}

test("a proposal changes nothing until it is accepted, and then needs no option in the agent", async () => {
  const [own, flow] = [runtime(), support()];
  const { id, diff, status } = await saveProposal(own, draft);
  expect([status, diff]).toEqual(["open", `--- before\n+++ proposed\n@@ -1,1 +1,1 @@\n-${OLD}\n+${NEW}`]);
  expect((await ask(own, flow)).text).toBe(OLD);
  expect(await rejectProposal(own, id)).toMatchObject({ status: "rejected" });
  expect((await ask(own, flow)).text).toBe(OLD);

  const accept = () => acceptProposal(own, id, { by: "lee", share: 1 });
  for (const accepted of await Promise.all([accept(), accept()])) {
    expect(accepted).toMatchObject({
      version: "support@1",
      status: "live",
      history: [{}, { action: "accepted", by: "lee" }],
    });
  }
  const { runId, text } = await ask(own, flow);
  expect([text, (await own.getRun(runId)).instructions]).toEqual([NEW, ["support@1"]]);
  expect((await own.listRuns({ version: "support@1" })).runs).toMatchObject([{ runId }]);
});

test("a version that draws better ratings grows to all threads, and the two can be compared", async () => {
  const { got, url } = await receiver();
  const [own, flow] = [runtime({ webhook: { url, secret, events: ["instructions.shipped"] } }), support()];
  await ship(own);
  const { status, history } = await rollOut(own, flow, (text) => text === NEW);
  expect([status, history.at(0).share, history.at(1).action]).toEqual(["live", 0.1, "grown"]);
  for (let at = 0; at < 10; at++) {
    const { runId, text } = await ask(own, flow, { threadId: `t${at}` });
    expect(text).toBe(NEW);
    await own.feedback(runId, { rating: true });
  }
  const { measures, changed } = await own.compare({ baseline: "support@code", candidate: "support@1" });
  expect([measures.thumbsUp.baseline.mean, measures.thumbsUp.candidate.mean]).toEqual([0, 1]);
  expect(changed).toEqual(["instructions"]);
  await own.flush();
  expect(got).toMatchObject([{ type: "instructions.shipped", data: { version: "support@1" } }]);
  expect(await own.store.kinds()).not.toContain("rollout-thread");
});

test("a version that draws the complaints is withdrawn, with one log line and one alert", async () => {
  const [{ got, url }, lines] = [await receiver(), []];
  const logger = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line)) });
  const [own, flow] = [runtime({ logger, webhook: { url, secret, events: ["instructions.withdrawn"] } }), support()];
  await ship(own);
  const ended = await rollOut(own, flow, (text) => (text === NEW ? false : undefined));
  expect(ended).toMatchObject({ status: "withdrawn", history: [{}, { action: "withdrawn", cause: "ratings" }] });
  const [{ threadId, runId }] = (await own.listRuns({ version: "support@1" })).runs;
  expect((await ask(own, flow, { threadId })).text).toBe(OLD);
  await own.feedback(runId, { rating: true });
  await own.flush();
  expect(await statuses(own)).toEqual(["support@1 withdrawn"]);
  expect(lines).toMatchObject([{ version: "support@1", msg: expect.stringContaining("withdrawn") }]);
  expect(got).toMatchObject([{ type: "instructions.withdrawn", data: { agent: "support", candidate: { mean: -1 } } }]);
  expect(JSON.stringify([got, lines])).not.toContain("Returns");
});

test("a version that makes runs fail is withdrawn, though nobody rates them", async () => {
  const model = scriptedModel(({ messages }) => (messages[0].content === NEW ? new Error("Refused") : "Fine"));
  const [own, flow] = [runtime(), support(OLD, { model })];
  await ship(own);
  for (let at = 0; at < 80; at++) await ask(own, flow, { threadId: `t${at}` }).catch(() => own.flush());
  expect(await statuses(own)).toEqual(["support@1 withdrawn"]);
});

test("a thread keeps its version while the share grows, in runs of any runtime", async () => {
  const [store, flow] = [memoryStore(), support()];
  const [own, other] = [runtime({ store }), runtime({ store })];
  await ship(own);
  const threads = Array.from({ length: 60 }, (_, at) => `t${at}`);
  const round = (on) => Promise.all(threads.map((threadId) => ask(on, flow, { threadId })));
  const first = await round(own);
  expect(first.filter(({ text }) => text === NEW).length).toSatisfy((count) => count > 0 && count < 15);
  for (const { runId, text } of first) {
    if ((await getProposal(own, "support@1")).rollout.share > 0.1) break;
    if (text === OLD) await other.feedback(runId, { rating: false });
  }
  expect(await getProposal(own, "support@1")).toMatchObject({ status: "rolling-out", rollout: { share: 0.25 } });
  expect((await round(other)).map(({ text }) => text)).toEqual(first.map(({ text }) => text));
});

test("a thread counts once, with its present ratings, however they come", async () => {
  const [store, flow] = [memoryStore(), support()];
  const [own, other] = [runtime({ store }), runtime({ store })];
  await ship(own, { share: 0.01 });
  const figures = async () => (await getProposal(own, "support@1")).rollout;
  const runs = [];
  for (let turn = 0; turn < 4; turn++) runs.push((await ask(own, flow, { threadId: "t" })).runId);
  await Promise.all(runs.map((runId, at) => (at % 2 ? own : other).feedback(runId, { rating: false })));
  expect((await figures()).current).toEqual({ threads: 1, mean: -1 });
  await own.feedback(runs[0], { rating: true });
  await own.feedback(runs[0], { rating: true });
  expect((await figures()).current).toEqual({ threads: 1, mean: -0.5 });
  await own.deleteThread("t");
  expect(await figures()).toMatchObject({
    current: { threads: 0 },
    better: expect.closeTo(1),
    worse: expect.closeTo(1),
  });
});

test("runs poll the store once in two seconds, and so see what another process has accepted", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const [elsewhere, shared, flow, kinds] = [runtime(), memoryStore(), support(), []];
  await ship(elsewhere, { share: 1 });
  const own = runtime({
    store: storeLike(shared, { read: (kind, ...rest) => kinds.push(kind) && shared.read(kind, ...rest) }),
  });
  for (let at = 0; at < 5; at++) await ask(own, flow, { tenant: `company${at}` });
  expect(kinds.filter((kind) => kind === "agent-versions")).toHaveLength(1);
  for (const kind of ["proposal", "agent-versions"]) {
    const [{ id, head, labels }] = await elsewhere.store.list(kind, { limit: 1 });
    await shared.commit([{ kind, id, head: { value: head, labels } }]);
  }
  vi.advanceTimersByTime(2000);
  expect((await ask(own, flow)).text).toBe(NEW);
});

test("the code wins once it is edited, even by one added sentence, and a listing says so", async () => {
  const own = runtime();
  await ship(own, { share: 1 });
  const edited = `${OLD} Be kind.`;
  expect((await ask(own, support(edited))).text).toBe(edited);
  expect(await statuses(own)).toEqual(["support@1 overridden"]);
  await ship(own, { base: edited, text: "Other.", share: 1 });
  expect((await ask(own, support(edited))).text).toBe("Other.");
});

test("a version replaces one variant, and leaves the others", async () => {
  const [own, flow] = [runtime({ seed: 1 }), support({ old: OLD, short: "Be brief." })];
  await ship(own, { share: 1 });
  const texts = new Set();
  for (let at = 0; at < 20; at++) texts.add((await ask(own, flow)).text);
  expect([[...texts].sort(), await statuses(own)]).toEqual([["Be brief.", NEW], ["support@1 live"]]);
});

test("versions stack, roll back in order, and refuse a diff from a text that is no longer in use", async () => {
  const [own, flow] = [runtime(), support()];
  const rival = await saveProposal(own, { ...draft, text: "Rival." });
  await ship(own);
  await expect(acceptProposal(own, rival.id)).rejects.toThrow('"support@1" is still rolling out');
  await acceptProposal(own, "support@1", { share: 1 });
  await expect(acceptProposal(own, rival.id)).rejects.toThrow('made from other instructions, and "support@1" is live');
  expect(await ship(own, { text: "Third.", share: 1 })).toMatchObject({ before: NEW, version: "support@2" });
  expect(await statuses(own)).toEqual(["support@1 replaced", "support@2 live", "undefined open"]);
  expect(await diffProposals(own, "support@code", "support@2")).toContain(`-${OLD}\n+Third.`);
  await expect(rollBackProposal(own, "support@1")).rejects.toThrow('"support@2" was made from "support@1"');
  await expect(rejectProposal(own, "support@1")).rejects.toThrow("roll it back");
  for (const [version, text] of [
    ["support@2", NEW],
    ["support@1", OLD],
  ]) {
    await rollBackProposal(own, version);
    expect((await ask(own, flow)).text).toBe(text);
  }
  expect(await acceptProposal(own, "support@1")).toMatchObject({ version: "support@1", status: "rolling-out" });
  await expect(rollBackProposal(own, "suport@1")).rejects.toThrow('Did you mean "support@1"?');
  await expect(acceptProposal(own, rival.id, { share: 10 })).rejects.toThrow("from 0.01 to 0.9, or 1");
});

test("a tenant's version and evidence reach no other tenant", async () => {
  const [own, flow] = [runtime(), support()];
  const evidence = [{ source: { runId: "r", tenant: "acme" }, comment: "It is 30 days" }];
  for (const tenant of [undefined, "globex"]) {
    await expect(saveProposal(own, { ...draft, tenant, evidence })).rejects.toThrow("one proposal for each tenant");
  }
  const { id } = await ship(own, { tenant: "acme", evidence, share: 1 });
  const texts = () =>
    Promise.all(["acme", "globex", undefined].map(async (tenant) => (await ask(own, flow, { tenant })).text));
  expect(await texts()).toEqual([NEW, OLD, OLD]);
  await ship(own, { text: "For all.", share: 1 });
  expect(await texts()).toEqual([NEW, "For all.", "For all."]);
  expect(await listProposals(own, { tenant: "globex" })).toEqual([]);
  for (const act of [getProposal, acceptProposal, rejectProposal, rollBackProposal]) {
    await expect(act(own, id, { tenant: "globex" })).rejects.toMatchObject({ code: "NOT_FOUND" });
  }
});

test("a template keeps its variables, and no proposal or experiment can add a tag", async () => {
  const [own, base] = [runtime(), "Help {{ name }}.{% if vip %} Hurry.{% endif %}"];
  await ship(own, { base, text: `${base} ${NEW}`, share: 1 });
  const variables = { name: "{{ 1 + 1 }}", vip: true };
  expect((await ask(own, support(base), {}, { variables })).text).toBe(`Help {{ 1 + 1 }}. Hurry. ${NEW}`);
  const faults = {
    [`${base} {{ 7 * 7 }}`]: "it has {{ 7 * 7 }}",
    [`${base} {{ 'a`]: "it has {{",
    [`{# ${base} #}`]: "it has {#",
    "Help.{% if vip %}{% endif %}": "it lacks {{ name }}",
    "{% endif %}{{ name }}{% if vip %}": "not in the order",
  };
  for (const [text, fault] of Object.entries(faults)) {
    const edit = { agent: "support", base, text };
    await expect(saveProposal(own, edit)).rejects.toThrow(fault);
    await expect(evaluate({ flow: support(base), data: [{ input: "Hi" }], instructions: edit })).rejects.toThrow(fault);
  }
});

test("a stored template that cannot be filled in gives way to the code", async () => {
  const [own, base] = [runtime(), "{% for x in list %}{{ x }}{% endfor %}"];
  await ship(own, { base, text: `${base} {{ x }}`, share: 1 });
  expect((await ask(own, support(base), {}, { variables: { list: ["a"] } })).text).toBe("a");
});

test("computed instructions keep what varies, such as a name and today's date", async () => {
  const [own, seen] = [runtime(), []];
  const on = (day, rule = OLD) => support(({ name }) => `You are helping ${name}. The date today is ${day}.\n${rule}`);
  const data = ["Ada Byron", "Bob", "Cy Young"].map((name) => ({ input: { message: "Hi", variables: { name } } }));
  await evaluate({
    runtime: own,
    flow: on("Monday, 2025-03-03"),
    data,
    scorers: [() => 1],
    onInstructions: (each) => seen.push(each),
  });
  const [{ base, count }] = startingPoints(seen);
  expect([base, count]).toEqual([`You are helping {{ value1 }}. The date today is {{ value2 }}.\n${OLD}`, 3]);
  await ship(own, { base, text: base.replace(OLD, NEW), share: 1 });
  const input = { variables: { name: "$& {{ value2 }}" } };
  expect((await ask(own, on("Tuesday"), {}, input)).text).toBe(
    `You are helping $& {{ value2 }}. The date today is Tuesday.\n${NEW}`,
  );
  expect((await ask(own, on("Tuesday", `${OLD} Or not.`), {}, input)).text).toContain(`${OLD} Or not.`);
});

test("an agent in a flow file gets its version", async () => {
  const node = `type: agent, name: support, model: m, message: Go, output: text, instructions: "{{ message }} ${OLD}"`;
  const file = `state: { message: string, text: string? }\nnodes: { a: { ${node} } }`;
  const [own, flow] = [runtime(), await loaded(file, { plugins: [{ m: echo() }] })];
  await ship(own, { base: `{{ value1 }} ${OLD}`, text: `{{ value1 }} ${NEW}`, share: 1 });
  expect((await ask(own, flow)).text).toBe(`How long? ${NEW}`);
});

test("an experiment gets the live version or the one that it names, and never joins a roll-out", async () => {
  const [own, flow] = [runtime(), support()];
  const data = Array.from({ length: 4 }, (_, at) => ({ input: `Case ${at}` }));
  const outputs = async (instructions) => {
    const { results } = await evaluate({ runtime: own, flow, data, scorers: [() => 1], instructions });
    await own.feedback(results[0].runId, { rating: false });
    return [...new Set(results.map(({ output }) => output))];
  };
  const proposal = await ship(own, { share: 0.9 });
  expect([await outputs(), await outputs(proposal)]).toEqual([[OLD], [NEW]]);
  expect((await getProposal(own, proposal.id)).rollout).toEqual(proposal.rollout);
  await acceptProposal(own, proposal.id, { share: 1 });
  expect([await outputs(), await outputs({ ...draft, text: "Other." })]).toEqual([[NEW], ["Other."]]);
});

const evidence = [
  { source: { runId: "a", user: "ada" }, input: "Order ZQX-4711", comment: "It is 30 days, as your own site says" },
  { source: { runId: "b", user: "bob", otherUsers: ["eve"] }, input: "Returns?", comment: "ZQXEVE says 30 days" },
];

test("deleting a user removes their evidence, the proposals that nobody accepted, and their name", async () => {
  const own = runtime();
  await saveProposal(own, { ...draft, text: "Unreviewed.", evidence });
  await ship(own, { evidence, share: 1, by: "ada" });
  const exported = (await own.exportUser("bob")).evidence;
  expect([exported.map(({ input }) => input), JSON.stringify(exported)]).toEqual([
    ["Returns?", "Returns?"],
    expect.not.stringContaining("ZQX"),
  ]);
  await own.deleteUser("ada");
  expect(await storedText(own.store)).not.toMatch(/4711|"ada"|Unreviewed/);
  expect([await statuses(own), (await ask(own, support())).text]).toEqual([["support@1 live"], NEW]);
  await own.deleteUser("eve");
  expect([await statuses(own), (await ask(own, support())).text]).toEqual([["support@1 withdrawn"], OLD]);
});

test.for(["See ZQX-4711.", "Thirty, as your own site says."])(
  "a version that quotes a deleted user goes, with its successors: %s",
  async (text) => {
    const own = runtime();
    await ship(own, { text, evidence, share: 1 });
    await ship(own, { text: "Later." });
    await own.deleteUser("ada");
    expect(await storedText(own.store)).not.toMatch(/4711|own site/);
    expect([await statuses(own), (await ask(own, support())).text]).toEqual([
      ["support@1 withdrawn", "support@2 withdrawn"],
      OLD,
    ]);
    await expect(acceptProposal(own, "support@1")).rejects.toThrow("has been deleted");
  },
);

test("a roll-out of format 1 opens, and goes on", async () => {
  const store = memoryStore();
  await importStore(store, readFileSync("test/fixtures/rollouts/format-1.jsonl", "utf8").split("\n"));
  const own = runtime({ store });
  const before = await getProposal(own, "support@1");
  expect(before).toMatchObject({
    status: "rolling-out",
    evidence: [{ comment: "It is 30 days" }],
    rollout: { candidate: { threads: 1, mean: 1 } },
  });
  expect((await ask(own, support(), { threadId: "t" })).text).toBe(NEW);
  await own.feedback("rated", { rating: false });
  expect((await getProposal(own, "support@1")).rollout.candidate).toEqual({ threads: 1, mean: -1 });
});

test("the gate says when stored instructions were used, and when only the baseline had them", async () => {
  const own = runtime();
  const options = { flow: support(), data: [{ input: "Hi" }], scorers: [() => 1], limits: { maxFailed: 0 } };
  await ship(own, { share: 1 });
  const baseline = await evaluate({ ...options, runtime: own });
  expect(baseline.comparison.notes).toEqual([expect.stringContaining("ran with the stored instructions support@1")]);
  const inCi = await evaluate({ ...options, runtime: runtime(), baseline: JSON.parse(JSON.stringify(baseline)) });
  expect(inCi.comparison.notes.filter((note) => note.includes("stored"))).toEqual([
    expect.stringContaining("The baseline ran with the stored instructions support@1, and this did not."),
  ]);
});
