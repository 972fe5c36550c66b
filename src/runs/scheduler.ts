import { randomUUID } from "node:crypto";
import { findRun } from "../audit/find.ts";
import { outcomeOf, storedOutcome } from "../audit/outcome.ts";
import { SluiceError } from "../core/errors.ts";
import { sha256 } from "../core/hash.ts";
import { type Caller, EFFECTS, hasScope, type Outcome, type Scope } from "../core/outcome.ts";
import type { Client } from "../core/source.ts";
import { delay, within } from "../core/time.ts";
import { viewerFor, withinRun } from "../policy/reach.ts";
import { reaches } from "../policy/rules.ts";
import { isOverdue, lacksAnswer, wasAsked } from "../store/call-state.ts";
import { attachChanges } from "../store/copies.ts";
import type { Pause } from "../store/ledger.ts";
import { firstIdAt, newRunId, type RunOptions, type RunRecord } from "../store/records.ts";
import { BATCH } from "./batch.ts";
import { Holds } from "./holds.ts";
import type { Observer } from "./observer.ts";
import type { PauseParts } from "./pause.ts";
import { type ResumeParts, requireResumable, staysPaused } from "./resumable.ts";
import { Run } from "./run.ts";
import { checkStart } from "./start-limits.ts";

/** Paused runs that keep their engine. Others are replayed when they resume. */
const MAX_PARKED = 32;
const PARK_MS = 600_000;
/** How long a run that ended with nobody waiting stays here, for when the store keeps no payloads. */
const UNCOLLECTED_MS = 600_000;
const POLL_MS = 200;

/** How a caller attends a run. */
export interface Attendance {
  client?: Client;
  /** Cancels the run. */
  signal?: AbortSignal;
  /** Answers `running` after this long. The run goes on. */
  waitMs?: number;
  trace?: Record<string, string>;
  /** Hears the run's id as soon as it has one. */
  onStart?(run: string): void;
}

export interface SchedulerParts extends PauseParts, ResumeParts {
  /** The patterns of `--source`. */
  sources?: string[];
  observers: Observer[];
  /** The config as it is written. */
  written(): unknown;
  /** On a server, whose callers must share it: waits for a place, and resolves to the function that gives it back. */
  admit?(caller: string, script: boolean, signal?: AbortSignal): Promise<() => void>;
}

const CANCELLED = (): SluiceError => new SluiceError("cancelled", "The run was cancelled.");

/** Starts, resumes and cancels runs. */
export class Scheduler {
  readonly #parts: SchedulerParts & { pauseFor(run: Run): Promise<Pause>; hold(run: Run): void };
  readonly #holds: Holds;
  readonly #live = new Map<string, Run>();
  readonly #parked = new Map<string, NodeJS.Timeout>();
  /** Resumes that are reading the store, so that a second one here joins the first. */
  readonly #resuming = new Map<string, Promise<Run | undefined>>();
  #watch: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(parts: SchedulerParts) {
    this.#holds = new Holds(parts, (record, caller) => this.#takeOnce(record, caller, {}));
    this.#parts = {
      ...parts,
      hold: (run) => this.#holds.hold(run),
      pauseFor: async (run) => (await import("./pause.ts")).pauseFor(parts, run),
    };
  }

  /** The runs that are under way in this process. */
  get active(): Run[] {
    return [...this.#live.values()].filter(({ record }) => record.status === "running");
  }

  /** What paused runs count on this process for. A script's engine, unlike a session, cannot be made again. */
  get holding(): "sessions" | "engines" | undefined {
    if (!this.#holds.any) return undefined;
    return [...this.#live.values()].some(({ record }) => record.granted && record.status === "paused")
      ? "engines"
      : "sessions";
  }

  async start(
    code: string,
    language: string,
    options: RunOptions,
    caller: Caller,
    attendance: Attendance,
  ): Promise<Outcome> {
    checkStart(code, language, options, this.#parts.settings().limits);
    const leave = this.#parts.admit && (await this.#parts.admit(caller.name, language !== BATCH, attendance.signal));
    if (this.#closed) throw new SluiceError("unavailable", "The gateway has been closed.");
    const seed = randomUUID().replaceAll("-", "");
    const record: RunRecord = {
      id: newRunId(randomUUID()),
      caller: caller.name,
      client: caller.client,
      status: "running",
      owner: this.#parts.store.db.owner,
      epoch: 0,
      started: Date.now(),
      ms: 0,
      language,
      code,
      hash: sha256(code),
      seed,
      options: this.#withLimits(options, caller),
      calls: 0,
      logs: [],
      logged: {},
      warnings: [],
      fetched: 0,
      returned: 0,
    };
    const run = this.#adopt(new Run(this.#parts, record, caller), attendance, leave);
    const outcome = this.#attend(run, attendance);
    run.start();
    return outcome;
  }

  /** The limits of this gateway and of the caller's token stay with the run, wherever it is resumed. */
  #withLimits(options: RunOptions, { scopes, sources }: Caller): RunOptions {
    const { guard, sources: served } = this.#parts;
    const token = scopes || sources ? { scopes, sources } : undefined;
    return { ...options, readOnly: guard.readOnly || options.readOnly, sources: served, token };
  }

  #find(id: string, caller: Caller, ...opening: Scope[]): Promise<RunRecord> {
    return findRun(this.#parts.store, id, viewerFor(this.#parts.catalog, caller), ...opening);
  }

  #adopt(run: Run, { trace }: Attendance, leave?: () => void): Run {
    const { id } = run.record;
    run.trace = trace;
    for (const observer of this.#parts.observers) observer.run?.(run);
    this.#live.set(id, run);
    this.#watch ??= setInterval(() => this.pollCancels().catch(() => {}), 500).unref();
    void run.settled.then(() => {
      const paused = run.record.status === "paused";
      leave?.();
      if (this.#live.get(id) !== run) return;
      if (!paused) this.#holds.release(id);
      if (!paused && !run.record.erased) return void this.#live.delete(id);
      const keepMs = !paused ? UNCOLLECTED_MS : run.replayable ? PARK_MS : this.#parts.settings().policy.approvalTtlMs;
      this.#parked.set(id, setTimeout(() => this.#evict(id), Math.min(keepMs, 2 ** 31 - 1)).unref());
      const oldest =
        this.#parked.size > MAX_PARKED
          ? [...this.#parked.keys()].find((other) => this.#live.get(other)?.replayable)
          : undefined;
      if (oldest) this.#evict(oldest);
    });
    return run;
  }

  #evict(id: string): void {
    this.#unpark(id);
    this.#live.get(id)?.evict();
    this.#live.delete(id);
  }

  #unpark(id: string): void {
    clearTimeout(this.#parked.get(id));
    this.#parked.delete(id);
  }

  /** Another process can only ask for a cancellation, through the store. */
  async pollCancels(): Promise<void> {
    if (this.#closed || this.active.length === 0) return;
    for (const id of await this.#parts.store.cancelRequests()) {
      const run = this.#live.get(id);
      if (run?.record.status === "running") run.fail(CANCELLED(), 0);
    }
  }

  async #attend(run: Run, { client = {}, signal, waitMs, onStart }: Attendance): Promise<Outcome> {
    const cancel = (): void => run.fail(CANCELLED(), 0);
    run.client = client;
    onStart?.(run.record.id);
    if (signal?.aborted) cancel();
    signal?.addEventListener("abort", cancel);
    await (waitMs === undefined ? run.settled : within(waitMs, run.settled));
    // A run that has just paused or ended is reported only once that is stored.
    if (run.record.status !== "running") await run.settled;
    signal?.removeEventListener("abort", cancel);
    if (run.client === client) run.client = {};
    if (run.record.erased) this.#evict(run.record.id);
    return outcomeOf(run.record, run.calls.records, run.value);
  }

  /** Continues a paused or interrupted run, or waits for one that is under way, here or elsewhere. */
  async resume(id: string, caller: Caller, attendance: Attendance): Promise<Outcome> {
    const deadline = Date.now() + (attendance.waitMs ?? Number.POSITIVE_INFINITY);
    for (;;) {
      const record = await this.#find(id, caller);
      const here = this.#live.get(id);
      if (here && here.record.status !== "paused" && here.record.epoch === record.epoch) {
        this.#renewCaller(here, caller);
        return this.#attend(here, attendance);
      }
      const run = record.status === "paused" ? await this.#takeOnce(record, caller, attendance) : undefined;
      if (run) return this.#attend(run, attendance);
      const now = record.status === "paused" ? await this.#find(id, caller) : record;
      if (now.status !== "running" || Date.now() > deadline) return storedOutcome(this.#parts.store, now);
      if (attendance.signal?.aborted) await this.#parts.store.requestCancel(id);
      await delay(POLL_MS);
    }
  }

  /** A run under way goes on with the newest token of its caller, unless that can do less. */
  #renewCaller(run: Run, caller: Caller): void {
    const next = withinRun(this.#parts.catalog, caller, run.record.options);
    const reached = (each: Caller): number =>
      this.#parts.catalog.slots.filter(({ entry }) => reaches(each, entry)).length;
    const lacksScope = EFFECTS.some((effect) => hasScope(run.caller, effect) && !hasScope(next, effect));
    if (caller.token && !lacksScope && reached(next) >= reached(run.caller)) run.caller = next;
  }

  /** Whether a parked run is inside a skill that has been edited since. A replay would have the new text. */
  async #runsOldSkill({ calls, replayable }: Run): Promise<boolean> {
    const skills = replayable ? calls.openOperations.filter(({ spec }) => spec.version) : [];
    if (skills.length) await this.#parts.catalog.slot("skills")?.load();
    return skills.some(({ path, spec }) => this.#parts.catalog.peek(path)?.spec.version !== spec.version);
  }

  #takeOnce(record: RunRecord, caller: Caller, attendance: Attendance): Promise<Run | undefined> {
    const taking =
      this.#resuming.get(record.id) ??
      this.#take(record, caller, attendance).finally(() => this.#resuming.delete(record.id));
    this.#resuming.set(record.id, taking);
    return taking;
  }

  /** Claims a paused run and sets it going, unless it is still waiting for every answer or someone else has it. */
  async #take(
    record: RunRecord,
    caller: Caller,
    attendance: Attendance,
    failure?: SluiceError,
  ): Promise<Run | undefined> {
    const { client = {}, signal } = attendance;
    const { store, guard } = this.#parts;
    // An edit made just before the resume holds for the run's reads too.
    guard.policies(true);
    const { id } = record;
    const calls = await store.calls(id);
    const waiting = calls.filter(({ state }) => state === "waiting");
    const late = waiting.find(isOverdue);
    const error =
      failure ??
      (late &&
        new SluiceError(
          "expired",
          `The time to approve ${late.path} has passed (policy.approvalTtlMs). Nothing was sent. Run the script again.`,
        ));
    const canGoOn = !waiting.some(lacksAnswer) || waiting.some(({ answer, suspended }) => answer && !suspended);
    if (!error && !record.abandoned && !canGoOn) return undefined;
    if (!error) {
      await requireResumable(this.#parts, record, calls, caller);
      if (await this.#holds.handOver(record, caller)) return undefined;
      if (record.granted && record.owner !== store.db.owner && (await store.db.isAlive(record.owner)))
        throw staysPaused(
          record,
          "unavailable",
          "Only the process that started this run can go on with it, and that did not respond.",
          "Try again.",
        );
    }
    const leave = error ? undefined : await this.#parts.admit?.(caller.name, record.language !== BATCH, signal);
    let run: Run | undefined;
    try {
      // The history is read first, so that nothing can fail between the claim and the run. The claim proves it current.
      const history = { ...(await store.standing(record)), events: await store.events(id) };
      await attachChanges(
        store,
        id,
        history.calls.filter(({ state }) => state === "waiting"),
      );
      const here = this.#live.get(id);
      const outdated = here !== undefined && (await this.#runsOldSkill(here));
      const claimed = await store.claim(await store.whole(record));
      if (!claimed) return undefined;
      const parked = this.#live.get(id);
      const warm = parked?.record.epoch === record.epoch && !parked.ending && !error && !outdated ? parked : undefined;
      if (warm) this.#unpark(id);
      else this.#evict(id);
      const limited = withinRun(this.#parts.catalog, caller, record.options);
      run = warm ?? new Run(this.#parts, claimed, limited, history);
      run.caller = limited;
      run.client = client;
      warm?.wake(claimed, history.ledger);
      this.#adopt(run, attendance, leave);
      if (error) run.fail(error, 0);
      else if (warm) warm.calls.retry();
      else run.start();
      return run;
    } finally {
      if (!run) leave?.();
    }
  }

  async cancel(id: string, caller: Caller): Promise<Outcome> {
    const { store } = this.#parts;
    const record = await this.#find(id, caller, "admin");
    const owner = { name: record.caller };
    const here = this.#live.get(id);
    if (here?.record.status === "running") here.fail(CANCELLED(), 0);
    else if (
      record.status === "running" ||
      (record.status === "paused" && !(await this.#take(record, owner, {}, CANCELLED())))
    )
      await store.requestCancel(id);
    return this.resume(id, owner, { waitMs: 5000 });
  }

  /** Ends the paused runs that nobody can approve any more, so that they stop holding their results. */
  async expire(): Promise<void> {
    const { store, settings } = this.#parts;
    const cutoff = Date.now() - settings().policy.approvalTtlMs;
    for (const { id, caller } of await store.runs({ open: true, before: firstIdAt(cutoff), limit: 2000 })) {
      const record = await this.#find(id, { name: caller });
      const alive = (await store.calls(id)).some(
        (call) => call.state === "waiting" && wasAsked(call) && !isOverdue(call),
      );
      const error = new SluiceError("expired", "The run was not resumed in time (policy.approvalTtlMs).");
      if (record.status === "paused" && !alive) await (await this.#take(record, { name: caller }, {}, error))?.settled;
    }
  }

  /** Cancels what is running. Paused runs stay in the store. */
  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#watch);
    this.#holds.close();
    const active = this.active;
    for (const run of active) run.fail(new SluiceError("cancelled", "The gateway was shut down."), 1000);
    await Promise.all(active.map(({ settled }) => settled));
    for (const id of [...this.#live.keys()]) this.#evict(id);
  }
}
