const SLOT_BYTES = 24;
/** `ctx.emit` takes any value, including one with a cycle. */
const MAX_VISITS = 100_000;

/** Roughly how many bytes a value keeps alive. */
export function sizeOf(root: object): number {
  const pending = [root];
  let bytes = SLOT_BYTES;
  let visits = 0;
  for (let value = pending.pop(); value; value = pending.pop()) {
    if (ArrayBuffer.isView(value)) {
      bytes += value.byteLength;
      continue;
    }
    for (const each of value instanceof Map || value instanceof Set ? [...value.values()] : Object.values(value)) {
      if (++visits > MAX_VISITS) return bytes;
      bytes += SLOT_BYTES + (typeof each === "string" ? each.length : 0);
      if (typeof each === "object" && each !== null) pending.push(each);
    }
  }
  return bytes;
}
