import type { workspace } from "../support/processes.js";
import { bundled } from "../support/programs.js";
import { V8_FLAGS } from "../support/v8-flags.js";

export const demo = async (here: ReturnType<typeof workspace>, args: string[] = [], env: NodeJS.ProcessEnv = {}) =>
  here.node([...V8_FLAGS, await bundled("demo/main.ts", "demo/tsconfig.json"), ...args], env).ended;

/** A percentage that the demo printed. */
export const figure = (stdout: string, name: string) =>
  Number(new RegExp(`^  ${name} +([\\d.]+)%$`, "m").exec(stdout)?.[1]);
