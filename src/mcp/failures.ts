// What the SDK's errors mean, and how to tell a user.

import { z } from "zod";
import { messageOf } from "../errors/base.js";
import { causeChain, isTransient } from "../resilience/classify.js";
import { McpError } from "./errors.js";
import { sdk } from "./sdk.js";
import { redactSecrets } from "./secrets.js";
import type { ServerSettings } from "./settings.js";

/** The answer that a request is given when its stream ends without one. */
export const STREAM_ENDED = { code: -32000, message: "Connection closed" };

const ADVICE: Record<number, string> = {
  401: "Check the credentials in its headers.",
  403: "Check the credentials in its headers.",
  404: "Check its url.",
  405: "Check its url.",
};
const rpcErrorSchema = z.object({
  code: z.number(),
  message: z.string(),
  data: z
    .object({ supported: z.array(z.string()) })
    .optional()
    .catch(undefined),
});

/** The HTTP status behind an error, if there is one. */
export function statusOf(error: unknown): number | undefined {
  if (error instanceof sdk().SdkHttpError) return error.status;
  if (error instanceof sdk().SseError) return error.code;
  if (error instanceof sdk().InsufficientScopeError) return 403;
  const status = /^Error POSTing to endpoint \(HTTP (\d+)\)/.exec(messageOf(error))?.[1];
  return status ? Number(status) : undefined;
}

/** The JSON-RPC error that the server sent, as a message or as the body of an HTTP error. */
export function rpcErrorOf(error: unknown): z.output<typeof rpcErrorSchema> | undefined {
  if (error instanceof sdk().ProtocolError) return isOutage(error) ? undefined : rpcErrorSchema.safeParse(error).data;
  try {
    return error instanceof sdk().SdkHttpError
      ? rpcErrorSchema.parse(JSON.parse(String(error.data.text)).error)
      : undefined;
  } catch {
    return undefined;
  }
}

/** If the error is a refusal over protocol versions, those that the server says it speaks. */
export function refusedVersions(error: unknown): string[] | undefined {
  const offered = /^Server's protocol version is not supported: (.*)/.exec(messageOf(error))?.[1];
  if (offered !== undefined) return [offered];
  const { code, message = "", data } = rpcErrorOf(error) ?? {};
  // The code is new in 2026-07-28. Older servers say it in words.
  const isRefusal =
    code === sdk().ProtocolErrorCode.UnsupportedProtocolVersion || /unsupported protocol version/i.test(message);
  return isRefusal ? (data?.supported ?? []) : undefined;
}

/** Whether the server or the network failed, and not just this one request. */
export function isOutage(error: unknown): boolean {
  // Servers use this code for errors of their own too.
  if (error instanceof sdk().ProtocolError)
    return error.code === STREAM_ENDED.code && error.message === STREAM_ENDED.message;
  const { ConnectionClosed, NotConnected, RequestTimeout } = sdk().SdkErrorCode;
  if (error instanceof sdk().SdkError && [ConnectionClosed, NotConnected, RequestTimeout].includes(error.code))
    return true;
  const status = statusOf(error);
  // An SSE stream's error keeps no cause, and has no status when the network failed.
  if (error instanceof sdk().SseError && !status) return true;
  return isTransient(status ? { status } : error) || messageOf(error) === "Not connected";
}

/** The error for a handshake that failed. `exitDetails` says how the server's process ended. */
export function connectFailure(settings: ServerSettings, error: unknown, exitDetails: string): McpError {
  const { name, url } = settings;
  const at = url ? ` at ${new URL(url).origin}` : "";
  const status = statusOf(error);
  const failure = (code: McpError["code"], what: string, advice = exitDetails) =>
    new McpError(code, name, `${what}: ${describe(settings, error)}. ${advice}`.trim(), isOutage(error));

  const versions = refusedVersions(error);
  if (versions) {
    const own = versions.length
      ? `It speaks ${redactSecrets(versions.join(", "), settings.secrets).slice(0, 200)}. `
      : "";
    return failure("MCP_FAILED", "shares no protocol version with Tropism", `${own}Upgrade whichever is older.`);
  }
  if (status && isOutage(error)) return failure("MCP_UNAVAILABLE", `is not taking requests${at}`);
  if (isBadAnswer(error)) return failure("MCP_FAILED", `does not answer in MCP${at}`, url && "Check its url.");
  if (status || rpcErrorOf(error)) return failure("MCP_FAILED", `refused the connection${at}`, ADVICE[status ?? 0]);
  return failure("MCP_UNAVAILABLE", url ? `could not be reached${at}` : "could not be started");
}

/** The error for a request that failed. */
export function requestFailure(
  settings: ServerSettings,
  method: string,
  error: unknown,
  exitDetails: string,
): McpError {
  const [status, reason] = [statusOf(error), describe(settings, error)];
  if (!isOutage(error)) {
    const problem = `failed ${method}: ${reason}. ${ADVICE[status ?? 0] ?? ""}`;
    return new McpError("MCP_FAILED", settings.name, problem.trim());
  }
  const didNothing = status === 429 || causeChain(error).some(({ code }) => code === "ECONNREFUSED");
  const warning = method === "tools/call" && !didNothing ? "The call may or may not have taken effect." : "";
  const parts = [`${status === 429 ? "refused" : "gave no answer to"} ${method}: ${reason}.`, warning, exitDetails];
  return new McpError("MCP_UNAVAILABLE", settings.name, parts.filter(Boolean).join(" "), true);
}

function isBadAnswer(error: unknown): boolean {
  if (statusOf(error) === 200) return true;
  const { InvalidResult, ClientHttpUnexpectedContent } = sdk().SdkErrorCode;
  const codes: unknown[] = [InvalidResult, ClientHttpUnexpectedContent];
  return causeChain(error).some(
    (link) => link instanceof SyntaxError || link instanceof z.core.$ZodError || codes.includes(link.code),
  );
}

function describe({ secrets }: ServerSettings, error: unknown): string {
  const status = statusOf(error);
  const text = redactSecrets(reasonOf(error), secrets).replace(/\s+/g, " ").slice(0, 800);
  return [status && `HTTP ${status}`, text.replace(/[. ]+$/, "")].filter(Boolean).join(", ");
}

function reasonOf(error: unknown): string {
  const sent = rpcErrorOf(error);
  if (sent) return sent.message;
  if (error instanceof z.core.$ZodError) return "its answer is not a JSON-RPC message";
  // The SDK's message adds only its own words to the body, unless it is about a redirect.
  if (error instanceof sdk().SdkHttpError && error.status >= 400)
    return String(error.data.text || error.statusText || "");
  if (error instanceof sdk().SdkError && error.cause) return reasonOf(error.cause);
  return (causeChain(error).length ? causeChain(error) : [error]).map(messageOf).filter(Boolean).join(": ");
}
