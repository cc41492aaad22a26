import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import type { CodeInstructions, RunContext, StoredInstructions } from "../engine/index.js";
import { type Draw, instructionsIn, withoutUndefined } from "../journal/index.js";
import { isOutage, type Store } from "../store/index.js";
import { errorInfo } from "../telemetry/index.js";
import { applyEdit, type InstructionsEdit } from "./edit.js";
import { changeProposal, localChanges, readAgent, type StoredVersion, versionName, versionsInUse } from "./stored.js";
import { drawFor } from "./threads.js";

/** How long a process goes on with what it last read. */
const POLL_MS = 2000;
const MAX_AGENTS = 1000;
const MAX_TENANTS = 1000;
/** Code can send several prompts under one name. So it has dropped a base only once this many in a row lack it. */
const MAX_MISSES = 50;
/** During a deploy, old and new code disagree on whether a version is overridden. Neither says so more often. */
const REPORT_EVERY_MS = 60_000;

/** What an agent or a steered call had as its instructions in a case of an experiment. */
export interface SeenInstructions extends Pick<CodeInstructions, "agent" | "code" | "isWritten"> {
  /** The stored version that is live for it, if there is one. */
  current?: InstructionsEdit | undefined;
}

/** What an experiment may ask of its runs. */
export interface CaseInstructions {
  instructions?: InstructionsEdit | undefined;
  onInstructions?: ((seen: SeenInstructions) => void) | undefined;
  /** Gets the name of a stored version that a run gets in place of the instructions in code. */
  onVersion?: ((name: string) => void) | undefined;
}

/** The versions in use of an agent that has had some, by tenant. */
interface Known {
  stamp: string;
  byTenant: LRUCache<string, Promise<StoredVersion[]>>;
}

/** Says which stored version of its instructions an agent gets in a run. */
export class InstructionsResolver implements StoredInstructions {
  readonly #store: Store;
  readonly #log: Logger;
  readonly #currentCase: () => CaseInstructions | undefined;
  readonly #polls = new LRUCache<string, { at: number; changes: number; known: Promise<Known | undefined> }>({
    max: MAX_AGENTS,
  });
  readonly #matches = new LRUCache<string, { misses: number; reportedAt: number }>({ max: MAX_TENANTS });

  constructor(store: Store, log: Logger, currentCase: () => CaseInstructions | undefined) {
    this.#store = store;
    this.#log = log;
    this.#currentCase = currentCase;
  }

  async textFor(run: RunContext, request: CodeInstructions): Promise<string | undefined> {
    const { agent, code, isWritten, threadId = run.record.threadId } = request;
    const { experiment, tenant } = run.record.start;
    const apply = (edit: InstructionsEdit | undefined) => edit && applyEdit(edit, code, isWritten);
    const all = await this.#versionsOf(agent, tenant).catch((error) => this.#unreadable(run, error));
    const fitting = all.filter((version) => apply(version) !== undefined);
    if (experiment !== undefined) {
      const { instructions: edit, onInstructions, onVersion } = this.#currentCase() ?? {};
      const live = fitting.find(({ status }) => status === "live");
      onInstructions?.({
        agent,
        code,
        isWritten,
        ...(live && { current: { agent, base: live.base, text: live.text } }),
      });
      const edited = edit?.agent === agent ? apply(edit) : undefined;
      if (edited === undefined && live) onVersion?.(versionName(agent, live.number));
      return edited ?? apply(live);
    }
    for (const version of all) await this.#noteMatch(version, fitting.includes(version), request);
    if (!fitting.length) return undefined;

    const earlier = instructionsIn(run.record.entries).filter((entry) => entry.agent === agent);
    const draws: Draw[] = [];
    let chosen: StoredVersion | undefined;
    for (const version of fitting) {
      if (version.status === "rolling-out") {
        const made = earlier.flatMap((entry) => entry.draws).find(({ turn }) => turn === version.rollout.turn);
        draws.push(made ?? (await drawFor(this.#store, version, run.record, threadId)));
        if (!draws.at(-1)?.isCandidate) continue;
      }
      chosen = version;
      break;
    }
    const version = versionName(agent, chosen?.number);
    const isJournalled = earlier.some((entry) => entry.version === version && entry.draws[0]?.unit === draws[0]?.unit);
    // Code can outlive its run, and still gets the version.
    if (!isJournalled && !run.record.end) await run.append({ type: "instructions", agent, version, draws });
    return apply(chosen);
  }

  /** A tenant's own versions come before those for everyone. */
  async #versionsOf(agent: string, tenant: string | undefined): Promise<StoredVersion[]> {
    const known = await this.#poll(agent);
    if (!known) return [];
    const of = (owner: string | undefined) => {
      const found = known.byTenant.get(owner ?? "") ?? versionsInUse(this.#store, agent, owner);
      known.byTenant.set(owner ?? "", found);
      found.catch(() => known.byTenant.delete(owner ?? ""));
      return found;
    };
    return [...(tenant === undefined ? [] : await of(tenant)), ...(await of(undefined))];
  }

  #poll(agent: string): Promise<Known | undefined> {
    const last = this.#polls.get(agent);
    const [at, changes] = [Date.now(), localChanges()];
    if (last?.changes === changes && Math.abs(at - last.at) < POLL_MS) return last.known;
    const known = readAgent(this.#store, agent).then(async ({ turn, createdAt, versions }) => {
      if (!versions) return undefined;
      const [stamp, earlier] = [`${createdAt} ${turn}`, await last?.known.catch(() => undefined)];
      return earlier?.stamp === stamp
        ? earlier
        : { stamp, byTenant: new LRUCache<string, Promise<StoredVersion[]>>({ max: MAX_TENANTS }) };
    });
    this.#polls.set(agent, { at, changes, known });
    known.catch(() => this.#polls.delete(agent));
    return known;
  }

  /** A version that cannot be read, such as one from a later release, must not stop the agent. */
  #unreadable(run: RunContext, error: unknown): StoredVersion[] {
    if (isOutage(error)) {
      run.fail(error);
      throw error;
    }
    run.log.warn({ error: errorInfo(error) }, "the stored instructions could not be read, so those in code are used");
    return [];
  }

  /** Records that the code has dropped a version's base, or has it again, so that a listing can say so. */
  async #noteMatch(version: StoredVersion, isMatch: boolean, { isWritten, variants = [] }: CodeInstructions) {
    const state = this.#matches.get(version.id) ?? { misses: 0, reportedAt: 0 };
    this.#matches.set(version.id, state);
    const isKept = isMatch || variants.includes(version.base);
    state.misses = isKept ? 0 : state.misses + 1;
    const isOverridden = state.misses >= (isWritten ? 1 : MAX_MISSES);
    const isNews = version.overriddenAt === undefined ? isOverridden : isKept;
    if (!isNews || Date.now() - state.reportedAt < REPORT_EVERY_MS) return;
    state.reportedAt = Date.now();
    const fields = withoutUndefined({ version: versionName(version.agent, version.number), tenant: version.tenant });
    if (isOverridden)
      this.#log.warn(fields, "the instructions in code have changed, so this stored version is not used");
    const overriddenAt = isOverridden ? Date.now() : undefined;
    await changeProposal(this.#store, version.id, (stored) => ({ ...stored, overriddenAt })).catch((error) =>
      this.#log.warn({ ...fields, error: errorInfo(error) }, "a stored version could not be marked"),
    );
  }
}
