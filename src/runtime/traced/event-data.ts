import { createParser } from "eventsource-parser";
import { isMapping, parseJson } from "../../text/json.js";

/** The data of each server-sent event in a whole body. That which is a JSON object is parsed. */
export function eventDataIn(body: string): (string | Record<string, unknown>)[] {
  const events: ReturnType<typeof eventDataIn> = [];
  const parser = createParser({
    onEvent({ data }) {
      const json = data.startsWith("{") ? parseJson(data) : undefined;
      events.push(isMapping(json) ? json : data);
    },
  });
  parser.feed(`${body}\n\n`);
  return events;
}
