import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";

/** Names a process well enough for another to find out later whether it is still there. */
export interface ProcessIdentity {
  /** The host name, and where the system gives them, the boot and the process-id namespace. */
  machine: string;
  pid: number;
  /** When the process started, in the system's own ticks. It shows whether the process id was reused. */
  born?: string;
}

let identity: ProcessIdentity | undefined;

/** The identity of this process. */
export function thisProcess(): ProcessIdentity {
  identity ??= {
    machine: [
      hostname(),
      ifReadable(() => readFileSync("/proc/sys/kernel/random/boot_id", "utf8").slice(0, 8)),
      ifReadable(() => readlinkSync("/proc/self/ns/pid").replace(/\D/g, "")),
    ].join(" "),
    pid: process.pid,
    born: startTimeOf(process.pid),
  };
  return identity;
}

/** Whether a process is still running, or `undefined` when that cannot be looked up from here. */
export function isRunning(other: ProcessIdentity): boolean | undefined {
  if (other.machine !== thisProcess().machine) return undefined;
  if (!exists(other.pid)) return false;
  const born = other.pid === process.pid ? thisProcess().born : startTimeOf(other.pid);
  if (born === undefined || other.born === undefined) return undefined;
  if (born !== other.born) return false;
  // The same process id means another thread of this process. That thread may have ended, so the answer is unknown.
  return other.pid === process.pid ? undefined : true;
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

function startTimeOf(pid: number): string | undefined {
  const stat = ifReadable(() => readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ");
  // A killed process stays listed, as a zombie, until its parent collects it.
  return fields?.[0] === "Z" ? "dead" : fields?.[19];
}

function ifReadable(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
