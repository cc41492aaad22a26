// A template must not run code, so it reads no getter. A lazy field is the exception: it is data that is made late.

function refuse(): never {
  throw new TypeError("This field is read-only");
}

/** Gives an object a read-only, enumerable field whose value is made only when it is read. */
export function defineLazyField(object: object, key: string, get: () => unknown): void {
  Object.defineProperty(object, key, { enumerable: true, get, set: refuse });
}

/** An object's own property, unless it is a function, or a getter other than a lazy field. */
export function ownData(object: object, key: string): unknown {
  const field = Object.getOwnPropertyDescriptor(object, key);
  const data: unknown = field?.set === refuse ? field.get?.() : field?.value;
  return typeof data === "function" ? undefined : data;
}
