import type OpenAI from "openai";
import { InputError } from "../../errors/base.js";
import type { Attempt } from "../adapter.js";
import { ModelError } from "../errors.js";
import { errorFields, type Fields } from "../formats/fields.js";
import type { Endpoint } from "../providers/endpoint.js";
import { toModelError, wasNotBilled } from "../providers/failure.js";
import { maySign, modelFetch, type TransportOptions } from "../providers/transport.js";

/** The client of one attempt. */
export interface Connection {
  client: OpenAI;
  /** Resolves when the headers of a response that is not a refusal have arrived. */
  post(this: void, path: string, body: Fields, signal: AbortSignal | undefined): Promise<Response>;
}

/** Makes one attempt. */
export type Send = <T>(billable: Attempt["billable"], exchange: (connection: Connection) => Promise<T>) => Promise<T>;

/** Loads the `openai` client on the first request, and turns whatever it throws into a `ModelError`. */
export function createSender(endpoint: Endpoint, transport: TransportOptions): Send {
  let connecting: Promise<OpenAI> | undefined;
  return async (billable, exchange) => {
    // The key is checked here and not earlier, so that a flow can be imported, drawn and replayed without one.
    if (!endpoint.apiKey && !endpoint.dialect.keyOptional && !endpoint.isThirdParty && !maySign(transport)) {
      throw new InputError(`"${endpoint.model}" needs an API key. Set ${endpoint.keyVariable}, or pass apiKey.`);
    }
    connecting ??= connect(endpoint, modelFetch(transport));
    const client = await connecting;
    let gotHeaders = false;
    try {
      billable(true);
      return await exchange({
        client,
        // Not the client's `create` methods. Tracing libraries wrap those, and take the response's body for themselves.
        async post(path, body, signal) {
          const response = await client.post(path, { body, signal }).asResponse();
          gotHeaders = true;
          return response;
        },
      });
    } catch (error) {
      if (error instanceof ModelError) throw error;
      if (wasNotBilled(error)) billable(false);
      throw toModelError(error, endpoint, gotHeaders);
    }
  };
}

/** The JSON of a response that is not a stream, or `undefined` if it is something else. */
export async function readJsonBody(response: Response): Promise<unknown> {
  const text = await response.text();
  if (!text.trimStart().startsWith("{")) return undefined;
  const body: Fields = JSON.parse(text);
  // Gateways that send their headers early report a later failure in the body, under status 200.
  const error = errorFields(body.error);
  if (error) throw reportedError(error);
  return body;
}

/** A failure that a server reported after status 200, with the fields that the client's own errors have. */
export function reportedError(error: Fields): Error {
  const { message = JSON.stringify(error), code, type } = error;
  return Object.assign(new Error(String(message)), { error, code, type });
}

async function connect(
  { url, apiKey, keyVariable, isThirdParty }: Endpoint,
  fetch: typeof globalThis.fetch,
): Promise<OpenAI> {
  const { OpenAI: Client } = await import("openai");
  // The client reads OpenAI's settings from the environment, and they must not be sent to other providers.
  const isNotOpenAI = isThirdParty || keyVariable !== "OPENAI_API_KEY";
  const custom = isNotOpenAI ? (process.env.OPENAI_CUSTOM_HEADERS?.match(/^[^:\n]+(?=:)/gm) ?? []) : [];
  const withheld = Object.fromEntries(custom.map((name) => [name.trim().toLowerCase(), null]));
  return new Client({
    fetch,
    baseURL: url.href,
    // The client requires a key. A header that is set to null is not sent.
    apiKey: apiKey ?? "none",
    defaultHeaders: {
      ...withheld,
      ...((isNotOpenAI || !apiKey) && { authorization: apiKey ? `Bearer ${apiKey}` : null }),
    },
    ...(isNotOpenAI && { organization: null, project: null }),
    // The envelope owns retries and the timeout.
    maxRetries: 0,
    timeout: 2 ** 31 - 1,
    // The client would log a chunk that it cannot parse, which leaks a part of the answer.
    logLevel: "off",
  });
}
