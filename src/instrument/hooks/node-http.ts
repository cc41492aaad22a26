// Clients such as node-fetch and axios send with `node:http`. The hook is on the class of its requests, so it does not
// matter how or when a client imported the module. Nothing is sent before a request's first `write` or `end`.

import type { ClientRequest, IncomingMessage } from "node:http";
import { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { Exchange, Refusal, ResponseHead } from "../exchange.js";
import type { Observer, Watch } from "../observer.js";
import type { HeaderReader } from "../request.js";
import { withoutLength } from "./handlers.js";

// An import would read every export, and from Node.js 22 on, `WebSocket` then loads all of undici.
const http = process.getBuiltinModule("node:http");

type Method = "write" | "end";
type Send = (method: Method, ...args: unknown[]) => unknown;

/** Shows `observer` the requests of `node:http` and `node:https`. */
export function hookNodeHttp(observer: Observer): void {
  const { prototype } = http.ClientRequest;
  const originals = { write: prototype.write, end: prototype.end };
  const senders = new WeakMap<ClientRequest, Send | false>();
  for (const method of ["write", "end"] as const) {
    function hooked(this: ClientRequest, ...args: unknown[]) {
      let send = senders.get(this);
      if (send === undefined) {
        const watch = observer(this.method, this.path);
        send = !!watch && collecting(this, watch, (name, ...rest) => Reflect.apply(originals[name], this, rest));
        senders.set(this, send);
      }
      return send ? send(method, ...args) : Reflect.apply(originals[method], this, args);
    }
    Object.defineProperty(prototype, method, { value: hooked, writable: true, configurable: true });
  }
}

/** Keeps what is written to a request until its end, and then sends it if the budget allows. */
function collecting(request: ClientRequest, watch: Watch, original: Send): Send | false {
  const header: HeaderReader = (name) => request.getHeader(name)?.toString();
  const chunks: Uint8Array[] = [];
  let [wasWritten, hasEnded] = [false, false];
  const origin = `${request.protocol}//${header("host") ?? request.host}`;
  const isRefused = (body?: Buffer) => {
    const error = watch.refusal?.({ origin, header, body });
    if (error) request.destroy(error);
    return error !== undefined;
  };
  const begin = (body?: Buffer) => {
    const exchange = watch.begin({ origin, header, body });
    return exchange && { exchange, signal: watchRequest(request, exchange) };
  };
  // The head of an upload shows whether it is a call. If it is none, it keeps its own pace.
  const needsBody = watch.needsBody(header);
  if (!needsBody && isRefused()) return (method) => method === "end" && request;
  const upload = needsBody ? undefined : begin();
  if (!needsBody && !upload) return false;

  function finish(callback: unknown) {
    const body = Buffer.concat(chunks);
    // Node chooses between a length and chunks by which of its methods gets the body.
    const flush = (bytes: Uint8Array) => {
      if (wasWritten) original("write", bytes);
      original("end", wasWritten || !bytes.length ? undefined : bytes, undefined, callback);
    };
    if (needsBody && isRefused(body)) return;
    const call = upload ?? begin(body);
    if (!call) return flush(body);
    const { exchange, signal } = call;
    const send = () => {
      const changes = exchange.send({ canResend: false, isFixed: request.headersSent });
      for (const [name, value] of Object.entries(changes.headers)) request.setHeader(name, value);
      flush(changes.body ?? body);
    };
    if (!exchange.hasBudget) return send();
    return exchange
      .admit(signal)
      .then((refusal) => (refusal ? refuse(request, refusal) : send()))
      .catch((error: Error) => request.destroy(error));
  }

  return (method, ...args) => {
    const [chunk, encoding] = args;
    const isBytes = typeof chunk === "string" || chunk instanceof Uint8Array;
    if (hasEnded) return request.writableEnded ? original(method, ...args) : method === "end" && request;
    // Node throws its own error for what it cannot send.
    if (!isBytes && (method === "write" || (chunk && typeof chunk !== "function"))) return original(method, ...args);
    if (typeof chunk === "string") {
      chunks.push(Buffer.from(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8"));
    } else if (isBytes) chunks.push(Buffer.from(chunk));
    const callback = args.find((argument) => typeof argument === "function");
    if (method === "write") {
      wasWritten = true;
      if (callback) process.nextTick(callback);
      return true;
    }
    hasEnded = true;
    void finish(callback);
    return request;
  };
}

/** Follows a request without listeners, since Node behaves differently once a `response` or an `error` has one. */
function watchRequest(request: ClientRequest, exchange: Exchange): AbortSignal {
  const { emit, destroy } = request;
  const gone = new AbortController();
  let response: IncomingMessage | undefined;
  request.destroy = (error) => {
    if (!response?.complete) exchange.fail(error, true);
    gone.abort();
    return destroy.call(request, error);
  };
  request.emit = (event: string | symbol, ...args: unknown[]) => {
    if (event === "error") {
      exchange.fail(args[0], false);
      gone.abort();
    } else if (event === "response") {
      const message = args[0] as IncomingMessage;
      response = message;
      const header: HeaderReader = (name) => message.headers[name]?.toString();
      if (!tapReadable(message, exchange, { status: message.statusCode ?? 0, header })) {
        delete message.headers["content-length"];
        message.rawHeaders = withoutLength(message.rawHeaders);
      }
    }
    return Reflect.apply(emit, request, [event, ...args]);
  };
  if (request.destroyed) request.destroy();
  return gone.signal;
}

/** Shows `exchange` what is pushed into a stream, and leaves the pace to its reader. Returns what `respond` does. */
export function tapReadable(stream: Readable, exchange: Exchange, head: Omit<ResponseHead, "write" | "isPaused">) {
  const push = stream.push.bind(stream);
  const isPaused = () => stream.readableLength >= stream.readableHighWaterMark;
  let hasEnded = false;
  stream.push = (chunk: Uint8Array | null) => {
    if (hasEnded) return false;
    hasEnded = chunk === null;
    if (chunk) exchange.data(chunk);
    else exchange.end(() => push(null));
    return !hasEnded && !isPaused();
  };
  stream.once("close", () => exchange.fail(stream.errored, !stream.errored || stream.errored.name === "AbortError"));
  return exchange.respond({ ...head, write: push, isPaused });
}

/** Answers in the server's place, and gives up the connection, on which no body was sent. */
function refuse(request: ClientRequest, { status, statusText, headers, body }: Refusal): void {
  const response = Object.assign(new http.IncomingMessage(new Socket()), {
    statusCode: status,
    statusMessage: statusText,
    httpVersion: "1.1",
    headers,
    rawHeaders: Object.entries(headers).flat(),
    complete: true,
  });
  response.push(body);
  response.push(null);
  const emit = http.ClientRequest.prototype.emit.bind(request);
  // Giving up the connection raises "socket hang up", which a client would retry.
  request.emit = (event: string | symbol, ...args: unknown[]) => event === "error" || emit(event, ...args);
  emit("response", response);
  request.destroy();
}
