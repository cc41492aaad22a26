// A process for the tests of server stores. It does each job that it is sent, and ends only when nothing holds it.

import { openStore } from "../../src/store/open.js";
import type { Store } from "../../src/store/store.js";

export interface Job {
  url: string;
  name: string;
  count: number;
}

let store: Store | undefined;

process.on("message", async (job: Job | "close") => {
  try {
    if (job === "close") await store?.close();
    else await write(job);
    process.send?.("done");
  } catch (error) {
    process.send?.(`${(error as { code?: string }).code} ${error}`);
  }
});
process.send?.("ready");

async function write({ url, name, count }: Job): Promise<void> {
  store = openStore(url);
  for (let n = 0; n < count; n++) {
    const ids = n % 2 ? ["a", "b"] : ["b", "a"];
    await store.commit(ids.map((id) => ({ kind: "run", id, append: [`${name}${n}`] })));
  }
}
