import { z } from "zod";
import { type Flow, graphIn } from "../flow/index.js";
import type { Runtime } from "../runtime/index.js";
import { type MetricsHandlerOptions, handlerSchema as monitoringSchema } from "./monitoring/routes.js";

/** What the server refuses at once. Each counts for one process. */
export interface ServerLimits {
  /** A larger body gets 413. Default: 1,048,576. */
  bodyBytes?: number;
  /** A body whose JSON is nested deeper gets 400. Default: 64. */
  depth?: number;
  /** More get 429, after a burst of five seconds' worth. Default: 1,000. */
  requestsPerSecond?: number;
  /** With this many runs at work in the process, another gets 429. Default: 2,000. */
  runsInFlight?: number;
  /** With this many requests streaming or waiting for a run, another gets 429. Default: 4,000. */
  followers?: number;
  /** The share of the last three that one access token gets. A tenant's tokens together get five times that. Default: 0.1. */
  tokenShare?: number;
}

/** What `createHandler` takes. */
export interface HandlerOptions extends MetricsHandlerOptions {
  runtime: Runtime;
  /** The flows that callers may start. Of two with one name, the higher version starts, and both can be resumed. */
  flows: readonly Flow[];
  /** The operator's token. Callers send it, or one from `createToken`. With `false`, whoever sends none is let in too. */
  token: string | false;
  /** Host names to answer to besides loopback. With a token, the default is any. */
  allowedHosts?: readonly string[] | undefined;
  /** Origins of other sites whose pages may call the API, such as "https://app.example.com". Default: none. */
  allowedOrigins?: readonly string[] | undefined;
  /** The path that it is mounted under, if the application does not take that off. */
  basePath?: string;
  /** How much callers may ask of the server. */
  limits?: ServerLimits;
  /** Where the studio links a trace to. Default, while tracing is on: "http://localhost:16686/trace/{traceId}". */
  traceUrl?: string | undefined;
  /** Whether to serve the studio. Default: true. */
  studio?: boolean;
}

const limit = (byDefault: number) =>
  z.union([z.int().min(1), z.literal(Infinity)], "expected a whole number from 1 up").default(byDefault);

/** Checks a token. */
export const tokenSchema = z
  .string()
  .regex(/^[!-~]{16,}$/, "expected at least 16 characters and no spaces, such as the output of: openssl rand -hex 24");

/** Checks `HandlerOptions`. */
export const handlerSchema = monitoringSchema.safeExtend({
  runtime: z.custom<Runtime>(
    (value) => typeof (value as Runtime)?.watch === "function",
    "expected what createRuntime gives",
  ),
  flows: z.array(z.custom<Flow>((value) => graphIn(value) !== undefined, "expected a built flow")),
  token: z.union(
    [tokenSchema, z.literal(false)],
    "expected a secret of at least 16 characters, or false if the application checks who calls",
  ),
  allowedHosts: z
    .array(z.string().regex(/^([\w.-]+|\[[\da-f:]+\])$/i, "expected a host name with no scheme or port"))
    .optional(),
  allowedOrigins: z
    .array(
      z
        .string()
        .refine(
          (text) => URL.canParse(text) && new URL(text).origin === text,
          "expected a scheme and a host, with no path",
        ),
    )
    .default([]),
  basePath: z
    .string()
    .regex(/^(\/[\w.~-]+)*$/, 'expected a path such as "/tropism", with no slash at the end')
    .default(""),
  limits: z
    .strictObject({
      bodyBytes: limit(2 ** 20),
      depth: limit(64),
      requestsPerSecond: limit(1000),
      runsInFlight: limit(2000),
      followers: limit(4000),
      tokenShare: z.number().positive().max(1).default(0.1),
    })
    .prefault({}),
  traceUrl: z
    .string()
    .regex(/^https?:\/\/.*\{traceId\}/, "expected an http or https URL that holds {traceId}")
    .optional(),
  studio: z.boolean().default(true),
});

/** The options, checked and with their defaults. */
export type Settings = z.output<typeof handlerSchema>;
