import { CommanderError } from "commander";
import { messageOf } from "../errors/base.js";
import { causeChain } from "../resilience/classify.js";
import { redact, type Telemetry } from "../telemetry/index.js";
import { printable } from "../text/printable.js";
import type { Command } from "./command.js";
import { interruptionCode } from "./interruption.js";
import { note } from "./output.js";
import { commandTelemetry } from "./telemetry.js";

/**
 * Errors of usage, which exit with 2. They are matched by code and not by class, because a flow may import another
 * copy of Tropism.
 */
const USAGE_CODES = new Set([
  "INVALID_INPUT",
  "NOT_FOUND",
  "FORBIDDEN",
  "STORE_CORRUPT",
  "STORE_UNAVAILABLE",
  "QUEUE_UNAVAILABLE",
]);

/** Sets a program up, runs it and ends the process: with 0, with 1 if the work failed, or with 2 for bad usage. */
export async function runProgram(program: Command, setUp: (program: Command) => unknown): Promise<never> {
  // EPIPE is not an error: a reader such as `head` closed the pipe because it has read enough.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => error.code === "EPIPE" || crash(error));
  process.stderr.on("error", () => {});
  process.on("uncaughtException", crash);
  program.exitOverride().configureOutput({ writeErr: (text) => process.stderr.write(printable(text)) });

  let code = 0;
  let telemetry: Telemetry | undefined;
  try {
    telemetry = await commandTelemetry();
    await setUp(program);
    await program.parseAsync();
  } catch (error) {
    code = report(error);
  }
  await telemetry?.flush();
  // A flow's module may have left a timer or a socket open, so the process is ended, once its output is written.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  process.exit(code);
}

function crash(error: unknown): never {
  report(error);
  process.exit(1);
}

function report(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  note(`error: ${redact(messageOf(error))}`);
  const code = error instanceof Error && "code" in error ? String(error.code) : "";
  // Some packages are first loaded inside a run, whose error then has this one as its cause.
  const lacksPackage = causeChain(error).some((link) => link.code === "PACKAGE_MISSING");
  return interruptionCode() ?? (USAGE_CODES.has(code) || lacksPackage ? 2 : 1);
}
