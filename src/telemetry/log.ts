import type { Logger } from "pino";
import { InputError } from "../errors/base.js";
import { loadPino } from "../packages/on-demand.cjs";
import { printable } from "../text/printable.js";
import { readableLine } from "./readable-log.js";
import { lazySafeLogger } from "./safe-logger.js";

/** Options for a program that also writes its own text to stderr. */
interface Style {
  /** Default: whether stderr is a terminal. `TROPISM_LOG_FORMAT` wins over both. */
  readable?: boolean | undefined;
  /** Messages that the readable form leaves out. */
  omit?: readonly string[];
}

/** Logs to stderr, which leaves stdout to the program's results: short lines on a terminal, and JSON elsewhere. */
export function defaultLogger({ readable = process.stderr.isTTY, omit = [] }: Style = {}): Logger {
  const format = process.env.TROPISM_LOG_FORMAT?.trim().toLowerCase() || (readable ? "text" : "json");
  if (format !== "text" && format !== "json") {
    throw new InputError(`TROPISM_LOG_FORMAT is "${format}". Set it to text or json.`);
  }
  return lazySafeLogger((level) => stderrLogger(level, format, omit));
}

function stderrLogger(level: string, format: "text" | "json", omit: readonly string[]): Logger {
  const pino = loadPino();
  // A closed stderr must not end the program.
  const stderr = pino.destination({ fd: 2, sync: true }).on("error", () => {});
  const write = (json: string) => {
    const line = format === "json" ? printable(json) : readableLine(json, omit);
    if (line) stderr.write(line);
  };
  const base = format === "json" ? { name: "tropism" } : { base: null, timestamp: false };
  return pino({ ...base, level }, { write });
}
