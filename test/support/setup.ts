// Runs before each test file.

import { afterAll, vi } from "vitest";
import { removeBundles } from "./programs.js";

// Vitest has no setting for how long these wait, and its one second is too short on a busy machine.
for (const name of ["waitFor", "waitUntil"] as const) {
  const wait = vi[name];
  vi[name] = (check, options = {}) =>
    wait(check, typeof options === "number" ? options : { timeout: 120_000, ...options });
  afterAll(() => {
    vi[name] = wait;
  });
}

afterAll(removeBundles);

// Files share a process, so a loop that one of them leaves running would take a core from all that follow.
afterAll(() =>
  vi.waitFor(() => {
    if (process.getActiveResourcesInfo().includes("Immediate")) throw new Error("This file left a loop running.");
  }),
);
