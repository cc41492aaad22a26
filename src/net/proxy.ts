import type { Agent } from "node:http";
import { loadOptional } from "../packages/optional-package.js";

/** What a user of the `proxy` option installs. */
export const PROXY_PACKAGES = "http-proxy-agent@7 https-proxy-agent@7";

/** Loads the optional packages that reach a proxy, or says what to install. */
export function proxyPackages() {
  return loadOptional("A proxy", PROXY_PACKAGES, () =>
    Promise.all([import("http-proxy-agent"), import("https-proxy-agent")]),
  );
}

/** An agent that sends a request for `url` through a proxy. */
export async function proxyAgent(url: URL, proxy: string, signal: AbortSignal): Promise<Agent> {
  const [{ HttpProxyAgent }, { HttpsProxyAgent }] = await proxyPackages();
  return url.protocol === "https:"
    ? new HttpsProxyAgent<string>(proxy, { signal })
    : new HttpProxyAgent<string>(proxy, { signal });
}
