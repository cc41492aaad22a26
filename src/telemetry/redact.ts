import type { ErrorInfo } from "../errors/base.js";
import { causesOf, factsOf } from "../errors/causes.js";
import { isError } from "../text/realm.js";
import { privacy } from "./privacy.js";
import { isHarmlessName, readsAsWords } from "./secret-names.js";
import { noteEnvironment, secretsPattern, withoutSecrets } from "./secrets.js";

/** The text that replaces a secret. */
export const REDACTED = "[redacted]";

const KEYS = [
  /\b(?:sk|rk)[-_](?:live|test|proj|ant)[-_][\w*-]{7,}|\bxox[abprs]-[\w-]{20,}/,
  /\bAIza[\w-]{30,}|\b(?:AKIA|ASIA)[A-Z\d]{16}\b/,
  /(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/,
  /-----BEGIN [A-Z ]*PRIVATE KEY-----[\s\S]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/,
];
/** Ordinary names begin with these too, such as that of a primary key. */
const PREFIXED =
  /\b(?:(?:sk|gsk|pk|rk)[-_][\w*-]{12,}|(?:gh[pousr]_|github_pat_|glpat-|xai-|hf_|npm_|whsec_)[\w-]{20,})/g;
const FORMS: [RegExp, (found: string, ...groups: string[]) => string][] = [
  [new RegExp(KEYS.map(({ source }) => source).join("|"), "g"), () => REDACTED],
  [PREFIXED, (found) => (readsAsWords(found) && !/^sk-.*(?:secret|key|token)/.test(found) ? found : REDACTED)],
  [/\b(Bearer|Basic)\s+(?![A-Z]?[a-z]{1,15}\.?(?![\w.~+/=-]))[\w.~+/=-]{8,}/g, (_, scheme) => `${scheme} ${REDACTED}`],
  [/(:\/\/[^\s/:@]*):[^\s/@]+@/g, (_, user) => `${user}:${REDACTED}@`],
  [
    /([?&])([\w-]*(?:key|token|secret|password|signature)|sig)=[^\s&"'\\]+/gi,
    (found, mark, name = "") => (isHarmlessName(name) ? found : `${mark}${name}=${REDACTED}`),
  ],
  [
    /\b((?:authorization|cookie|api-key): )(?!Bearer |Basic )([^\s"'][^\n"']*)/gi,
    // A sentence may follow these words too, as in "Missing authorization: the user is no admin".
    (found, name, value = "") => (/^[a-z]{1,12} [a-z]+ [a-z]+\b/.test(value) ? found : `${name}${REDACTED}`),
  ],
];
const MAX_MESSAGE_CHARS = 2000;
const MAX_CAUSE_CHARS = 500;
const MAX_STACK_CHARS = 4000;

/** A text without the secrets that are known or have a recognisable form, and without what `setPrivacy` names. */
export function redact(text: string): string {
  const { namesField, quotedField, bareField, hidesField, patterns } = privacy;
  let rest = withoutSecrets(text, REDACTED);
  for (const [form, replacement] of FORMS) rest = rest.replace(form, replacement);
  // These two patterns are slow, and few texts name a secret field.
  if (namesField.test(rest)) {
    rest = rest
      .replace(quotedField, (found, start, name, quote) => (hidesField(name) ? start + REDACTED + quote : found))
      .replace(bareField, (found, start, name) => (hidesField(name) ? start + REDACTED : found));
  }
  for (const pattern of patterns) rest = rest.replace(pattern, (found) => found && REDACTED);
  return rest;
}

let rules = { privacy, secrets: secretsPattern() };

/** An object that is the same for as long as `redact` gives the same results, for those who keep them. */
export function redactionRules(): object {
  const secrets = secretsPattern();
  if (rules.privacy !== privacy || rules.secrets !== secrets) rules = { privacy, secrets };
  return rules;
}

const MAX_CACHED_NAMES = 5000;
const MAX_NAME_CHARS = 100;
let nameCache = { rules: redactionRules(), redacted: new Map<string, string>() };

/** `redact` with a cache, for short texts that repeat, such as step names. */
export function redactName(text: string): string {
  if (text.length > MAX_NAME_CHARS) return redact(text);
  if (nameCache.rules !== redactionRules() || nameCache.redacted.size >= MAX_CACHED_NAMES) {
    nameCache = { rules, redacted: new Map() };
  }
  let redacted = nameCache.redacted.get(text);
  if (redacted === undefined) {
    redacted = redact(text);
    nameCache.redacted.set(text, redacted);
  }
  return redacted;
}

/** The start of a text, redacted. It is cut afterwards, since half a secret would not be recognised. */
function redactedStart(text: string, length: number): string {
  return redact(text.slice(0, length + 8000)).slice(0, length);
}

/** Anything that was thrown, made safe to keep and to show. */
export function errorInfo(error: unknown): ErrorInfo {
  noteEnvironment();
  const safe = (link: unknown, length: number) => {
    const facts = factsOf(link);
    const code = facts.code && { code: redactedStart(facts.code, MAX_NAME_CHARS) };
    return { ...facts, message: redactedStart(facts.message, length), ...code };
  };
  const causes = causesOf(error);
  const stack = [framesOf(error, 10), ...causes.map((cause) => framesOf(cause, 4))]
    .filter(Boolean)
    .join("\nCaused by:\n");
  return {
    ...safe(error, MAX_MESSAGE_CHARS),
    ...(causes.length > 0 && { causes: causes.map((cause) => safe(cause, MAX_CAUSE_CHARS)) }),
    ...(stack && { stack: redactedStart(stack, MAX_STACK_CHARS) }),
  };
}

/** A stack without its message, which may quote a prompt, and without Node's own frames. */
function framesOf(error: unknown, maxFrames: number): string {
  if (!isError(error) || typeof error.stack !== "string") return "";
  const lines = error.stack.replace(error.message, "").split("\n");
  const frames = lines.filter((line) => /^ {4}at .*:\d+:\d+\)?$/.test(line) && !/[ (]node:/.test(line));
  return frames.slice(0, maxFrames).join("\n");
}

/** Rebuilds an error from its journalled form. It has the same fields and causes, but not the same class. */
export function errorFrom({ message, causes = [], stack = "", ...fields }: ErrorInfo): Error {
  const [next, ...deeper] = causes;
  const error = Object.assign(new Error(message, next && { cause: errorFrom({ ...next, causes: deeper }) }), fields);
  error.stack = `${error.name}: ${message}\n${stack}`.trimEnd();
  return error;
}
