const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

/**
 * Calls `use`, during which the request's body is read from a copy, so that the handler can read it again. A copy in
 * place of the request would lack what the framework has added, and would hold a body in memory that nobody reads.
 */
export async function keepingBody(request: Request | undefined, use: () => Promise<void>): Promise<void> {
  if (!request) return use();
  const readers = READERS.filter((name) => name in request && !Object.hasOwn(request, name));
  for (const name of readers) {
    const value = async () => {
      const copy = request.clone();
      return Reflect.apply(Reflect.get(copy, name), copy, []);
    };
    Object.defineProperty(request, name, { value, configurable: true });
  }
  try {
    await use();
  } finally {
    for (const name of readers) Reflect.deleteProperty(request, name);
  }
}
