import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { Socket } from "node:net";
import { type ErrorInfo, SluiceError } from "../core/errors.ts";
import { quoteLargeIntegers, stringify } from "../core/json.ts";
import { readLines } from "../system/lines.ts";
import { childEnv, killTree, OWN_GROUP, supervise, tailOf } from "../system/process.ts";
import { Turns } from "./turns.ts";

export interface PoolOptions {
  command: string;
  args: string[];
  cwd?: string;
  env?: Record<string, string>;
  /** How many may run at once. */
  size: number;
  /** The largest answer. */
  maxMb: number;
  /** What to do when the command cannot be started. */
  advice?: string;
}

/** Starts each reply, to tell it from whatever a wrapper or a start-up file prints. */
export const REPLY = "sluice-reply:";
const VALUE = '{"value":';

/** One child, which takes a line of JSON and answers with a line: `REPLY`, then `{value}` or `{error}`. */
class Child {
  alive = true;
  /** Whose requests it has had. Its output is shown only while that is one caller's. */
  readonly callers = new Set<string>();
  #asker: string | undefined;
  readonly #process: ChildProcessWithoutNullStreams;
  #settle: ((reply: string | SluiceError) => void) | undefined;

  constructor({ command, args, cwd, env, maxMb, advice = "" }: PoolOptions) {
    const child = supervise(spawn(command, args, { ...OWN_GROUP, cwd, env: childEnv(env) }));
    const stderr = tailOf(child.stderr);
    this.#process = child;
    child.stdin.on("error", () => {});
    child.on("error", ({ message }) =>
      this.end(new SluiceError("unavailable", `Cannot start ${command}: ${message}. ${advice}`.trim())),
    );
    child.on("close", (code, signal) => {
      const own = [...this.callers].every((caller) => caller === this.#asker);
      const output = own ? stderr() : "Its output is withheld, since other callers used it.";
      const message = `${command} ended with ${signal ?? `code ${code}`} before it answered. ${output}`.trim();
      this.end(new SluiceError("unavailable", message, { unanswered: true }));
    });
    readLines(
      child.stdout,
      maxMb * 2 ** 20,
      (line) => line.startsWith(REPLY) && this.#settle?.(line.slice(REPLY.length)),
      () => {},
      (start) =>
        start.startsWith(REPLY) &&
        this.#settle?.(
          new SluiceError("limit_exceeded", `The answer is over limits.resultMb (${maxMb}).`, {
            answered: start.startsWith(VALUE, REPLY.length),
          }),
        ),
    );
  }

  async ask(request: unknown, signal: AbortSignal | undefined, caller: string | undefined): Promise<string> {
    this.#asker = caller;
    if (caller !== undefined) this.callers.add(caller);
    const abort = (): void => this.end(signal?.reason);
    signal?.addEventListener("abort", abort);
    this.#hold("ref");
    try {
      return await new Promise((resolve, reject) => {
        this.#settle = (reply) => (typeof reply === "string" ? resolve(reply) : reject(reply));
        this.#process.stdin.write(`${stringify(request)}\n`);
      });
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#hold("unref");
    }
  }

  /** An idle child does not keep this process alive. */
  #hold(method: "ref" | "unref"): void {
    this.#process[method]();
    for (const stream of this.#process.stdio) if (stream instanceof Socket) stream[method]();
  }

  end(reason: SluiceError): void {
    if (this.alive && this.#process.exitCode === null && this.#process.signalCode === null) killTree(this.#process);
    this.alive = false;
    this.#settle?.(reason);
  }
}

/** Child processes that each serve one request at a time, so that a slow one can be ended without harming the rest. */
export class ProcessPool {
  readonly #options: PoolOptions;
  readonly #busy = new Set<Child>();
  readonly #turns: Turns;
  #idle: Child[] = [];
  #closed = false;

  constructor(options: PoolOptions) {
    this.#options = options;
    this.#turns = new Turns(options.size);
  }

  /** Whether a process that has served a caller is still there. */
  get stateful(): boolean {
    return this.#idle.some(({ alive, callers }) => alive && callers.size > 0);
  }

  /** For a small answer. The child is our own code, so its value is taken to have the type that was asked for. */
  async ask<Value>(request: unknown, signal?: AbortSignal, caller?: string): Promise<Value> {
    return JSON.parse(quoteLargeIntegers(await this.askJson(request, signal, caller)));
  }

  /** The value as the child wrote it. */
  askJson(request: unknown, signal?: AbortSignal, caller?: string): Promise<string> {
    return this.#turns.take(() => this.#ask(request, signal, caller));
  }

  async #ask(request: unknown, signal: AbortSignal | undefined, caller: string | undefined): Promise<string> {
    let child: Child | undefined;
    try {
      signal?.throwIfAborted();
      if (this.#closed) throw new SluiceError("unavailable", "The source was closed.");
      this.#idle = this.#idle.filter(({ alive }) => alive);
      child = this.#idle.pop() ?? new Child(this.#options);
      this.#busy.add(child);
      const reply = await child.ask(request, signal, caller);
      if (reply.startsWith(VALUE)) return reply.slice(VALUE.length, reply.lastIndexOf("}"));
      const { error }: { error: ErrorInfo & { answered?: boolean } } = JSON.parse(reply);
      throw new SluiceError(error.code, error.message, error);
    } finally {
      if (child && this.#busy.delete(child)) this.#idle.push(child);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const child of [...this.#busy, ...this.#idle])
      child.end(new SluiceError("unavailable", "The source was closed.", { unanswered: true }));
  }
}
