import type { ChildProcess } from "node:child_process";
import { existsSync } from "node:fs";
import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/client";
import spawn from "cross-spawn";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { isObject, parseJson, stringify } from "../../core/json.ts";
import { within } from "../../core/time.ts";
import { ENDS, readLines } from "../../system/lines.ts";
import { childEnv, killTree, OWN_GROUP, serverEnv, supervise, tailOf } from "../../system/process.ts";
import { notJson, tooLarge } from "./errors.ts";
import type { Requests } from "./requests.ts";

export interface Program {
  command: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  maxMb: number;
}

/**
 * A server on standard input and output. Unlike the SDK's transport it ends the whole process tree, keeps large
 * integers exact, and can say why the server went away.
 */
export class ProcessTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** Why the server is gone, unless we closed it. */
  failure: SluiceError | undefined;
  /** The SDK takes a transport with these two for stdio, where a silent server is an old one. */
  readonly stderr = null;
  pid: number | undefined;
  readonly #program: Program;
  #child: ChildProcess | undefined;
  #exited: Promise<unknown> = Promise.resolve();
  #closing = false;
  #stderr = (): string => "";
  readonly #requests: Requests;

  constructor(program: Program, requests: Requests) {
    this.#program = program;
    this.#requests = requests;
  }

  /** The end of its standard error, to follow `failure` for whoever may read it. */
  get lastOutput(): string {
    return this.#stderr() && ` Its last output: ${this.#stderr().slice(-1000)}`;
  }

  start(): Promise<void> {
    const { command, args, env, cwd, maxMb } = this.#program;
    const child = supervise(
      spawn(command, args, { ...OWN_GROUP, cwd, env: childEnv({ ...serverEnv(), ...env }), stdio: "pipe" }),
    );
    this.#stderr = tailOf(child.stderr);
    this.#child = child;
    this.pid = child.pid;
    this.#exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
    child.stdin?.on("error", () => {});
    if (child.stdout)
      readLines(
        child.stdout,
        maxMb * 2 ** 20,
        (line) => this.#receive(line),
        () => {},
        (start, end) => this.#requests.unreadable(tooLarge(maxMb), start, end),
      );
    child.once("exit", (code, signal) => {
      // What it wrote last may still be in the pipes.
      void within(200, new Promise((resolve) => child.once("close", resolve))).then(() => {
        if (!this.#closing)
          this.failure ??= new SluiceError("unavailable", `The server exited with ${signal ?? `code ${code}`}.`);
        this.onclose?.();
      });
    });
    return new Promise((resolve, reject) => {
      child.once("spawn", resolve).on("error", (error) => {
        const cause =
          systemCode(error) !== "ENOENT"
            ? messageOf(error)
            : existsSync(cwd)
              ? "there is no such program. Install it, or give its full path"
              : `the folder ${cwd} does not exist`;
        this.failure = new SluiceError("unavailable", `Cannot start ${command}: ${cause}.`);
        reject(this.failure);
      });
    });
  }

  /** Servers print banners and logs here too. What is no message is passed over. */
  #receive(line: string): void {
    if (this.#requests.takeLarge(line)) return;
    const start = line.startsWith("{") ? 0 : line.search(/\{\s*"(jsonrpc|result|id|method)"/);
    let message: unknown;
    try {
      message = start === -1 ? undefined : parseJson(line.slice(start));
    } catch {
      this.#requests.unreadable(notJson(), line.slice(start, start + ENDS), line.slice(-ENDS));
    }
    if (isMessage(message)) this.onmessage?.(message);
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const child = this.#child;
    // Once it has exited, `onclose` follows and ends the request.
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.stdin?.write(`${stringify(message)}\n`);
    if ("method" in message && "id" in message) this.#requests.mark(message.id, true);
  }

  async close(): Promise<void> {
    const child = this.#child;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    this.#closing = true;
    child.stdin?.end();
    for (const signal of ["SIGTERM", "SIGKILL"] as const)
      if (
        (await within(
          500,
          this.#exited.then(() => true),
        )) === undefined
      )
        killTree(child, signal);
    await this.#exited;
  }
}

function isMessage(value: unknown): value is JSONRPCMessage {
  return isObject(value) && value.jsonrpc === "2.0";
}
