import { copy, type MapOptions } from "../../flow/index.js";
import { childId } from "../../journal/index.js";
import { digest, encode } from "../../store/index.js";
import { startStep } from "./envelope.js";
import { hasNoEffects } from "./replay-hook.js";
import { PAUSED, type Scope } from "./scope.js";
import type { StepSpec } from "./spec.js";

/** Later items get no span, because an exporter with a full queue drops spans, and could drop the run's own. */
const MAX_ITEM_SPANS = 1000;

/** Describes `ctx.map` to the envelope, as the step `id` of `parent`. */
export function mapSpec<Item, T>(
  parent: Scope,
  id: string,
  items: readonly Item[],
  fn: (item: Item, index: number) => T | PromiseLike<T>,
  { concurrency = 16, retry = parent.retry, timeoutMs }: MapOptions,
): StepSpec<T[], Scope> {
  const ids = items.map((item, index) => childId(id, itemKey(item, index)));
  const guard = { retry, timeoutMs };

  const itemSpec = (index: number): StepSpec<T> => ({
    kind: "item",
    name: `${index}`,
    guard,
    span: index < MAX_ITEM_SPANS && { name: "item", attributes: { "tropism.item.index": index } },
    hasNoEffects: hasNoEffects(fn),
    run: () => fn(items[index] as Item, index),
  });

  const run = (scope: Scope) =>
    new Promise<T[]>((resolve, reject) => {
      const results = new Array<T>(items.length);
      let [next, running, hasPaused] = [0, 0, false];
      const fail = (error: unknown) => {
        next = items.length;
        reject(error);
      };
      const onError = (error: unknown) => {
        if (error !== PAUSED) return fail(error);
        hasPaused = true;
        running--;
        startItems();
      };
      const start = (index: number) => {
        const onResult = (result: T) => {
          results[index] = result;
          running--;
          startItems();
        };
        running++;
        scope.throwIfEnded();
        startStep(scope, ids[index] as string, itemSpec(index), { resolve: onResult, reject: onError });
      };
      const startItems = () => {
        try {
          while (running < concurrency && next < items.length) start(next++);
          if (!running) hasPaused ? reject(PAUSED) : resolve(results);
        } catch (error) {
          fail(error);
        }
      };
      startItems();
    });

  const rebuild = () => {
    const done = ids.map((itemId) => parent.run?.record.completed.get(itemId));
    return done.every(Boolean) ? { value: copy(done.map((entry) => entry?.value as T)) } : undefined;
  };
  const span = { name: "map", attributes: { "tropism.map.items": items.length } };
  return { kind: "map", name: "map", guard: { retry: false, timeoutMs: Number.POSITIVE_INFINITY }, span, run, rebuild };
}

/** The digest keeps a retry or a resume that maps over a changed list from pairing an item with another's result. */
function itemKey(item: unknown, index: number): string {
  try {
    return `${index}@${digest(encode(item), 6)}`;
  } catch {
    // An item that cannot be stored, such as a function or a client, is known by its position alone.
    return `${index}`;
  }
}
