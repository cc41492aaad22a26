import { BreakerOpenError, END, START, TimeoutError } from "tropism";
import { afterEach, describe, expect, test, vi } from "vitest";
import {
  failureOf,
  gate,
  httpError,
  logged,
  quickly,
  runtime,
  say,
  single,
  turns,
  untilAborted,
} from "../support/flows.js";

afterEach(() => vi.useRealTimers());
const fakeClock = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
const failing = (error) => vi.fn(() => Promise.reject(error));
async function pass(ms) {
  await turns(5);
  await vi.advanceTimersByTimeAsync(ms);
  await turns(5);
}

describe("retries", () => {
  test.each([
    ["a 503", httpError(503), 3],
    ["a 408", httpError(408), 3],
    ["a 429", httpError(429), 3],
    ["a TypeError from a broken connection", new TypeError("x", { cause: { code: "ECONNRESET" } }), 3],
    ["a thrown object that is no Error", { status: 500 }, 3],
    ["an error that calls itself transient", Object.assign(new Error("x"), { transient: true }), 3],
    ["an exhausted quota", httpError(429, { code: "insufficient_quota" }), 1],
    ["a 400", httpError(400), 1],
    ["a bug", new TypeError("x is not a function"), 1],
    ["a thrown text", "oops", 1],
  ])("%s is tried the right number of times, and reaches the caller as it was", async (_name, error, tries) => {
    const node = failing(error);
    expect((await failureOf(runtime().run(single(node, quickly), {}))).cause).toBe(error);
    expect(node).toHaveBeenCalledTimes(tries);
  });

  test("`when` can retry a TypeError, and each failed attempt is recorded", async () => {
    const node = vi.fn().mockRejectedValueOnce(new TypeError("odd"));
    const { steps } = await runtime().run(single(node, { retry: { minDelayMs: 0, when: () => true } }), {});
    expect(steps).toMatchObject([{ status: "completed", retried: [{ name: "TypeError", message: "odd" }] }]);
  });

  test("waits double, with jitter of up to as much again", async () => {
    fakeClock();
    const times = [];
    const node = () => Promise.reject(httpError(500, times.push(Date.now())));
    const run = failureOf(runtime().run(single(node, { retry: { attempts: 4, minDelayMs: 100 } }), {}));
    while (times.length < 4) await pass(1);
    await run;
    for (const [i, least] of [100, 200, 400].entries()) {
      expect(times[i + 1] - times[i]).toBeGreaterThanOrEqual(least);
      expect(times[i + 1] - times[i]).toBeLessThanOrEqual(2 * least + 1);
    }
  });

  test.each([
    ["seconds", () => "3"],
    ["a date", () => new Date(Date.now() + 3000).toUTCString()],
  ])("Retry-After in %s is waited out", async (_name, hint) => {
    fakeClock().setSystemTime(1_800_000_000_000);
    const node = vi.fn().mockRejectedValueOnce(httpError(429, { headers: new Headers({ "retry-after": hint() }) }));
    const run = runtime().run(single(node, quickly), {});
    await pass(2999);
    expect(node).toHaveBeenCalledOnce();
    await pass(1);
    expect((await run).status).toBe("completed");
  });

  test("a Retry-After past the longest wait fails at once", async () => {
    const node = failing(httpError(429, { headers: { "retry-after": "3600" } }));
    await expect(runtime().run(single(node), {})).rejects.toThrow("429");
    expect(node).toHaveBeenCalledOnce();
  });

  test("only the innermost envelope retries, even when its error is wrapped", async () => {
    const inner = failing(httpError(500));
    const wrap = (cause) => Promise.reject(new Error("wrapped", { cause }));
    const child = single((_state, ctx) => ctx.step("s", inner).catch(wrap), quickly);
    await expect(
      runtime().run(
        single((_state, ctx) => ctx.run(child, {}), quickly),
        {},
      ),
    ).rejects.toThrow("wrapped");
    expect(inner).toHaveBeenCalledTimes(3);
  });

  test("a step that must not be retried is not repeated by its node", async () => {
    const charge = failing(httpError(500));
    const node = (_state, ctx) => ctx.step("charge", charge, { retry: false });
    await expect(runtime().run(single(node, quickly), {})).rejects.toThrow("500");
    expect(charge).toHaveBeenCalledOnce();
  });
});

describe("the breaker", () => {
  function service() {
    fakeClock();
    const own = runtime();
    const node = failing(httpError(503));
    const guarded = single(node, { retry: false });
    const call = (signal) => own.run(guarded, {}, { signal }).catch((error) => error.cause);
    const calls = (count) => Promise.all(Array.from({ length: count }, () => call()));
    return { own, node, call, calls };
  }

  test("opens after five transient failures in a row, and one probe closes it a minute later", async () => {
    const { own, node, call, calls } = service();
    await calls(4);
    node.mockResolvedValueOnce();
    await call();
    await calls(4);
    expect(await call()).toMatchObject({ status: 503 });
    await pass(59_999);
    expect(await call()).toBeInstanceOf(BreakerOpenError);
    expect(await own.registry.metrics()).toContain('tropism_breaker_state{breaker="test/only"} 2');

    await pass(1);
    node.mockReset().mockImplementation(() => turns(5));
    expect((await calls(10)).filter((result) => result.status === "completed")).toHaveLength(1);
    expect((await calls(10)).filter((result) => result.status === "completed")).toHaveLength(10);
  });

  test("a failed probe reopens it, and an aborted one frees the slot", async () => {
    const { node, call, calls } = service();
    await calls(6);
    await pass(60_000);
    expect(await call()).toMatchObject({ status: 503 });
    expect(await call()).toBeInstanceOf(BreakerOpenError);

    await pass(60_000);
    const controller = new AbortController();
    node.mockImplementationOnce(() => new Promise(() => controller.abort())).mockResolvedValueOnce();
    expect(await call(controller.signal)).toMatchObject({ name: "AbortError" });
    expect(await call()).toMatchObject({ status: "completed" });
  });

  test("a slow success from before the trip does not close it", async () => {
    const { node, call, calls } = service();
    const slow = gate();
    node.mockImplementationOnce(() => slow.opened);
    const early = call();
    await calls(5);
    slow.open();
    await early;
    expect(await call()).toBeInstanceOf(BreakerOpenError);
  });

  test("bad input never opens it, and another runtime does not share it", async () => {
    const [one, other] = [service(), service()];
    await one.calls(5);
    other.node.mockRejectedValue(httpError(400));
    await other.calls(20);
    expect(await other.call()).toMatchObject({ status: 400 });
  });
});

describe("timeouts", () => {
  test("abort the attempt, and are retried", async () => {
    const signals = [];
    const node = (_state, ctx) => new Promise(() => signals.push(ctx.signal));
    const { cause } = await failureOf(runtime().run(single(node, { ...quickly, timeoutMs: 1 }), {}));
    expect(cause).toBeInstanceOf(TimeoutError);
    expect(signals.map((signal) => signal.reason?.code)).toEqual(["TIMEOUT", "TIMEOUT", "TIMEOUT"]);
  });

  test("by default, a node that hangs is ended after five minutes", async () => {
    fakeClock();
    const run = failureOf(
      runtime().run(
        single((_state, ctx) => untilAborted(ctx.signal), { retry: false }),
        {},
      ),
    );
    await pass(300_000);
    expect((await run).cause).toBeInstanceOf(TimeoutError);
  });

  test("by default, a node whose steps keep going is left alone", async () => {
    fakeClock();
    const slow = () => new Promise((resolve) => setTimeout(resolve, 200_000));
    const node = async (_state, ctx) => void (await ctx.map([1, 2, 3, 4], slow, { concurrency: 1 }));
    const run = runtime().run(single(node, { retry: false }), {});
    for (let i = 0; i < 4; i++) await pass(200_000);
    expect((await run).status).toBe("completed");
  });
});

describe("after the last attempt", () => {
  test("the fallback gives the update", async () => {
    const fallback = (state, error) => ({ out: [state.count, error.status] });
    const { state, steps } = await runtime().run(single(failing(httpError(500)), { ...quickly, fallback }), {});
    expect(state.out).toEqual([0, 500]);
    expect(steps).toMatchObject([{ rescue: "fallback", retried: [{}, {}] }]);
  });

  test("onError replaces the node's usual successors, also when the fallback fails", async () => {
    const builder = logged()
      .node("risky", failing(new Error("first")), { fallback: failing(new Error("second")), onError: "mend" })
      .node("usual", say("usual"))
      .node("mend", (_state, ctx) => ({ out: ctx.error }));
    builder.edge(START, "risky").edge("risky", "usual").edge("usual", END).edge("mend", END);
    const { state } = await runtime().run(builder.build(), {});
    expect(state).toMatchObject({ log: [], out: { node: "risky", message: "second" } });
  });
});

test("an error's code reaches the node that mends it, and the reward", async () => {
  const reward = vi.fn(() => 0);
  const builder = logged({ reward })
    .node("risky", () => Promise.reject(new TimeoutError("late")), { retry: false, onError: "mend" })
    .node("mend", (_state, ctx) => ({ out: ctx.error.code }));
  const own = runtime();
  const { state } = await own.run(builder.edge(START, "risky").edge("risky", END).edge("mend", END).build(), {});
  await own.flush();
  expect(state.out).toBe("TIMEOUT");
  expect(reward.mock.calls[0][0].failures).toMatchObject([{ name: "risky", code: "TIMEOUT" }]);
});

test("a misspelt option is named at any depth", () => {
  expect(() => single(say("a"), { retry: { attemps: 2 } })).toThrow(
    'retry.attemps: there is no such field. Did you mean "attempts"?',
  );
  expect(() => runtime({ budget: { perRunUSD: 1 } })).toThrow('Did you mean "perRunUsd"?');
});
