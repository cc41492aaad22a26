import type { VersionNegotiationOptions } from "@modelcontextprotocol/client";
import { causeChain } from "../resilience/classify.js";
import { isOutage, refusedVersions, rpcErrorOf, statusOf } from "./failures.js";
import { sdk } from "./sdk.js";
import type { ServerSettings } from "./settings.js";

/** The limit for a handshake or a page, unless the options give one. */
export const CONNECT_TIMEOUT_MS = 60_000;
/** How long to wait for an answer that not every server gives. */
export const PROBE_TIMEOUT_MS = 5000;

/**
 * One way to open a connection.
 * - `probe` asks for the server's versions, as 2026-07-28 does, and goes on with `initialize` if it does not say.
 * - `patient` is the same, but waits for as long as the options allow.
 * - `initialize` is the older handshake alone.
 * - `sse` is that handshake over the older HTTP transport.
 */
export type Handshake = "probe" | "patient" | "initialize" | "sse";

/** The SDK's options for a handshake. */
export function negotiationOf(handshake: Handshake, timeoutMs: number): VersionNegotiationOptions {
  if (handshake === "initialize" || handshake === "sse") return { mode: "legacy" };
  return { mode: "auto", probe: handshake === "probe" ? { timeoutMs: Math.min(PROBE_TIMEOUT_MS, timeoutMs / 2) } : {} };
}

/** The handshake that may work where this one failed, if there is one. */
export function nextHandshake(failed: Handshake, error: unknown, { type, url }: ServerSettings): Handshake | undefined {
  if (failed === "sse") return undefined;
  // A server with only the current protocol refuses `initialize`, which it gets if it is slow to answer the probe.
  if (refusedVersions(error)) return rpcErrorOf(error) ? "patient" : undefined;
  const status = statusOf(error);
  // The specification says that these statuses mean a server with only the older transport.
  if (url && !type && [400, 404, 405].includes(status ?? 0)) return "sse";
  const isDown = causeChain(error).some(({ name, code }) => name === "TimeoutError" || code === "ECONNREFUSED");
  const neverRan = !url && !(error instanceof sdk().SdkError || isOutage(error));
  const isFinal = isDown || neverRan || status === 401 || status === 429;
  // Some older servers exit, hang or fail on a request that they do not know.
  return failed === "probe" && !isFinal ? "initialize" : undefined;
}
