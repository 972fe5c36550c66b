import { asSluiceError, type ErrorInfo } from "../../core/errors.ts";
import { type Delivery, type Execution, exceeded, type Listener, type Setup } from "../engine.ts";
import { Recorder, STACK_OVERFLOW } from "../recorder.ts";
import type { DenoProcess, Watcher } from "./process.ts";
import { WATCH_MS } from "./usage.ts";

/** Room for compiled code and young objects, which the system counts and the script does not own. */
const SLACK_MB = 48;
const IDLE_WATCH_MS = 500;
/** A process that cannot be measured so many times in a row has no limits, and so may not run. */
const MAX_BLIND_LOOKS = 20;

/** How an engine differs from the others that run in Deno. */
export interface Dialect {
  /** Whether the script has access of its own, and so may have turns unasked. */
  permitted: boolean;
  /** Rewrites JSON from the script into the gateway's JSON form. */
  json(text: string): string;
  /** What to say of a refused permission, given its name in Deno. */
  refusal(permission: string): string;
}

const REFUSED = /,? run again with the --allow-(\w+) flag/;

function isJson(text: string): boolean {
  try {
    JSON.parse(text || "0");
    return true;
  } catch {
    return false;
  }
}

/** One script in a process of its own. The limits are kept from outside, by watching that process. */
export class ProcessExecution implements Execution, Watcher {
  readonly #setup: Setup;
  readonly #listener: Listener;
  readonly #dialect: Dialect;
  readonly #recorder: Recorder;
  #process: DenoProcess | undefined;
  #timer: NodeJS.Timeout | undefined;
  #owed = 1;
  #cpuMs = 0;
  /** Where the script last said that it was. */
  #line: number | undefined;
  #blind = 0;
  #reportedMs = 0;
  #stopped = false;

  constructor(coming: Promise<DenoProcess>, code: string, setup: Setup, listener: Listener, dialect: Dialect) {
    this.#setup = setup;
    this.#listener = listener;
    this.#dialect = dialect;
    this.#recorder = new Recorder(setup.limits);
    coming.then(
      (child) => {
        if (this.#stopped) return child.kill();
        this.#process = child;
        child.watcher = this;
        child.send(["start", code, setup]);
        let looked = 0;
        let looking = false;
        this.#timer = setInterval(async () => {
          if (looking || (this.#owed === 0 && !dialect.permitted && Date.now() - looked < IDLE_WATCH_MS)) return;
          [looked, looking] = [Date.now(), true];
          await this.#inspect(child);
          looking = false;
        }, WATCH_MS).unref();
      },
      (error: unknown) => this.#abort(asSluiceError(error, "unavailable").toJSON()),
    );
  }

  async #inspect(child: DenoProcess): Promise<void> {
    const usage = await child.usage();
    this.#blind = usage ? 0 : this.#blind + 1;
    if (this.#blind >= MAX_BLIND_LOOKS) {
      const message =
        "The script was stopped, because its CPU time and memory cannot be read on this machine. Use the default engine.";
      return this.#abort({ code: "unavailable", message });
    }
    if (!usage) return;
    const { limits } = this.#setup;
    this.#cpuMs = usage.cpuMs - child.baseline.cpuMs;
    if (usage.memoryMb - child.baseline.memoryMb > limits.memoryMb + SLACK_MB) this.overflow();
    else if (this.#cpuMs > limits.cpuMs) this.#abort({ ...exceeded("cpuMs", limits), line: this.#line });
  }

  deliver(delivery: Delivery): void {
    this.#owed++;
    this.#process?.send(["deliver", delivery]);
  }

  message([kind, ...details]: unknown[]): void {
    if (this.#stopped) return;
    const recorder = this.#recorder;
    const text = (at: number): string => (typeof details[at] === "string" ? details[at] : "");
    const number = (at: number): number => (typeof details[at] === "number" ? details[at] : 0);
    const json = (at: number): string => this.#dialect.json(text(at));
    if (kind === "turn") return this.#endTurn(details[0] !== true);
    if (kind === "call") recorder.call(number(0), text(1), json(2), details[3] === true, number(4), text(5));
    else if (kind === "line") this.#line = number(0) > 0 ? Math.floor(number(0)) : undefined;
    else if (kind === "timer") recorder.timer(number(0), number(1));
    else if (kind === "clear") recorder.clear(number(0));
    else if (kind === "log") recorder.log(this.#advised(text(0)));
    else if (kind === "warn") recorder.warn(text(0));
    else if (kind === "unhandled") recorder.unhandled(number(0), [details[1]].flat().map(String));
    else if (kind === "end" && text(0) !== "value") recorder.end(text(0) === "planned" ? "planned" : "error", json(1));
    else if (kind === "end" && isJson(text(1))) recorder.end("value", json(1));
    else if (kind === "end") recorder.abort({ code: "script_error", message: "The script's value is not JSON." });
    if (recorder.failed) this.#endTurn(false);
  }

  #advised(text: string): string {
    return text.replace(REFUSED, (_all, permission: string) => `. ${this.#dialect.refusal(permission)}`);
  }

  #endTurn(unasked: boolean): void {
    const { failed } = this.#recorder;
    const extra = unasked || this.#owed === 0;
    if (extra && !failed && !this.#dialect.permitted) return;
    const turn = this.#recorder.take(this.#cpuMs - this.#reportedMs);
    const error = turn.end?.error;
    this.#reportedMs = this.#cpuMs;
    if (extra) turn.unasked = true;
    else this.#owed--;
    if (error?.code === "script_error" && REFUSED.test(error.message))
      Object.assign(error, { code: "denied", message: this.#advised(error.message) });
    if (failed) this.stop();
    this.#listener.turn(turn);
  }

  #abort(error: ErrorInfo): void {
    if (this.#stopped) return;
    this.#recorder.abort(error);
    this.#endTurn(false);
  }

  overflow(): void {
    this.#abort({ ...exceeded("memoryMb", this.#setup.limits), line: this.#line });
  }

  exit(status: number | null, signal: string | null, stderr: string): void {
    if (this.#stopped) return;
    if (/out of memory|invalid (array|table) (length|size)|invalid size error/i.test(stderr)) return this.overflow();
    if (/call stack/.test(stderr)) return this.#abort(STACK_OVERFLOW);
    if (signal !== "SIGKILL" && signal !== "SIGTERM")
      return this.#abort({
        code: "script_error",
        message: `The script ended its process (${signal ?? `status ${status}`}). End it with \`return value\` instead.`,
      });
    this.stop();
    this.#listener.lost();
  }

  stop(): void {
    this.#stopped = true;
    clearInterval(this.#timer);
    this.#process?.kill();
  }
}
