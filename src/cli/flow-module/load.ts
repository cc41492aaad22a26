import { statSync } from "node:fs";
import { extname } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../../errors/base.js";
import { didYouMean } from "../../errors/suggest.js";
import { type Graph, graphIn } from "../../flow/index.js";
import type { BuildOptions, LoadedFlow } from "../../flow-files/index.js";
import { installHooks } from "../../packages/module-hooks.js";
import { loadOptional } from "../../packages/optional-package.js";
import type { SharedFlags } from "../command.js";
import { resolveSync } from "./hooks.js";
import { noteRunContext } from "./run-context.js";

export type { LoadedFlow };

const JAVASCRIPT = [".js", ".mjs", ".cjs"];
const TYPESCRIPT = [".ts", ".mts", ".tsx"];
const FLOW_FILES = [".yaml", ".yml", ".json", ".jsonc"];

/** Whether a path is that of a flow file, and not of a module. */
export const isFlowFile = (path: string) => FLOW_FILES.includes(extname(path).toLowerCase());

/** The flows that a module exports, by the names of the exports, or a flow file's as "default". There is at least one. */
export async function loadFlows(path: string, options: BuildOptions = {}): Promise<Map<string, LoadedFlow>> {
  if (isFlowFile(path)) {
    const { loadFlow } = await import("../../flow-files/load.js");
    const buildOptions = { ...options, importModule: importFile };
    return new Map([["default", await loadFlow(path, buildOptions)]]);
  }
  const exported = await importFile(path);
  const flows = new Map(Object.entries(exported).filter((entry): entry is [string, LoadedFlow] => !!graphIn(entry[1])));
  if (flows.size) return flows;
  const unbuilt = Object.values(exported).some((value) => typeof value === "object" && value && "build" in value);
  const fix = unbuilt ? "Call .build() on the builder." : "Add: export default flow({ ... }).build()";
  throw new InputError(`${path} exports no flow. ${fix}`);
}

/** Every flow that these files export, each once. */
export async function loadAllFlows(
  files: readonly string[],
  plugins?: string[],
  options?: BuildOptions,
): Promise<LoadedFlow[]> {
  const flows: LoadedFlow[] = [];
  for (const file of files) flows.push(...(await loadFlows(file, { ...options, plugins })).values());
  return [...new Set(flows)];
}

/** The flow in a file that the flags pick, and all that the file exports. */
export async function loadOneFlow(path: string, flags: SharedFlags, options?: BuildOptions) {
  const exported = await loadFlows(path, { ...options, plugins: flags.plugin });
  return { exported, flow: pickFlow(path, exported, flags.flow) };
}

/** The graph of that flow, for a command that does not run it. */
export async function loadGraph(path: string, flags: SharedFlags): Promise<Graph> {
  return graphIn((await loadOneFlow(path, flags, { checkOnly: true })).flow) as Graph;
}

/** One of a module's flows: the one `wanted`, by its export's name or its own, or else the default or only one. */
function pickFlow(path: string, flows: ReadonlyMap<string, LoadedFlow>, wanted?: string): LoadedFlow {
  const distinct = [...new Set(flows.values())];
  const names = [...flows].map(([name, flow]) => (name === "default" ? flow.name : name));
  const list = [...new Set(names)].join(", ");
  if (wanted === undefined) {
    const flow = flows.get("default") ?? (distinct.length === 1 ? distinct[0] : undefined);
    if (flow) return flow;
    throw new InputError(`${path} exports several flows. Pick one with --flow: ${list}.`);
  }
  const flow = flows.get(wanted) ?? distinct.find(({ name }) => name === wanted);
  if (flow) return flow;
  throw new InputError(`${path} exports no flow named "${wanted}".${didYouMean(wanted, names)} It has: ${list}.`);
}

/** The exports of a JavaScript or TypeScript module. */
export async function importFile(path: string): Promise<Record<string, unknown>> {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new InputError(`There is no file ${path}. Check the path.`);
  const known = [...JAVASCRIPT, ...TYPESCRIPT];
  if (!found.isFile() || !known.includes(extname(path))) {
    const fix = `Give a file that exports a flow and ends in ${known.join(", ")}, or a flow file: ${FLOW_FILES.join(", ")}.`;
    throw new InputError(`${path} is not a module. ${fix}`);
  }
  // tsx's `tsImport` would evaluate this package a second time, and a model in that copy could not find its step.
  if (TYPESCRIPT.includes(extname(path)))
    (await loadOptional("A TypeScript file", "tsx", () => import("tsx/esm/api"))).register();
  installHooks(new URL("./hooks.js", import.meta.url), { resolve: resolveSync });
  const url = pathToFileURL(path).href;
  const exported = await import(url).catch((cause) => {
    throw new InputError(`${path}${lineIn(cause, url)} could not be loaded: ${messageOf(cause)}`, { cause });
  });
  noteRunContext(path, exported);
  return exported;
}

/** The line of the module at which the error was thrown, since the command prints no stack. */
function lineIn(error: unknown, url: string): string {
  const [, after = ""] = (error instanceof Error && error.stack?.split(`${url}:`)) || [];
  const line = /^\d+/.exec(after)?.[0];
  return line ? `, line ${line},` : "";
}
