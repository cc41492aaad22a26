import { expect, test } from "vitest";
import { flowsIn, SUPPORT } from "./flow-modules.js";

test("a thumbs-down with its expected answer goes to a file, and from there into the store", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const { runId } = await here.json("run", "support.mjs", "--message", "how");
  await here.tropism("feedback", runId, "bad", "--expected", '{"answer":"Like so"}');
  const exported = await here.tropism("dataset", "export", "bad.csv", "--rating", "bad", "--since", "7d");
  expect(exported.stdout).toBe("Wrote 1 case (1 with an expected answer) to bad.csv.\n");
  expect(await here.tropism("dataset", "export", "bad.csv")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("already exists"),
  });
  expect(await here.json("dataset", "add", "golden", "--file", "bad.csv")).toEqual({ name: "golden", ids: [runId] });
  expect((await here.json("dataset", "show", "golden")).cases).toMatchObject([
    { id: runId, expected: { answer: "Like so" }, source: { runId } },
  ]);
});
