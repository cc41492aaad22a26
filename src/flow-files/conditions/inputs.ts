import { InputError } from "../../errors/base.js";
import { withLocation } from "../../prompts/index.js";
import { ownData } from "../../text/own-data.js";
import { Cursor, checkLength, type Token } from "../jinja/expression/tokens.js";
import type { Compiled, Variables } from "../jinja/template.js";

type SelectKeys = (has: (key: string) => boolean) => string[] | undefined;

/**
 * Compiles inputs such as `question & (chunks | doc)`. `&` needs both sides and binds tighter; `|` takes the first side
 * whose keys are all in the state, with a value other than null. The result gives the keys to use, or throws an
 * `InputError` if the state lacks them.
 */
export function compileInputs(source: string, where: string): Compiled<string[]> {
  const tokens = () =>
    [...source.matchAll(/([\p{ID_Start}_]\p{ID_Continue}*)|\S/gu)].map(
      (match): Token => ({ kind: match[1] ? "name" : "sign", text: match[0], at: match.index }),
    );
  const reads = new Set<string>();
  const pick = withLocation(source, where, () => {
    checkLength(source);
    const cursor = new Cursor(tokens(), source.length);
    const parsed = alternatives(cursor, reads);
    return cursor.peek().kind === "end" ? parsed : cursor.unexpected('"&" or "|"');
  });
  const keysIn = (state: Variables) => {
    const has = (key: string) => (ownData(state, key) ?? null) !== null;
    const keys = pick(has);
    if (keys) return [...new Set(keys)];
    const missing = [...reads].filter((key) => !has(key)).join(", ");
    throw new InputError(`${where} needs ${source.trim()}, but the state has no value for: ${missing}.`);
  };
  return Object.assign(keysIn, { reads: [...reads] });
}

function alternatives(cursor: Cursor, reads: Set<string>): SelectKeys {
  const operand = (): SelectKeys => {
    if (cursor.take("(")) {
      const inner = cursor.nested(() => alternatives(cursor, reads));
      cursor.expect(")");
      return inner;
    }
    const key = cursor.name().text;
    reads.add(key);
    return (has) => (has(key) ? [key] : undefined);
  };
  const separated = <T>(sign: string, parse: () => T) => {
    const parts = [parse()];
    while (cursor.take(sign)) parts.push(parse());
    return parts;
  };
  const groups = separated("|", () => separated("&", operand));
  return (has) =>
    groups
      .map((group) => group.map((part) => part(has)))
      .find((found): found is string[][] => !found.includes(undefined))
      ?.flat();
}
