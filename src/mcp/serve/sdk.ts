import type * as Server from "@modelcontextprotocol/server";
import type * as Stdio from "@modelcontextprotocol/server/stdio";
import { loadOptional } from "../../packages/optional-package.js";

/** What the server's package exports. */
export type ServerSdk = typeof Server & typeof Stdio;

/** Loads the optional package that serves MCP, or says what to install. No other file imports more than its types. */
export async function loadServerSdk(): Promise<ServerSdk> {
  const [server, stdio] = await loadOptional("Serving MCP", "@modelcontextprotocol/server@2", () =>
    Promise.all([import("@modelcontextprotocol/server"), import("@modelcontextprotocol/server/stdio")]),
  );
  return { ...server, ...stdio };
}
