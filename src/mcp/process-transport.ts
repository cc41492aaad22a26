import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/client";
import { messageOf } from "../errors/base.js";
import { OWN_GROUP, superviseTree, unrefChild } from "./process-tree.js";
import { sdk } from "./sdk.js";
import { redactSecrets } from "./secrets.js";
import type { ServerSettings } from "./settings.js";

/** MCP over a child's stdio. The SDK's own transport kills only the child, and not the processes that it started. */
export class ProcessTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  readonly #settings: ServerSettings;
  readonly #buffer = new (sdk().ReadBuffer)();
  #child: ChildProcess | undefined;
  #end: (() => Promise<void>) | undefined;
  #closing: Promise<void> | undefined;
  #stderr = "";
  #exitReason = "";

  constructor(settings: ServerSettings) {
    this.#settings = settings;
  }

  /** The SDK knows a stdio transport by `pid` and `stderr`. It then takes silence to mean an older server. */
  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get stderr(): string {
    return this.#stderr;
  }

  /** How the process ended, and the end of its stderr, which usually gives the reason. */
  get exitDetails(): string {
    // Redacted before it is truncated, or a part of a secret could remain.
    const output = redactSecrets(this.#stderr, this.#settings.secrets).slice(-800).trim();
    return [this.#exitReason, output && `Its last output was: ${output}`].filter(Boolean).join(" ");
  }

  async start(): Promise<void> {
    const { command = "", args = [], env, cwd } = this.#settings;
    if (cwd && !existsSync(cwd)) throw new Error(`its cwd, ${cwd}, does not exist`);
    const { spawn, getDefaultEnvironment } = sdk();
    const child = spawn(command, [...args], { ...OWN_GROUP, cwd, env: { ...getDefaultEnvironment(), ...env } });
    this.#child = child;
    if (child.pid) this.#end = superviseTree(child, child.pid);
    // While a request is open, its timer keeps this process alive.
    unrefChild(child);
    for (const source of [child, child.stdin, child.stdout]) source?.on("error", (error) => this.onerror?.(error));
    child.stdout?.on("data", (chunk: Buffer) => this.#read(chunk));
    child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      this.#stderr = (this.#stderr + text).slice(-16_000);
    });
    child.on("exit", (code, signal) => {
      if (!this.#closing) this.#exitReason = `It ended with ${signal ?? `exit code ${code}`}.`;
    });
    // Not "exit", because a wrapper can exit while the server keeps its streams open.
    child.on("close", () => void this.close());
    await once(child, "spawn").catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw error;
      const [program, ...rest] = command.split(" ");
      const fix = rest.length ? "Put its arguments in args, or check the path" : "Install it, or give its full path";
      throw new Error(`there is no program "${program}${rest.length ? " ..." : ""}". ${fix}`);
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    if (this.#closing) throw new Error("Not connected");
    this.#child?.stdin?.write(sdk().serializeMessage(message));
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = (async () => {
      await this.#end?.();
      for (const stream of this.#child?.stdio ?? []) stream?.destroy();
    })();
    this.onclose?.();
    return this.#closing;
  }

  #read(chunk: Buffer): void {
    try {
      this.#buffer.append(chunk);
    } catch (error) {
      this.#exitReason = `It sent too large a message: ${messageOf(error)}.`;
      void this.close();
    }
    for (;;) {
      try {
        const message = this.#buffer.readMessage();
        if (!message) return;
        this.onmessage?.(message);
      } catch {
        // Many servers print log lines among their messages. The SDK skips only those that are not JSON.
        this.onerror?.(new Error("A line of its output is not an MCP message"));
      }
    }
  }
}
