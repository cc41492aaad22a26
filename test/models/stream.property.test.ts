import { once } from "node:events";
import { createServer } from "node:http";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { openaiModel } from "tropism";
import { expect, onTestFinished, test } from "vitest";
import { collect } from "../support/flows.js";

const words = fc.string({ unit: "grapheme", maxLength: 12 });
const answers = fc.record({
  pieces: fc.array(words, { maxLength: 5 }),
  calls: fc.array(fc.record({ name: fc.constantFrom("a", "b"), input: fc.record({ q: words }) }), { maxLength: 3 }),
  index: fc.constantFrom("own", "zero", "none"),
  id: fc.constantFrom("first", "every", "none"),
  interleave: fc.boolean(),
  fragment: fc.integer({ min: 1, max: 20 }),
  newline: fc.constantFrom("\n", "\r\n"),
  packet: fc.integer({ min: 7, max: 400 }),
});

/** The events of an answer, up to and including the one that finishes it. */
function eventsOf({ pieces, calls, index, id, interleave, fragment, newline }) {
  const perCall = calls.map(({ name, input }, i) =>
    JSON.stringify(input)
      .match(new RegExp(`.{1,${fragment}}`, "gs"))
      .map((json, at) => ({
        index: { own: i, zero: 0 }[index],
        id: id === "every" || (id === "first" && !at) ? `id${i}` : undefined,
        function: { name: at ? undefined : name, arguments: json },
      })),
  );
  // Calls can be interleaved only where every fragment says whose it is.
  const fragments =
    interleave && (index === "own" || id === "every")
      ? Array.from({ length: Math.max(0, ...perCall.map(({ length }) => length)) }, (_, at) =>
          perCall.flatMap((call) => call[at] ?? []),
        ).flat()
      : perCall.flat();
  const choices = [
    ...pieces.map((content) => ({ delta: { content } })),
    ...fragments.map((call) => ({ delta: { tool_calls: [call] } })),
    { delta: {}, finish_reason: "stop" },
  ];
  return choices.map((choice) => `: alive${newline}data: ${JSON.stringify({ choices: [choice] })}${newline}${newline}`);
}

/** A model whose server sends the given bytes in packets that split events and characters anywhere. */
async function replaying() {
  let next;
  const server = createServer(async (_request, response) => {
    const { bytes, packet } = next;
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (let at = 0; at < bytes.length; at += packet) {
      response.write(bytes.subarray(at, at + packet));
      await setImmediate();
    }
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const baseURL = `http://127.0.0.1:${server.address().port}/v1`;
  const model = openaiModel({ model: "m", baseURL, apiKey: "", retry: false, breaker: false });
  return (bytes, packet) => {
    next = { bytes, packet };
    return model.stream({ prompt: "hi" });
  };
}

test("any dialect of a stream, split anywhere, gives the same answer", async () => {
  const send = await replaying();
  const property = fc.asyncProperty(answers, async (answer) => {
    const stream = send(Buffer.from(eventsOf(answer).join("")), answer.packet);
    expect((await collect(stream)).join("")).toBe(answer.pieces.join(""));
    const { text, toolCalls } = await stream.result;
    expect(text).toBe(answer.pieces.join(""));
    expect(toolCalls.map(({ name, input }) => ({ name, input }))).toEqual(answer.calls);
    expect(new Set(toolCalls.map(({ id }) => id)).size).toBe(answer.calls.length);
  });
  await fc.assert(property, { seed: 5, numRuns: 200 });
});

test("a stream that ends anywhere before its finish is an error, never a short answer", async () => {
  const send = await replaying();
  const property = fc.asyncProperty(answers, fc.nat(), async (answer, cut) => {
    const bytes = Buffer.from(eventsOf(answer).join("").trimEnd());
    const { result } = send(bytes.subarray(0, cut % bytes.length), answer.packet);
    await expect(result).rejects.toMatchObject({ code: "MODEL_CUT_OFF", transient: true });
  });
  await fc.assert(property, { seed: 5, numRuns: 100 });
});

test.each(["\n", "\r\n", "\r"])("a stream may begin with a byte order mark, and end its lines with %j", async (end) => {
  const choices = [{ delta: { content: "Hé" } }, { delta: {}, finish_reason: "stop" }];
  const events = choices.map((choice) => `data: ${JSON.stringify({ choices: [choice] })}${end}${end}`);
  const send = await replaying();
  expect((await send(Buffer.from(`\ufeff${events.join("")}`), 2).result).text).toBe("Hé");
});
