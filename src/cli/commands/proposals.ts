import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Option } from "commander";
import { paragraph } from "../../display/layout.js";
import { InputError, messageOf, NotFoundError } from "../../errors/base.js";
import {
  acceptProposal,
  diffProposals,
  getProposal,
  listProposals,
  PROPOSAL_STATUSES,
  type ProposalQuery,
  rejectProposal,
  rollBackProposal,
} from "../../improve/index.js";
import type { Command, SharedFlags } from "../command.js";
import { share } from "../options.js";
import { note, print, printJson } from "../output.js";
import { isFirstUse, withStoredRuns } from "../store.js";
import { proposalLines, proposalTable, statusSentence } from "../view/proposal.js";

const NAME = "a proposal's id, or a version such as support@2";

/** `tropism proposals`. */
export function define(command: Command): void {
  const subcommand = (name: string, summary: string) =>
    command
      .command(name, { isDefault: name === "list" })
      .description(summary)
      .option("--tenant <id>", "only this tenant's proposals")
      .sharedOptions("store", "json");
  const acting = (name: string, summary: string, act: typeof acceptProposal) =>
    subcommand(name, summary)
      .argument("<name>", NAME)
      .sharedOptions("by")
      .action(async (given: string, { store, json, ...options }: SharedFlags) => {
        const proposal = await withStoredRuns({ store }, (runtime) => act(runtime, given, options));
        if (json) printJson(proposal);
        else print(paragraph(statusSentence(proposal)));
      });

  subcommand("list", "list proposals and stored versions, newest first")
    .option("--agent <name>", "only those for this agent")
    .addOption(new Option("--status <status>", "only those with this status").choices(PROPOSAL_STATUSES))
    .action(list);
  subcommand("show", "print a proposal's diff, evidence and roll-out")
    .argument("<name>", NAME)
    .option("--all", "show all of its evidence in full")
    .action(async (name: string, flags: SharedFlags & { all?: boolean }) => {
      const proposal = await withStoredRuns(flags, (runtime) => getProposal(runtime, name, { tenant: flags.tenant }));
      if (flags.json) printJson(proposal);
      else print(proposalLines(proposal, flags));
    });
  acting("accept", "make a proposal a version, and start to roll it out", acceptProposal).option(
    "--share <share>",
    "the share of threads to start with; 100% skips or ends the roll-out (default: 10%)",
    share,
  );
  acting("reject", "mark an open proposal as not wanted", rejectProposal);
  acting("rollback", "withdraw a version, and go back to the one before", rollBackProposal);
  subcommand("diff", "compare the texts of two versions")
    .argument("<from>", `${NAME} or support@code`)
    .argument("<to>", "another")
    .action(async (from: string, to: string, flags: SharedFlags) => {
      const diff = await withStoredRuns(flags, (runtime) => diffProposals(runtime, from, to, { tenant: flags.tenant }));
      if (flags.json) printJson({ diff });
      else if (diff) print(diff);
      else note("The texts are the same.");
    });
  subcommand("export", "write each version's instructions to a file")
    .argument("<folder>", "it is created if need be, and files of the same names are replaced")
    .option("--agent <name>", "only those for this agent")
    .addOption(new Option("--status <status>", "only those with this status, such as live").choices(PROPOSAL_STATUSES))
    .action(exportTexts);
}

type QueryFlags = SharedFlags & ProposalQuery;

async function list({ store, json, ...query }: QueryFlags): Promise<void> {
  const found = isFirstUse({ store })
    ? []
    : await withStoredRuns({ store }, (runtime) => listProposals(runtime, query));
  if (json) printJson(found);
  else if (found.length) print(proposalTable(found));
  else note("No proposals found. Make one with: tropism improve FILE");
}

async function exportTexts(folder: string, { store, json, ...query }: QueryFlags): Promise<void> {
  const all = await withStoredRuns({ store }, (runtime) => listProposals(runtime, query));
  const found = all.filter(({ text, version }) => text && (version ?? query.status) !== undefined);
  if (!found.length)
    throw new NotFoundError("There is no such version to write. See what there is with: tropism proposals");
  const files = found.map(({ id, version = id, text }) => ({ path: join(folder, fileName(version)), text }));
  if (new Set(files.map(({ path }) => path.toLowerCase())).size < files.length) {
    throw new InputError(
      "Two agents' names differ only in case, so their files could clash. Export each with --agent.",
    );
  }
  try {
    await mkdir(folder, { recursive: true });
    for (const { path, text } of files) await writeFile(path, text);
  } catch (cause) {
    throw new InputError(`The versions cannot be written to "${folder}": ${messageOf(cause)}`, { cause });
  }
  const paths = files.map(({ path }) => path);
  if (json) printJson(paths);
  else print(paths);
}

/** An agent's name may hold a slash, or anything else that a file's name cannot. */
function fileName(version: string): string {
  const escaped = (mark: string) => `%${Buffer.from(mark).toString("hex")}`;
  return `${version.replace(/^\.|[^\p{L}\p{N}@._-]/gu, escaped)}.md`;
}
