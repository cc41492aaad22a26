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

test("a case of a run with only a thumbs-up expects nothing, and the commands say what to do until it does", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const { runId } = await here.json("run", "support.mjs", "--message", "how");
  await here.tropism("feedback", runId, "good");
  const advice = `tropism feedback ${runId} --expected`;
  const exported = await here.tropism("dataset", "export", "--rating", "good");
  expect(JSON.parse(exported.stdout)).not.toHaveProperty("expected");
  expect(exported.stderr).toContain(advice);
  expect((await here.tropism("dataset", "export", "good.jsonl", "--rating", "good")).stderr).toContain(advice);
  expect((await here.tropism("dataset", "add", "good", "--rating", "good")).stderr).toContain(advice);
  await here.tropism("feedback", runId, "--expected", "Like so");
  expect(await here.tropism("dataset", "add", "good", "--rating", "good")).toMatchObject({ code: 0, stderr: "" });
});
