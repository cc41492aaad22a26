import { setImmediate } from "node:timers/promises";
import { append, createRuntime, END, flow, START } from "tropism";
import { onTestFinished } from "vitest";
import { z } from "zod";

/** A state with a list that collects, and two keys without a reducer. */
export const state = z.object({
  log: z.array(z.string()).default([]),
  count: z.number().default(0),
  out: z.unknown().optional(),
});

/** A builder over that state. */
export const logged = (options = {}) => flow({ name: "test", state, reducers: { log: append }, ...options });

/** A node that adds its text to the log. */
export const say = (text) => () => ({ log: [text] });

/** A flow of one node, named "only". */
export const single = (fn, nodeOptions = {}, options = {}) =>
  logged(options).node("only", fn, nodeOptions).edge(START, "only").edge("only", END).build();

/** A flow from nodes by name and edges written as "START>a>b>END". */
export function wired(nodes, ...paths) {
  const builder = logged();
  for (const [name, fn] of Object.entries(nodes)) builder.node(name, fn);
  for (const path of paths) {
    const names = path.split(">").map((name) => ({ START, END })[name] ?? name);
    for (let i = 1; i < names.length; i++) builder.edge(names[i - 1], names[i]);
  }
  return builder;
}

let runtimesInTest = 0;

/** A runtime that is closed when the test ends. Each of a test's runtimes has its own seed, the same in every run. */
export function runtime(options = {}) {
  const made = createRuntime({ seed: 1000 * ++runtimesInTest, ...options });
  onTestFinished(() => {
    runtimesInTest = 0;
    return made.close();
  });
  return made;
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** Lets the event loop turn some times. */
export async function turns(count) {
  for (let i = 0; i < count; i++) await setImmediate();
}

/** An error as an HTTP client gives it. */
export const httpError = (status, fields = {}) => Object.assign(new Error(`HTTP ${status}`), { status, ...fields });

/** Retries with no waiting. */
export const quickly = { retry: { minDelayMs: 0 } };

/** Work that ends only when it is aborted. */
export const untilAborted = (signal) =>
  new Promise((_resolve, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

/** The error that a promise rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error("expected a rejection")),
    (error) => error,
  );

export async function collect(events) {
  const all = [];
  for await (const event of events) all.push(event);
  return all;
}
