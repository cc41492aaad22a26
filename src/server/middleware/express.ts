import type { IncomingMessage, ServerResponse } from "node:http";
import { type DeferredRun, type Runtime, readerLeft, reportedError, type WorkEnd } from "../../runtime/index.js";
import { isMapping } from "../../text/json.js";
import { endOf, type OptionsFor, patternOf, type RequestRun, requestRuns } from "./request-run.js";

/** What Express adds to a request as it routes it. */
interface Routed {
  baseUrl?: string;
  route?: { path: unknown };
  params?: object;
}

/**
 * Makes each request of an Express application that calls a model a run.
 *
 * @example
 * import express from "express";
 *
 * const app = express();
 * app.use(traceExpress(runtime));
 */
export function traceExpress<Incoming extends IncomingMessage = IncomingMessage>(
  runtime: Runtime,
  options: OptionsFor<Incoming> = {},
): (request: Incoming, response: ServerResponse, next: () => void) => void {
  const prepare = requestRuns("traceExpress", runtime, options);
  return (request, response, next) => {
    const header = (name: string) => request.headers[name]?.toString();
    const traced = prepare({ request, method: request.method ?? "GET", header, pattern: followRouting(request) });
    const { run } = traced;
    // Events come from the socket, which knows no run. A stream that is piped to the response is pulled by them.
    for (const emitter of [request, response] as NodeJS.EventEmitter[]) {
      const { emit } = emitter;
      emitter.emit = (...args) => run.enter(() => emit.apply(emitter, args));
    }
    addHeaders(response, traced);
    followResponse(response, run);
    // Headers are written without waiting, so the first requests wait here until a token can be signed.
    const ready = traced.ready();
    if (ready || traced.described) void Promise.all([ready, traced.described]).then(() => run.enter(next));
    else run.enter(next);
  };
}

/** Express keeps the pattern of a route, but of the routers around it only the path, and forgets their parameters. */
function followRouting(request: IncomingMessage & Routed): () => string {
  let { params } = request;
  /** By the length of the path up to its router. */
  const mounts = new Map<number, object>();
  let { baseUrl = "" } = request;
  Object.defineProperties(request, {
    baseUrl: {
      get: () => baseUrl,
      // Express sets the parameters of a router just before its path.
      set(value = "") {
        if (value.length > baseUrl.length && params) mounts.set(value.length, params);
        baseUrl = value;
      },
      configurable: true,
      enumerable: true,
    },
    params: {
      get: () => params,
      set(value) {
        params = value;
      },
      configurable: true,
      enumerable: true,
    },
  });
  return () => {
    const around = [...mounts].flatMap(([length, each]) => (length <= baseUrl.length ? Object.entries(each) : []));
    const unique = new Map(around.map((param) => [JSON.stringify(param), param]));
    // Paths match in any case, so a client could otherwise make many names of one.
    const base = patternOf(baseUrl, unique.values()).replace(/\/[^:/][^/]*/g, (fixed) => fixed.toLowerCase());
    return `${base}${request.route ? String(request.route.path) : "/*"}`.replace(/(?<=.)\/$/, "");
  };
}

/** They are added last, since other middleware, such as `cors`, replaces the list of exposed headers. */
function addHeaders(response: ServerResponse, traced: RequestRun): void {
  const { writeHead } = response;
  response.writeHead = (...args: unknown[]) => {
    const last = args.at(-1);
    const given = isMapping(last) ? { ...last } : undefined;
    const keyOf = (name: string) => Object.keys(given ?? {}).find((key) => key.toLowerCase() === name);
    const existing = (name: string) => Reflect.get(given ?? {}, keyOf(name) ?? name) ?? response.getHeader(name);
    const hasNoBody = args[0] === 204 || args[0] === 304;
    const headers = response.headersSent || (hasNoBody && !traced.run.hasBegun) ? {} : traced.headers(existing);
    for (const [name, value] of Object.entries(headers)) {
      if (given) Reflect.set(given, keyOf(name) ?? name, value);
      else response.setHeader(name, value);
    }
    return Reflect.apply(writeHead, response, given ? [...args.slice(0, -1), given] : args);
  };
}

function followResponse(response: ServerResponse, { sent, end }: DeferredRun): void {
  const { write, end: finish, req } = response;
  let reported: WorkEnd | undefined;
  response.write = (...args: unknown[]) => {
    reported ??= reportedError(args[0]);
    sent(args[0]);
    return Reflect.apply(write, response, args);
  };
  response.end = (...args: unknown[]) => {
    sent(args[0]);
    return Reflect.apply(finish, response, args);
  };
  const closed = () => {
    if (response.writableEnded) return end(reported ?? endOf(response.statusCode));
    const { readableEnded, errored } = req.socket;
    const hasLeft = readableEnded || /^(ECONNRESET|EPIPE)$/.test(String(Object(errored).code));
    // Express closes the connection when a handler throws after it has sent the headers.
    const error = response.errored ?? new Error("The server closed the connection before the end of the response.");
    end(
      reported ??
        (hasLeft ? readerLeft("The client left before the end of the response") : { status: "failed", error }),
    );
  };
  if (response.closed) closed();
  else response.once("close", closed);
}
