import { InputError } from "../errors/base.js";
import { isAiSdkTool, isToolRecord, recordSource, type ToolRecord } from "./ai-sdk.js";
import { safeToolName } from "./names.js";
import type { Tool } from "./tool.js";

/** Anything that lists tools, such as a toolset or an MCP connection. The list is read each time, and may change. */
export interface ToolSource {
  /** The tools that it offers now. */
  tools(options?: { signal?: AbortSignal | undefined }): PromiseLike<readonly Tool[]> | readonly Tool[];
}

/** The tools of several sources, by the names that a model sees. */
export function catalogOf(given: readonly (Tool | ToolSource | ToolRecord)[] | ToolRecord) {
  const items = isToolRecord(given) ? [given] : given;
  if (!Array.isArray(items)) throw new InputError("toolset needs a list, as in toolset([search, calendar]).");
  /** The tools that were passed directly. They keep their names when another source lists the same name. */
  const fixed = new Map<string, Tool>();
  const sources: ToolSource[] = [];
  for (const [index, item] of [...new Set(items)].entries()) {
    if (typeof item?.tools === "function") sources.push(item);
    else if (typeof item?.run === "function" && typeof item.name === "string" && item.input) {
      if (fixed.has(safeToolName(item.name)))
        throw new InputError(`toolset: two tools are named "${item.name}". Rename one of them.`);
      add(fixed, item);
    } else if (isAiSdkTool(item)) {
      throw new InputError(`toolset: item ${index} is an AI SDK tool, which has no name. Give it one: { weather }.`);
    } else if (isToolRecord(item)) sources.push(recordSource(item));
    else {
      const fix = item instanceof Promise ? "Await it first." : "Make one with tool(), toolset() or connectMcp().";
      throw new InputError(`toolset: item ${index} is neither a tool nor a source of tools. ${fix}`);
    }
  }

  async function list(signal: AbortSignal | undefined): Promise<ReadonlyMap<string, Tool>> {
    if (!sources.length) return fixed;
    const lists = await Promise.all(sources.map((source) => source.tools({ signal })));
    const named = new Map(fixed);
    const byRun = new Map<unknown, Set<string>>();
    const note = ({ run, name }: Tool) => byRun.set(run, (byRun.get(run) ?? new Set()).add(name));
    fixed.forEach(note);
    for (const tool of lists.flat()) {
      // The same tool can be in two toolsets, and is listed once.
      if (!byRun.get(tool.run)?.has(tool.name)) add(named, tool);
      note(tool);
    }
    return named;
  }
  return { fixed, list };
}

/** Adds a tool under the first of `name`, `name_2`, `name_3` and so on that is free. */
function add(named: Map<string, Tool>, tool: Tool): void {
  let name = safeToolName(tool.name);
  for (let count = 2; named.has(name); count++) name = safeToolName(`${tool.name}_${count}`);
  named.set(name, name === tool.name ? tool : { ...tool, name });
}
