import { randomUUID } from "node:crypto";
import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";
import { functionSchema } from "../../resilience/options.js";
import { internalsOf } from "../../runtime/index.js";
import { errorInfo } from "../../telemetry/index.js";
import { flowTools } from "./flow-tools.js";
import { callerSchema, type McpCaller, type ServeMcpOptions, serveSchema } from "./options.js";
import { checkServerSdk, loadServerSdk } from "./sdk.js";
import { SESSION_HEADER, type SharedCalls, toolServer } from "./server.js";

/** What `mcpHandler` takes. */
export interface McpHandlerOptions extends Omit<ServeMcpOptions, "caller"> {
  /** Who the runs are for, or how to tell that from a request. A caller can follow up only their own runs. */
  caller?: McpCaller | ((request: Request) => McpCaller | PromiseLike<McpCaller>) | undefined;
  /** The web origins whose pages may call, such as "https://app.example.com". Default: none. */
  allowedOrigins?: readonly string[];
}

const handlerSchema = serveSchema.extend({
  allowedOrigins: z.array(z.string()).optional(),
  caller: z.union([functionSchema, callerSchema]).optional(),
});

/**
 * Serves flows as MCP tools over streamable HTTP, as a handler for Hono or any other server that takes a `Request`. It
 * keeps nothing between calls, and authenticates nobody. It throws `PACKAGE_MISSING` if its package is not installed.
 *
 * @example
 * const handle = mcpHandler({ runtime, flows: [support] });
 * honoApp.all("/mcp", (c) => handle(c.req.raw)); // behind your own authentication
 */
export function mcpHandler(options: McpHandlerOptions): (request: Request) => Promise<Response> {
  checkOptions("mcpHandler", handlerSchema, options);
  const tools = flowTools(options);
  checkServerSdk();
  const { log } = internalsOf("mcpHandler", options.runtime).services;
  const calls: SharedCalls = new Map();
  const loading = loadServerSdk().then((sdk) =>
    sdk.createMcpHandler(
      ({ era, requestInfo }) => {
        const session = requestInfo?.headers.get(SESSION_HEADER) ?? randomUUID();
        return toolServer(sdk, options.name, tools, era === "legacy" ? { calls, session } : undefined);
      },
      // A stream starts at once and is kept alive, so that no proxy or client gives up on a long run.
      { responseMode: "sse" },
    ),
  );
  // In a bundle, a missing package shows only here. Each request rejects with this failure too.
  loading.catch((error) => log.error({ error: errorInfo(error) }, "mcpHandler cannot serve"));

  return async (request) => {
    const origin = request.headers.get("origin");
    // Otherwise any page could reach a server on the user's own machine, by DNS rebinding.
    if (origin !== null && !options.allowedOrigins?.includes(origin)) {
      const error = { code: -32000, message: "This origin may not call the server. Add it to allowedOrigins." };
      return Response.json({ jsonrpc: "2.0", id: null, error }, { status: 403 });
    }
    const response = await (await loading).fetch(request);
    // Only callers of the older protocol lack `mcp-method`. Their id keeps one from cancelling another's call.
    if (!request.headers.has("mcp-method") && !request.headers.has(SESSION_HEADER)) {
      response.headers.set(SESSION_HEADER, randomUUID());
    }
    return response;
  };
}
