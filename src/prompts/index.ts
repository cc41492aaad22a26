export { factsText, withoutFacts } from "./facts.js";
export { asText, fence, fitToTokens, shorten } from "./fence.js";
export { findBuiltin } from "./filters/filters.js";
export { COMPARISONS } from "./filters/tests.js";
export { attribute, item, slice } from "./python/access.js";
export { calculate, PRECEDENCE } from "./python/arithmetic.js";
export { equal, update } from "./python/compare.js";
export { fromJs, JsonOrText, toJs } from "./python/convert.js";
export { fail, TemplateError, withLocation } from "./python/errors.js";
export { dumps, loads } from "./python/json.js";
export { checkedInteger, checkedJoin, countSteps, LIMITS, reserveText, withLimits } from "./python/limits.js";
export { floatText, parseDecimal, parseInteger, round, truncated } from "./python/numbers.js";
export { str } from "./python/print.js";
export { type Builtin, invoke, takes } from "./python/signature.js";
export { strip } from "./python/text.js";
export {
  asInteger,
  asNumber,
  Callable,
  type Dict,
  isTrue,
  type Keywords,
  listOf,
  Namespace,
  PyGenerator,
  Sequence,
  typeError,
  Undefined,
  type Value,
} from "./python/values.js";
export { compileTemplate, type Render } from "./render.js";
