import { LRUCache } from "lru-cache";
import type { ExampleQuery, StepInRun } from "../engine/index.js";
import type { Embedder } from "../feedback/index.js";
import { type ChosenExample, type CopyHolder, DATASET, datasetId, labels, trackCopies } from "../journal/index.js";
import { hashToFraction, type Store } from "../store/index.js";
import { exampleTokens, frameTokens } from "./prompt.js";
import { Similarity } from "./similarity.js";
import { datasetOf, examplesOf, type HeldExample, readExample, type SetKey } from "./stored.js";

/** An example that is less than half as near as the nearest would only distract the model. */
const MIN_SHARE_OF_NEAREST = 0.5;
const MAX_SETS = 200;
/** A deletion in another process changes no set's revision. This bounds how long its text stays in this one's memory. */
const RELOAD_MS = 600_000;
const IDLE_MS = 3_600_000;

interface Loaded {
  /** Changes whenever an example is accepted. Empty when it must be loaded again. */
  revision: string;
  at: number;
  similarity: Promise<Similarity>;
}

/** Finds the examples for a runtime's requests. Its memory only ranks them: each one is read again before it is chosen. */
export class ExampleFinder implements CopyHolder {
  readonly #store: Store;
  readonly #embedder: Embedder | undefined;
  #sets: LRUCache<string, Loaded> | undefined;

  constructor(store: Store, embedder: Embedder | undefined) {
    this.#store = store;
    this.#embedder = embedder;
  }

  /** The examples to show with a request, nearest first, and those that a trial withholds. */
  async find(step: StepInRun, { name, request, k, maxTokens, ownTexts }: ExampleQuery): Promise<ChosenExample[]> {
    const { tenant, experiment, sources = [] } = step.run.record.start;
    const loaded = await this.#load({ name, tenant });
    const similarity = await loaded?.similarity;
    if (!loaded || !similarity?.examples.length || !request.trim()) return [];
    const scores = await similarity.to(request, this.#embedder, step);
    // The sort is stable, so of two answers to one request, the tenant's own comes first, and else the newer.
    const ranked = similarity.examples
      .flatMap((example, at) => ((scores[at] as number) > 0 ? { example, score: scores[at] as number } : []))
      .sort((a, b) => b.score - a.score);
    // In an experiment, an example from the case's own run or thread, or with its own request, would give its answer away.
    const origins = new Set(
      sources.filter((each) => [labels.from(""), labels.thread("")].some((p) => each.startsWith(p))),
    );
    const taken = new Set(ownTexts.map(normalised));

    const chosen: ChosenExample[] = [];
    let [shown, room, floor] = [0, maxTokens - frameTokens(), 0];
    for (const { example: known, score } of ranked) {
      if (shown === k || score < floor) break;
      if (taken.has(normalised(known.request)) || known.log.labels.some((label) => origins.has(label))) continue;
      const fits = (each: HeldExample) => exampleTokens(each) <= room;
      const example = fits(known) ? await readExample(this.#store, { name, tenant: known.tenant }, known.id) : known;
      if (!example) loaded.revision = "";
      if (!example || example.status === "demoted") continue;
      floor ||= score * MIN_SHARE_OF_NEAREST;
      if (!fits(example)) continue;
      const { id } = example;
      const isTried = example.status === "trial" && experiment === undefined;
      const trial = isTried ? sideOf(step.run.runId, id) : undefined;
      chosen.push({ id, ...(example.tenant !== tenant && { shared: true }), ...(trial && { trial }) });
      if (trial === "withheld") continue;
      taken.add(normalised(example.request));
      room -= exampleTokens(example);
      shown++;
    }
    return chosen;
  }

  forgetSources(sources: ReadonlySet<string>): void {
    const isKept = ({ log }: HeldExample) => !log.labels.some((label) => sources.has(label));
    for (const loaded of this.#sets?.values() ?? []) {
      loaded.similarity = loaded.similarity.then((old) =>
        old.examples.every(isKept) ? old : new Similarity(old.examples.filter(isKept), old),
      );
      loaded.similarity.catch(() => {});
    }
  }

  /** A set with the examples that all tenants share, or `undefined` if nothing was ever accepted into either. */
  async #load(set: SetKey): Promise<Loaded | undefined> {
    const keys = set.tenant === undefined ? [set] : [set, { name: set.name }];
    const ids = keys.map((key) => datasetId(datasetOf(key)));
    const heads = await Promise.all(ids.map((id) => this.#store.read(DATASET, id)));
    const [id = ""] = ids;
    if (!heads.some(Boolean)) return void this.#sets?.delete(id);
    const sets = this.#cache();
    const revision = heads.map((head) => `${head?.createdAt}/${head?.revision}`).join();
    const earlier = sets.get(id);
    if (earlier?.revision === revision && Date.now() - earlier.at < RELOAD_MS) return earlier;

    const read = async () => {
      const [own = [], common = []] = await Promise.all(keys.map((key) => examplesOf(this.#store, key)));
      const newestFirst = own.sort((a, b) => b.acceptedAt - a.acceptedAt);
      const examples = [...newestFirst, ...common.filter(({ shared }) => shared)];
      return new Similarity(examples, await earlier?.similarity.catch(() => undefined));
    };
    const loaded = { revision, at: Date.now(), similarity: read() };
    loaded.similarity.catch(() => Object.assign(loaded, { revision: "" }));
    sets.set(id, loaded);
    return loaded;
  }

  #cache(): LRUCache<string, Loaded> {
    if (!this.#sets) trackCopies(this);
    this.#sets ??= new LRUCache({ max: MAX_SETS, ttl: IDLE_MS, ttlAutopurge: true });
    return this.#sets;
  }
}

/** The coin of a trial. It is the same for all the requests of one run. */
function sideOf(runId: string, exampleId: string): "shown" | "withheld" {
  return hashToFraction(JSON.stringify([runId, exampleId])) < 0.5 ? "shown" : "withheld";
}

/** A text without what tells two copies of one request apart. */
function normalised(text: string): string {
  return text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s.!?]+/g, " ")
    .trim();
}
