import type * as Server from "@modelcontextprotocol/server";
import type * as Stdio from "@modelcontextprotocol/server/stdio";
import { checkOptional, loadOptional } from "../../packages/optional-package.js";

/** What the server's package exports. */
export type ServerSdk = typeof Server & typeof Stdio;

const NEED = "Serving MCP";
const PACKAGE = "@modelcontextprotocol/server@2";

/** Throws at once if the package that serves MCP is known to be missing or too old. */
export const checkServerSdk = (): void => checkOptional(NEED, PACKAGE);

/** Loads the optional package that serves MCP, or says what to install. No other file imports more than its types. */
export async function loadServerSdk(): Promise<ServerSdk> {
  const [server, stdio] = await loadOptional(NEED, PACKAGE, () =>
    Promise.all([import("@modelcontextprotocol/server"), import("@modelcontextprotocol/server/stdio")]),
  );
  return { ...server, ...stdio };
}
