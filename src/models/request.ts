import { createHash, type Hash } from "node:crypto";
import { z } from "zod";
import { InputError } from "../errors/base.js";
import { listFaults, optionFaults } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import { examplesField } from "../examples/index.js";
import { compileTemplate } from "../prompts/index.js";
import type { ProviderAdapter, ProviderRequest } from "./adapter.js";
import { attachmentsShape, filesOf, hasAttachments, imagesOf, withAttachmentsDigested } from "./attachments.js";
import type { RequestSize } from "./cost.js";
import { immutable, isImmutable, memoized } from "./immutable.js";
import type { Message, ModelOptions, ModelRequest, ProviderOptions, Sampling, ToolDefinition } from "./model.js";
import { providerOptionsSchema, samplingShape } from "./options.js";
import { pagesOf } from "./pdf.js";
import { describesObject, toProviderSchema } from "./schema/convert.js";

type ProviderTool = ProviderRequest["tools"][number];

const content = z.string();
const zodSchema = z.custom((value) => value instanceof z.ZodType, "expected a zod 4 schema");
const toolCall = z.object({ id: z.string().min(1), name: z.string().min(1) });
/** Checks the fields of `Thinking`. */
export const thinkingShape = { reasoning: z.string().optional(), extra: z.record(z.string(), z.unknown()).optional() };
const message = z.discriminatedUnion("role", [
  z.strictObject({ role: z.literal("system"), content }),
  z.strictObject({ role: z.literal("user"), content, ...attachmentsShape }),
  z.strictObject({ role: z.literal("assistant"), content, toolCalls: z.array(toolCall).optional(), ...thinkingShape }),
  z.strictObject({ role: z.literal("tool"), content, toolCallId: z.string().min(1) }),
]);
const tool = z.object({
  name: z.string().regex(/^[\w-]{1,64}$/, "expected up to 64 letters, digits, _ and -"),
  description: z.string().optional(),
  provider: z.strictObject({ id: z.string(), args: z.looseObject({}) }).optional(),
  input: z.union([zodSchema, z.record(z.string(), z.unknown())], "expected a zod 4 schema or a JSON Schema"),
});
const requestSchema = z.strictObject({
  ...samplingShape,
  prompt: content.optional(),
  ...attachmentsShape,
  messages: z.array(message).min(1).optional(),
  system: content.optional(),
  variables: z.looseObject({}).optional(),
  schema: zodSchema.optional(),
  tools: z.array(tool).optional(),
  toolChoice: z
    .union(
      [z.enum(["auto", "none", "required"]), z.strictObject({ name: z.string() })],
      'expected "auto", "none", "required" or { name }',
    )
    .optional(),
  providerOptions: providerOptionsSchema,
  examples: examplesField({ request: content.optional() }).optional(),
  signal: z.instanceof(AbortSignal).optional(),
});
const everyFits = (schema: z.ZodType, minLength: number) => {
  const fits = memoized((item: object) => schema.safeParse(item).success);
  return z.custom((list) => Array.isArray(list) && list.length >= minLength && [...list].every(fits)).optional();
};
/** Accepts the same requests and checks an immutable message or tool only once, but cannot say what is wrong. */
const quickSchema = requestSchema.extend({ messages: everyFits(message, 1), tools: everyFits(tool, 0) });
const SETTINGS = Object.keys(samplingShape) as (keyof Sampling)[];

/** Validates a request to `model`, renders its templates and converts its schemas. Throws an `InputError`. */
export function prepare(model: string, request: ModelRequest<unknown>, defaults: ModelOptions): ProviderRequest {
  const where = `Bad request to "${model}"`;
  const faults = quickSchema.safeParse(request).success ? conflictsIn(request) : optionFaults(requestSchema, request);
  if (faults.length) throw new InputError(listFaults(where, faults));

  const { system, prompt, images, files, variables, schema, tools = [] } = request;
  const render = (field: string, text: string) =>
    variables ? compileTemplate(text, `${where}: ${field}`)(variables) : text;
  const messages: Message[] = [...(request.messages ?? [])];
  if (system !== undefined) messages.unshift({ role: "system", content: render("system", system) });
  if (prompt !== undefined)
    messages.push({
      role: "user",
      content: render("prompt", prompt),
      ...(images && { images }),
      ...(files && { files }),
    });
  const providerOptions = merged(defaults.providerOptions, request.providerOptions);
  return {
    messages,
    output: schema && toProviderSchema(schema, `${where}: schema`),
    tools: tools.map((definition) => toProviderTool(definition, where)),
    toolChoice: tools.length ? request.toolChoice : undefined,
    ...Object.fromEntries(SETTINGS.map((name) => [name, request[name] ?? defaults[name]])),
    ...(providerOptions && { providerOptions }),
  };
}

function merged(defaults: ProviderOptions | undefined, given: ProviderOptions | undefined) {
  if (!defaults || !given) return defaults ?? given;
  const providers = Object.keys({ ...defaults, ...given });
  return Object.fromEntries(providers.map((name) => [name, { ...defaults[name], ...given[name] }]));
}

/** Throws an `InputError` if a request has a tool that belongs to another provider. */
export function checkProviderTools({ tools }: ProviderRequest, adapter: ProviderAdapter): void {
  for (const { name, provider } of adapter.custom ? [] : tools) {
    if (!provider || adapter.knowsTool?.(provider.id)) continue;
    throw new InputError(
      `Bad request to "${adapter.model}": the tool "${name}" (${provider.id}) is defined by a provider. ` +
        "Use it with a model from that provider's AI SDK package.",
    );
  }
}

const messageJson = memoized((each: Message) => JSON.stringify(withAttachmentsDigested(each)));
const toolJson = memoized((each: ProviderTool) => JSON.stringify(each));

/**
 * The full SHA-256 of a request's JSON. It is not shortened, because a collision in the cache would give a wrong answer.
 * Journals name a call by it, so it must stay the same from release to release.
 */
export function fingerprintOf({ messages, output, tools, ...settings }: ProviderRequest): string {
  const members = [
    JSON.stringify({ output }).slice(1, -1),
    `"tools":[${tools.map(toolJson)}]`,
    JSON.stringify(settings).slice(1, -1),
  ];
  return hashOfMessages(messages)
    .update(`],${members.filter(Boolean)}}`)
    .digest("base64url");
}

/** The hash of an earlier request's messages, under the last of them. The next request usually only adds to them. */
const hashedUpTo = new WeakMap<Message, { jsons: string[]; hash: Hash }>();

function hashOfMessages(messages: readonly Message[]): Hash {
  const jsons = messages.map(messageJson);
  const reached = messages.findLast((each) => hashedUpTo.has(each));
  const earlier = reached && hashedUpTo.get(reached);
  if (reached) hashedUpTo.delete(reached);
  const start = earlier?.jsons.every((json, i) => json === jsons[i]) ? earlier : undefined;
  const hash = start?.hash ?? createHash("sha256").update('{"messages":[');
  const added = jsons.slice(start?.jsons.length);
  if (added.length) hash.update(`${start ? "," : ""}${added}`);
  const last = messages.at(-1);
  if (last && isImmutable(last)) hashedUpTo.set(last, { jsons, hash: hash.copy() });
  return hash;
}

const TOKENS_PER_IMAGE = 1000;
/** A page of a PDF is read as an image and as text, which is about as many tokens again. */
const IMAGES_PER_PAGE = 2;
/** The estimate for a PDF whose pages cannot be counted. Some providers take no more than this. */
const ASSUMED_PAGES = 100;

/** A request's tokens for rate limits: four characters per token, plus all of `maxTokens`, as providers count it. */
export function estimateTokens(request: ProviderRequest): number {
  const { input, images = 0, maxTokens = 0 } = sizeOf(request);
  return Math.ceil(JSON.stringify(input).length / 4) + images * TOKENS_PER_IMAGE + maxTokens;
}

/** The parts of a request that its cost estimate depends on. */
export function sizeOf(request: ProviderRequest, optionKeys: readonly string[] = []): RequestSize {
  const { messages, tools, output, maxTokens, providerOptions } = request;
  const attached = messages.filter(hasAttachments);
  const files = attached.flatMap((each) => filesOf(each) ?? []);
  const pages = files.reduce((sum, file) => sum + (pagesOf(file) ?? ASSUMED_PAGES), 0);
  const images = attached.flatMap((each) => imagesOf(each) ?? []).length + pages * IMAGES_PER_PAGE;
  return {
    input: [
      messages.map((each) => (hasAttachments(each) ? { ...each, images: undefined, files: undefined } : each)),
      tools,
      output,
    ],
    images,
    maxTokens,
    options: Object.assign({}, ...optionKeys.map((key) => providerOptions?.[key])),
  };
}

function conflictsIn(request: ModelRequest<unknown>): string[] {
  const { prompt, messages, system, variables, tools = [], toolChoice } = request;
  const faults: string[] = [];
  if ((prompt === undefined) === (messages === undefined)) faults.push("give exactly one of prompt and messages.");
  if (variables && messages && system === undefined) {
    faults.push("variables: they fill in prompt and system, and messages are never templates.");
  }
  for (const field of ["images", "files"] as const) {
    if (request[field] && messages)
      faults.push(`${field}: they go with prompt. Put them in the user message that they belong to.`);
  }
  const names = new Set<string>();
  for (const { name } of tools) {
    if (names.has(name)) faults.push(`tools: two are named "${name}".`);
    names.add(name);
  }
  if (toolChoice === "required" && !names.size) faults.push('toolChoice: "required" needs tools.');
  if (typeof toolChoice === "object" && !names.has(toolChoice.name)) {
    faults.push(`toolChoice: no tool is named "${toolChoice.name}".${didYouMean(toolChoice.name, names)}`);
  }
  return faults;
}

const toProviderTool = memoized((definition: ToolDefinition, where: string): ProviderTool => {
  const { name, description, input, provider } = definition;
  // Its provider knows its schema.
  if (provider) return { name, description, input: toProviderSchema({}, where), provider };
  const field = `${where}: the input of the tool "${name}"`;
  const schema = toProviderSchema(input, field);
  if (!describesObject(schema)) throw new InputError(`${field} must describe an object.`);
  const converted = { name, description, input: schema };
  return isImmutable(definition) ? immutable(converted) : converted;
});
