import { hash } from "node:crypto";

/** A short name for a text, made of characters that are safe in any id. */
export function digest(text: string, length = 16): string {
  return hash("sha256", text, "base64url").slice(0, length);
}

/** A number in [0, 1) that looks random, and is the same for the same text. */
export function hashToFraction(text: string): number {
  return hash("sha256", text, "buffer").readUInt32BE() / 2 ** 32;
}
