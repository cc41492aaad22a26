import type * as Nunjucks from "nunjucks";
import { InputError, messageOf } from "../errors/base.js";
import { didYouMean } from "../errors/suggest.js";
import { loadNunjucks } from "../packages/on-demand.cjs";
import { storable } from "../text/json.js";
import { createCompiler } from "./nunjucks/compiler.js";
import { jinjaBuiltin, lookUpMember, operators } from "./nunjucks/runtime.js";

/** Fills in a template. `print` turns the value of each `{{ }}` into text, after any filters. Default: as JSON, unless it is text. */
export type Render = (variables: Readonly<Record<string, unknown>>, print?: (value: unknown) => string) => string;

/** A part of a compiled template that nunjucks has no type declaration for. The tests check that it exists. */
interface CompiledTemplate extends Nunjucks.Template {
  rootRenderFunc(env: unknown, context: unknown, frame: unknown, runtime: object, done: unknown): void;
}

const FILTERS_FOR_UNDEFINED = new Set(["default", "d"]);
const OPERATORS = operators(print);
let compile: ReturnType<typeof createCompiler> | undefined;

/** A value as a prompt shows it. "[object Object]" would tell a model nothing. */
function print(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return typeof value === "object" && value !== null ? JSON.stringify(value, storable) : String(value ?? "");
}

/**
 * Compiles a nunjucks template whose output is plain text, never HTML-escaped. Bad syntax, and printing or filtering
 * an undefined variable, throw an `InputError` that starts with `where`.
 * A template can run code, so `source` must come from the developer. Variables can come from anyone.
 */
export function compileTemplate(source: string, where: string): Render {
  // Loaded on first use, so that a program with no templates starts faster.
  const nunjucks = loadNunjucks();
  let template: CompiledTemplate;
  try {
    compile ??= createCompiler(nunjucks);
    const code = compile(source) as never;
    template = new nunjucks.Template(code, strictEnvironment(nunjucks), "template", true) as CompiledTemplate;
  } catch (error) {
    const { lineno: line, colno: column } = error as { lineno?: number; colno?: number };
    const place = line ? `[Line ${line}, Column ${column}] ` : "";
    throw new InputError(`${where} is not a valid template: ${place}${reasonOf(error)}`, { cause: error });
  }
  const { memberLookup } = nunjucks.runtime as unknown as { memberLookup(owner: unknown, key: unknown): unknown };
  const root = template.rootRenderFunc;

  return (variables, show = print) => {
    let missing: string | undefined;
    // nunjucks has no public hook on what it prints, and its own error does not say what was undefined.
    const hooks = {
      ...OPERATORS,
      memberLookup: (owner: unknown, key: unknown) => lookUpMember(owner, key, memberLookup(owner, key)),
      suppressValue: (value: unknown) => show(value instanceof nunjucks.runtime.SafeString ? String(value) : value),
      ensureDefined(value: unknown, line: number, column: number) {
        if (value !== undefined) return value;
        const expression = expressionAt(source, line, column);
        const names = Object.keys(variables);
        const hint = names.includes(expression) ? "" : didYouMean(expression, names);
        missing = `${where}, line ${line + 1}: "${expression}" is undefined.${hint}`;
        throw new Error(missing);
      },
    };
    template.rootRenderFunc = (env, context, frame, runtime, done) =>
      root(env, context, frame, { ...runtime, ...hooks }, done);
    try {
      return template.render(variables);
    } catch (error) {
      const problem = missing ?? `${where} cannot be filled in: ${reasonOf(error)}.`;
      const names = Object.keys(variables).join(", ") || "none";
      const fix = missing === undefined ? "" : ' If the value is optional, add | default("").';
      throw new InputError(`${problem} The variables are: ${names}.${fix}`, { cause: error });
    }
  };
}

function strictEnvironment(nunjucks: ReturnType<typeof loadNunjucks>): Nunjucks.Environment {
  // No loaders: the default one would let `include` read ./views.
  const environment = new nunjucks.Environment([], { autoescape: false, throwOnUndefined: true });
  for (const [name, value] of Object.entries({ True: true, False: false, None: null }))
    environment.addGlobal(name, value);
  const getFilter = environment.getFilter.bind(environment);
  const tests = environment as unknown as { getTest: typeof getFilter };
  const getTest = tests.getTest.bind(environment);
  tests.getTest = (name) => (name === "callable" ? getTest(name) : jinjaBuiltin("test", name, getTest(name), print));
  // Most filters turn undefined into "", which would hide a misspelt name.
  environment.getFilter = (name) => {
    const filter = jinjaBuiltin("filter", name, getFilter(name), print);
    if (FILTERS_FOR_UNDEFINED.has(name)) return filter;
    return function (this: unknown, ...args: unknown[]) {
      if (args[0] === undefined) throw new Error(`the value before "| ${name}" is undefined`);
      return filter.apply(this, args);
    };
  };
  return environment;
}

function expressionAt(source: string, line: number, column: number): string {
  const rest = source.split("\n").slice(line).join("\n").slice(column);
  return /\{\{-?(.*?)-?\}\}/s.exec(rest)?.[1]?.trim() ?? "a value";
}

function reasonOf(error: unknown): string {
  return messageOf(error)
    .replace(/\(template\)|\bError: /g, "")
    .replace(/\s+/g, " ")
    .trim();
}
