import { z } from "zod";
import { InputError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { isHarmlessName } from "./secret-names.js";
import { escapeRegExp } from "./secrets.js";

const STORED_REQUESTS = ["flows", "all", "none"] as const;

/** What `setPrivacy` takes. */
export interface PrivacyOptions {
  /**
   * Puts prompts, answers, and tools' arguments and results on spans, redacted. Default: off, unless
   * `OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT` turns it on.
   */
  captureContent?: boolean;
  /** The most characters of captured content in one attribute. Default: 16,000. */
  maxContentChars?: number;
  /**
   * Whose requests to models, and arguments to tools, your own store keeps, whole and redacted. With "flows", those of
   * flows and agents, and of traced runs that store their `input`. With "all", also those of other traced code and
   * observed clients, with their answers. Default: `TROPISM_STORE_REQUESTS`, or else "all" while content is captured,
   * or else "flows".
   */
  storeRequests?: "flows" | "all" | "none";
  /** What to hide besides secrets: a text is the name of a field, and a regular expression hides what it matches. */
  redact?: readonly (string | RegExp)[];
}

const SECRET_ENDING =
  "(?:password|passwd|passphrase|secret|token|authorization|cookie|credentials?|" +
  "(?:api|access|private|secret|signing|encryption|master|subscription)[-_]?key)";
const SECRET_FIELD = `[\\w-]{0,40}${SECRET_ENDING}`;

const optionsSchema = z.strictObject({
  captureContent: z.boolean().optional(),
  storeRequests: z.enum(STORED_REQUESTS).optional(),
  maxContentChars: z.int().min(200).optional(),
  redact: z
    .array(
      z.union([z.string().regex(/[^-_\s]/), z.instanceof(RegExp)], "expected a field name or a regular expression"),
    )
    .optional(),
});

function compile({ captureContent, storeRequests, maxContentChars = 16_000, redact = [] }: PrivacyOptions) {
  // So that "cardNumber" also stands for card_number and Card-Number.
  const spellings = (name: string) => [...name.replace(/[-_]/g, "")].map(escapeRegExp).join("[-_]?");
  const given = redact.filter((rule) => typeof rule === "string").map(spellings);
  const field = `(?<![\\w-])(${[SECRET_FIELD, ...given].join("|")})`;
  const [isGiven, isSecret] = [
    new RegExp(`^(?:${given.join("|") || "(?!)"})$`, "i"),
    new RegExp(`^${SECRET_FIELD}$`, "i"),
  ];
  return {
    captureContent,
    storeRequests,
    maxContentChars,
    hidesField: (name: string, value?: unknown) =>
      isGiven.test(name) || (isSecret.test(name) && !isHarmlessName(name) && typeof value !== "boolean"),
    namesField: new RegExp([SECRET_ENDING, ...given].join("|"), "i"),
    // The backslashes are those of JSON that is itself inside a JSON text. A text that was cut off has no closing
    // quote.
    quotedField: new RegExp(`(${field}\\\\*["']?\\s*(?::|=>?)\\s*(\\\\*["'])).*?(?:(?<!\\\\)\\3|$)`, "gis"),
    bareField: new RegExp(`(${field}(?:=(?!>)|\\\\*["']\\s*:\\s*(?=[-\\d])))[^\\s,;&}"'\\\\]+`, "gi"),
    patterns: redact
      .filter((rule) => rule instanceof RegExp)
      .map(({ source, flags }) => new RegExp(source, `${flags.replace(/[gy]/g, "")}g`)),
  };
}

/** The rules in force. They apply to the whole process, as the tracer provider does. */
export let privacy = compile({});

/**
 * Says what spans, logs and stored errors may hold, in the whole process. It replaces what an earlier call said.
 *
 * @example
 * setPrivacy({ captureContent: true, redact: ["cardNumber", /[\w.]+@example\.com/] });
 */
export function setPrivacy(options: PrivacyOptions): void {
  checkOptions("setPrivacy", optionsSchema, options);
  privacy = compile(options);
}

/** Whether the user has opted in to prompts and answers on spans. */
export function capturesContent(): boolean {
  const variable = () => process.env.OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT?.trim() ?? "";
  return privacy.captureContent ?? /^(?:true|span_only|span_and_event)$/i.test(variable());
}

const storeVariable = () => process.env.TROPISM_STORE_REQUESTS?.trim().toLowerCase();

/** Whose requests the store keeps. */
export function storedRequests(): (typeof STORED_REQUESTS)[number] {
  if (privacy.storeRequests) return privacy.storeRequests;
  const given = storeVariable();
  if (!given) return capturesContent() ? "all" : "flows";
  return STORED_REQUESTS.find((name) => name === given) ?? "none";
}

/** Refuses a misspelt variable when a runtime is made. A call must not fail for it, and stores nothing. */
export function checkStoredRequests(): void {
  const given = storeVariable();
  if (!given || STORED_REQUESTS.some((name) => name === given)) return;
  throw new InputError(`TROPISM_STORE_REQUESTS is "${given}". Set it to flows, all or none.`);
}
