// biome-ignore lint/suspicious/noTsIgnore: only a comment of this form reaches the type declarations.
/** @ts-ignore The package is optional, and a project without it must still compile. */
import type { Prompt, ReadResourceResult, Resource, ResourceTemplateType } from "@modelcontextprotocol/client";
import { SpanKind } from "@opentelemetry/api";
import { inputDigest, runAsStep } from "../engine/index.js";
import { InputError, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import type { Message } from "../models/index.js";
import { defaultLogger, safeLogger } from "../telemetry/index.js";
import type { ToolSource } from "../tools/catalog.js";
import type { Tool } from "../tools/tool.js";
import { blockText } from "./content.js";
import { type McpOptions, mcpSchema } from "./options.js";
import { loadSdk } from "./sdk.js";
import { ServerClient } from "./server-client.js";
import { ServerTools, serverKey } from "./server-tools.js";
import { type Send, unlessAborted } from "./session.js";
import { serverSettings } from "./settings.js";

/** The name of each request's step. A resumed run finds its stored result by it. */
const STEP_NAMES = {
  "resources/list": "mcp resources",
  "resources/templates/list": "mcp resource templates",
  "resources/read": "mcp resource",
  "prompts/list": "mcp prompts",
  "prompts/get": "mcp prompt",
};

/** Some MCP servers. Give it to `toolset` or to an agent. Inside a run, reading a resource or a prompt is a step. */
export interface McpConnection extends ToolSource {
  /** The tools that the servers offer now. */
  tools(options?: { signal?: AbortSignal | undefined }): Promise<Tool[]>;
  /** Each server, with the reason if its tools could not be listed. */
  servers(): { name: string; error: Error | undefined }[];
  /** The resources that one server lists. */
  resources(server: string): Promise<Resource[]>;
  /** The URI templates that one server lists, for resources that take parameters. */
  resourceTemplates(server: string): Promise<ResourceTemplateType[]>;
  /** Each part has `text`, or base64 in `blob`. */
  readResource(server: string, uri: string): Promise<ReadResourceResult["contents"]>;
  /** The prompts that one server lists. */
  prompts(server: string): Promise<Prompt[]>;
  /** A prompt, filled in, as messages for a model. */
  getPrompt(server: string, name: string, args?: Record<string, string>): Promise<Message[]>;
  /** Disconnects, and ends every process that was started. */
  close(): Promise<void>;
}

/**
 * Connects to MCP servers. If one that is not optional fails, the rest are closed and this rejects with `McpError`.
 *
 * @example
 * const mcp = await connectMcp({ servers: { files: { command: "mcp-server-filesystem", args: ["."] } } });
 * const clerk = agent({ name: "clerk", instructions: "Answer from the files.", model, tools: [mcp] });
 * await runtime.run(clerk, { message: "Which files are there?" });
 * await mcp.close();
 */
export async function connectMcp(options: McpOptions): Promise<McpConnection> {
  checkOptions("connectMcp", mcpSchema, options);
  if (!options.config && !options.servers) {
    throw new InputError('connectMcp needs a config file or servers, as in connectMcp({ config: "mcp.json" }).');
  }
  await loadSdk();
  const log = safeLogger(options.logger ?? defaultLogger()).child({ component: "mcp" });
  const servers = (await serverSettings(options, log)).map((settings) => {
    const serverLog = log.child({ server: settings.name });
    const client = new ServerClient(settings, serverLog);
    return { name: settings.name, client, tools: new ServerTools(client, serverLog) };
  });
  const close = async () => void (await Promise.all(servers.map(({ client }) => client.close())));
  try {
    options.signal?.throwIfAborted();
    await unlessAborted(Promise.all(servers.map(({ tools }) => tools.start())), options.signal);
  } catch (error) {
    await close();
    throw error;
  }

  async function read<T>(
    server: string,
    method: keyof typeof STEP_NAMES,
    params: unknown,
    send: Send<T>,
    target?: string,
  ) {
    const client = servers.find((known) => known.name === server)?.client;
    if (!client) {
      const names = servers.map((known) => known.name);
      const hint = didYouMean(String(server), names) || ` The servers are: ${names.join(", ") || "none"}.`;
      throw new NotFoundError(`No MCP server is named "${server}".${hint}`);
    }
    const name = STEP_NAMES[method];
    const span = { name: target ? `${method} ${target}` : method, kind: SpanKind.CLIENT };
    const { retry, breaker, timeoutMs } = client.settings;
    const dependency = { name: `mcp ${server}`, key: serverKey(client.settings), input: [name, params] };
    const spec = { kind: "step", name, span, guard: { retry, breaker, timeoutMs }, breaker: dependency } as const;
    const step = `${name}@${inputDigest([server, params])}`;
    return runAsStep(step, { ...spec, run: ({ signal }) => client.request(method, send, signal) });
  }

  return {
    tools: async ({ signal } = {}) => (await Promise.all(servers.map(({ tools }) => tools.current(signal)))).flat(),
    servers: () => servers.map(({ name, tools }) => ({ name, error: tools.error })),
    resources: (server) =>
      read(server, "resources/list", null, async (sdk, options) => (await sdk.listResources({}, options)).resources),
    resourceTemplates: (server) =>
      read(server, "resources/templates/list", null, async (sdk, options) => {
        return (await sdk.listResourceTemplates({}, options)).resourceTemplates;
      }),
    prompts: (server) =>
      read(server, "prompts/list", null, async (sdk, options) => (await sdk.listPrompts({}, options)).prompts),
    readResource: (server, uri) =>
      read(server, "resources/read", uri, async (sdk, options) => (await sdk.readResource({ uri }, options)).contents),
    getPrompt(server, name, args) {
      const send: Send<Message[]> = async (sdk, options) => {
        const { messages } = await sdk.getPrompt({ name, arguments: args }, options);
        return messages.map(({ role, content }) => ({ role, content: blockText(content) }));
      };
      return read(server, "prompts/get", [name, args], send, name);
    },
    close,
  };
}
