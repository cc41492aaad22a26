import { didYouMean } from "../../../errors/suggest.js";
import {
  asNumber,
  attribute,
  Callable,
  COMPARISONS,
  calculate,
  checkedJoin,
  countSteps,
  fromJs,
  invoke,
  isTrue,
  item,
  type Keywords,
  Sequence,
  slice,
  str,
  TemplateError,
  typeError,
  Undefined,
  update,
  type Value,
} from "../../../prompts/index.js";
import { ownData } from "../../../text/own-data.js";
import type { Arguments, BuiltinCall, Expression } from "./ast.js";

/** The data that a template or a condition is given. */
export type Variables = Readonly<Record<string, unknown>>;

/** The variables that an expression can read. */
export interface Environment {
  get(name: string): Value;
  /** Conditions read `order.items` as a key before a method, and take what is missing to equal None. */
  readonly isCondition?: boolean;
}

/** An environment over JavaScript values. Each is converted when it is first read. */
export function environmentOf(variables: Variables, globals: ReadonlyMap<string, Value>): Environment {
  const read = new Map<string, Value>();
  const find = (name: string) => {
    const data = ownData(variables, name);
    if (data !== undefined) return fromJs(data);
    const hint = () => (Object.hasOwn(variables, name) ? "" : didYouMean(name, Object.keys(variables)));
    return globals.get(name) ?? new Undefined(() => `"${name}" is undefined.${hint()}`);
  };
  return {
    get(name) {
      if (!read.has(name)) read.set(name, find(name));
      return read.get(name) ?? null;
    },
  };
}

/** Sets the offset of a `TemplateError` that has none yet. */
export function withOffset(error: unknown, at: number): unknown {
  if (error instanceof TemplateError) error.at ??= at;
  return error;
}

export function evaluate(expression: Expression, env: Environment): Value {
  try {
    countSteps(1);
    return resultOf(expression, env);
  } catch (error) {
    throw withOffset(error, expression.at);
  }
}

/** Passes a value through a filter or a test. */
export function apply(call: BuiltinCall, value: Value, env: Environment): Value {
  return invoke(call.builtin, value, ...argumentsOf(call, env));
}

function argumentsOf({ args, keywords }: Arguments, env: Environment): [Value[], Keywords] {
  const positional = args.map((argument) => evaluate(argument, env));
  return [positional, new Map([...keywords].map(([name, argument]) => [name, evaluate(argument, env)]))];
}

function resultOf(node: Expression, env: Environment): Value {
  const value = (inner: Expression) => evaluate(inner, env);
  const noneIfMissing = (found: Value) => (env.isCondition && found instanceof Undefined ? null : found);
  switch (node.kind) {
    case "literal":
      return node.value;
    case "name":
      return env.get(node.name);
    case "list":
      return node.items.map(value);
    case "tuple":
      return new Sequence("tuple", node.items.map(value));
    case "dict":
      return update(
        new Map(),
        node.entries.map((entry) => entry.map(value)),
      );
    case "attribute": {
      const owner = value(node.of);
      if (!env.isCondition) return attribute(owner, node.name);
      if (owner instanceof Undefined) return owner;
      const found = owner instanceof Map ? owner.get(node.name) : undefined;
      return found === undefined ? new Undefined(() => `"${node.name}" is undefined`) : found;
    }
    case "item":
      return item(value(node.of), value(node.key));
    case "slice": {
      const whole = value(node.of);
      const [start = null, stop = null, step = null] = node.bounds.map((bound) => bound && value(bound));
      return slice(whole, start, stop, step);
    }
    case "call": {
      const callee = node.of.kind === "attribute" ? attribute(value(node.of.of), node.of.name) : value(node.of);
      return callee instanceof Callable ? callee.call(...argumentsOf(node, env)) : typeError("cannot call", callee);
    }
    case "filter":
    case "test":
      return apply(node, node.name === "none" ? noneIfMissing(value(node.of)) : value(node.of), env);
    case "unary":
      if (node.operator === "not") return !isTrue(value(node.of));
      return node.operator === "-" ? -asNumber(value(node.of)) : asNumber(value(node.of));
    case "binary": {
      const left = value(node.left);
      if (node.operator === "and") return isTrue(left) ? value(node.right) : left;
      if (node.operator === "or") return isTrue(left) ? left : value(node.right);
      if (node.operator === "~") return checkedJoin([str(left), str(value(node.right))]);
      return calculate(node.operator, left, value(node.right));
    }
    case "compare": {
      let left = value(node.left);
      return node.chain.every(({ operator, right }) => {
        const pair: [Value, Value] = [left, value(right)];
        left = pair[1];
        const equates = operator === "==" || operator === "!=";
        return equates
          ? COMPARISONS[operator](noneIfMissing(pair[0]), noneIfMissing(left))
          : COMPARISONS[operator](...pair);
      });
    }
    case "if":
      if (isTrue(value(node.test))) return value(node.yes);
      return node.no ? value(node.no) : new Undefined(() => 'an "if" with no "else" gave nothing');
  }
}
