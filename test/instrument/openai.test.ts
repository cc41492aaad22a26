import { once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import fc from "fast-check";
import OpenAI from "openai";
import OpenAI4 from "openai-4";
import { instrumentOpenAI } from "tropism";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { collect, failureOf, gate, quickly, runtime, single } from "../support/flows.js";
import { counted, served } from "../support/models.js";
import { recorded } from "../telemetry/spans.js";

const asked = { model: "gpt-4o-mini", messages: [{ role: "user", content: "hi" }] };
const reply = { text: "one two three", usage: counted(1000, 100, { prompt_tokens_details: { cached_tokens: 800 } }) };
const clientAt = (baseURL) => new OpenAI({ baseURL, apiKey: "none" });
const events = (list) => list.map((event) => `data: ${JSON.stringify(event)}\n\n`).join("");

async function clients(script) {
  const { server, model } = await served(script);
  return { server, model, plain: clientAt(server.baseURL), client: instrumentOpenAI(clientAt(server.baseURL)) };
}

/** An instrumented client of a server that `respond` stands for. */
async function clientOf(respond, options = {}) {
  const server = createServer(async (request, response) => respond(await json(request), response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return instrumentOpenAI(clientAt(`http://127.0.0.1:${server.address().port}/v1`), options);
}

const sendJson = (response, body, status = 200) =>
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));

test("a call has the span, metrics, usage and cost of a Model's, and is counted once", async () => {
  const spans = recorded();
  const { client, model, server } = await clients(() => reply);
  const twice = instrumentOpenAI(client).withOptions({ maxRetries: 0 });
  const [ours, theirs] = [runtime(), runtime()];
  const own = await ours.trace("t", () => model.generate({ prompt: "hi" }));
  const traced = await theirs.trace("t", () => twice.chat.completions.create(asked));

  expect(traced.usage).toEqual(own.usage);
  expect(own.usage.costUsd).toBeGreaterThan(0);
  const [first, second, ...more] = spans.named("chat gpt-4o-mini");
  const { "tropism.run.id": _run, "tropism.step.id": _step, "gen_ai.response.id": _id, ...same } = first.attributes;
  expect([second.attributes, more]).toMatchObject([same, []]);
  expect(server.requests[1].headers.traceparent).toContain(second.spanContext().spanId);
  const totals = async ({ registry }) => (await registry.metrics()).match(/^tropism_(tokens|cost_usd)_total.*/gm);
  expect(await totals(theirs)).toEqual(await totals(ours));
});

test.each([undefined, { include_usage: true }])(
  "a stream with options %j has the chunks that it had before",
  async (stream_options) => {
    const spans = recorded();
    const { client, plain } = await clients(() => reply);
    const body = Object.freeze({ ...asked, stream: true, stream_options });
    const chunksOf = async (each) =>
      (await collect(await each.chat.completions.create(body))).map(({ id, created, ...rest }) => rest);
    expect(await chunksOf(client)).toEqual(await chunksOf(plain));
    expect(spans.ended).toMatchObject([
      { attributes: { "gen_ai.usage.input_tokens": 1000, "gen_ai.response.time_to_first_chunk": expect.any(Number) } },
    ]);
  },
);

test("the promise, the stream and the helpers keep their ways", async () => {
  const { client } = await clients(() => reply);
  const { completions } = client.chat;
  const textOf = async (stream) =>
    (await collect(stream)).map((chunk) => chunk.choices[0].delta.content ?? "").join("");
  const { value, usage } = await runtime().trace("t", async () => {
    const { data, response } = await completions.create({ ...asked, stream: true }).withResponse();
    expect(response.url).toMatch(/completions$/);
    return [
      ...(await Promise.all(data.tee().map(textOf))),
      (await (await completions.create(asked).asResponse()).json()).choices[0].message.content,
      (await completions.parse(asked)).choices[0].message.content,
      await completions.stream(asked).finalContent(),
    ];
  });
  expect(value).toEqual(Array(5).fill(reply.text));
  expect(usage).toMatchObject({ calls: 4, inputTokens: 4000 });
});

test("the client's own retries and errors stay, and each request has a span", async () => {
  const spans = recorded();
  const { client, server } = await clients(() => ({ status: 500, headers: { "retry-after-ms": "1" } }));
  expect(await failureOf(client.chat.completions.create(asked))).toBeInstanceOf(OpenAI.InternalServerError);
  expect(server.requests).toHaveLength(3);
  expect(spans.ended).toMatchObject(Array(3).fill({ attributes: { "tropism.outcome": "failed" } }));
});

test.each(["break", "abort"])("a %s hangs up, ends the span, and leaves the cost unknown", async (how) => {
  const spans = recorded();
  const { client, server } = await clients([{ ...reply, fault: "stall" }]);
  const controller = new AbortController();
  const { usage } = await runtime().trace("t", async () => {
    for await (const _chunk of await client.chat.completions.create(
      { ...asked, stream: true },
      { signal: controller.signal },
    )) {
      if (how === "break") break;
      controller.abort();
    }
  });
  await server.requests[0].closed;
  expect(usage).toMatchObject({ calls: 1, unreportedCalls: 1, costUsd: undefined });
  expect(spans.named("chat gpt-4o-mini")[0].attributes["tropism.outcome"]).toBe("cancelled");
});

test.each(["drop", "error"])("a stream that fails by %s throws what it threw before", async (fault) => {
  const spans = recorded();
  const { client, plain } = await clients(() => ({ ...reply, fault }));
  const failure = (each) => failureOf(each.chat.completions.create({ ...asked, stream: true }).then(collect));
  expect(String(await failure(client))).toBe(String(await failure(plain)));
  await expect.poll(() => spans.ended).toMatchObject([{ attributes: { "tropism.outcome": "failed" } }]);
});

test("a stream that traced code returns reaches the caller at once, and the run gets its cost though nobody reads it", async () => {
  const rest = gate();
  const client = await clientOf(async (_body, response) => {
    response.write(events([{ model: "gpt-4o-mini", choices: [{ delta: { content: "a" } }] }]));
    await rest.opened;
    response.end(events([{ choices: [{ finish_reason: "stop" }] }, { choices: [], usage: counted(10, 2) }]));
  });
  const engine = runtime();
  const { runId } = await engine.trace("t", () => client.chat.completions.create({ ...asked, stream: true }));
  rest.open();
  await expect.poll(() => engine.getRun(runId)).toMatchObject({ status: "completed", usage: { totalTokens: 12 } });
});

test.each(["\n", "\r\n"])("a stream keeps its bytes, with lines that end in %j", async (end) => {
  const sent = [
    ": waiting\n\n",
    'id: 1\nevent: chunk\ndata: {"model":"gpt-4o-mini",\ndata: "choices":[{"delta":{"content":"é"}}]}\n\n',
    events([{ choices: [{ finish_reason: "stop" }] }]),
  ].join("");
  const unterminated = events([{ choices: [], usage: counted(10, 2) }]).trimEnd();
  const client = await clientOf((_body, response) => response.end((sent + unterminated).replaceAll("\n", end)));
  const { value, usage } = await runtime().trace("t", async () =>
    (await client.chat.completions.create({ ...asked, stream: true }).asResponse()).text(),
  );
  expect(value).toBe(sent.replaceAll("\n", end));
  expect(usage).toMatchObject({ calls: 1, totalTokens: 12 });
});

test.each([400, 403, 422, 500])("a server that refuses to give usage with a %i is not asked again", async (status) => {
  const wereAsked = [];
  const client = await clientOf((body, response) => {
    wereAsked.push("stream_options" in body);
    if (body.stream_options) sendJson(response, { detail: "No." }, status);
    else response.end(events([{ choices: [{ delta: { content: "a" }, finish_reason: "stop" }] }]));
  });
  const ask = async () => collect(await client.chat.completions.create({ ...asked, stream: true }, { maxRetries: 0 }));
  const { value, usage } = await runtime().trace("t", async () => [await ask(), await ask()]);
  expect(value.flat()).toHaveLength(2);
  expect(wereAsked).toEqual([true, false, false]);
  expect(usage).toMatchObject({ calls: 2, unpricedCalls: 2 });
});

test("a node that is tried again asks again, and pays twice", async () => {
  const { client } = await clients(() => reply);
  const flaky = async (_state, ctx) => {
    await client.chat.completions.create(asked);
    if (ctx.attempt === 1) throw Object.assign(new Error("again"), { transient: true });
  };
  expect((await runtime().run(single(flaky, quickly), {})).usage).toMatchObject({ calls: 2, inputTokens: 2000 });
});

test("responses, streamed or whole, and embeddings are counted, at the prices given", async () => {
  const spans = recorded();
  const output = [
    { id: "msg_1", type: "message", role: "assistant", content: [{ type: "output_text", text: "hello" }] },
  ];
  const tokens = { input_tokens: 100, output_tokens: 10, input_tokens_details: { cached_tokens: 40 } };
  const whole = { id: "r", object: "response", model: "own", status: "completed", output, usage: tokens };
  const begun = { ...whole, status: "in_progress", output: [], usage: null };
  const vector = Buffer.from(new Float32Array([0.5]).buffer).toString("base64");
  const respond = ({ model, stream }, response) => {
    if (model === "embed") sendJson(response, { data: [{ embedding: vector }], usage: { prompt_tokens: 5 } });
    else if (!stream) sendJson(response, whole);
    else
      response.end(
        events([
          { type: "response.created", response: begun },
          { type: "response.completed", response: whole },
        ]),
      );
  };
  const price = { inputPerMillionUsd: 1e6, outputPerMillionUsd: 0 };
  const client = await clientOf(respond, { prices: { own: price, embed: price } });
  const { value, usage } = await runtime().trace("t", async () => [
    (await client.responses.create({ model: "own", input: "hi" })).output_text,
    (await client.responses.stream({ model: "own", input: "hi" }).finalResponse()).id,
    (await client.embeddings.create({ model: "embed", input: "hi" })).data[0].embedding,
  ]);
  expect(value).toEqual(["hello", "r", [0.5]]);
  expect(usage).toMatchObject({ calls: 3, inputTokens: 205, cachedInputTokens: 80, outputTokens: 20, costUsd: 205 });
  expect(spans.ended.slice(0, 3).map(({ name }) => name)).toEqual(["chat own", "chat own", "embeddings embed"]);
});

test("something that is no client is refused", () => {
  expect(() => instrumentOpenAI({})).toThrow("needs a client of the openai package");
});

test("a fetch that gives Node streams, as node-fetch does, is counted whole and streamed", async () => {
  const server = await openaiServer(() => ({ ...reply, text: "word ".repeat(20_000) }));
  onTestFinished(() => server.close());
  const fetchAsNode = async (url, init) => {
    const { ok, status, headers, body } = await fetch(url, init);
    return { ok, status, headers, body: Readable.fromWeb(body) };
  };
  const { completions } = instrumentOpenAI(
    new OpenAI({ baseURL: server.baseURL, apiKey: "none", fetch: fetchAsNode }),
  ).chat;
  const { value, usage } = await runtime().trace("t", async () => [
    (await completions.create(asked)).choices[0].message.content.length,
    (await completions.stream(asked).finalContent()).length,
  ]);
  expect(value).toEqual([100_000, 100_000]);
  expect(usage).toMatchObject({ calls: 2, inputTokens: 2000 });
});

test("version 4 of the client is counted, and keeps its own kind of response", async () => {
  const { server } = await clients(() => reply);
  const { completions } = instrumentOpenAI(new OpenAI4({ baseURL: server.baseURL, apiKey: "none" })).chat;
  const { value, usage } = await runtime().trace("t", async () => {
    const { data, response } = await completions.create({ ...asked, stream: true }).withResponse();
    expect(response.body).toBeInstanceOf(Readable);
    expect(response.url).toBe(`${server.baseURL}/chat/completions`);
    const streamed = (await collect(data)).map(({ choices }) => choices[0].delta.content ?? "").join("");
    return [streamed, (await completions.create(asked)).choices[0].message.content];
  });
  expect(value).toEqual([reply.text, reply.text]);
  expect(usage).toMatchObject({ calls: 2, inputTokens: 2000 });
});

/** An instrumented client whose `fetch` answers with these chunks. */
function clientGiven(chunks) {
  const fetch = async () => new Response(Readable.toWeb(Readable.from(chunks)));
  return instrumentOpenAI(new OpenAI({ baseURL: "http://127.0.0.1:1/v1", apiKey: "none", fetch }));
}

test("however a stream is split, its reader gets the bytes of a stream that did not ask for usage", async () => {
  const engine = runtime();
  const texts = fc.array(fc.oneof(fc.string({ unit: "grapheme" }), fc.constant(',"usage":null')), { maxLength: 5 });
  const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
  const holds = async (pieces, lengths, end) => {
    const choices = [...pieces.map((content) => ({ delta: { content } })), { delta: {}, finish_reason: "stop" }];
    const chunks = choices.map((choice) => ({ model: "gpt-4o-mini", choices: [choice] }));
    const wire = (list) => `: hello\n\n${events(list)}data: [DONE]\n\n`.replaceAll("\n", end);
    const usage = { choices: [], usage: counted(7, 3) };
    const bytes = Buffer.from(wire([...chunks.map((chunk) => ({ ...chunk, usage: null })), usage]));
    const parts = [];
    for (let at = 0; at < bytes.length; at += parts.at(-1).length) {
      parts.push(bytes.subarray(at, at + lengths[parts.length % lengths.length]));
    }
    const { completions } = clientGiven(parts).chat;
    const read = async () => (await completions.create({ ...asked, stream: true }).asResponse()).text();
    expect(await engine.trace("t", read)).toMatchObject({ value: wire(chunks), usage: { calls: 1, totalTokens: 10 } });
  };
  await fc.assert(fc.asyncProperty(texts, sizes, fc.constantFrom("\n", "\r\n", "\r"), holds), { seed: 1 });
});

test("a long stream that nobody reads is not drained, and its step still ends", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const spans = recorded();
  let pulled = 0;
  const endless = function* () {
    for (; ; pulled++) yield Buffer.from(events([{ choices: [{ delta: { content: "a".repeat(10_000) } }] }]));
  };
  await clientGiven(endless()).chat.completions.create({ ...asked, stream: true });
  await expect.poll(() => vi.advanceTimersByTime(30_000) && spans.ended).toHaveLength(1);
  expect(spans.ended[0].attributes["tropism.outcome"]).toBe("cancelled");
  expect(pulled).toBeLessThan(200);
});

test("an error that quotes a streamed answer does not put it in a span", async () => {
  const spans = recorded();
  const secret = "The patient was admitted on the third of May with a broken arm";
  const { client } = await clients([secret]);
  const quote = async () => {
    throw new Error(`Unexpected: ${await client.chat.completions.stream(asked).finalContent()}`);
  };
  expect(String(await failureOf(runtime().trace("t", quote)))).toContain(secret);
  expect(spans.text()).toContain("Unexpected");
  expect(spans.text()).not.toContain("admitted");
});

/** A client of a server whose background responses finish at their second poll, and cost $3. */
function backgroundClient() {
  let polls = 0;
  const id = crypto.randomUUID();
  const done = { status: "completed", usage: { input_tokens: 3, output_tokens: 1 } };
  const fetch = async (url, { method }) => {
    const isDone = url.endsWith("/compact") || (method === "GET" && ++polls > 1);
    return Response.json({ id, object: "response", output: [], status: "queued", ...(isDone && done) });
  };
  const prices = { own: { inputPerMillionUsd: 1e6, outputPerMillionUsd: 0 } };
  const { responses } = instrumentOpenAI(new OpenAI({ apiKey: "none", fetch }), { prices });
  const begin = () => responses.create({ model: "own", input: "hi", background: true });
  const poll = async () => {
    for (let n = 0; n < 3; n++) await responses.retrieve(id);
  };
  return { responses, begin, poll };
}

test("a compaction is priced", async () => {
  const compact = () => backgroundClient().responses.compact({ model: "own", input: "hi" });
  expect((await runtime().trace("t", compact)).usage).toMatchObject({ calls: 1, costUsd: 3 });
});

test("a background response is one call however often it is polled, and the budget gets its cost", async () => {
  const { begin, poll } = backgroundClient();
  const engine = runtime({ budget: { perDayUsd: 1000 } });
  const { usage } = await engine.trace("t", () => begin().then(poll));
  expect(usage).toMatchObject({ calls: 1, costUsd: 3, unpricedCalls: 0 });
  expect(await engine.getDailySpend()).toMatchObject({ spentUsd: 3, reservedUsd: 0 });
});

test("a background response is unpriced in a run that does not wait for it, and priced in the run that does", async () => {
  const { begin, poll } = backgroundClient();
  const engine = runtime();
  expect((await engine.trace("t", begin)).usage).toMatchObject({ calls: 1, costUsd: undefined, unpricedCalls: 1 });
  expect((await engine.trace("t", poll)).usage).toMatchObject({ calls: 1, costUsd: 3 });
  expect((await engine.trace("t", poll)).usage).toMatchObject({ calls: 0 });
});
