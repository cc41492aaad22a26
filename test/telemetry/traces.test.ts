import { context, createContextKey, trace } from "@opentelemetry/api";
import { agent, guarded, tool, traceHeaders } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { collect, failureOf, httpError, quickly, runtime, say, single } from "../support/flows.js";
import { served } from "../support/models.js";
import { recorded } from "./spans.js";

const [TRACE_ID, SPAN_ID] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
const traceparent = `00-${TRACE_ID}-${SPAN_ID}-01`;

/** An agent that calls its one tool, and then answers. */
function twoTurns(name, run) {
  const model = scriptedModel(({ messages }) =>
    messages.at(-1).role === "tool" ? "all is done now" : { toolCalls: [{ name: `${name}_tool`, input: {} }] },
  );
  return agent({
    instructions: "Help.",
    name,
    model,
    tools: [tool({ name: `${name}_tool`, description: "Works.", input: z.object({}), run })],
  });
}

test.each([true, false])(
  "interleaved runs that stream an agent in a tool are one tree each (manager: %s)",
  async (contextManager) => {
    const spans = recorded({ contextManager });
    const engine = runtime();
    const inner = twoTurns("inner", () => "ok");
    // The reader belongs to neither run.
    const jobs = [];
    const reader = setInterval(() => jobs.shift()?.(), 1);
    const outer = twoTurns("outer", () => {
      const events = engine.stream(inner, { message: "go" });
      return new Promise((resolve) => jobs.push(() => resolve(collect(events).then(() => "read"))));
    });
    const runs = await Promise.all([1, 2].map(() => engine.run(outer, { message: "go" }))).finally(() =>
      clearInterval(reader),
    );

    const [first, second] = runs.map(({ traceId }) =>
      spans.ended
        .filter((span) => span.spanContext().traceId === traceId)
        .map(spans.pathOf)
        .sort(),
    );
    expect(first).toEqual(second);
    expect(first.length * 2).toBe(spans.ended.length);
    expect(first.every((path) => path.startsWith("invoke_agent outer"))).toBe(true);
    expect(first).toContain(
      "invoke_agent outer > node act > execute_tool outer_tool > invoke_agent inner > node act > execute_tool inner_tool",
    );
  },
);

test.each(["left after one chunk", "never read"])(
  "a stream that is %s leaves no span open and nothing in flight",
  async (how) => {
    const spans = recorded();
    const engine = runtime();
    const { model } = await served(() => ({ text: "one two three four", fault: "stall" }));
    const events = engine.stream(
      single(async () => void (await model.generate({ prompt: "count" }))),
      {},
    );
    if (how !== "never read") for await (const event of events) if (event.type === "text") break;
    await engine.close();

    expect(spans.started).toHaveLength(how === "never read" ? 0 : 3);
    expect(spans.ended).toHaveLength(spans.started.length);
    expect((await engine.registry.metrics()).match(/^tropism_\w+_in_flight\S* [^0].*/gm)).toBeNull();
  },
);

test("a run nests under the application's span, and the application's spans under its nodes", async () => {
  const spans = recorded();
  const tracer = trace.getTracer("app");
  const querying = single(() => tracer.startSpan("query").end());
  await tracer.startActiveSpan("request", (span) =>
    runtime()
      .run(querying, {})
      .finally(() => span.end()),
  );
  expect(spans.pathOf(spans.named("query")[0])).toBe("request > invoke_workflow test > node only > query");
});

test.each([true, false])(
  "W3C context goes in with a run, and out with its requests (manager: %s)",
  async (contextManager) => {
    const spans = recorded({ contextManager });
    const { model, server } = await served(["hi"]);
    const asking = single(async () => ({ out: traceHeaders(), log: [(await model.generate({ prompt: "hi" })).text] }));
    const { traceId, state } = await runtime().run(asking, {}, { traceparent, tracestate: "vendor=1" });

    const header = (name) => `00-${TRACE_ID}-${spans.named(name)[0].spanContext().spanId}-01`;
    expect(traceId).toBe(TRACE_ID);
    expect(spans.named("invoke_workflow test")[0].parentSpanContext.spanId).toBe(SPAN_ID);
    expect(state.out).toEqual({ traceparent: header("node only"), tracestate: "vendor=1" });
    expect(server.requests[0].headers.traceparent).toBe(header("chat gpt-4o-mini"));
  },
);

test("a malformed traceparent starts a new trace", async () => {
  const spans = recorded();
  await runtime().run(single(say("a")), {}, { traceparent: "nonsense" });
  expect(spans.named("invoke_workflow test")[0].parentSpanContext).toBeUndefined();
});

test("a resume and a rating link to the span that the run began in", async () => {
  const spans = recorded();
  const engine = runtime();
  const { runId } = await engine.run(
    single(async (_state, ctx) => ({ out: await ctx.pause("ok?") })),
    {},
  );
  await engine.resume(runId, { value: true, traceparent });
  await engine.feedback(runId, { rating: true });

  const [began, resumed] = spans.named("invoke_workflow test");
  const { traceId, spanId } = began.spanContext();
  expect(resumed.spanContext().traceId).toBe(TRACE_ID);
  for (const span of [resumed, ...spans.named("rating")])
    expect(span.links).toMatchObject([{ context: { traceId, spanId } }]);
});

test("a trace shows attempts, the breaker, a fallback, a cache hit and a decision's probability", async () => {
  const spans = recorded();
  const fallback = (await served(["spare"], { model: "gpt-4o", cache: true })).model;
  const { model } = await served(() => ({ status: 503 }), { breaker: { failures: 3 }, fallback });
  const work = single(async (_state, ctx) => {
    await ctx.choose({ name: "tone", context: "hi", options: { warm: "Warm", dry: "Dry" } });
    await model.generate({ prompt: "hi" });
    await fallback.generate({ prompt: "hi" });
  });
  await runtime().run(work, {});

  const events = spans.named("chat gpt-4o-mini")[0].events.map(({ name }) => name);
  expect(events).toEqual(["tropism.retry", "tropism.retry", "tropism.breaker", "tropism.fallback"]);
  expect(spans.named("chat gpt-4o").map(({ attributes }) => attributes["tropism.cache.hit"])).toEqual([false, true]);
  expect(spans.named("choose tone")[0].attributes["tropism.decision.propensities"][0]).toBeGreaterThan(0);
});

test.each(["onStart", "onEnd"])("a span processor whose %s throws does not break a run", async (hook) => {
  const fail = () => {
    throw new Error("broken processor");
  };
  recorded({ processors: [{ onStart() {}, onEnd() {}, [hook]: fail }] });
  const engine = runtime();
  const choosing = single(async (_state, ctx) => ({
    out: await ctx.choose({ name: "c", context: "", options: { a: "A" } }),
  }));
  const { runId, state } = await engine.run(choosing, {});
  await engine.feedback(runId, { rating: true });
  expect(state.out).toBe("a");
});

test("a guarded function is retried and traced, and keeps its arguments, its this and a result that cannot be stored", async () => {
  const spans = recorded();
  let calls = 0;
  function add(n) {
    if (++calls % 2) throw httpError(503);
    return () => this.base + n;
  }
  const adder = { base: 1, add: guarded("add", add, quickly) };
  expect((await adder.add(1))()).toBe(2);
  const { state } = await runtime().run(
    single(async () => ({ out: (await adder.add(2))() })),
    {},
  );
  expect(state.out).toBe(3);
  expect(spans.named("step add").map((span) => [spans.pathOf(span), span.attributes["tropism.attempts"]])).toEqual([
    ["step add", 2],
    ["invoke_workflow test > node only > step add", 2],
  ]);
});

test("a guarded function's breaker opens", async () => {
  const down = guarded("down", () => Promise.reject(httpError(503)), { retry: false, breaker: { failures: 1 } });
  expect((await failureOf(down())).status).toBe(503);
  expect((await failureOf(down())).name).toBe("BreakerOpenError");
});

test("a node can read, set and delete the values of the application's trace context", async () => {
  const spans = recorded();
  const [outer, inner] = [createContextKey("outer"), createContextKey("inner")];
  const flow = single(async (_state, ctx) => {
    const changed = context.active().setValue(inner, "b").deleteValue(outer);
    const read = () => [outer, inner].map((key) => context.active().getValue(key) ?? "none");
    const inStep = await context.with(changed, () => ctx.step("read", read));
    return { out: [read(), inStep, trace.getSpan(trace.deleteSpan(changed)) === undefined] };
  });
  const { state } = await context.with(context.active().setValue(outer, "a"), () =>
    runtime().run(flow, {}, { user: "ann" }),
  );
  expect(state.out).toEqual([["a", "none"], ["none", "b"], true]);
  const [step] = spans.named("step read");
  expect(spans.pathOf(step).split(" > ")).toHaveLength(3);
  expect(step.attributes["user.id"]).toBe("ann");
});
