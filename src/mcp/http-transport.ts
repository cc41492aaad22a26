import { unescape as percentDecoded } from "node:querystring";
import type { Transport } from "@modelcontextprotocol/client";
import { ownFetch } from "../resilience/own-fetch.js";
import type { McpServerOptions } from "./options.js";
import { sdk } from "./sdk.js";

/** The SDK's transport for a server at a URL. */
export function httpTransport({ url = "", headers }: McpServerOptions, type: "http" | "sse"): Transport {
  const address = new URL(url);
  const all = new Headers(headers);
  if (address.username && !all.has("authorization")) {
    const pair = percentDecoded(`${address.username}:${address.password}`);
    all.set("authorization", `Basic ${Buffer.from(pair).toString("base64")}`);
  }
  // fetch refuses a URL that holds credentials.
  address.username = "";
  address.password = "";
  const options = { requestInit: { headers: Object.fromEntries(all) }, fetch: ownFetch() };
  const { SSEClientTransport, StreamableHTTPClientTransport } = sdk();
  return type === "sse"
    ? new SSEClientTransport(address, options)
    : new StreamableHTTPClientTransport(address, options);
}
