// A model behind OpenAI's Chat Completions API. It runs in a process of its own, so its CPU time is not counted.
// Each answer is made from a hash of all that the request holds, so two libraries get the same answer only if they sent
// the same instructions, tools and conversation.

import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { textOf } from "./text.mjs";

const PIECES = 200;

/** What a request means, without the differences of form that the API allows. */
const meaningOf = ({ model, messages, tools }) => [
  model,
  tools.map(({ function: { name, description, parameters } }) => [
    name,
    description,
    Object.keys(parameters.properties),
  ]),
  messages.map(({ role, content, tool_calls, tool_call_id }) => [
    role,
    Array.isArray(content) ? content.map(({ text }) => text).join("") : (content ?? ""),
    tool_calls?.map(({ id, function: call }) => [id, call.name, Object.entries(JSON.parse(call.arguments)).sort()]),
    tool_call_id,
  ]),
];

/** A user's message is answered with one tool call, and the tool's result with text. */
function deltasFor({ messages, tools }, seed) {
  if (messages.at(-1).role === "tool")
    return textOf(seed, PIECES * 4)
      .match(/..../g)
      .map((word, i) => ({ content: i ? ` ${word}` : word }));
  const { name } = tools[Number.parseInt(seed.slice(0, 4), 16) % tools.length].function;
  return [
    { id: `call_${seed.slice(0, 24)}`, type: "function", function: { name, arguments: "" } },
    { function: { arguments: '{"query":' } },
    { function: { arguments: `"${seed.slice(24, 40)}","limit":3}` } },
  ].map((call) => ({ tool_calls: [{ index: 0, ...call }] }));
}

const server = createServer(async (request, response) => {
  const body = await json(request);
  if (request.url !== "/v1/chat/completions" || !body.stream)
    return response.writeHead(400).end("Only streamed chat completions are served.");
  const meaning = JSON.stringify(meaningOf(body));
  const seed = textOf(textOf(meaning, 64), 64);
  const head = { id: `chatcmpl-${seed.slice(0, 24)}`, object: "chat.completion.chunk", created: 1, model: body.model };
  const send = (fields) => response.write(`data: ${JSON.stringify({ ...head, ...fields })}\n\n`);
  const choice = (delta, finish_reason = null) => send({ choices: [{ index: 0, delta, finish_reason }] });
  const deltas = deltasFor(body, seed);
  const [input, output] = [Math.ceil(meaning.length / 4), deltas.length];

  response.writeHead(200, { "content-type": "text/event-stream" });
  for (const [i, delta] of deltas.entries()) choice(i ? delta : { role: "assistant", ...delta });
  choice({}, deltas[0].tool_calls ? "tool_calls" : "stop");
  send({ choices: [], usage: { prompt_tokens: input, completion_tokens: output, total_tokens: input + output } });
  response.end("data: [DONE]\n\n");
});
server.listen(0, "127.0.0.1", () => process.send(`http://127.0.0.1:${server.address().port}/v1`));
process.on("disconnect", () => process.exit());
