// Tries every operation of the OpenAPI document, which is made from the route table, with every kind of token.

import { dataset, evaluate } from "tropism/eval";
import { saveProposal } from "tropism/improve";
import { createHandler, createToken, feedbackToken, revokeToken } from "tropism/server";
import { expect, test } from "vitest";
import { runtime } from "../support/flows.js";
import { desk, TOKEN } from "./support.js";

const ALL = ["read", "rate", "run", "approve", "delete"];
/** The text of each owner's runs holds their key. */
const OWNERS = {
  ACME_ADA: { tenant: "acme", user: "ada" },
  ACME_BOB: { tenant: "acme", user: "bob" },
  GLOBEX_ADA: { tenant: "globex", user: "ada" },
  LONE_ADA: { user: "ada" },
  NOBODY: {},
};
const EVERYONE = Object.keys(OWNERS);

/** For each kind of access token: its options, and whose data it reaches. */
const KINDS = {
  ...Object.fromEntries([...ALL, "manage"].map((role) => [`only ${role}`, [{ roles: [role] }, EVERYONE]])),
  "every role": [{ roles: [...ALL, "manage"] }, EVERYONE],
  "a tenant": [{ roles: ALL, tenant: "acme" }, ["ACME_ADA", "ACME_BOB"]],
  "a tenant's reader": [{ roles: ["read"], tenant: "acme" }, ["ACME_ADA", "ACME_BOB"]],
  "a tenant's rater": [{ roles: ["rate"], tenant: "globex" }, ["GLOBEX_ADA"]],
  "a user of a tenant": [{ roles: ALL, tenant: "acme", user: "ada" }, ["ACME_ADA"]],
  "a user with no tenant": [{ roles: ALL, user: "ada" }, ["LONE_ADA"]],
};

const [PUBLIC, OPERATOR] = [{ isPublic: true }, {}];
/** What all tenants share. */
const shared = (roles, body?) => ({ roles, body });
/** What is about one run. */
const ofRun = (roles, body?) => ({ roles, body, about: "run" });
/** What is about one thread. */
const ofThread = (roles) => ({ roles, about: "thread" });
/** What takes a user and a tenant. */
const ofOwner = (roles, more = {}) => ({ roles, about: "owner", ...more });
const ofChat = (body?) => ofOwner(["run"], { body });
/** What is made from the runs of several users of one tenant. */
const ofTenant = ofOwner(["read"], { mixesUsers: true });
const forAll = { roles: [], about: "nobody" };

/** Who may use each operation. It is written apart from the route table, so that a mistake there fails here. */
const RULES = {
  getOpenApi: PUBLIC,
  getHealth: PUBLIC,
  getLiveness: PUBLIC,
  getReadiness: PUBLIC,
  rateWithToken: PUBLIC,
  createFeedbackToken: OPERATOR,
  createToken: { body: { name: "new", roles: ["read"] } },
  listTokens: OPERATOR,
  revokeToken: OPERATOR,
  getCaller: forAll,
  listFlows: forAll,
  listModels: forAll,
  getModel: forAll,
  startRun: ofOwner(["run"], { body: (owner) => ({ flow: "desk", input: { question: "hi" }, ...owner }) }),
  createChatCompletion: ofOwner(["run"], {
    body: ({ user }) => ({ model: "desk", messages: [{ role: "user", content: "hi" }], user }),
  }),
  createResponse: ofOwner(["run"], { body: ({ user }) => ({ model: "desk", input: "hi", user }) }),
  sendChatMessage: ofChat({ id: "chat", message: { id: "m", role: "user", parts: [{ type: "text", text: "hi" }] } }),
  listChatMessages: ofChat(),
  reconnectChat: ofChat(),
  stopChat: ofChat(),
  runAgUi: ofChat({ threadId: "ag-ui", runId: "r", messages: [{ id: "m", role: "user", content: "hi" }] }),
  listRuns: ofOwner(["read"], { shows: true }),
  countRuns: ofOwner(["read"]),
  listThreads: ofOwner(["read"], { shows: true }),
  getThread: ofThread(["read"]),
  deleteThread: ofThread(["delete"]),
  compareVersions: ofOwner(["read"], { query: { flow: "desk", baseline: "v1", candidate: "v2" } }),
  getReport: ofOwner(["read"], { shows: true }),
  getDailySpend: ofOwner(["read"]),
  getRun: ofRun(["read"]),
  getStep: ofRun(["read"]),
  getRunGraph: ofRun(["read"]),
  getTurn: ofRun(["read"]),
  listStepModels: shared(["read", "run", "manage"]),
  rerunStep: shared(["read", "run", "manage"], {
    messages: [{ role: "user", parts: [{ type: "text", content: "Hi" }] }],
  }),
  watchRun: ofRun(["read"]),
  rateRun: ofRun(["rate"], { rating: true }),
  undoRating: ofRun(["rate"]),
  resumeRun: ofRun(["approve"], { value: true }),
  forkRun: ofRun(["run", "approve"], { step: "triage" }),
  cancelRun: ofRun(["run"]),
  deleteRun: ofRun(["delete"]),
  getStatus: shared(["read"]),
  getMetrics: shared(["read"]),
  getCheck: shared(["read"]),
  listPolicies: shared(["read"]),
  getPolicy: shared(["read"]),
  explainPolicy: shared(["read"], { context: "a charge" }),
  listUnrated: shared(["read"]),
  listSnapshots: shared(["read"]),
  configurePolicy: shared(["manage"], { holdout: 0.1 }),
  takeSnapshot: shared(["manage"], { name: "new" }),
  rollBackPolicy: shared(["manage"], { snapshot: "kept" }),
  deleteSnapshot: shared(["manage"]),
  findThemes: ofTenant,
  listProposals: ofTenant,
  getProposal: ofTenant,
  rejectProposal: shared(["manage"]),
  acceptProposal: shared(["manage"]),
  rollBackProposal: shared(["manage"]),
  listExampleSets: ofTenant,
  listExamples: ofTenant,
  listExampleCandidates: ofTenant,
  acceptExamples: shared(["manage"], { examples: [{ request: "Hello", answer: "Hi" }] }),
  removeExamples: shared(["manage"], { ids: [] }),
  listDatasets: shared(["read"]),
  listCases: shared(["read"]),
  exportDataset: shared(["read"]),
  addCases: shared(["read", "rate"], { cases: [{ input: "new" }] }),
  setExpected: shared(["read", "rate"], { id: "one", expected: "this" }),
  removeCases: shared(["delete"], { ids: ["one"] }),
  deleteDataset: shared(["delete"]),
  listExperiments: shared(["read"]),
  getExperiment: shared(["read"]),
  deleteExperiment: shared(["delete"]),
  exportUser: ofOwner(["read"], { needsTenant: true }),
  deleteUser: ofOwner(["delete"], { needsTenant: true }),
};

/** Every handler has the same routes. */
let paths;

async function setUp() {
  const own = runtime({ release: "v2", budget: { perDayUsd: 5, perTenantDayUsd: 2, perUserDayUsd: 1 } });
  const flow = desk();
  const handler = createHandler({ runtime: own, flows: [flow], token: TOKEN, limits: { requestsPerSecond: Infinity } });
  paths ??= (await (await handler(new Request("http://localhost/openapi.json"))).json()).paths;
  const operations = Object.entries(paths)
    .flatMap(([path, methods]) => Object.entries(methods).map(([method, each]) => ({ path, method, ...each })))
    .sort((a, b) => Object.keys(RULES).indexOf(a.operationId) - Object.keys(RULES).indexOf(b.operationId));
  const pausedRun = async (key) => (await own.run(flow, { question: `a refund for ${key}` }, OWNERS[key])).runId;
  const thread = async (key) => {
    const threadId = `thread-${crypto.randomUUID()}`;
    await own.run(flow, { question: key }, { ...OWNERS[key], threadId });
    return threadId;
  };
  const earlier = runtime({ store: own.store, release: "v1" });
  for (const [key, owner] of Object.entries(OWNERS)) {
    await earlier.run(flow, { question: key }, owner);
    await own.run(flow, { question: key }, { ...owner, threadId: key, tags: [key] });
  }
  const cases = [{ id: "one", input: "a", expected: "a" }];
  await dataset(own, "golden").add(cases);
  await evaluate({ task: (input) => input, data: cases, name: "main", runtime: own });
  await own.flush();
  await own.policy("desk/route").snapshot("kept");
  await own.policy("desk/route").snapshot("spare");
  const { id: proposal } = await saveProposal(own, { agent: "desk", tenant: "acme", base: "Old", text: "New" });
  const spare = await createToken(own, { name: "spare", roles: ["read"] });
  // Every paused run has this model step.
  const step = encodeURIComponent((await own.getRun(await pausedRun("NOBODY"))).steps[0].steps[0].id);
  const fixed = { step, policy: "desk%2Froute", model: "desk", check: "store", snapshot: "spare" };

  async function call({ path, method, operationId, parameters }, token, target = {}) {
    const { runId = "none", threadId = "none", owner = {} } = target;
    const params = {
      ...fixed,
      proposal,
      set: "desk",
      flow: "desk",
      chatId: "chat",
      dataset: "golden",
      experiment: "main",
      runId,
      threadId,
      tokenId: spare.id,
      user: owner.user ?? "ada",
    };
    const url = new URL(`http://localhost${path.replace(/\{(\w+)\}/g, (_all, name) => params[name])}`);
    for (const { name } of parameters.filter((each) => each.in === "query")) {
      if (owner[name]) url.searchParams.set(name, owner[name]);
    }
    const { body, query = {} } = RULES[operationId];
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    const response = await handler(
      new Request(url, {
        method: method.toUpperCase(),
        body: JSON.stringify(typeof body === "function" ? body(owner) : body),
        headers: {
          ...(token && { authorization: `Bearer ${token}` }),
          "tropism-tenant": owner.tenant ?? "",
          "tropism-user": owner.user ?? "",
        },
      }),
    );
    return { status: response.status, text: await response.text(), runId: response.headers.get("tropism-run-id") };
  }
  return { own, operations, call, pausedRun, thread };
}

test("every route has a rule here, and the OpenAPI document states the same", async () => {
  const { operations } = await setUp();
  expect(operations.map(({ operationId }) => operationId)).toEqual(Object.keys(RULES));
  for (const { operationId, security, "x-bound-tokens": takesBound } of operations) {
    const { isPublic, roles, about } = RULES[operationId];
    const expected = isPublic ? [] : [{ token: [] }, ...(roles ? [{ accessToken: roles }] : [])];
    expect([operationId, security, takesBound ?? false]).toEqual([operationId, expected, about !== undefined]);
  }
});

test("with no valid token only the public routes answer, and the operator's opens them all", async () => {
  const { own, operations, call, pausedRun, thread } = await setUp();
  const options = { name: "ada", roles: [...ALL, "manage"] };
  const revoked = await createToken(own, options);
  await revokeToken(own, revoked.id);
  const elsewhere = await createToken(runtime(), options);
  const rating = await feedbackToken(own, await pausedRun("NOBODY"));
  for (const operation of operations.filter(({ operationId }) => !RULES[operationId].isPublic)) {
    const runId = operation.path.includes("{runId}") ? await pausedRun("ACME_ADA") : undefined;
    for (const token of [undefined, "wrong", revoked.token, elsewhere.token, rating, `tropism_${rating}`]) {
      expect((await call(operation, token, { runId })).status, operation.operationId).toBe(401);
    }
    const threadId = RULES[operation.operationId].about === "thread" ? await thread("ACME_ADA") : undefined;
    const { status, text } = await call(operation, TOKEN, { runId, threadId });
    expect(status, `${operation.operationId}: ${text}`).toBeLessThan(300);
  }
});

test.each(Object.keys(KINDS))("the token of %s does what it may on every route, and no more", async (kind) => {
  const [options, reached] = KINDS[kind];
  const { own, operations, call, pausedRun, thread } = await setUp();
  const { token } = await createToken(own, { name: "holder", ...options });
  const isBound = reached !== EVERYONE;
  const others = EVERYONE.filter((key) => !reached.includes(key));
  const dataOfOthers = async () => {
    await own.flush();
    const { runs } = await own.listRuns({ limit: 1000 });
    const theirs = runs.filter(({ user, tenant }) =>
      others.some((key) => OWNERS[key].user === user && OWNERS[key].tenant === tenant),
    );
    const threads = await Promise.all(others.map((key) => own.getThread(key, OWNERS[key])));
    return [threads, await Promise.all(theirs.map(({ runId }) => own.getRun(runId)))];
  };
  const runsOfOthers = new Map();
  for (const key of others) runsOfOthers.set(key, await pausedRun(key));
  const before = await dataOfOthers();

  for (const operation of operations) {
    const name = operation.operationId;
    const { isPublic, roles, about, shows, needsTenant, mixesUsers } = RULES[name];
    const may =
      roles?.every((role) => options.roles.includes(role)) &&
      (!isBound || about) &&
      !(mixesUsers && options.user) &&
      !(needsTenant && isBound && !options.tenant);
    const send = async (target?) => {
      const response = await call(operation, token, target);
      for (const key of others) expect(response.text, name).not.toContain(key);
      if (isBound && name !== "getOpenApi") expect(response.text, name).not.toMatch(/"limitUsd":5\b|"checks"/);
      return response;
    };
    if (isPublic) {
      expect(await send(), name).toEqual(await call(operation, undefined));
    } else if (!may) {
      expect((await send({ runId: runsOfOthers.get(others[0]) })).status, name).toBe(403);
    } else if (about === "run") {
      const missing = await send({ runId: "none" });
      for (const runId of runsOfOthers.values()) {
        const { status, text } = await send({ runId });
        expect([name, status, text]).toEqual([name, 404, missing.text.replace("none", runId)]);
      }
      for (const key of reached) expect((await send({ runId: await pausedRun(key) })).status, name).toBeLessThan(300);
    } else if (about === "thread") {
      const missing = await send();
      for (const threadId of others) {
        // Not `send`, since the error repeats the id, which is the owner's key.
        const { status, text } = await call(operation, token, { threadId });
        expect([name, status, text]).toEqual([name, 404, missing.text.replace("none", threadId)]);
      }
      for (const key of reached) expect((await send({ threadId: await thread(key) })).status, name).toBeLessThan(300);
    } else {
      for (const key of about === "owner" ? others : []) {
        const owner = OWNERS[key];
        const differs = (part) => owner[part] !== undefined && owner[part] !== options[part];
        // A request that names less than its token is narrowed, as one that names nobody is below.
        if (differs("tenant") || (options.user && differs("user"))) {
          expect((await send({ owner })).status, `${name} for ${key}`).toBe(403);
        }
      }
      const isOfRun = operation.path.includes("{runId}");
      const { status, text, runId } = await send(isOfRun ? { runId: await pausedRun("NOBODY") } : undefined);
      expect(status, `${name}: ${text}`).toBeLessThan(300);
      if (shows) for (const key of reached) expect(text, name).toContain(key);
      if (runId) {
        const { user, tenant } = await own.getRun(runId);
        expect({ user, tenant }).toEqual({ user: options.user, tenant: options.tenant });
      }
    }
  }
  expect(await dataOfOthers()).toEqual(before);
});
