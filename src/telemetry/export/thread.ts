import { setTimeout as sleep } from "node:timers/promises";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import { installedRequire } from "../../packages/own-package.js";
import { type Batch, PENDING, READY, reasonOf, type Signal } from "./batches.js";

/** How long a busy machine may take to start the thread. It does not count towards the flush timeout. */
const START_MS = 10_000;

/**
 * Sends OTLP from a worker thread, for two reasons. During `process.exit` the main thread can wait but cannot use a
 * socket. And while a collector is down, the exporter's sockets and retry timers would keep the process alive.
 */
export class ExportThread {
  readonly #worker: Worker;
  /** A separate port, because the worker's own port cannot be read synchronously. */
  readonly #results: MessagePort;
  readonly #onResult: (failure: string | undefined) => void;
  readonly #counters = new Int32Array(new SharedArrayBuffer(8));
  /** A wait timed out and no export has succeeded since, so another wait would only add delay. */
  #stalled = false;
  #exited = false;

  /** Returns `undefined` if no thread can start: an application's bundle lacks its file, or Node.js forbids workers. */
  static start(signals: Signal[], report: (failure: string | undefined) => void): ExportThread | undefined {
    try {
      // Given a URL, a bundler would copy the file without the modules that it imports.
      return new ExportThread(installedRequire().resolve("./thread-main.js"), signals, report);
    } catch {
      return undefined;
    }
  }

  private constructor(program: string, signals: Signal[], report: (failure: string | undefined) => void) {
    // The thread would otherwise run the process's `--import`, and so start telemetry of its own.
    const { NODE_OPTIONS: _options, ...env } = process.env;
    const { port1, port2: results } = new MessageChannel();
    const workerData = { counters: this.#counters, signals, results };
    // Bundlers take `new Worker` as a request to bundle its program.
    this.#worker = Reflect.construct(Worker, [program, { workerData, transferList: [results], env, execArgv: [] }]);
    this.#onResult = (failure) => {
      if (failure === undefined) this.#stalled = false;
      report(failure);
    };
    this.#results = port1.on("message", this.#onResult);
    this.#results.unref();
    this.#worker.on("error", (error) => report(reasonOf(error)));
    this.#worker.on("exit", () => {
      this.#exited = true;
    });
    this.#worker.unref();
  }

  send(batch: Batch): void {
    this.#worker.postMessage(batch);
    Atomics.add(this.#counters, PENDING, 1);
  }

  get #pending(): number {
    return this.#exited ? 0 : Atomics.load(this.#counters, PENDING);
  }

  /** Reports the results that have arrived, without waiting for the event loop. */
  reportResults(): void {
    for (let next = receiveMessageOnPort(this.#results); next; next = receiveMessageOnPort(this.#results))
      this.#onResult(next.message);
  }

  /** Waits until every batch has a result. Resolves to false if that timed out. */
  async drain(timeoutMs: number): Promise<boolean> {
    const until = async (done: () => boolean, ms: number) => {
      for (const end = performance.now() + ms; this.#pending > 0 && !done() && performance.now() < end; )
        await sleep(5);
    };
    await until(() => Atomics.load(this.#counters, READY) > 0, START_MS);
    await until(() => false, timeoutMs);
    this.reportResults();
    this.#stalled = this.#pending > 0;
    return !this.#stalled;
  }

  /** Blocks until every batch has a result. Returns true if this wait timed out. */
  drainSyncTimedOut(timeoutMs: number): boolean {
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
