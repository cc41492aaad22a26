import { createRuntime, fileStore } from "tropism";
import { expect, test } from "vitest";
import { say, single } from "../support/flows.js";
import { workspace } from "../support/processes.js";
import { scratch } from "../support/stores.js";

test("the command exports and deletes a user, deletes a thread, and prunes threads", async () => {
  const folder = scratch();
  const own = createRuntime({ store: fileStore(folder) });
  for (const user of ["ada", "bob", "eve"]) await own.run(single(say(user)), {}, { user, threadId: user });
  await own.close();
  const here = workspace();
  const tropism = async (line) => {
    const { stdout, stderr } = await here.tropism(...line.split(" "), "--store", `file:${folder}`);
    return stdout || stderr;
  };
  expect(JSON.parse(await tropism("export --user ada"))).toMatchObject({ runs: [{ state: { log: ["ada"] } }] });
  expect(await tropism("delete --user ada --thread bob")).toContain("Give one of");
  expect(await tropism("delete --user ada")).toBe("Deleted ada: 1 run, 1 thread.\n");
  expect(JSON.parse(await tropism("delete --thread bob --json"))).toMatchObject({
    threadId: "bob",
    runs: 1,
    threads: 1,
  });
  expect(await tropism("prune --threads-older-than 0s")).toBe("Deleted 1 run and 1 thread.\n");
});
