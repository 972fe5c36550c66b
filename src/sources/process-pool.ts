import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { Socket } from "node:net";
import { type ErrorInfo, fromInfo, SluiceError } from "../core/errors.ts";
import { quoteLargeIntegers, stringify } from "../core/json.ts";
import { readLines } from "../core/lines.ts";
import { childEnv, killTree, OWN_GROUP, supervise, tailOf } from "../core/process.ts";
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

/** One child, which takes a line of JSON and answers with a line: `REPLY`, then `{value}` or `{error}`. */
class Child {
  alive = true;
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
      const message = `${command} ended with ${signal ?? `code ${code}`} before it answered. ${stderr()}`.trim();
      this.end(new SluiceError("unavailable", message, { unanswered: true }));
    });
    readLines(
      child.stdout,
      maxMb * 2 ** 20,
      (line) => line.startsWith(REPLY) && this.#settle?.(line.slice(REPLY.length)),
      () => this.end(new SluiceError("limit_exceeded", `The answer is over limits.resultMb (${maxMb}).`)),
    );
  }

  async ask(request: unknown, signal: AbortSignal | undefined): Promise<string> {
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

  /** The child is our own code, so its value is taken to have the type that was asked for. */
  ask<Value>(request: unknown, signal?: AbortSignal): Promise<Value> {
    return this.#turns.take(() => this.#ask<Value>(request, signal));
  }

  async #ask<Value>(request: unknown, signal: AbortSignal | undefined): Promise<Value> {
    let child: Child | undefined;
    try {
      signal?.throwIfAborted();
      if (this.#closed) throw new SluiceError("unavailable", "The source was closed.");
      this.#idle = this.#idle.filter(({ alive }) => alive);
      child = this.#idle.pop() ?? new Child(this.#options);
      this.#busy.add(child);
      const reply: { value: Value; error?: ErrorInfo } = JSON.parse(
        quoteLargeIntegers(await child.ask(request, signal)),
      );
      if (reply.error) throw fromInfo(reply.error);
      return reply.value;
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
