import type { CallToolResult, RequestId, Server, ServerContext } from "@modelcontextprotocol/server";
import { context, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { didYouMean } from "../../errors/suggest.js";
import { withAnySignal } from "../../resilience/signals.js";
import { errorInfo, extractTraceContext, startSpan } from "../../telemetry/index.js";
import { IDENTITY } from "../options.js";
import { requestAttributes } from "../spans.js";
import type { ServedTool } from "./flow-tools.js";
import type { ServerSdk } from "./sdk.js";

export const SESSION_HEADER = "mcp-session-id";

/**
 * Before 2026-07-28, a caller over HTTP cancels with a request of its own, which gets its own `Server`. It finds the
 * call in this map, by session and request id.
 */
export type SharedCalls = Map<string, () => void>;

/** An MCP server for these tools, ready for a transport. */
export function toolServer(
  sdk: ServerSdk,
  name: string | undefined,
  tools: ReadonlyMap<string, ServedTool>,
  shared?: { calls: SharedCalls; session: string },
): Server {
  const server = new sdk.Server({ ...IDENTITY, ...(name && { name }) }, { capabilities: { tools: {} } });
  const keyOf = (id: RequestId | undefined) => JSON.stringify([shared?.session, id]);
  if (shared) {
    server.setNotificationHandler("notifications/cancelled", ({ params }) =>
      shared.calls.get(keyOf(params.requestId))?.(),
    );
  }
  server.setRequestHandler("tools/list", () => ({ tools: [...tools.values()].map(({ listed }) => listed) }));
  server.setRequestHandler("tools/call", ({ params }, ctx) => {
    const tool = tools.get(params.name);
    if (!tool) {
      const requested = params.name.slice(0, 80);
      throw new sdk.ProtocolError(
        sdk.ProtocolErrorCode.InvalidParams,
        `There is no tool named "${requested}".${didYouMean(requested, tools.keys())}`,
      );
    }
    const key = keyOf(ctx.mcpReq.id);
    return inSpan(sdk, params.name, server, ctx, () =>
      // The SDK's signal aborts when the caller disconnects, which in the older protocol is not a cancellation.
      withAnySignal([shared ? undefined : ctx.mcpReq.signal], async (signal, abort) => {
        shared?.calls.set(key, () => abort(new DOMException("the caller cancelled it", "AbortError")));
        try {
          return await tool.run(params.arguments ?? {}, { signal, progress: progressOf(ctx), request: ctx.http?.req });
        } catch (error) {
          // As a result and not a protocol error, so that the calling model gets to read it.
          return { content: [{ type: "text", text: errorInfo(error).message }], isError: true };
        } finally {
          shared?.calls.delete(key);
        }
      }),
    );
  });
  return server;
}

function progressOf({ mcpReq }: ServerContext): (message: string) => void {
  const progressToken = mcpReq._meta?.progressToken;
  let progress = 0;
  return (message) => {
    if (progressToken === undefined) return;
    const params = { progressToken, progress: ++progress, message };
    // A caller that has disconnected must not fail the run.
    mcpReq.notify({ method: "notifications/progress", params }).catch(() => {});
  };
}

/** Runs a call in a server span, which continues the caller's trace. */
async function inSpan(
  sdk: ServerSdk,
  tool: string,
  server: Server,
  ctx: ServerContext,
  call: () => Promise<CallToolResult>,
) {
  const { id, method, _meta, envelope } = ctx.mcpReq;
  const headers = Object.fromEntries(ctx.http?.req?.headers ?? []);
  const claimed = (envelope as Record<string, string> | undefined)?.[sdk.PROTOCOL_VERSION_META_KEY];
  const version = claimed ?? headers["mcp-protocol-version"] ?? server.getNegotiatedProtocolVersion();
  const attributes = {
    ...requestAttributes({ method, id, version, session: headers[SESSION_HEADER], isHttp: Boolean(ctx.http) }),
    "gen_ai.operation.name": "execute_tool",
    "gen_ai.tool.name": tool,
  };
  const remote = extractTraceContext(_meta) ?? extractTraceContext(headers);
  const parent = remote ?? context.active();
  // Such as the span of the HTTP request, if the application is instrumented.
  const ambient = remote && trace.getSpanContext(context.active());
  const links = ambient ? [{ context: ambient }] : [];
  const span = startSpan(`${method} ${tool}`, { kind: SpanKind.SERVER, attributes, links }, parent);
  try {
    const result = await context.with(trace.setSpan(parent, span), call);
    // The run's own span has the message, without what it quotes of the input.
    if (result.isError) span.setAttribute("error.type", "tool_error").setStatus({ code: SpanStatusCode.ERROR });
    return result;
  } finally {
    span.end();
  }
}
