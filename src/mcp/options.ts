import type { Logger } from "pino";
import { z } from "zod";
import { ownManifest } from "../packages/own-package.js";
import type { GuardOptions } from "../resilience/options.js";
import { toolGuardSchema } from "../tools/tool.js";

/** How to reach one MCP server, and how to treat its tools. It needs either `command` or `url`. */
export interface McpServerOptions extends GuardOptions {
  /** A program that speaks MCP on its standard input and output. No shell is involved. */
  command?: string;
  /** The arguments of `command`. */
  args?: readonly string[];
  /** Added to a few harmless variables such as `PATH`. The rest of this process's environment is not passed on. */
  env?: Readonly<Record<string, string>>;
  /** The folder that `command` starts in. */
  cwd?: string;
  /** The address of a server that speaks MCP over HTTP. */
  url?: string;
  /** Sent with each request to `url`. */
  headers?: Readonly<Record<string, string>>;
  /** Default for a `url`: streamable HTTP, and SSE if the server refuses that. */
  type?: "stdio" | "http" | "sse";
  /** Continues without this server while it cannot be reached. */
  optional?: boolean;
  /** Leaves this server out. */
  disabled?: boolean;
  /** Goes before its tools' names. Default: the server's name and `__`. */
  prefix?: string;
  /** The only tools to offer, by the server's own names, in which `*` stands for anything. */
  allow?: readonly string[];
  /** Tools never to offer. It wins over `allow`. */
  deny?: readonly string[];
  /** The tools whose calls need approval: all, those named, or with "writes" those not marked read-only. */
  approval?: boolean | "writes" | readonly string[];
  /** How long a call waits for approval. After that it does not run. Default: no limit. */
  approvalDeadlineMs?: number;
  /** The tools that may be retried. Default: those that the server marks read-only or idempotent. */
  idempotent?: boolean | readonly string[];
  /** Default: 20,000. */
  maxResultChars?: number;
  /** The limit for the handshake, and for each page of a list. Default: 60,000. */
  connectTimeoutMs?: number;
}

/** What `connectMcp` takes. */
export interface McpOptions {
  /** The path of a JSON file that lists servers under `mcpServers` or `servers`. */
  config?: string;
  /** Servers by name. For a name that the file has too, these options override the file's. */
  servers?: Readonly<Record<string, McpServerOptions>>;
  /** Default: stderr, at the levels in `TROPISM_LOG_LEVEL`. */
  logger?: Logger;
  /** Cancels connecting. */
  signal?: AbortSignal;
}

/** The name and version that are sent in an MCP handshake. */
export const IDENTITY = { name: ownManifest().name, version: ownManifest().version };
/** The longest delay that a timer takes. It turns the SDK's own timeout off. */
export const NO_TIMEOUT = 2 ** 31 - 1;

const names = z.array(z.string());
const isHttp = (url: string) => URL.canParse(url) && /^https?:$/.test(new URL(url).protocol);

/** Checks `McpServerOptions`. No message shows a value, since any may be a secret. */
export const serverSchema = toolGuardSchema.extend({
  command: z.string().trim().min(1, "expected a program, such as npx").optional(),
  args: names.optional(),
  env: z.record(z.string(), z.string()).optional(),
  cwd: z.string().optional(),
  url: z.string().refine(isHttp, "expected a URL that starts with http:// or https://").optional(),
  headers: z
    .record(z.string(), z.string().regex(/^[\t -~]*$/, "expected one line of ASCII. Look for an odd space or quote"))
    .optional(),
  type: z.enum(["stdio", "http", "sse"]).optional(),
  optional: z.boolean().optional(),
  disabled: z.boolean().optional(),
  prefix: z.string().optional(),
  allow: names.optional(),
  deny: names.optional(),
  approval: z.union([z.boolean(), z.literal("writes"), names], 'expected true, false, "writes" or names').optional(),
  idempotent: z.union([z.boolean(), names], "expected true, false or names").optional(),
  connectTimeoutMs: z.number().positive().max(NO_TIMEOUT).optional(),
});

/** Checks `McpOptions`, apart from each server's own. */
export const mcpSchema = z.strictObject({
  config: z.string().min(1).optional(),
  servers: z.record(z.string().min(1), z.looseObject({})).optional(),
  logger: z.custom((value) => typeof (value as Logger)?.child === "function", "expected a pino logger").optional(),
  signal: z.instanceof(AbortSignal).optional(),
});

/** The problem with a server's `command`, `url` and `type`, if there is one. */
export function addressFault({ command, url, type }: McpServerOptions): string | undefined {
  if (Boolean(command) === Boolean(url)) return `give either a command or a url${command ? ", and not both" : ""}.`;
  if (type && (type === "stdio") !== Boolean(command)) return `the type "${type}" needs a ${url ? "command" : "url"}.`;
  return undefined;
}
