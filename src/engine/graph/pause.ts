import { InputError } from "../../errors/base.js";
import { issueLines, listFaults } from "../../errors/issues.js";
import { copy, fromJson, jsonInputMessages, jsonInputSchema, type PauseOptions } from "../../flow/index.js";
import { ancestorIds, type PauseEntry, type RunRecord, withoutUndefined } from "../../journal/index.js";
import { wait } from "../../resilience/wait.js";
import { PauseExpiredError } from "../errors.js";
import { PAUSED, type Scope } from "../steps/scope.js";
import type { ActiveRun } from "./active-run.js";

/** A shorter sleep uses a timer, because pausing and resuming the run would cost more than it saves. */
const MAX_IN_PROCESS_SLEEP_MS = 60_000;

/** Resolves the answer to a question, or throws `PAUSED` while there is none. */
export async function ask<Answer>(
  run: ActiveRun,
  scope: Scope,
  id: string,
  question: unknown,
  { schema, deadlineMs }: PauseOptions<Answer>,
): Promise<Answer> {
  const { wakeAt } = await openPause(run, id, () => ({
    kind: "question",
    question: copy(question),
    schema: schema && JSON.stringify(jsonInputSchema(schema)),
    wakeAt: deadlineMs === undefined ? undefined : Date.now() + Math.max(0, deadlineMs),
  }));
  if (!run.record.answers.has(id)) {
    const replayed = run.replay && (await run.replay.answerTo(scope, id, question));
    if (replayed) {
      const { isParsed, ...answer } = replayed;
      if (schema && !isParsed) answer.value = await schema.parseAsync(fromJson(schema, answer.value));
      await run.append({ type: "answer", id, at: Date.now(), ...answer }, "the answer");
    } else if (run.unusedAnswers?.has(id)) {
      const given = run.unusedAnswers.get(id);
      run.unusedAnswers.delete(id);
      const result = await schema?.safeParseAsync(fromJson(schema, given), jsonInputMessages);
      if (result?.error) {
        run.badAnswer ??= new InputError(listFaults(`Bad answer to the pause "${id}"`, issueLines(result.error)));
        throw PAUSED;
      }
      await run.append(
        { type: "answer", id, at: Date.now(), value: result ? result.data : given, ...byOf(run, id) },
        "the answer",
      );
    } else if (wakeAt !== undefined && wakeAt <= Date.now()) {
      await run.append({ type: "answer", id, at: Date.now(), due: true });
    } else {
      throw PAUSED;
    }
  }
  const answer = run.record.answers.get(id);
  if (!answer?.due) return copy(answer?.value) as Answer;
  throw new PauseExpiredError(`Nobody answered the pause "${id}" by ${new Date(wakeAt ?? 0).toISOString()}.`);
}

const byOf = (run: ActiveRun, id: string) => withoutUndefined({ by: run.answeredBy?.get(id) });

/**
 * Whether a pause passed its deadline and its node failed because of that. A resume then asks again. If the node caught
 * the error and ran more steps, the pause stays expired, because an answer now could repeat what those steps did.
 */
export function failedByExpiry(record: RunRecord, id: string): boolean {
  if (!record.answers.get(id)?.due) return false;
  const ancestors = [...ancestorIds(id)];
  const node = ancestors.at(-1);
  const since = record.entries
    .slice(record.positions.get(id))
    .flatMap((entry) => (entry.type === "step" && `${entry.id}/`.startsWith(`${node}/`) ? entry : []));
  const end = since.find((step) => step.id === node);
  return end?.status === "failed" && (end.error?.code === "PAUSE_EXPIRED" || ancestors.includes(since[0]?.id ?? ""));
}

/** Resolves once the sleep's time has come, or throws `PAUSED` while that is more than a minute away. A replay does not wait. */
export async function sleep(run: ActiveRun, scope: Scope, id: string, ms: number): Promise<void> {
  const { wakeAt = 0 } = await openPause(run, id, () => ({
    kind: "sleep",
    wakeAt: Date.now() + (run.replay ? 0 : ms),
  }));
  if (run.record.answers.has(id)) return;
  if (wakeAt - Date.now() > MAX_IN_PROCESS_SLEEP_MS) throw PAUSED;
  if (wakeAt > Date.now()) await wait(wakeAt - Date.now(), scope.signal);
  await run.append({ type: "answer", id, at: Date.now(), due: true });
}

/** Throws `PAUSED` until a resume has released the breakpoint. */
export async function breakpoint(run: ActiveRun, id: string): Promise<void> {
  await openPause(run, id, () => ({ kind: "breakpoint" }));
  if (run.record.answers.has(id)) return;
  if (!run.unusedAnswers?.delete(id)) throw PAUSED;
  await run.append({ type: "answer", id, at: Date.now(), ...byOf(run, id) });
}

/** The pause with this id, which is journalled if it is new. */
export async function openPause(
  run: ActiveRun,
  id: string,
  describe: () => Omit<PauseEntry, "type" | "id" | "at">,
): Promise<PauseEntry> {
  run.noteReached(id);
  if (!run.record.pauses.has(id))
    await run.append({ type: "pause", id, at: Date.now(), ...describe() }, "the question");
  return run.record.pauses.get(id) as PauseEntry;
}
