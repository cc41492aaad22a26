import { chatChunks } from "tropism";
import { expect, test } from "vitest";
import { collect, gate, runtime, single, turns, untilAborted } from "../support/flows.js";

const PIECES = 400;
const emitting = (done, between) =>
  single(async (_state, ctx) => {
    for (let n = 0; n < PIECES; n++) {
      ctx.emit([n, "x".repeat(100_000)]);
      await between();
    }
    done();
  });

test("a reader who has stalled is told how many events it missed, and gets the latest and the end", async () => {
  const ended = gate();
  const events = runtime().stream(
    emitting(ended.open, () => turns(1)),
    {},
  );
  await events.next();
  await ended.opened;
  const [missed, ...rest] = await collect(events);
  const pieces = rest.filter(({ type }) => type === "data").map(({ data }) => data[0]);
  expect(pieces.length).toBeLessThan(PIECES / 2);
  // The step's start is the one other event that it missed.
  expect(missed).toMatchObject({ type: "events.missed", count: PIECES - pieces.length + 1 });
  expect([pieces.at(-1), rest.at(-1).type]).toEqual([PIECES - 1, "run.completed"]);
});

test("a reader who keeps up gets all of a burst of any size", async () => {
  const burst = single((_state, ctx) => {
    for (let n = 0; n < PIECES; n++) ctx.emit("x".repeat(100_000));
  });
  const events = await collect(runtime().stream(burst, {}));
  expect(events.filter(({ type }) => type === "data")).toHaveLength(PIECES);
});

test("chat chunks end with an error where events were missed", async () => {
  const ended = gate();
  const events = runtime().stream(
    emitting(ended.open, () => turns(1)),
    {},
  );
  await events.next();
  await ended.opened;
  await expect(collect(chatChunks(events))).rejects.toMatchObject({ code: "STREAM_BROKEN" });
});

test("a stream whose signal is no signal ends with an error that names the option", async () => {
  const idle = single(() => {});
  const events = await collect(runtime().stream(idle, {}, { signal: new AbortController() }));
  expect(events).toMatchObject([{ type: "run.failed", error: { message: expect.stringContaining("signal") } }]);
});

test("an error that is thrown into a generator around a stream cancels the run, and comes back out", async () => {
  const own = runtime();
  const waiting = single((_state, ctx) => untilAborted(ctx.signal));
  const relayed = (async function* () {
    yield* own.stream(waiting, {}, { runId: "r" });
  })();
  await relayed.next();
  await expect(relayed.throw(new Error("The client left"))).rejects.toThrow("The client left");
  expect((await own.getRun("r")).status).toBe("cancelled");
});
