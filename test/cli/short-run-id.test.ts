import { END, flow, START } from "tropism";
import { expect, test } from "vitest";
import { z } from "zod";
import { wholeRunId } from "../../src/cli/short-run-id.js";
import { runtime } from "../support/flows.js";

test("the start of an id names a run, unless it is a whole id or several runs share it", async () => {
  const own = runtime();
  const idle = flow({ name: "idle", state: z.object({}) })
    .node("a", () => {})
    .edge(START, "a")
    .edge("a", END)
    .build();
  for (const runId of ["abcd1", "abcd12", "abcd2-x", "order-12"]) await own.run(idle, {}, { runId });
  const whole = (id: string) => wholeRunId(own.store, id);
  const given = ["abcd2", "abcd1", "ffff", "order-1"];
  expect(await Promise.all(given.map(whole))).toEqual(["abcd2-x", "abcd1", "ffff", "order-1"]);
  await expect(whole("abcd")).rejects.toThrow(/3 runs start with "abcd"/);
});
