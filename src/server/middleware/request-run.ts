// What the middleware of all frameworks shares: a request's run, its name, and the headers that tell the client of it.

import { setTimeout } from "node:timers/promises";
import { isAsyncFunction, isPromise } from "node:util/types";
import { z } from "zod";
import { runBudgetSchema } from "../../budget/options.js";
import { InputError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { contextSchema, identityShape, nameSchema } from "../../flow/index.js";
import {
  COMPLETED,
  type DeferredRun,
  internalsOf,
  type RunOptions,
  type Runtime,
  type WorkEnd,
} from "../../runtime/index.js";
import { isStorable } from "../../store/index.js";
import { errorInfo } from "../../telemetry/index.js";
import { requestIdIn } from "../request-id.js";
import { signedToken } from "../tokens/feedback-token.js";
import { secretOf } from "../tokens/signing.js";
import { keepingBody } from "./keep-body.js";

/**
 * What the middleware takes, as an object or as a function of the request. A plain function is called when the run
 * begins. An `async` one is awaited before the handler, and may read the body, which the handler can then read again.
 */
export interface RequestRunOptions
  extends Pick<RunOptions, "user" | "tenant" | "context" | "requestId" | "tags" | "metadata" | "budget"> {
  /** It is a label of metrics, so it must hold no id and no user's text. Default: such as "POST /chats/:id". */
  name?: string | undefined;
  /** Groups the run with others, such as the turns of a conversation. */
  threadId?: string | undefined;
  /**
   * What the request asked. It is stored as the state's `input`, so that the run can become a case, and the run then
   * keeps its prompts and answers too. Default: nothing.
   */
  input?: unknown;
  /** Whose rating the feedback token gives. The client can read this. Default: "end-user". */
  rater?: string | undefined;
}

/** The options, or how to get them for one request. */
export type OptionsFor<Request> =
  RequestRunOptions | ((request: Request) => RequestRunOptions | Promise<RequestRunOptions>);

/** What a framework knows of a request. */
interface Incoming<Request> {
  request: Request;
  method: string;
  header(name: string): string | null | undefined;
  /** The pattern of its route, as far as it is known by now. */
  pattern(): string;
  /** The request whose body can be read only once, if the framework has one. */
  raw?: globalThis.Request;
}

/** The options of one request that are valid, and why any others were left out. */
interface ReadOptions {
  options: RequestRunOptions;
  error?: unknown;
}

/** One request's run. */
export interface RequestRun {
  run: DeferredRun;
  /** Resolves when an async function has given the options. A run begins without waiting, so the handler must wait. */
  described: Promise<void> | undefined;
  /** Resolves when the feedback token can be signed, or when that has failed. */
  ready(): Promise<void> | undefined;
  /** The headers to set, given those that the response has. */
  headers(existing: (name: string) => unknown): Record<string, string>;
}

const RUN_ID = "tropism-run-id";
const TOKEN = "tropism-feedback-token";
const EXPOSED = "access-control-expose-headers";
/** A pattern that holds part of a URL, as after a rewrite, must not make metrics grow without limit. */
const MAX_NAMES = 500;
const MAX_NAME_CHARS = 100;
/** How long a response waits for the signing secret, the first time that it is needed. */
const SECRET_WAIT_MS = 1000;

const schema = z.strictObject({
  ...identityShape,
  context: contextSchema,
  requestId: nameSchema.optional(),
  name: nameSchema.optional(),
  threadId: nameSchema.optional(),
  rater: nameSchema.optional(),
  input: z.unknown().refine(isStorable, "expected a value that can be stored").optional(),
  tags: z.array(nameSchema).optional(),
  metadata: z.record(z.string(), z.unknown()).refine(isStorable, "expected values that can be stored").optional(),
  budget: runBudgetSchema.optional(),
});

/** Makes the function that prepares the run of each request. `where` names the middleware in errors. */
export function requestRuns<Request>(where: string, runtime: Runtime, given: OptionsFor<Request>) {
  const { services, calls, deferRun } = internalsOf(where, runtime);
  if (typeof given !== "function") checkOptions(where, schema, given);
  const warn = (error: unknown, message: string) => services.log.warn({ error: errorInfo(error) }, message);
  const names = new Set<string>();

  let secret: string | undefined;
  let loading: Promise<void> | undefined;
  const loadSecret = () => {
    if (secret || loading || calls.isClosing) return;
    const load = async () => {
      try {
        secret = await calls.track(() => secretOf(services.store.direct));
      } catch (error) {
        warn(error, "responses have no feedback token until the store answers");
      }
      loading = undefined;
    };
    loading = Promise.race([load(), setTimeout(SECRET_WAIT_MS, undefined, { ref: false })]);
  };

  /** A value from a request may be anything. One that is refused must cost neither the request nor its budget. */
  function checked(options: RequestRunOptions): ReadOptions {
    try {
      checkOptions(where, schema, options);
      return { options };
    } catch (error) {
      const isValid = ([key, value]: [string, unknown]) => schema.safeParse({ [key]: value }).success;
      return { options: Object.fromEntries(Object.entries(options ?? {}).filter(isValid)), error };
    }
  }

  function optionsOf(request: Request): ReadOptions {
    if (typeof given !== "function") return { options: given };
    try {
      const options = given(request);
      if (!isPromise(options)) return checked(options as RequestRunOptions);
      options.catch(() => {});
      throw new InputError(`${where}: the function for the options returned a promise. Declare it as async.`);
    } catch (error) {
      return { options: {}, error };
    }
  }

  const awaited = typeof given === "function" && isAsyncFunction(given) ? given : undefined;

  function boundedName(method: string, pattern: string): string {
    const name = `${method} ${pattern}`.slice(0, MAX_NAME_CHARS).replace(/[\p{Cc}\p{Cs}]/gu, "");
    if (names.size < MAX_NAMES) names.add(name);
    return names.has(name) ? name : "other requests";
  }

  return ({ request, method, header, pattern, raw }: Incoming<Request>): RequestRun => {
    loadSecret();
    let read: ReadOptions | undefined;
    const described =
      awaited &&
      keepingBody(raw, async () => {
        try {
          read = checked(await awaited(request));
        } catch (error) {
          read = { options: {}, error };
        }
      });
    const run = deferRun({
      caller: { traceparent: header("traceparent"), tracestate: header("tracestate") },
      describe() {
        read ??= optionsOf(request);
        // Only now, since a request that calls no model may well lack the body or the user that the function reads.
        if ("error" in read) warn(read.error, "some options of a request's run were left out");
        const { name, input, rater: _rater, requestId = requestIdIn(header("x-request-id")), ...rest } = read.options;
        return { name: name ?? boundedName(method, pattern()), input, options: { ...rest, requestId } };
      },
    });
    return {
      run,
      described,
      ready: () => loading,
      headers(existing) {
        // A response that has a length is whole. If it needed no run by now, it will not get one.
        if (existing(RUN_ID) || (!run.hasBegun && existing("content-length"))) return {};
        read ??= optionsOf(request);
        const claims = { run: run.runId, at: run.startedAt, rater: read.options.rater };
        return {
          [RUN_ID]: run.runId,
          ...(secret && { [TOKEN]: signedToken(claims, secret) }),
          [EXPOSED]: [existing(EXPOSED) || [], RUN_ID, TOKEN].flat().join(", "),
        };
      },
    };
  };
}

/** How a response with this status ends its run. */
export function endOf(status: number): WorkEnd {
  if (status < 500) return COMPLETED;
  return { status: "failed", error: Object.assign(new Error(`The response has the status ${status}.`), { status }) };
}

/** A path with the name of each parameter in place of its value. */
export function patternOf(path: string, params: Iterable<[name: string, value: unknown]>): string {
  const segments = path.split("/").map((raw) => ({ text: decoded(raw), name: "" }));
  for (const [name, values] of params) {
    // A wildcard's value is a list of segments, or several of them in one text.
    for (const value of [values ?? []].flat().map(String)) {
      const mark = (part: string) => {
        const free = segments.filter((segment) => !segment.name);
        const texts = [part, decoded(part)];
        const found =
          free.findLast(({ text }) => texts.includes(text)) ?? free.findLast(({ text }) => text.includes(part));
        if (found) found.name = `:${name}`;
        return found;
      };
      if (value && !mark(value)) value.split("/").filter(Boolean).forEach(mark);
    }
  }
  return segments
    .filter(({ name }, at) => !name || name !== segments[at - 1]?.name)
    .map(({ name, text }) => name || text)
    .join("/");
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
