// The items of a list in the state have been checked once. Checking them again at each step or turn would take
// quadratic time, so only the new ones are. Whatever fails here is checked whole, which gives the error.

import { z } from "zod";

/** A schema, then what its `optional`, `default` and the like wrap. */
export function unwrapped(schema: z.ZodType): z.ZodType[] {
  const inner = (schema.def as { innerType?: z.ZodType }).innerType;
  return inner ? [schema, ...unwrapped(inner)] : [schema];
}

/** The schema of the items, if `field` is a list that has no check left for one of this length. */
export function itemSchemaAt(field: z.ZodType, length: number): z.ZodType | undefined {
  const layers = unwrapped(field);
  const list = layers.at(-1);
  const fits = ({ _zod }: z.core.$ZodCheck) => {
    const def = _zod.def as z.core.$ZodChecks["_zod"]["def"];
    return def.check === "max_length" ? length <= def.maximum : def.check === "min_length" && length >= def.minimum;
  };
  const isList = list instanceof z.ZodArray && layers.every(({ def }) => (def.checks ?? []).every(fits as never));
  return isList ? (list.element as z.ZodType) : undefined;
}

/** For each schema of an item, the frozen objects that fit it. A thread keeps its objects from turn to turn. */
const checked = new WeakMap<z.ZodType, WeakSet<object>>();

/** Whether a stored value is a list that is sure to fit a field. */
export function isFittingList(field: z.ZodType, value: unknown): boolean {
  const schema = Array.isArray(value) && itemSchemaAt(field, value.length);
  if (!schema) return false;
  const known = checked.get(schema) ?? new WeakSet();
  checked.set(schema, known);
  for (const item of value) {
    if (known.has(item)) continue;
    if (!schema.safeParse(item).success) return false;
    if (typeof item === "object" && item !== null && Object.isFrozen(item)) known.add(item);
  }
  return true;
}
