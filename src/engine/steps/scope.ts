import { AsyncLocalStorage } from "node:async_hooks";
import { setMaxListeners } from "node:events";
import { context, type Span, type Context as TraceContext } from "@opentelemetry/api";
import type { Identity } from "../../flow/index.js";
import { sourceLabels, sourcesOf } from "../../journal/index.js";
import type { Breaker } from "../../resilience/breaker.js";
import { causeChain } from "../../resilience/classify.js";
import type { RetryOptions } from "../../resilience/options.js";
import { addUsage, NO_USAGE, noteContent, type Usage } from "../../telemetry/index.js";
import type { StepHost } from "./host.js";
import { StepIds } from "./ids.js";
import type { ReplayHook } from "./replay-hook.js";
import { ResultQueue } from "./result-queue.js";
import type { RunContext, StepContext } from "./step-context.js";

/** Thrown through the engine, and never into users' code, by a step that cannot continue until the run is resumed. */
export const PAUSED = Symbol("paused");

const current = new AsyncLocalStorage<Scope | DeferredStep>();

let locate: (() => StepContext | undefined) | undefined;

/** Lets a framework name the step of the calling code, since the work of an `openStep` cannot be run inside its scope. */
export function locateSteps(find: () => StepContext | undefined): void {
  locate = find;
}

/** The scope that the calling code is running in. */
export function currentScope(): Scope | undefined {
  return locate ? innerScope(locate(), enteredScope()) : enteredScope();
}

/** The step that a framework names, unless it has ended or the code has entered another step since. */
export function innerScope<Entered extends Scope | undefined>(named: StepContext | undefined, entered: Entered) {
  return named instanceof Scope && named.isOpen && (!entered || named.isIn(entered)) ? named : entered;
}

/** The scope whose code is calling. The active trace context belongs to this one. */
export function enteredScope(): Scope | undefined {
  const found = current.getStore();
  return found instanceof DeferredStep ? found.scope : found;
}

/** The deferred step that the calling code is running in. */
export function currentDeferredStep(): DeferredStep | undefined {
  const found = current.getStore();
  return found instanceof DeferredStep ? found : undefined;
}

/** The replay that the calling code is part of, also after its step has ended. Asking begins nothing. */
export function currentReplay(): ReplayHook | undefined {
  return current.getStore()?.replay;
}

/** A step that begins only if its code needs one. Most requests to a server call no model, and so need no run. */
export class DeferredStep {
  /** Set once it has begun. */
  scope: Scope | undefined;
  /** A replayed case may call an application's request handler, which must not leave the replay. */
  readonly replay: ReplayHook | undefined = currentReplay();
  readonly #outerSpan: Span | undefined;
  #begin: (() => StepContext | undefined) | undefined;

  /** `begin` gives the step without waiting. `outerSpan` is the span in which the code runs. */
  constructor(begin: () => StepContext | undefined, outerSpan: Span | undefined) {
    this.#begin = begin;
    this.#outerSpan = outerSpan;
  }

  /** Calls `fn` as code of this step. */
  enter<T>(fn: () => T): T {
    return current.run(this, fn);
  }

  /** Only the first call has an effect. */
  begin(): Scope | undefined {
    const begin = this.#begin;
    if (!begin) return this.scope;
    this.#begin = undefined;
    this.scope = begin() as Scope | undefined;
    if (this.scope) this.scope.outerSpan = this.#outerSpan;
    return this.scope;
  }
}

/** The members that `StepContext` also has are explained there. */
export interface ScopeOptions {
  id: string;
  trace: TraceContext;
  parent?: Scope;
  node?: string;
  attempt?: number;
  retry?: RetryOptions | false;
  /** Keeps the ids of a fallback's steps apart from those of the attempts before it, so that no result is shared. */
  idPrefix?: string;
  /** Inner steps that failed before run again. Otherwise their failures are replayed from the journal. */
  retriesFailures?: boolean;
  /** The breaker that admitted this attempt, and is told its outcome. */
  breaker?: Breaker | undefined;
}

/** One attempt at one step. Scopes form a tree, and when a scope ends it aborts the scopes still open inside it. */
export class Scope implements StepContext {
  readonly host: StepHost;
  readonly id: string;
  readonly trace: TraceContext;
  readonly parent: Scope | undefined;
  readonly node: string | undefined;
  readonly attempt: number;
  readonly retry: RetryOptions | false | undefined;
  readonly retriesFailures: boolean;
  state: "open" | "returned" | "paused" | "aborted" = "open";
  /** Why the scope ended. */
  reason: unknown;
  /** Whether its code was given a failure from the journal. */
  hasReplayedFailure = false;
  quiet: boolean;
  innerUsage: Usage | undefined;
  breaker: Breaker | undefined;
  /** A span that is active in its code, but began outside it. Inner steps do not nest in that one. */
  outerSpan: Span | undefined;

  // Most steps use none of these objects, so each is created on first use.
  #controller: AbortController | undefined;
  #ids: StepIds | undefined;
  #innerFailures: Map<unknown, { isCounted: boolean }> | undefined;
  #results: ResultQueue | undefined;
  #returnListeners: (() => void)[] | undefined;
  #drain: { promise: Promise<void>; resolve(): void } | undefined;

  // Its open inner scopes are a linked list in the order they began, which takes no object of its own.
  #firstChild: Scope | undefined;
  #lastChild: Scope | undefined;
  #previous: Scope | undefined;
  #next: Scope | undefined;

  protected readonly idPrefix: string | undefined;
  /** Settles the promise of `execute`, until it has been called. */
  #resolve: ((outcome: unknown) => void) | undefined;
  /** The number of inner steps that are not journalled yet. */
  #openSteps = 0;
  #hasStepEnded = false;

  constructor(host: StepHost, options: ScopeOptions) {
    const { parent, attempt = 1 } = options;
    this.host = host;
    this.id = options.id;
    this.trace = options.trace;
    this.parent = parent;
    this.node = options.node;
    this.attempt = attempt;
    this.retry = options.retry;
    this.retriesFailures = Boolean(options.retriesFailures || attempt > 1 || parent?.retriesFailures);
    this.quiet = parent?.quiet ?? false;
    this.breaker = options.breaker;
    this.idPrefix = options.idPrefix;
  }

  get run(): RunContext | undefined {
    return this.host.run;
  }

  get replay(): ReplayHook | undefined {
    return this.host.replay;
  }

  get identity(): Identity {
    return this.host.identity ?? {};
  }

  get sources(): string[] {
    const { run, runId, threadId, identity } = this.host;
    return run ? sourcesOf(run.record) : sourceLabels({ runId, threadId, ...identity });
  }

  get isOpen(): boolean {
    return this.state === "open";
  }

  get hasBudget(): boolean {
    return this.host.budget !== undefined;
  }

  /** Adds a model call that has ended, or was replayed, to this scope and to those around it. */
  noteCall(usage: Usage | undefined): void {
    this.innerUsage = addUsage(this.innerUsage ?? NO_USAGE, usage);
    this.parent?.noteCall(usage);
  }

  mute(): void {
    this.quiet = true;
  }

  noteContent(texts: Iterable<string>): void {
    noteContent(this.host, texts);
  }

  narrowBreaker(key: string, input: unknown): void {
    if (this.isOpen) this.breaker = this.breaker?.narrowed(key, input);
  }

  nextId(name: string): string {
    return this.ids.peek(name);
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      setMaxListeners(0, this.#controller.signal);
      if (this.state === "paused" || this.state === "aborted") this.#controller.abort(this.reason);
    }
    return this.#controller.signal;
  }

  /** Hands the results of inner steps to this scope's code. */
  get results(): ResultQueue {
    this.#results ??= new ResultQueue(() => this.pause());
    return this.#results;
  }

  /** Runs `fn` in this scope. It settles as soon as the scope is aborted, even if `fn` ignores the signal. */
  execute<T, Argument = undefined>(
    fn: (scope: Scope, argument: Argument) => T | PromiseLike<T>,
    argument?: Argument,
  ): Promise<T> {
    const outcome = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    try {
      this.parent?.throwIfEnded();
      this.throwIfEnded();
      if (this.parent) this.parent.#addChild(this);
      current
        .run(this, inTrace<T | PromiseLike<T>, Argument>, this, fn, argument as Argument)
        .then(this.onValue.bind(this), this.onError.bind(this));
    } catch (error) {
      this.#takeResolve()?.(this.failure(error));
    }
    return outcome as Promise<T>;
  }

  /** Called when its code has returned. */
  protected onValue(value: unknown): void {
    const resolve = this.#takeResolve();
    this.release();
    resolve?.(this.success(value));
  }

  /** Called when its code has thrown. */
  protected onError(error: unknown): void {
    if (error === PAUSED) this.pause();
    else this.#fail(error, "aborted", parentFailed);
  }

  /** What `execute` resolves to once the scope has ended well. An attempt adds its work here, and so needs no promise. */
  protected success(value: unknown): unknown {
    return value;
  }

  /** The same once it has ended in any other way. */
  protected failure(error: unknown): Promise<unknown> {
    return Promise.reject(error);
  }

  /** Calls `fn` with this as the current scope. */
  enter<T>(fn: () => T): T {
    return current.run(this, () => context.with(this.trace, fn));
  }

  abort(reason: unknown): void {
    this.#fail(reason, "aborted", () => reason);
  }

  release(): void {
    if (this.#returnListeners) for (const listener of this.#returnListeners.splice(0)) listener();
    this.#end("returned", parentReturned);
  }

  /** Ends this scope because everything that its code waits for is paused. */
  pause(): void {
    this.#fail(PAUSED, "paused", runPaused);
  }

  throwIfEnded(): void {
    if (!this.isOpen) throw this.reason ?? parentReturned();
  }

  /** Gives out the ids of the steps inside this scope. */
  get ids(): StepIds {
    this.#ids ??= new StepIds(this.id, this.idPrefix);
    return this.#ids;
  }

  /** Whether this scope is `other` or lies inside it. */
  isIn(other: Scope): boolean {
    return this === other || (this.parent?.isIn(other) ?? false);
  }

  /** Whether an inner step has been running since the last call of this method. */
  wasBusy(): boolean {
    const busy = this.#hasStepEnded || this.#openSteps > 0;
    this.#hasStepEnded = false;
    return busy;
  }

  stepBegan(): void {
    this.#openSteps++;
  }

  /** Called once an inner step is journalled. */
  stepEnded(): void {
    this.#hasStepEnded = true;
    if (--this.#openSteps) return;
    this.#drain?.resolve();
    this.#drain = undefined;
  }

  track<T>(work: Promise<T>): Promise<T> {
    this.stepBegan();
    const end = () => this.stepEnded();
    work.then(end, end);
    return work;
  }

  onReturn(listener: () => void): void {
    this.#returnListeners ??= [];
    this.#returnListeners.push(listener);
  }

  drained(): Promise<unknown> | undefined {
    if (!this.#openSteps || this.#drain) return this.#drain?.promise;
    let resolve = () => {};
    const promise = new Promise<void>((done) => {
      resolve = done;
    });
    this.#drain = { promise, resolve };
    return promise;
  }

  /** Notes the final error of an inner step, and whether a breaker has counted it. */
  noteInnerFailure(error: unknown, isCounted: boolean): void {
    this.#innerFailures ??= new Map();
    this.#innerFailures.set(error, { isCounted });
  }

  /** What `noteInnerFailure` stored for this error, or for one of its causes. */
  innerFailure(error: unknown): { isCounted: boolean } | undefined {
    return [error, ...causeChain(error)].map((link) => this.#innerFailures?.get(link)).find(Boolean);
  }

  #takeResolve(): ((outcome: unknown) => void) | undefined {
    const resolve = this.#resolve;
    this.#resolve = undefined;
    return resolve;
  }

  #fail(error: unknown, state: "paused" | "aborted", reason: () => unknown): void {
    const resolve = this.#takeResolve();
    this.#end(state, reason);
    resolve?.(this.failure(error));
  }

  #end(state: Exclude<Scope["state"], "open">, reason: () => unknown): void {
    if (!this.isOpen) return;
    this.state = state;
    if (this.parent) this.parent.#removeChild(this);
    if (state === "returned" && !this.#openSteps) return;
    this.reason = reason();
    this.#controller?.abort(this.reason);
    // A child that ends takes itself off the list.
    while (this.#firstChild) this.#firstChild.abort(this.reason);
  }

  #addChild(child: Scope): void {
    child.#previous = this.#lastChild;
    if (this.#lastChild) this.#lastChild.#next = child;
    else this.#firstChild = child;
    this.#lastChild = child;
  }

  #removeChild(child: Scope): void {
    if (child.#previous) child.#previous.#next = child.#next;
    else if (this.#firstChild === child) this.#firstChild = child.#next;
    if (child.#next) child.#next.#previous = child.#previous;
    else if (this.#lastChild === child) this.#lastChild = child.#previous;
    child.#previous = undefined;
    child.#next = undefined;
  }
}

function inTrace<T, Argument>(scope: Scope, fn: (scope: Scope, argument: Argument) => T, argument: Argument) {
  try {
    return Promise.resolve(context.with(scope.trace, fn, undefined, scope, argument));
  } catch (error) {
    return Promise.reject(error);
  }
}

// These are functions because creating an error is slow, and a scope that returns seldom needs one.
const parentFailed = () => new DOMException("Work beside this step failed", "AbortError");
const parentReturned = () => new DOMException("The step that started this work has ended", "AbortError");
const runPaused = () => new DOMException("The run paused", "AbortError");
