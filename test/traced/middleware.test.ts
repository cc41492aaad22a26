import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import cors from "cors";
import express from "express";
import { Hono } from "hono";
import { cors as honoCors } from "hono/cors";
import { Hono as Hono5 } from "hono-5";
import { cors as honoCors5 } from "hono-5/cors";
import pino from "pino";
import { currentContext } from "tropism";
import { casesFromRuns } from "tropism/eval";
import { feedbackHandler, traceExpress, traceHono, traceRoute } from "tropism/server";
import { scriptedModel } from "tropism/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { failureOf, runtime } from "../support/flows.js";
import { recorded } from "../telemetry/spans.js";
import { ended, provider, spent } from "./support.js";

/** Each application answers `/users/:user/chats/:id` with `answer()`, which gives `{ status, text }` or a generator. */
const APPS = {
  Express(engine, answer, options) {
    const app = express().set("env", "test").use(traceExpress(engine, options));
    app.use(cors({ exposedHeaders: ["etag"] }), express.json());
    const chats = express.Router().post("/chats/:id", async (_request, response) => {
      const given = await answer();
      if (!given.next) return response.status(given.status ?? 200).send(given.text);
      response.flushHeaders();
      for await (const chunk of given) {
        if (response.destroyed) break;
        response.write(chunk);
      }
      response.end();
    });
    app.post("/rate", feedbackHandler(engine).middleware);
    return app.use("/users/:user", chats).get("/health", (_request, response) => response.send("up"));
  },
  "Hono 4": honoApp(Hono, honoCors),
  "Hono 5": honoApp(Hono5, honoCors5),
  "a route handler"(engine, answer, options) {
    const chat = traceRoute(engine, async () => responseOf(await answer()), options);
    const [health, ratings] = [traceRoute(engine, () => new Response("up")), feedbackHandler(engine)];
    return getRequestListener((request) => {
      const [, first, user, , id] = new URL(request.url).pathname.split("/").map(decodeURIComponent);
      if (first === "users") return chat(request, { params: Promise.resolve({ user, id }) });
      return first === "rate" ? ratings.fetch(request) : health(request, { params: undefined });
    });
  },
};

function honoApp(App, withCors) {
  return (engine, answer, options) => {
    const app = new App().use(traceHono(engine, options), withCors({ exposeHeaders: ["etag"] }));
    const ratings = feedbackHandler(engine);
    const chats = new App().post("/chats/:id", async () => responseOf(await answer()));
    app.route("/users/:user", chats).get("/health", (c) => c.text("up"));
    app.post("/rate", (c) => ratings.fetch(c.req.raw)).onError((_error, c) => c.text("sorry", 500));
    return getRequestListener(app.fetch);
  };
}

function responseOf(given) {
  const headers = { "access-control-expose-headers": "etag", "content-type": "text/event-stream" };
  if (!given.next) return new Response(given.text, { status: given.status, headers });
  return new Response(Readable.toWeb(Readable.from(given, { objectMode: false, highWaterMark: 1 })), { headers });
}

describe.each(Object.entries(APPS))("%s", (_name, build) => {
  async function serve(answer, options) {
    const [engine, model] = [runtime(), await provider()];
    const server = createServer(build(engine, () => answer(model), options)).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => server.close().closeAllConnections());
    const url = `http://127.0.0.1:${server.address().port}`;
    const post = (path, body, headers) =>
      fetch(url + path, {
        method: "POST",
        headers: { "content-type": "application/json", ...headers },
        body: JSON.stringify(body),
      });
    const chat = (headers) => post("/users/ann%20lee/chats/x42?q=private", { message: "private" }, headers);
    return { engine, model, url, post, chat, runOf: ({ headers }) => ended(engine, headers.get("tropism-run-id")) };
  }
  const whole = async ({ ask }) => ({ text: await ask() });

  const REPLY = 'You can keep "Émile" for\nthree weeks.';
  const events = async function* (text) {
    for (const delta of text.match(/.{1,5}/gs)) yield `data: ${JSON.stringify({ type: "text-delta", delta })}\n\n`;
  };
  test.for([
    ["text", [REPLY, "A title that comes afterwards, and is not sent"], ([text]) => ({ text })],
    ["JSON with a title", [REPLY, "The loan period"], ([text, title]) => ({ text: JSON.stringify({ title, text }) })],
    ["events", [REPLY, "safe"], ([text]) => events(text)],
    ["the last of two drafts", ["A long first draft, which is never sent to anyone", REPLY], ([, text]) => ({ text })],
    ["reworked text", ["keep", REPLY], ([, text]) => ({ text: text.replace("three", "3") })],
  ])("a run's answer is the one that its client was sent, as %s", async ([, replies, respond]) => {
    const answer = async () => {
      for (const reply of replies) await scriptedModel([reply]).generate({ prompt: "How long?" });
      return respond(replies);
    };
    const { chat, runOf, engine } = await serve(answer, { input: "How long?" });
    const response = await chat();
    await response.text();
    await runOf(response);
    expect((await casesFromRuns(engine, {}))[0].metadata.output).toBe(REPLY);
  });

  test("a request is a run in its caller's trace, named by its route, which its client can rate", async () => {
    const spans = recorded();
    const { chat, post, runOf, engine } = await serve(whole, () => ({ threadId: "t", rater: "ann" }));
    const traceId = "ab".repeat(16);
    const response = await chat({ traceparent: `00-${traceId}-${"cd".repeat(8)}-01`, origin: "https://app.example" });
    expect(await response.text()).toBe("ok");
    const exposed = response.headers.get("access-control-expose-headers");
    expect(exposed).toBe("etag, tropism-run-id, tropism-feedback-token");
    const run = await runOf(response);
    const flow = "POST /users/:user/chats/:id";
    expect(run).toMatchObject({ flow, status: "completed", traceId, threadId: "t", usage: spent(1) });
    expect(JSON.stringify(run) + (await engine.registry.metrics())).not.toMatch(/private|ann|x42/);
    expect(spans.ended.map(spans.pathOf)).toContain(`invoke_workflow ${flow} > node main > chat gpt-4o-mini`);

    const token = response.headers.get("tropism-feedback-token");
    expect((await post("/rate", { token: `${token}x`, rating: true })).status).toBe(401);
    expect((await post("/rate", { token, rating: true })).status).toBe(204);
    expect((await runOf(response)).ratings).toMatchObject([{ rating: true, rater: "ann" }]);
  });

  test("the options may come from an async function, which may read the body of any route", async () => {
    const options = async (given) => {
      await setImmediate();
      // Express has its own parser, which here comes after the middleware.
      const body = given.socket ? { message: "private" } : await (given.req ?? given).json();
      return { user: "ann", input: body.message };
    };
    const { chat, post, url, runOf, engine } = await serve(whole, options);
    const response = await chat();
    await response.text();
    expect(await runOf(response)).toMatchObject({ user: "ann", state: { input: "private" } });
    const token = response.headers.get("tropism-feedback-token");
    expect((await post("/rate", { token, rating: true })).status).toBe(204);
    expect(await (await fetch(`${url}/health`)).text()).toBe("up");
    expect((await engine.listRuns()).runs).toHaveLength(1);
  });

  test("a request that calls no model stores no run", async () => {
    const { engine, url } = await serve(whole);
    expect(await (await fetch(`${url}/health`)).text()).toBe("up");
    expect([(await engine.listRuns()).runs, await engine.listFlows()]).toEqual([[], []]);
  });

  test("a run lasts as long as its streamed response, and parallel requests keep their own calls", async () => {
    let requests = 0;
    const { chat, runOf } = await serve(async function* ({ ask }) {
      const count = ++requests;
      yield "-";
      for (let n = 0; n < count; n++) yield await ask();
    });
    const check = async (response) => {
      const calls = (await response.text()).match(/ok/g).length;
      expect(await runOf(response)).toMatchObject({ status: "completed", usage: spent(calls) });
    };
    await Promise.all([chat().then(check), chat().then(check), chat().then(check)]);
  });

  test.each([
    ["a thrown error", () => Promise.reject(new Error("broken")), 500, "failed"],
    ["a 503", () => ({ status: 503, text: "later" }), 503, "failed"],
    ["a 404", () => ({ status: 404, text: "no" }), 404, "completed"],
  ])("%s ends the run as it should", async (_what, answer, code, status) => {
    const { chat, engine } = await serve(({ ask }) => ask().then(answer));
    const response = await chat();
    await response.text();
    expect(response.status).toBe(code);
    const [{ runId }] = (await engine.listRuns()).runs;
    expect(await ended(engine, runId)).toMatchObject({ status, usage: spent(1) });
  });

  test("an error in the stream fails the run, and a client that leaves cancels it", async () => {
    let breaks = true;
    const { chat, runOf } = await serve(async function* ({ ask }) {
      yield await ask();
      yield await ask();
      if (breaks) throw new Error("broken");
      for (;;) yield await setImmediate("more");
    });
    const broken = await chat();
    await broken.text().catch(() => {});
    expect((await runOf(broken)).status).toBe("failed");
    breaks = false;
    const left = await chat();
    await left.body.cancel();
    expect((await runOf(left)).status).toBe("cancelled");
  });

  test("its budget holds although another option is bad, and the handler still answers", async () => {
    const options = () => ({ budget: { perRunUsd: 0.01 }, threadId: "x".repeat(500) });
    const { chat, runOf, model } = await serve(async ({ send }) => {
      const statuses = [];
      for (let n = 0; n < 4; n++) statuses.push((await send()).status);
      return { text: statuses.join() };
    }, options);
    const response = await chat();
    expect([await response.text(), model.server.requests.length]).toEqual(["200,200,402,402", 2]);
    expect(await runOf(response)).toMatchObject({ status: "failed", error: { code: "BUDGET_EXCEEDED" } });
  });

  test("a handler reaches its run through currentContext", async () => {
    const { chat, runOf } = await serve(() => {
      currentContext().addUsage({ model: "gpt-4o-mini", inputTokens: 0, outputTokens: 10_000 });
      return { text: currentContext().runId };
    });
    const response = await chat();
    const runId = await response.text();
    expect(await runOf(response)).toMatchObject({ runId, usage: spent(1) });
  });
});

test("a route handler can read the body that its options have read", async () => {
  const [engine, { ask }] = [runtime(), await provider()];
  const echo = (request) => ask().then(async () => Response.json(await request.json()));
  const handler = traceRoute(engine, echo, async (request) => ({ input: await request.json() }));
  const response = await handler(new Request("http://localhost/", { method: "POST", body: '{"q":"Tea?"}' }));
  expect(await response.json()).toEqual({ q: "Tea?" });
  expect((await ended(engine, response.headers.get("tropism-run-id"))).state.input).toEqual({ q: "Tea?" });
});

test.each([
  ["throws", () => Promise.reject(new Error("no session")), (fail) => async () => fail(), /no session/],
  ["is not async, and gives a promise", async () => ({ user: "ann" }), (give) => () => give(), /Declare it as async/],
])("a function for the options that %s is reported, if the request has a run", async (_what, inner, wrap, message) => {
  const lines = [];
  const logger = pino({ level: "warn" }, { write: (line) => lines.push(line) });
  const [engine, { ask }] = [runtime({ logger }), await provider()];
  const send = async (answer) => {
    const handler = traceRoute(engine, async () => new Response(await answer()), wrap(inner));
    return (await handler(new Request("http://localhost/"))).text();
  };
  expect([await send(() => "up"), lines]).toEqual(["up", []]);
  expect([await send(ask), lines]).toEqual(["ok", [expect.stringMatching(message)]]);
});

test("a route handler's error reaches the framework, and a path with no known pattern is not in the name", async () => {
  const [engine, { ask }, error] = [runtime(), await provider(), new Error("broken")];
  const handler = traceRoute(engine, () => ask().then(() => Promise.reject(error)));
  expect(await failureOf(handler(new Request("http://localhost/ann")))).toBe(error);
  expect((await engine.listRuns()).runs).toMatchObject([{ flow: "GET /*" }]);
});
