import { traceHeaders } from "../../engine/index.js";
import { ownFetch } from "../../resilience/own-fetch.js";
import { noteSecret } from "../../telemetry/index.js";
import { isMapping, parseJson } from "../../text/json.js";
import { type Fields, fields, list, text } from "../formats/fields.js";

/** The options of a model that shape its HTTP requests. */
export interface TransportOptions {
  headers?: Readonly<Record<string, string>> | undefined;
  fetch?: typeof fetch | undefined;
}

const SECRET_HEADER = /auth|key|token|secret|cookie/i;
const KEY_HEADER = /^(authorization|(x-(goog-)?)?api-key)$/i;

/** Whether the user's own headers or `fetch` may sign the requests in place of a key, as with Azure's Entra ID. */
export function maySign({ headers = {}, fetch: custom }: TransportOptions): boolean {
  return Boolean(custom) || Object.keys(headers).some((name) => KEY_HEADER.test(name));
}

/**
 * The `fetch` of a model, for any provider's client. It adds the trace headers and the user's, leaves the timeout to the
 * envelope, and gives every refusal one form: `{ error }` in the body, and the wait in a header.
 */
export function modelFetch({ headers = {}, fetch: custom }: TransportOptions): typeof fetch {
  const send = ownFetch(custom);
  for (const [name, value] of Object.entries(headers)) {
    if (SECRET_HEADER.test(name)) noteSecret(value.replace(/^(Bearer|Basic) /i, ""));
  }
  return async (input, init) => {
    const all = new Headers(init?.headers ?? (input instanceof Request ? input.headers : undefined));
    for (const [name, value] of Object.entries({ ...traceHeaders(), ...headers })) all.set(name, value);
    const response = await send(input, { ...init, headers: all });
    return response.status >= 400 && response.status < 600 ? inOneForm(response) : response;
  };
}

async function inOneForm(response: Response): Promise<Response> {
  // The status says enough if the body is lost.
  const written = await response.text().catch(() => "");
  // Mistral's error is at the root, and that of Gemini's compatible API is in a list. Clients would drop both.
  const [first] = [parseJson(written)].flat();
  const body = isMapping(first) && ("error" in first ? first : { error: first });
  const headers = new Headers(response.headers);
  const waitMs = body && retryDelayMs(fields(body.error));
  if (waitMs && !headers.has("retry-after")) headers.set("retry-after-ms", String(waitMs));
  return new Response(body ? JSON.stringify(body) : written, { status: response.status, headers });
}

/** Google's APIs state the wait in the body, as in `{ details: [{ retryDelay: "1.5s" }] }`. */
export function retryDelayMs({ details }: Fields): number | undefined {
  const delay = list(details).find(({ retryDelay }) => retryDelay)?.retryDelay;
  return Math.ceil(Number.parseFloat(text(delay)) * 1000) || undefined;
}

/** Lists that a user adds to, such as a provider's own tools beside an agent's. */
const EXTENDED_LISTS = new Set(["tools", "include"]);

/** A request's body with a user's `providerOptions` in it. Objects are merged, and `null` removes a field. */
export function withProviderOptions(body: Fields, options: Fields | undefined): Fields {
  if (!options) return body;
  const merged = new Map(Object.entries(body));
  for (const [name, value] of Object.entries(options)) {
    const own = merged.get(name);
    if (value === null) merged.delete(name);
    else if (isMapping(own) && isMapping(value)) merged.set(name, withProviderOptions(own, value));
    else if (EXTENDED_LISTS.has(name) && Array.isArray(own)) merged.set(name, [...new Set(own.concat(value ?? []))]);
    else if (value !== undefined) merged.set(name, value);
  }
  return Object.fromEntries(merged);
}
