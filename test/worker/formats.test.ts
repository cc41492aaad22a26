// Each fixture is a Redis with a queue and its store, as the commands that make it again. Their jobs are long overdue.

import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { echoFlow, fixtureText } from "../support/fixtures.js";
import { collect } from "../support/flows.js";
import { eventually, fleets } from "./support.js";

const newFleet = fleets();

async function restored(name: string) {
  const fleet = newFleet();
  const prefix = new URL(fleet.url).searchParams.get("prefix");
  const redis = new Redis(fleet.server.url);
  for (const [command, key, ...args] of JSON.parse(fixtureText(`queue/${name}`)))
    await redis.call(command, key.replace(/^fixture/, prefix), ...args);
  await redis.quit();
  return fleet;
}

const completed = (client, runId: string) =>
  eventually(async () => {
    const run = await client.getRun(runId);
    expect(run.status).toBe("completed");
    return run;
  });

test("a worker takes the jobs and the schedule of release 0.1.0, and that release's events can be read", async () => {
  const { client, queue, worker } = await restored("format-1.json");
  expect(await queue.getStatus()).toMatchObject({ queued: 1, delayed: 2 });
  const events = await collect(client.watch("finished"));
  expect(events.filter(({ type }) => type === "text")).toMatchObject([{ text: "done before" }]);
  expect(events.at(-1)).toMatchObject({ type: "run.completed" });

  await worker([echoFlow()]);
  const said = [];
  for (const id of ["queued", "delayed", "daily@2025-03-02T08:00:00.000Z"])
    said.push((await completed(client, id)).state.said);
  expect(said).toEqual(["at once", "in a minute", "every day"]);
  const schedules = await queue.listSchedules();
  expect(schedules).toMatchObject([{ name: "daily", flow: "echo", timeZone: "Europe/Oslo" }]);
  expect(schedules[0].nextAt).toBeGreaterThan(Date.parse("2025-03-04"));
});

test("schedules of format 2 run for their owners, and go with their user", async () => {
  const { client, queue, worker } = await restored("format-2.json");
  await worker([echoFlow()]);
  const runs = [];
  for (const name of ["acme", "ada"]) runs.push(await completed(client, `${name}-daily@2025-03-02T09:00:00.000Z`));
  expect(runs.map(({ tenant, user, state }) => [tenant, user, state.said])).toEqual([
    ["acme", undefined, "for the tenant"],
    ["acme", "ada", "for the user"],
  ]);
  expect(await client.deleteUser("ada", { tenant: "acme" })).toMatchObject({ schedules: 1 });
  expect(await queue.listSchedules()).toMatchObject([{ name: "acme-daily" }]);
});
