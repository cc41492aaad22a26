// A process that serves and rates runs on a shared store, as its parent tells it to.

import { createRuntime, sqliteStore } from "../../../src/index.js";
import { knowledgeOf, NAME, routerOf, serve } from "../../support/policies.js";
import { requests } from "../simulation.js";

const [path, seed] = process.argv.slice(2);
// A process that holds the lock may wait long for its turn on a busy machine.
const store = sqliteStore(path, { lockTimeoutMs: Number.POSITIVE_INFINITY });
const own = createRuntime({ store, reward: () => 0.2 });
const next = requests(Number(seed));
const served = [];

const orders = {
  async serve() {
    for (let half = 0; half < 2; half++) {
      served.push(...(await serve(own, routerOf(), next, 8, 2)).runs);
      // Empty entries take the log past its checkpoints, which would otherwise need thousands of runs.
      await store.commit([{ kind: "policy", id: NAME, append: Array(255).fill("null") }]);
    }
    for (const at of [1, 9, served.length - 1]) {
      await own.feedback(served[at].runId, { rating: 1 + (served.length % 4), rater: at > 1 ? seed : undefined });
    }
  },
  snapshot: () => own.policy(NAME).snapshot("kept"),
  rollBack: () => own.policy(NAME).rollBack("kept"),
  rebuild: () => own.policy(NAME).rebuild(),
  knowledge: () => knowledgeOf(own, store, seed),
};

process.on("message", async (order: keyof typeof orders) => process.send({ result: await orders[order]() }));
