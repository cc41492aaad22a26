import type { IncomingMessage } from "node:http";
import { pinnedLookup } from "./guard.js";
import { proxyAgent } from "./proxy.js";

/** One request, which a redirect may change. Header names are in lower case. */
export interface Hop {
  url: URL;
  method: string;
  headers: Record<string, string>;
  body: string | Uint8Array | undefined;
}

/** Sends one request to `addresses`, or through a proxy, and resolves when the response's headers have come. */
export async function send(
  { url, method, headers, body }: Hop,
  route: { addresses: readonly string[]; proxy: string | undefined; signal: AbortSignal },
): Promise<IncomingMessage> {
  const { addresses, proxy, signal } = route;
  const { request } = url.protocol === "https:" ? await import("node:https") : await import("node:http");
  // No connection pool: a reused socket may have been opened under another caller's `allowPrivate`.
  const connection = proxy
    ? { agent: await proxyAgent(url, proxy, signal) }
    : { agent: false, lookup: pinnedLookup(addresses) };
  return new Promise((resolve, reject) => {
    request(url, { method, headers, signal, ...connection }, resolve)
      .on("error", reject)
      .end(body);
  });
}
