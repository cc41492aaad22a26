import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { compiledSource } from "./test/support/compiled-source.ts";
import { SlowFirst } from "./test/support/slow-first.ts";
import { V8_FLAGS } from "./test/support/v8-flags.ts";

export default defineConfig({
  plugins: [compiledSource()],
  test: {
    include: ["test/**/*.test.ts"],
    reporters: ["default", "./scripts/summary-reporter.ts"],
    // These end a test that hangs. They are long, so that a busy machine fails none.
    testTimeout: 900_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 120_000 } },
    setupFiles: ["test/support/setup.ts"],
    sequence: { sequencer: SlowFirst },
    // Many tests wait for a server, a lease or the disk, and others can use the cores meanwhile.
    maxWorkers: availableParallelism() + 2,
    execArgv: V8_FLAGS,
    // Loading the package anew for each file would take longer than most files' tests.
    isolate: false,
    // Tests reach loopback only, and reading certificates can double the time that a process takes to start.
    env: { OTEL_NODE_RESOURCE_DETECTORS: "none", TROPISM_LOG_LEVEL: "silent", NODE_EXTRA_CA_CERTS: "" },
  },
});
