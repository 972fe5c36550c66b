import { messageOf } from "../core/errors.ts";
import { type Database, isLocked } from "./database.ts";
import { RecentResults } from "./recent.ts";
import { type CallRecord, handleOf, type RunEvent, type RunRecord } from "./records.ts";
import { type Changes, type Fullness, Scripts, statementsFor, TAKEN_OVER } from "./rows.ts";

const FLUSH_MS = 50;
const RETRY_MS = 1000;
/** A run with this much in results is written at once, and by itself. */
const LARGE_CHARS = 1_000_000;
/** What waits for a store that is down. Beyond these, results are given up, and then the oldest runs that have ended. */
const MAX_BACKLOG_CHARS = 256_000_000;
const MAX_BACKLOG = 10_000;
const PROBE = `INSERT INTO counters (key, expires, used) VALUES ('probe', ?, 0)
  ON CONFLICT (key) DO UPDATE SET expires = excluded.expires`;

const charsOf = ({ results }: Changes): number => results.reduce((sum, [, json]) => sum + json.length, 0);
const hasEnded = ({ run }: Changes): boolean => run.status === "done" || run.status === "failed";

/**
 * Writes runs to the store. Changes gather for a moment, so that reads cost no transaction each. A run's changes always
 * land together and in order, so the store holds a true earlier state of it. No run waits for another's.
 */
export class Journal {
  readonly recent = new RecentResults();
  readonly #db: Database;
  readonly #scripts = new Scripts();
  readonly #pending = new Map<string, Changes>();
  /** For each run, the last write that has been asked for. */
  readonly #writing = new Map<string, Promise<unknown>>();
  /** Flushes that wait behind a write. One covers all who ask meanwhile, so a slow store grows no queue. */
  readonly #queued = new Map<string, Promise<void>>();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(db: Database) {
    this.#db = db;
  }

  #changes(run: RunRecord): Changes {
    let changes = this.#pending.get(run.id);
    // What is left from an earlier claim could not be written any more.
    if (!changes || changes.run.epoch < run.epoch) {
      changes = { run, calls: new Set(), results: [], events: [], seq: 0 };
      this.#pending.set(run.id, changes);
    }
    this.#later(FLUSH_MS);
    return changes.run.epoch === run.epoch ? changes : { ...changes, calls: new Set(), results: [], events: [] };
  }

  #later(ms: number): void {
    if (this.#timer || this.#closed) return;
    this.#timer = setTimeout(() => this.flush().catch(() => {}), ms);
    if (ms === RETRY_MS) this.#timer.unref();
  }

  /** Records are read when they are written, so one note covers all changes until then. */
  noteRun(run: RunRecord): void {
    this.#changes(run);
  }

  noteCall(run: RunRecord, call: CallRecord): void {
    this.#changes(run).calls.add(call);
  }

  noteResult(run: RunRecord, n: number, json: string): void {
    this.#changes(run).results.push([n, json]);
    this.recent.set(handleOf(run.id, n), json);
    if (json.length > LARGE_CHARS) setImmediate(() => this.flush(run.id).catch(() => {}));
  }

  noteEvent(run: RunRecord, seq: number, event: RunEvent): void {
    const changes = this.#changes(run);
    if (changes.events.push(event) === 1) changes.seq = seq;
  }

  /** From now on, the store gets none of an ended run's payloads. The records given keep them, for the outcome. */
  erase(run: RunRecord, calls: CallRecord[]): void {
    run.erased = true;
    this.noteRun(run);
    for (const call of calls) this.noteCall(run, call);
  }

  /** Puts one run on disk. Rejects if that fails, or if another process has taken the run over. */
  commit(run: RunRecord): Promise<void> {
    if (this.#changes(run).run.epoch !== run.epoch) return Promise.reject(new Error(TAKEN_OVER));
    return this.#inTurn([run.id], () => {
      this.#changes(run);
      return this.#write([run.id], true);
    });
  }

  /** Writes what is pending of one run, or of all. Rejects if some of that is still not stored. */
  async flush(id?: string): Promise<void> {
    if (id !== undefined) return this.#flushSoon([id]);
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const alone = new Set(this.#writing.keys());
    const together: string[] = [];
    for (const [each, changes] of this.#pending)
      if (alone.has(each) || charsOf(changes) > LARGE_CHARS) alone.add(each);
      else together.push(each);
    const groups = [together, ...[...alone].map((each) => [each])];
    const ends = await Promise.allSettled(groups.map((ids) => this.#flushSoon(ids)));
    for (const end of ends) if (end.status === "rejected" && messageOf(end.reason) !== TAKEN_OVER) throw end.reason;
  }

  /** Throws unless the store takes a record. */
  probe(): Promise<void> {
    return this.#db.batch([{ sql: PROBE, params: [Date.now()] }]);
  }

  #flushSoon(ids: string[]): Promise<void> {
    const [id = ""] = ids;
    const waiting = ids.length === 1 && this.#queued.get(id);
    if (waiting) return waiting;
    const flushing = this.#inTurn(ids, () => {
      this.#queued.delete(id);
      return this.#write(ids, false);
    });
    if (ids.length === 1) this.#queued.set(id, flushing);
    return flushing;
  }

  /** After a failure: whether the store takes records at all. One that has just been locked for long does not. */
  #works(error: unknown): Promise<boolean> {
    return isLocked(error)
      ? Promise.resolve(false)
      : this.probe().then(
          () => true,
          () => false,
        );
  }

  #inTurn(ids: string[], work: () => Promise<void>): Promise<void> {
    const done = Promise.all(ids.map((id) => this.#writing.get(id))).then(work);
    const over = done
      .catch(() => {})
      .then(() => {
        for (const id of ids) if (this.#writing.get(id) === over) this.#writing.delete(id);
      });
    for (const id of ids) this.#writing.set(id, over);
    return done;
  }

  async #store(all: Changes[], fullness: Fullness, durable: boolean): Promise<void> {
    const statements = all.flatMap((changes) => statementsFor(changes, fullness, this.#scripts.of(changes.run)));
    await this.#db.batch(statements, durable);
    for (const { run } of all) this.#scripts.saved(run);
  }

  async #write(ids: string[], durable: boolean): Promise<void> {
    const all = ids.flatMap((id) => this.#pending.get(id) ?? []);
    if (all.length === 0) return;
    for (const id of ids) this.#pending.delete(id);
    try {
      await this.#store(all, "whole", durable);
    } catch (error) {
      if (messageOf(error) === TAKEN_OVER && all.length === 1) throw error;
      // A write must not leave without the results that a replay needs, so a commit is all or nothing.
      if (durable || !(await this.#works(error))) {
        this.#putBack(all);
        throw error;
      }
      // The store works, so the fault is in one of these runs, and the others must not pay for it.
      const faults: unknown[] = [];
      for (const changes of all) await this.#salvage(changes).catch((fault: unknown) => faults.push(fault));
      if (faults.length) throw faults[0];
    }
  }

  /** Stores as much of a run as the store will take. */
  async #salvage(changes: Changes): Promise<void> {
    const { run } = changes;
    const attempt = (fullness: Fullness): Promise<unknown> =>
      this.#store([changes], fullness, false).then(
        () => undefined,
        (error: unknown) => (messageOf(error) === TAKEN_OVER ? Promise.reject(error) : error),
      );
    const fault = await attempt("whole");
    if (!fault) return;
    const note = `The store could not keep a result of this run, so its handle will not work: ${messageOf(fault)}.`;
    if (changes.results.length && !run.warnings.includes(note)) run.warnings.push(note);
    if (!(await attempt("no results")) || (hasEnded(changes) && !(await attempt("bare")))) return;
    this.#putBack([{ ...changes, results: [] }]);
    throw fault;
  }

  #putBack(all: Changes[]): void {
    for (const older of all) {
      const newer = this.#pending.get(older.run.id);
      if (newer && newer.run.epoch !== older.run.epoch) continue;
      this.#pending.set(older.run.id, {
        run: older.run,
        calls: new Set([...older.calls, ...(newer?.calls ?? [])]),
        results: [...older.results, ...(newer?.results ?? [])],
        events: [...older.events, ...(newer?.events ?? [])],
        seq: older.events.length ? older.seq : (newer?.seq ?? 0),
      });
    }
    let chars = 0;
    for (const [id, changes] of this.#pending) {
      chars += charsOf(changes);
      if (chars > MAX_BACKLOG_CHARS) changes.results = [];
      const wrote = [...changes.calls].some(({ write }) => write);
      if (this.#pending.size > MAX_BACKLOG && hasEnded(changes) && !wrote) this.#pending.delete(id);
    }
    this.#later(RETRY_MS);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.flush();
  }
}
