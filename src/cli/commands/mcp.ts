import { InputError } from "../../errors/base.js";
import { didYouMean } from "../../errors/suggest.js";
import { identityOf } from "../../flow/index.js";
import { loadServerSdk, type ServedFlow, serveMcp } from "../../mcp/index.js";
import type { Command, SharedFlags } from "../command.js";
import { type LoadedFlow, loadFlows } from "../flow-module/load.js";
import { sourceMetadata } from "../flow-module/source.js";
import { interruption } from "../interruption.js";
import { collect } from "../options.js";
import { note } from "../output.js";
import { withRuntime } from "../store.js";

interface Flags extends Omit<SharedFlags, "flow"> {
  flow?: string[];
  allowResume?: boolean;
}

/** `tropism mcp`. */
export function define(command: Command): void {
  command
    .argument("<files...>", "flow files or modules; every flow that they export becomes a tool")
    .option("--flow <name>", "serve only this flow; may be repeated", collect)
    .option("--allow-resume", "let the client answer pauses, approvals included")
    .sharedOptions("user", "tenant", "plugin", "store")
    .action(serve);
}

async function serve(files: string[], flags: Flags): Promise<void> {
  const all = new Map<LoadedFlow, ServedFlow>();
  for (const file of files) {
    const exported = await loadFlows(file, { plugins: flags.plugin });
    for (const flow of exported.values())
      all.set(flow, { flow, metadata: sourceMetadata(file, exported, flow, flags.plugin) });
  }
  const names = [...all.keys()].map(({ name }) => name);
  const missing = flags.flow?.find((name) => !names.includes(name));
  if (missing !== undefined) {
    throw new InputError(`No flow is named "${missing}".${didYouMean(missing, names)} There are: ${names.join(", ")}.`);
  }
  const flows = [...all.values()].filter(({ flow }) => flags.flow?.includes(flow.name) ?? true);
  // Before a store is made, and before the note says that it is serving.
  await loadServerSdk();
  await withRuntime(
    { store: flags.store },
    (runtime) => {
      note(`Serving ${flows.map(({ flow }) => flow.name).join(", ")} over stdio.`);
      return serveMcp({
        runtime,
        flows,
        caller: identityOf(flags),
        allowResume: flags.allowResume,
        signal: interruption(),
      });
    },
    [...all.keys()],
  );
}
