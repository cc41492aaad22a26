import { addAbortListener } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type {
  CacheableRequestOptions,
  Client,
  JSONRPCMessage,
  JSONRPCRequest,
  Transport,
} from "@modelcontextprotocol/client";
import { traceHeaders } from "../engine/index.js";
import { withAnySignal } from "../resilience/signals.js";
import { refusedVersions, STREAM_ENDED } from "./failures.js";
import { CONNECT_TIMEOUT_MS, type Handshake, negotiationOf, PROBE_TIMEOUT_MS } from "./handshake.js";
import { httpTransport } from "./http-transport.js";
import { removeOddItems } from "./list-page.js";
import { IDENTITY, NO_TIMEOUT } from "./options.js";
import { ProcessTransport } from "./process-transport.js";
import { sdk } from "./sdk.js";
import type { ServerSettings } from "./settings.js";
import { describeRequest } from "./spans.js";

const TERMINATE_TIMEOUT_MS = 1000;
const MAX_PAGES = 1000;
/** The requests that run as steps, and so have a span of their own. */
const STEP_METHODS = /^(tools\/call|resources\/|prompts\/)/;

/** Makes a request with the SDK's client. */
export type Send<T> = (client: Client, options: CacheableRequestOptions) => Promise<T>;

/** What a session tells its owner. */
export interface SessionHooks {
  toolsChanged(): void;
  warn(message: string): void;
  closed(session: Session): void;
}

/** Stops waiting for a shared promise when the signal aborts. The work behind it continues. */
export function unlessAborted<T>(shared: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return shared;
  return new Promise((resolve, reject) => {
    const listener = addAbortListener(signal, () => reject(signal.reason));
    shared.then(resolve, reject).finally(() => listener[Symbol.dispose]());
  });
}

/** One connection to a server, from its handshake until it is lost or closed. */
export class Session {
  /** False once it should get no new requests. */
  usable = true;
  readonly #client: Client;
  readonly #transport: Transport;
  readonly #settings: ServerSettings;
  readonly #hooks: SessionHooks;
  readonly #timeoutMs: number;
  #pendingRequests = 0;
  #isWatchingTools = false;
  #closing: Promise<void> | undefined;

  constructor(settings: ServerSettings, handshake: Handshake, hooks: SessionHooks) {
    this.#settings = settings;
    this.#hooks = hooks;
    this.#timeoutMs = settings.connectTimeoutMs ?? CONNECT_TIMEOUT_MS;
    this.#client = new (sdk().Client)(IDENTITY, {
      versionNegotiation: negotiationOf(handshake, this.#timeoutMs),
      listMaxPages: MAX_PAGES,
      // The default is the console, which a program that serves MCP on stdio must not write to.
      logger: { warn: (message) => hooks.warn(String(message)) },
    });
    this.#client.setNotificationHandler("notifications/tools/list_changed", hooks.toolsChanged);
    this.#client.onerror = (error) => this.#onTransportError(error);
    this.#client.onclose = () => void this.close().then(() => hooks.closed(this));

    const transport = settings.command
      ? new ProcessTransport(settings)
      : httpTransport(settings, handshake === "sse" ? "sse" : "http");
    const send: Transport["send"] = transport.send.bind(transport);
    this.#transport = transport;
    this.#transport.send = (message, options) =>
      "method" in message && "id" in message ? this.#sendRequest(send, message, options) : send(message, options);
    // The SDK calls a handler that is already there before its own.
    this.#transport.onmessage = (message) => this.#beforeMessage(message);
  }

  /** How a stdio server's process ended, and its last output. */
  get exitDetails(): string {
    return this.#transport instanceof ProcessTransport ? this.#transport.exitDetails : "";
  }

  /** Whether it speaks a version from before 2026-07-28. */
  get isLegacy(): boolean {
    return this.#client.getProtocolEra() !== "modern";
  }

  /** Performs the handshake. The SDK's timeout does not cover opening an SSE stream, so the timer is set here. */
  start(closed: AbortSignal): Promise<void> {
    const late = `no answer came within ${this.#timeoutMs} ms. Raise connectTimeoutMs if it needs more`;
    return withAnySignal([closed], (signal, abort) => {
      const timer = setTimeout(() => abort(new DOMException(late, "TimeoutError")), this.#timeoutMs);
      const connected = this.#client.connect(this.#transport, { timeout: NO_TIMEOUT });
      return unlessAborted(connected, signal).finally(() => clearTimeout(timer));
    });
  }

  async request<T>(send: Send<T>, signal: AbortSignal, timeout: number): Promise<T> {
    signal.throwIfAborted();
    // The SDK sends the signal's reason to the server, and a reason may hold anything.
    const controller = new AbortController();
    const listener = addAbortListener(signal, () => controller.abort("cancelled"));
    this.#pendingRequests++;
    try {
      // The SDK's cache would give a stale resource, and holds whatever was read for as long as the connection lasts.
      return await send(this.#client, { signal: controller.signal, timeout, cacheMode: "bypass" });
    } finally {
      listener[Symbol.dispose]();
      if (--this.#pendingRequests === 0 && !this.usable) void this.close();
    }
  }

  /** Asks to be told when the tools change. Older servers tell without being asked. */
  async watchTools(): Promise<void> {
    if (this.isLegacy || this.#isWatchingTools || !this.#client.getServerCapabilities()?.tools?.listChanged) return;
    // The tools can be used without it, so a server that refuses is not a failure.
    const subscription = await this.#client
      .listen({ toolsListChanged: true }, { timeout: PROBE_TIMEOUT_MS })
      .catch(() => undefined);
    this.#isWatchingTools = subscription !== undefined;
    void subscription?.closed.then(() => {
      this.#isWatchingTools = false;
      // A change could now be missed. The next listing subscribes again.
      if (this.usable) this.#hooks.toolsChanged();
    });
  }

  /** Whether an error says that the server wants a new handshake, and so did nothing with the request. */
  isExpired(error: unknown): boolean {
    if (!(error instanceof sdk().SdkHttpError)) return false;
    // The server has been replaced by one that speaks other versions.
    if (error.status === 400 && (!this.isLegacy || refusedVersions(error))) return true;
    if (!this.#transport.sessionId) return false;
    // The specification says 404, but servers that follow the SDK's examples answer 400.
    return error.status === 404 || (error.status === 400 && /session.?id/i.test(error.message));
  }

  /** Takes no new requests, and closes when the pending ones have been answered. */
  closeWhenIdle(): void {
    this.usable = false;
    if (!this.#pendingRequests) void this.close();
  }

  close(): Promise<void> {
    const wasUsable = this.usable;
    this.usable = false;
    this.#closing ??= Promise.resolve().then(async () => {
      const transport = this.#transport;
      if (wasUsable && transport instanceof sdk().StreamableHTTPClientTransport) {
        await Promise.race([
          transport.terminateSession().catch(() => {}),
          sleep(TERMINATE_TIMEOUT_MS, null, { ref: false }),
        ]);
      }
      await transport.close();
    });
    return this.#closing;
  }

  #sendRequest(send: Transport["send"], request: JSONRPCRequest, options: Parameters<Transport["send"]>[1]) {
    const { id, method, params = {} } = request;
    if (STEP_METHODS.test(method)) {
      const [version, session] = [this.#client.getNegotiatedProtocolVersion(), this.#transport.sessionId];
      describeRequest({ method, id, version, session, isHttp: !this.#settings.command }, params, this.#settings);
    }
    // MCP servers look for the trace in the message, and proxies and HTTP instrumentation in the headers.
    const trace = traceHeaders();
    const traced = trace.traceparent
      ? { ...request, params: { ...params, _meta: { ...params._meta, ...trace } } }
      : request;
    // The SDK leaves a request waiting when its stream ends with no answer. It ignores this if the answer did come.
    const onRequestStreamEnd = () => this.#transport.onmessage?.({ jsonrpc: "2.0", id, error: STREAM_ENDED });
    return send(traced, { onRequestStreamEnd, ...options, headers: { ...options?.headers, ...trace } });
  }

  #beforeMessage(message: JSONRPCMessage): void {
    if ("result" in message) removeOddItems(message.result, this.isLegacy).forEach(this.#hooks.warn);
  }

  /** The HTTP transports report a lost session only through `onerror`, and would leave its requests pending. */
  #onTransportError(error: Error): void {
    if (this.#closing || !this.isLegacy) return;
    const markLost = () => {
      this.usable = false;
      void this.close();
    };
    // An SSE stream that reconnects by itself belongs to a new session, which has had no handshake.
    if (error instanceof sdk().SseError || error.message.startsWith("Maximum reconnection attempts")) markLost();
    else if (error.message.startsWith("SSE stream disconnected")) {
      this.#client.ping({ timeout: this.#timeoutMs }).catch(markLost);
    }
  }
}
