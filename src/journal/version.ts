import { hash } from "node:crypto";
import type { Entry, InstructionsEntry } from "./entries.js";

/** What a fingerprint is made of. */
export const VERSION_PARTS = ["instructions", "models", "tools"] as const;
/** One of them. */
export type VersionPart = (typeof VERSION_PARTS)[number];

/** A digest of each part, so that a comparison can say which has changed. */
export type Fingerprint = Record<VersionPart, string>;

/** What made a run. This shape is a stored format. */
export interface RunVersion extends Fingerprint {
  release?: string;
}

/** How summaries, reports and metrics name a version: its fingerprint, after its release if it has one. */
export function versionNames({ release, instructions, models, tools }: RunVersion) {
  // Hexadecimal, since a name that starts with "-" would be read as a flag.
  const fingerprint = hash("sha256", instructions + models + tools).slice(0, 8);
  return { version: release === undefined ? fingerprint : `${release}+${fingerprint}`, release, fingerprint };
}

/** The stored versions of instructions that a run got, or could have got. */
export function instructionsIn(entries: readonly Entry[]): InstructionsEntry[] {
  return entries.filter((entry) => entry.type === "instructions");
}
