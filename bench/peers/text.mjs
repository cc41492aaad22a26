import { createHash } from "node:crypto";

export const range = (count) => Array.from({ length: count }, (_, i) => i);

/** Text that is the same for every library, and in which nothing repeats. */
export const textOf = (seed, length) =>
  range(Math.ceil(length / 64))
    .map((i) => createHash("sha256").update(`${seed} ${i}`).digest("hex"))
    .join("")
    .slice(0, length);
