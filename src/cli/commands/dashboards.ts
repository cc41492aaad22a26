import { constants, copyFileSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { count } from "../../display/figures.js";
import { InputError, messageOf } from "../../errors/base.js";
import { ownFile } from "../../packages/own-package.js";
import type { Command, SharedFlags } from "../command.js";
import { note, print, printJson } from "../output.js";

const SOURCE = ownFile("dashboards");

/** `tropism dashboards`. */
export function define(command: Command): void {
  command
    .argument("<dir>", "the folder to copy into, which is created if need be")
    .sharedOptions("json")
    .addHelpText("after", "\nNo file is ever overwritten. To get the new version of one, delete it and run this again.")
    .action(copyOut);
}

function copyOut(dir: string, flags: SharedFlags): void {
  if (!dir) throw new InputError("Name a folder, as in: tropism dashboards monitoring");
  const files = readdirSync(SOURCE, { recursive: true, encoding: "utf8" })
    .filter((file) => statSync(join(SOURCE, file)).isFile() && !file.split(sep).includes("secrets"))
    .sort();
  const result = { copied: [] as string[], unchanged: [] as string[], kept: [] as string[] };
  try {
    for (const file of files) result[copy(join(SOURCE, file), join(dir, file))].push(file);
  } catch (cause) {
    throw new InputError(`Cannot copy into ${dir} (${messageOf(cause)}). Name a folder that you can write to.`, {
      cause,
    });
  }
  if (flags.json) printJson(result);
  else {
    print(`Copied ${count(result.copied.length, "file")} to ${dir}.`);
    for (const file of result.kept) note(`Kept your ${join(dir, file)}, which differs from Tropism's.`);
    note(`To start the stack, run "docker compose up -d" in ${dir}. Grafana is then at http://127.0.0.1:3001.`);
  }
}

function copy(from: string, to: string): "copied" | "unchanged" | "kept" {
  mkdirSync(dirname(to), { recursive: true });
  try {
    copyFileSync(from, to, constants.COPYFILE_EXCL);
    return "copied";
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    return readFileSync(from).equals(readFileSync(to)) ? "unchanged" : "kept";
  }
}
