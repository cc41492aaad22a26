import { InputError } from "../errors/base.js";
import { findRun, RUN } from "../journal/index.js";
import { eachLog, type Store } from "../store/index.js";

/** The start of a UUID, from its first four characters on. */
const UUID_START = /^[\da-f]{4}[\da-f-]{0,31}$/;
/** A store cannot list by the start of an id, so a mistyped one must not read all of a large store. */
const MAX_RUNS = 10_000;

/** The id of the one recent run that starts with `given`. If there is none, or `given` is a whole id, it is returned. */
export async function wholeRunId(store: Store, given: string): Promise<string> {
  if (!UUID_START.test(given) || (await findRun(store, given))) return given;
  const found: string[] = [];
  let seen = 0;
  for await (const { id } of eachLog(store, RUN)) {
    if (id.startsWith(given)) found.push(id);
    if (++seen === MAX_RUNS) break;
  }
  if (found.length < 2) return found[0] ?? given;
  throw new InputError(
    `${found.length} runs start with "${given}", such as ${found[0]} and ${found[1]}. Give more of the id.`,
  );
}
