import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Option } from "commander";
import { InputError, messageOf } from "../../errors/base.js";
import { ownFile } from "../../packages/own-package.js";
import type { Command } from "../command.js";
import { note, print, printJson } from "../output.js";
import { programWords, shellWord } from "../view/shell.js";

/** Each is a folder in examples/flows/, with a message to try it on. */
const TEMPLATES: Readonly<Record<string, string>> = {
  router: "I was charged twice",
  agent: "How is the weather in Oslo?",
  approval: "Order A7 arrived broken",
};

/** `tropism init`. */
export function define(command: Command): void {
  const template = new Option("-t, --template <name>", "a choice that learns, an agent with a tool, or a pause");
  command
    .argument("[dir]", "the folder to write to, which is created if need be", ".")
    .addOption(template.choices(Object.keys(TEMPLATES)).default("router"))
    .sharedOptions("json")
    .action(init);
}

function init(dir: string, { template, json }: { template: string; json?: boolean }): void {
  const folder = ownFile(`examples/flows/${template}`);
  const sources = readdirSync(folder).map((name) => ({ from: join(folder, name), name }));
  const files = [...sources, { from: ownFile("flow.schema.json"), name: "flow.schema.json" }];
  const exists = (name: string) => lstatSync(join(dir, name), { throwIfNoEntry: false }) !== undefined;
  const written: string[] = [];
  try {
    mkdirSync(dir, { recursive: true });
    const taken = files.filter(({ name }) => exists(name)).map(({ name }) => join(dir, name));
    if (taken.length)
      throw new InputError(`Nothing was written, as these exist: ${taken.join(", ")}. Name another folder.`);
    for (const { from, name } of files) {
      // The new project gets its own copy of the schema, so the path must point to that.
      const text = readFileSync(from, "utf8").replace("$schema=../../../", "$schema=./");
      writeFileSync(join(dir, name), text, { flag: "wx" });
      written.push(join(dir, name));
    }
    if (!exists(".gitignore")) {
      writeFileSync(join(dir, ".gitignore"), ".tropism/\n.env\n", { flag: "wx" });
      written.push(join(dir, ".gitignore"));
    }
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    throw new InputError(`${dir} could not be written to: ${messageOf(cause)}`, { cause });
  }
  if (json) printJson({ template, files: written });
  else print(written);
  const run = [...programWords(), "run", join(dir, "flow.yaml"), "--message", TEMPLATES[template] ?? ""];
  note(`Try it: ${run.map(shellWord).join(" ")}`);
}
