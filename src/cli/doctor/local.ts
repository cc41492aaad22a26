import { setTimeout as sleep } from "node:timers/promises";
import { ownManifest } from "../../packages/own-package.js";
import { openStore, refuseIfKeyMissing, storeExists } from "../../store/index.js";
import { type CheckResult, failureReason } from "./check.js";

/** Whether this Node is one that the package supports. */
export function checkNode(): CheckResult {
  const { engines } = ownManifest();
  const oldest = engines.node.replace(">=", "");
  const found = { name: "Node", detail: process.versions.node };
  return found.detail.localeCompare(oldest, "en", { numeric: true }) >= 0
    ? { ...found, status: "ok" }
    : { ...found, status: "failed", advice: `Install Node ${oldest} or later.` };
}

/** Whether the store can be read. One that does not exist yet is not created. */
export async function checkStore(url: string, timeoutMs: number): Promise<CheckResult> {
  const name = "Store";
  // A server's URL can hold a password in several places.
  const where = /^(redis|postgres)/i.test(url) ? `the ${url.split(":")[0]} store` : url;
  try {
    if (!storeExists(url)) return { name, status: "absent", detail: `${where} will be created by the first run` };
    const store = openStore(url);
    const read = async () => {
      await refuseIfKeyMissing(store);
      await store.list("run", { limit: 1 });
    };
    const late = sleep(timeoutMs, undefined, { ref: false }).then(() => {
      throw new Error(`${where} gave no answer in time`);
    });
    await Promise.race([read().finally(() => store.close()), late]);
    return { name, status: "ok", detail: `${where} can be read` };
  } catch (error) {
    return { name, status: "failed", detail: failureReason(error), advice: "Check --store, or TROPISM_STORE." };
  }
}
