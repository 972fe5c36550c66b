import type { ChildProcess } from "node:child_process";
import { existsSync } from "node:fs";
import { type JSONRPCMessage, ProtocolError, type Transport } from "@modelcontextprotocol/client";
import spawn from "cross-spawn";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { isObject, type JsonObject, parseJson, stringify } from "../../core/json.ts";
import { readLines } from "../../core/lines.ts";
import { childEnv, killTree, OWN_GROUP, supervise, tailOf } from "../../core/process.ts";
import type { CallContext } from "../../core/source.ts";
import { within } from "../../core/time.ts";

/** Starts the ids of our own requests. The SDK's are numbers. */
const OWN_ID = "c";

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
  #gone = false;
  #lastId = 0;
  readonly #pending = new Map<
    string,
    { resolve(result: JsonObject): void; reject(error: unknown): void; call: CallContext }
  >();

  constructor(program: Program) {
    this.#program = program;
  }

  start(): Promise<void> {
    const { command, args, env, cwd, maxMb } = this.#program;
    const child = supervise(spawn(command, args, { ...OWN_GROUP, cwd, env: childEnv(env), stdio: "pipe" }));
    const stderr = tailOf(child.stderr);
    this.#child = child;
    this.pid = child.pid;
    this.#exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
    child.stdin?.on("error", () => {});
    if (child.stdout)
      readLines(
        child.stdout,
        maxMb * 2 ** 20,
        (line) => this.#receive(line),
        () => {
          this.failure = new SluiceError(
            "limit_exceeded",
            `The server sent a message over limits.resultMb, which is ${maxMb} MB. Ask for less at once.`,
          );
          killTree(child);
        },
      );
    child.once("exit", (code, signal) => {
      // What it wrote last may still be in the pipes.
      void within(200, new Promise((resolve) => child.once("close", resolve))).then(() => {
        const ending = `The server exited with ${signal ?? `code ${code}`}.${stderr() ? ` Its last output: ${stderr().slice(-1000)}` : ""}`;
        if (!this.#closing) this.failure ??= new SluiceError("unavailable", ending);
        this.#gone = true;
        this.onclose?.();
        for (const { reject } of this.#pending.values()) reject(new SluiceError("unavailable", ending));
        this.#pending.clear();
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
    const start = line.startsWith("{") ? 0 : line.search(/\{\s*"(jsonrpc|result|id|method)"/);
    let message: unknown;
    try {
      message = start === -1 ? undefined : parseJson(line.slice(start));
    } catch {
      return;
    }
    if (!isMessage(message) || this.#own(message)) return;
    this.onmessage?.(message);
  }

  /** Takes the answers and the progress of `callTool`. */
  #own({ id, method, params, result, error }: JsonObject): boolean {
    const progress = method === "notifications/progress" && isObject(params) ? params : undefined;
    const key = progress ? progress.progressToken : method === undefined ? id : undefined;
    if (typeof key !== "string" || !key.startsWith(OWN_ID)) return false;
    const pending = this.#pending.get(key);
    if (progress) {
      const { progress: done, total, message } = progress;
      pending?.call.progress({
        progress: Number(done) || 0,
        total: typeof total === "number" ? total : undefined,
        message: typeof message === "string" ? message : undefined,
      });
      return true;
    }
    this.#pending.delete(key);
    if (isObject(error)) pending?.reject(new ProtocolError(Number(error.code), String(error.message), error.data));
    else pending?.resolve(isObject(result) ? result : {});
    return true;
  }

  /**
   * A tool call to a 2025 server, past the SDK, whose checks of each message take longer than the rest of the call.
   * Such a call is one request and one answer, and everything else still goes through the SDK.
   */
  callTool(name: string, args: JsonObject, call: CallContext): Promise<JsonObject> {
    const id = OWN_ID + ++this.#lastId;
    return new Promise((resolve, reject) => {
      if (this.#gone) return reject(new SluiceError("unavailable", "The server has been stopped."));
      // This throws when the call has been aborted while the server was starting.
      call.onAbort((reason) => {
        if (this.#pending.delete(id))
          this.#write({ method: "notifications/cancelled", params: { requestId: id, reason: reason.message } });
        reject(reason);
      });
      this.#pending.set(id, { resolve, reject, call });
      this.#write({
        id,
        method: "tools/call",
        params: { name, arguments: args, _meta: { ...call.trace, progressToken: id } },
      });
    });
  }

  #write(message: object): void {
    this.#child?.stdin?.write(`${stringify({ jsonrpc: "2.0", ...message })}\n`);
  }

  async send(message: JSONRPCMessage): Promise<void> {
    this.#write(message);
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
