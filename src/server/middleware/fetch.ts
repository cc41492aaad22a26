// Middleware for handlers that take a `Request` and give a `Response`.

import type { Runtime } from "../../runtime/index.js";
import { endOf, type OptionsFor, patternOf, type RequestRun, requestRuns } from "./request-run.js";

/**
 * A part of Hono's context, since the application's version of Hono may not be ours. For the rest, such as `c.env`,
 * give the parameter your own type: `(c: Context<Env>) => ...`.
 */
export interface HonoContext {
  req: {
    method: string;
    raw: Request;
    routeIndex: number;
    header(name: string): string | undefined;
    json<T = unknown>(): Promise<T>;
  };
  res: Response;
  error: Error | undefined;
  /** What an earlier middleware has set. */
  get<T = unknown>(key: string): T;
  header(name: string, value: string): void;
}

/**
 * Makes each request of a Hono application that calls a model a run.
 *
 * @example
 * honoApp.use(traceHono(runtime, async (c) => ({ input: await c.req.json() })));
 */
export function traceHono<Context extends HonoContext = HonoContext>(
  runtime: Runtime,
  options: OptionsFor<Context> = {},
): (c: Context, next: () => Promise<void>) => Promise<void> {
  const prepare = requestRuns("traceHono", runtime, options);
  return async (c, next) => {
    const { req } = c;
    const header = (name: string) => req.header(name);
    const traced = prepare({ request: c, method: req.method, header, pattern: () => honoPattern(req), raw: req.raw });
    await handle(traced, next);
    for (const [name, value] of await headersFor(traced, c.res)) c.header(name, value);
    // Hono turns a thrown error into a response. One that became a 4xx is the client's fault.
    const end = endOf(c.res.status);
    traced.run.end(c.error && end.status === "failed" ? { ...end, error: c.error } : end, c.res);
  };
}

/**
 * Makes each request to a Next.js route handler, or to any function from a `Request` to a `Response`, that calls a model
 * a run.
 *
 * @example
 * export const POST = traceRoute(runtime, async (request) => {
 *   const { text } = await model.generate({ prompt: await request.text() });
 *   return Response.json({ text });
 * });
 */
export function traceRoute<Incoming extends Request, Rest extends unknown[]>(
  runtime: Runtime,
  handler: (request: Incoming, ...rest: Rest) => Response | Promise<Response>,
  options: OptionsFor<Incoming> = {},
): (request: Incoming, ...rest: Rest) => Promise<Response> {
  const prepare = requestRuns("traceRoute", runtime, options);
  return async (request, ...rest) => {
    // Only Next.js says which parts of the path are parameters. Without that, any part may be a user's text.
    const route: { params?: unknown } = Object(rest[0]);
    const params = Object.entries((await route.params) ?? {});
    const pattern = () => ("params" in route ? patternOf(new URL(request.url).pathname, params) : "/*");
    const header = (name: string) => request.headers.get(name);
    const traced = prepare({ request, method: request.method, header, pattern, raw: request });
    const given = await handle(traced, () => handler(request, ...rest));
    // The framework has its own error for a handler that gives no response.
    const response = given?.headers ? withHeaders(given, await headersFor(traced, given)) : given;
    traced.run.end(endOf(response?.status ?? 500), response);
    return response;
  };
}

/**
 * Hono 5 has no `routePath`. Its `hono/route` reads the matched routes by a symbol, which only the application's own
 * copy of Hono has, so the symbol is taken from the request.
 */
function honoPattern(req: HonoContext["req"]): string {
  if ("routePath" in req) return String(req.routePath);
  const paths = Object.getOwnPropertySymbols(Object.getPrototypeOf(req)).map(
    (key) => Reflect.get(req, key)?.[0]?.[req.routeIndex]?.[0]?.[1]?.path,
  );
  return paths.find((path) => typeof path === "string") ?? "/*";
}

async function handle<T>({ run, described }: RequestRun, handler: () => T | Promise<T>): Promise<T> {
  if (described) await described;
  try {
    return await run.enter(handler);
  } catch (error) {
    // Next.js throws to redirect, and to answer 404.
    const isAnswer = /^NEXT_(REDIRECT|NOT_FOUND|HTTP_ERROR_FALLBACK)/.test(String(Object(error).digest));
    run.end(isAnswer ? { status: "completed" } : { status: "failed", error });
    throw error;
  }
}

async function headersFor(traced: RequestRun, response: Response): Promise<[string, string][]> {
  if (!traced.run.hasBegun && !response.body) return [];
  await traced.ready();
  return Object.entries(traced.headers((name) => response.headers.get(name)));
}

function withHeaders(response: Response, headers: [string, string][]): Response {
  const set = (target: Response) => {
    for (const [name, value] of headers) target.headers.set(name, value);
    return target;
  };
  try {
    return set(response);
  } catch {
    // The headers of a redirect, and of a response from `fetch`, cannot be changed.
    return set(new Response(response.body, response));
  }
}
