import { setMaxListeners } from "node:events";
import { withoutPlan } from "../audit/plan.ts";
import { asSluiceError, fromInfo, messageOf, SluiceError } from "../core/errors.ts";
import { stringifyForm } from "../core/json.ts";
import type { Caller, Limits } from "../core/outcome.ts";
import type { Client } from "../core/source.ts";
import type { Compute } from "../core/task.ts";
import { exceeded } from "../sandbox/engine.ts";
import type { Answer, Ledger, Pause } from "../store/ledger.ts";
import type { CallRecord, RunEvent, RunRecord } from "../store/records.ts";
import { computeFor, ownerOf } from "../threads/compute.ts";
import { BATCH, runBatch } from "./batch.ts";
import { Countdown, type Timer } from "./clock.ts";
import type { RunContext, RunParts, Scope } from "./context.ts";
import { Dispatcher, GRACE_MS } from "./dispatcher.ts";
import { type Ending, NOT_REPLAYABLE } from "./frame.ts";
import { ScriptHost } from "./script-host.ts";
import { COST } from "./turns.ts";

const MAX_WARNINGS = 50;

/** What the store has of a run that is being resumed. */
export interface History {
  calls: CallRecord[];
  events: RunEvent[];
  ledger: Ledger;
}

/** `--yes` and `--force` are answers too. They are given with the run, and so are stored in its options. */
function withAdvance({ options, caller, started }: RunRecord, ledger: Ledger): Ledger {
  const effects = options.preapproved;
  if (!effects) return ledger;
  const advance: Answer = { approved: true, by: caller, at: started, calls: [], width: "advance", covers: { effects } };
  return { ...ledger, answers: [advance, ...ledger.answers] };
}

/** A plan can be large, and a running run is written often. What is kept says which sources a replay needs. */
const pastPause = ({ pause }: RunRecord): Pause | undefined => pause && { ...pause, plan: undefined, operations: [] };

interface Parts extends RunParts {
  pauseFor(run: Run): Promise<Pause>;
  hold(run: Run): void;
}

/** A run in this process: from its start or its replay, through its pauses, to its end. */
export class Run implements RunContext {
  readonly record: RunRecord;
  readonly calls: Dispatcher;
  readonly scripts: ScriptHost;
  readonly limits: Limits;
  readonly clock: Countdown;
  ledger: Ledger;
  caller: Caller;
  client: Client = {};
  /** The W3C trace context of the request that set it going. */
  trace: Record<string, string> | undefined;
  /** JSON of the value, once it is done. */
  value: string | undefined;
  ending = false;
  /** Settles when it next pauses or ends. */
  settled!: Promise<void>;
  #settle!: () => void;
  readonly #parts: Parts;
  #checking = false;
  /** Made with the first task that goes to a thread. */
  #tasks: AbortController | undefined;

  constructor(parts: Parts, record: RunRecord, caller: Caller, history?: History) {
    const { limits } = parts.settings();
    this.#parts = parts;
    this.record = record;
    this.caller = caller;
    this.ledger = withAdvance(record, history?.ledger ?? { answers: [], used: {} });
    if (history) Object.assign(record, { used: this.ledger.used, pause: pastPause(record) });
    this.limits = { ...limits, timeoutMs: Math.min(limits.timeoutMs, record.options.timeoutMs ?? limits.timeoutMs) };
    this.calls = new Dispatcher(this, parts, history?.calls ?? [], (...nested) => this.scripts.runNested(...nested));
    this.scripts = new ScriptHost(this, this.calls, parts, history?.events);
    this.clock = new Countdown(
      this.limits.timeoutMs,
      () => this.fail(fromInfo(exceeded("timeoutMs", this.limits)), 0),
      record.ms,
    );
    this.#arm();
  }

  #arm(): void {
    this.settled = new Promise((resolve) => {
      this.#settle = resolve;
    });
  }

  get replayable(): boolean {
    return [...this.scripts.frames].every((frame) => frame.replayable);
  }

  get compute(): Compute {
    return computeFor(this.#parts.pool, this.caller, this.limits, () => {
      this.#tasks ??= new AbortController();
      setMaxListeners(0, this.#tasks.signal);
      return this.#tasks.signal;
    });
  }

  turn(cost: number): Promise<void> | undefined {
    return this.#parts.turns.take(ownerOf(this.caller), cost);
  }

  timer(ms: number, fire: () => void): Timer {
    return new Countdown(ms, () => void (this.turn(COST.timer)?.then(fire) ?? fire()));
  }

  start(): void {
    const { code, language, options } = this.record;
    const scope: Scope = { prefix: "", only: options.only ? [options.only] : [], limits: this.limits };
    this.#parts.store.journal.noteRun(this.record);
    const lost = this.calls.records.find(({ state }) => state === "sending");
    if (lost) {
      // Giving the script an error instead would invite its own retry, and with it a second write.
      const message = `The gateway stopped while call ${lost.n}, ${lost.path}, was under way, so it may or may not have taken effect. It will not be sent again. Check it, then do the rest in a new script.`;
      return this.fail(new SluiceError("unavailable", message, { path: lost.path, line: lost.line }));
    }
    if (this.record.granted) return this.fail(new SluiceError("unavailable", NOT_REPLAYABLE));
    const main: Promise<Ending> =
      language === BATCH
        ? runBatch(JSON.parse(code), (id, { path, args, raw }) =>
            this.calls.request(scope, id, path, args, raw === true),
          ).then((value) => ({
            value: value === undefined ? undefined : stringifyForm(value),
          }))
        : this.scripts.run(code, language, options.input, scope);
    main.then(
      (ending) => this.#end(ending, GRACE_MS),
      (error: unknown) => this.fail(asSluiceError(error, "script_error")),
    );
  }

  warn(message: string): void {
    const { warnings } = this.record;
    if (warnings.length < MAX_WARNINGS && !warnings.includes(message)) warnings.push(message);
  }

  /** Pauses once everything that can be done without a person has been, so that parallel calls are asked together. */
  checkPause(): void {
    if (this.#checking || !this.calls.anyWaiting) return;
    this.#checking = true;
    setImmediate(async () => {
      if (!this.ending && this.record.status === "running" && this.calls.blocked && !this.scripts.busy)
        await this.#pause();
      this.#checking = false;
    });
  }

  async #pause(): Promise<void> {
    const { record } = this;
    const { journal } = this.#parts.store;
    this.clock.hold();
    for (const frame of this.scripts.frames) frame.hold();
    // If looking ahead fails, a person can still answer for the calls that are waiting.
    const pause = await this.#parts.pauseFor(this).catch(() => withoutPlan(record));
    if (this.ending) return;
    record.pause = pause;
    this.#parts.hold(this);
    record.status = "paused";
    record.ms = Math.round(this.clock.spent);
    journal.commit(record).then(this.#settle, (error: unknown) => {
      const message = `The run needs approval, but the store could not record that: ${asSluiceError(error).message}.`;
      this.fail(new SluiceError("unavailable", message));
    });
  }

  /** Goes on from a pause, under a new claim and with the answers that have been given since. */
  wake({ owner, epoch }: RunRecord, ledger: Ledger): void {
    this.ledger = withAdvance(this.record, ledger);
    Object.assign(this.record, { owner, epoch, status: "running", used: ledger.used, pause: pastPause(this.record) });
    this.#arm();
    this.clock.release();
    for (const frame of this.scripts.frames) frame.release();
    this.checkPause();
  }

  /** Frees a paused run's engine. The journal can bring it back. */
  evict(): void {
    this.ending = true;
    for (const frame of this.scripts.frames) frame.stop();
  }

  fail(error: SluiceError, graceMs = GRACE_MS): void {
    void this.#end({ error: error.toJSON() }, graceMs);
  }

  /** Ends the calls and tasks that the script has left behind. */
  async #endWork(message: string, graceMs: number): Promise<void> {
    const reason = new SluiceError("cancelled", message);
    const stopTasks = (): void => this.#tasks?.abort(reason);
    const timer = this.#tasks && setTimeout(stopTasks, graceMs);
    await this.calls.abandon("", reason, graceMs);
    clearTimeout(timer);
    stopTasks();
    this.calls.closeAll(reason);
  }

  async #end({ value, error, planned }: Ending, graceMs: number): Promise<void> {
    if (this.ending) return;
    const { record } = this;
    const { store, settings } = this.#parts;
    this.evict();
    this.clock.hold();
    if (this.scripts.busy || !this.calls.allEnded)
      await this.#endWork(
        error?.code === "cancelled" ? error.message : "The script ended before this call did.",
        graceMs,
      );
    if (planned && error) this.scripts.planEnds(error);
    else if (error) record.error = await this.scripts.explain(error, record.code);
    else if (value === undefined && record.logs.length === 0 && record.language !== BATCH && !record.options.dryRun)
      this.warn("The script returned nothing and logged nothing. End it with `return value`.");
    this.value = value;
    record.pause = undefined;
    record.status = record.error ? "failed" : "done";
    record.ms = Math.round(this.clock.spent);
    record.hasValue = value !== undefined;
    record.returned = value?.length ?? 0;
    if (value !== undefined) store.journal.noteResult(record, 0, value);
    store.journal.noteRun(record);
    if (!settings().audit.payloads) store.journal.erase(record, this.calls.records);
    if (store.db.shared || record.epoch > 0 || this.calls.records.some(({ write }) => write))
      await store.journal
        .flush(record.id)
        .catch((cause: unknown) =>
          this.warn(`The store has not recorded how this run ended, so the audit may differ: ${messageOf(cause)}.`),
        );
    this.#settle();
  }
}
