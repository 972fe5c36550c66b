import { asSluiceError, SluiceError } from "../core/errors.ts";
import type { Caller, Limits } from "../core/outcome.ts";
import { hasPlaceholder } from "../core/placeholder.ts";
import type { Compute } from "../core/task.ts";
import type { Ledger } from "../store/ledger.ts";
import type { CallRecord, RunEvent, RunRecord } from "../store/records.ts";
import { computeFor, ownerOf } from "../threads/compute.ts";
import { BATCH, runBatch } from "./batch.ts";
import { Countdown, type Timer } from "./clock.ts";
import type { RunContext, RunParts, RunStore, Scope } from "./context.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { Ending } from "./frame.ts";
import { ScriptHost } from "./script-host.ts";

const CPU_MS = 1000;
const WALL_MS = 8000;
const MAX_LATER_CALLS = 500;
const MAX_TIMERS = 2000;

const NO_JOURNAL: RunStore["journal"] = {
  ...{ noteRun() {}, noteCall() {}, noteResult() {}, noteEvent() {}, erase() {} },
  commit: async () => {},
  flush: async () => {},
};

const stop = (message: string): SluiceError => new SluiceError("cancelled", message);

/** A replay of a paused run that goes on past the pause. Its pipeline sends nothing, and its journal keeps nothing. */
export class Rehearsal implements RunContext {
  readonly rehearsal = true;
  readonly client = {};
  readonly record: RunRecord;
  readonly caller: Caller;
  readonly ledger: Ledger;
  readonly limits: Limits;
  readonly clock = new Countdown(WALL_MS, () => this.fail(stop("Following it took too long.")));
  readonly calls: Dispatcher;
  readonly scripts: ScriptHost;
  laterMs = 0;
  ending = false;
  /** The script has looked at a result, and so may take another way with the real one. */
  decides = false;
  readonly #parts: RunParts;
  readonly #tasks = new AbortController();
  /** Time passes here only when the script has nothing else to do, and then at once. */
  readonly #timers = new Set<{ due: number; fire(): void }>();
  #now = 0;
  #fired = 0;
  #checking = false;
  #end: (ending: Ending) => void = () => {};

  /** `calls` are copies, which it changes. */
  constructor(real: RunParts, { record, caller, limits, ledger }: RunContext, calls: CallRecord[], events: RunEvent[]) {
    const result: RunStore["result"] = (...which) => real.store.result(...which);
    this.#parts = { ...real, store: { db: { shared: false }, journal: NO_JOURNAL, result } };
    this.record = { ...record, logs: [], logged: {}, warnings: [] };
    this.caller = caller;
    this.ledger = ledger;
    const most = Math.min(limits.calls, calls.length + MAX_LATER_CALLS);
    this.limits = { ...limits, cpuMs: Math.min(limits.cpuMs, CPU_MS), calls: most };
    this.calls = new Dispatcher(this, this.#parts, calls, (...nested) => this.scripts.runNested(...nested));
    this.scripts = new ScriptHost(this, this.calls, this.#parts, events);
  }

  get compute(): Compute {
    return computeFor(this.#parts.pool, this.caller, this.limits, () => this.#tasks.signal);
  }

  /** Resolves to how the script ended. A stop of our own has the code `cancelled`. */
  follow(): Promise<Ending> {
    const { code, language, options } = this.record;
    const scope: Scope = { prefix: "", only: options.only ? [options.only] : [], limits: this.limits };
    return new Promise<Ending>((resolve) => {
      this.#end = (ending) => {
        this.ending = true;
        this.clock.hold();
        this.#tasks.abort();
        for (const frame of this.scripts.frames) frame.stop();
        resolve(ending);
      };
      const main =
        language === BATCH
          ? runBatch(JSON.parse(code), (id, { path, args, raw }) =>
              this.calls.request(scope, id, path, args, raw === true),
            ).then(() => ({}))
          : this.scripts.run(code, language, options.input, scope);
      // The script's own errors may have any code.
      const own = ({ error, planned }: Ending): Ending => ({
        planned,
        error: error?.code === "cancelled" ? { ...error, code: "script_error" } : error,
      });
      main.then(own, (error: unknown) => ({ error: asSluiceError(error).toJSON() })).then(this.#end);
    });
  }

  turn(cost: number): Promise<void> | undefined {
    return this.#parts.turns.take(ownerOf(this.caller), cost);
  }

  timer(ms: number, fire: () => void): Timer {
    const timer = { due: this.#now + ms, fire };
    this.#timers.add(timer);
    return { hold: () => void this.#timers.delete(timer), release() {} };
  }

  checkPause(): void {
    if (this.#checking) return;
    this.#checking = true;
    setImmediate(() => {
      this.#checking = false;
      if (this.ending || this.#timers.size === 0 || this.scripts.busy || !this.calls.idle) return;
      if (++this.#fired > MAX_TIMERS) return this.fail(stop("It waits again and again."));
      const next = [...this.#timers].reduce((a, b) => (b.due < a.due ? b : a));
      this.#timers.delete(next);
      this.#now = next.due;
      next.fire();
    });
  }

  warn(message: string): void {
    this.decides ||= hasPlaceholder(message);
  }

  fail(error: SluiceError): void {
    this.#end({ error: error.toJSON() });
  }
}
