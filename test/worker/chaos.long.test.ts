import { expect, test } from "vitest";
import { audit, chaos } from "../../bench/fleet/chaos.js";
import { diamond } from "../../bench/fleet/flows.mjs";
import { runtime } from "../support/flows.js";
import { requireProgram } from "../support/services.js";

test("with workers killed and frozen and Redis restarted, no run is lost or repeated", async (context) => {
  requireProgram("redis-server", context);
  const found = await chaos(600, 1);
  expect(found).toMatchObject({ restarts: 1, lost: 0, finishedTwice: 0, committedStepsRepeated: 0 });
  expect(Math.min(found.kills, found.freezes, found.takeovers)).toBeGreaterThan(0);
});

test("the audit notices a run that is missing, and a step that was begun after its commit", async () => {
  const own = runtime();
  await own.run(diamond(), {}, { runId: "run-0" });
  expect(await audit(own.store, 2, "run-0 a 0\nrun-0 a 9\n")).toMatchObject({ lost: 1, committedStepsRepeated: 1 });
});
