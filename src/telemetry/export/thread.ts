import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { type Batch, PENDING, READY, type Signal } from "./batches.js";
import { reasonOf } from "./failure.js";

/** How long a busy machine may take to start the thread. That time is not the collector's fault. */
const START_MS = 10_000;

/**
 * Sends OTLP from a thread of its own. That is what lets spans out during `process.exit`, when this thread can wait but
 * cannot use a socket, and it keeps the sockets and retry timers of a dead collector from holding the process open.
 */
export class ExportThread {
  readonly #worker: Worker;
  /** A port of its own, since only such a one can be read without another turn of the event loop. */
  readonly #results: MessagePort;
  readonly #hear: (failure: string | undefined) => void;
  readonly #counters = new Int32Array(new SharedArrayBuffer(8));
  /** A wait ran out and nothing has got through since, so another wait would only add to the delay. */
  #stalled = false;
  #gone = false;

  /** Gives `undefined` where there can be no thread: in a bundle, which lacks its file, or without the permission. */
  static start(signals: Signal[], report: (failure: string | undefined) => void): ExportThread | undefined {
    try {
      const program = new URL("./thread-main.js", import.meta.url);
      return existsSync(program) ? new ExportThread(program, signals, report) : undefined;
    } catch {
      return undefined;
    }
  }

  private constructor(program: URL, signals: Signal[], report: (failure: string | undefined) => void) {
    // The thread would otherwise run the process's `--import`, and so start telemetry of its own.
    const { NODE_OPTIONS: _options, ...env } = process.env;
    const { port1, port2: results } = new MessageChannel();
    const workerData = { counters: this.#counters, signals, results };
    this.#worker = new Worker(program, { workerData, transferList: [results], env, execArgv: [] });
    this.#hear = (failure) => {
      if (failure === undefined) this.#stalled = false;
      report(failure);
    };
    this.#results = port1.on("message", this.#hear);
    this.#results.unref();
    this.#worker.on("error", (error) => report(reasonOf(error)));
    this.#worker.on("exit", () => {
      this.#gone = true;
    });
    this.#worker.unref();
  }

  send(batch: Batch): void {
    this.#worker.postMessage(batch);
    Atomics.add(this.#counters, PENDING, 1);
  }

  get #pending(): number {
    return this.#gone ? 0 : Atomics.load(this.#counters, PENDING);
  }

  /** Reports at once how the batches so far have fared. */
  hearResults(): void {
    for (let next = receiveMessageOnPort(this.#results); next; next = receiveMessageOnPort(this.#results))
      this.#hear(next.message);
  }

  /** Resolves whether every batch was dealt with in time. */
  async drain(timeoutMs: number): Promise<boolean> {
    const until = async (done: () => boolean, ms: number) => {
      for (const end = performance.now() + ms; this.#pending > 0 && !done() && performance.now() < end; )
        await sleep(5);
    };
    await until(() => Atomics.load(this.#counters, READY) > 0, START_MS);
    await until(() => false, timeoutMs);
    this.hearResults();
    this.#stalled = this.#pending > 0;
    return !this.#stalled;
  }

  /** Blocks until every batch is dealt with, and says whether this wait ran out first. */
  ranOutWaiting(timeoutMs: number): boolean {
    if (this.#stalled || this.#pending <= 0) return false;
    Atomics.wait(this.#counters, READY, 0, START_MS);
    const end = performance.now() + timeoutMs;
    for (let left = this.#pending; left > 0 && performance.now() < end; left = this.#pending) {
      Atomics.wait(this.#counters, PENDING, left, end - performance.now());
    }
    return this.#pending > 0;
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }
}
