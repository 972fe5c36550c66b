import { messageOf } from "../core/errors.ts";
import { stringify } from "../core/json.ts";
import type { CallStatus, RunStatus } from "../core/outcome.ts";
import type { Entries } from "../core/source.ts";
import { fromStored, noteAnswerer, wasAsked } from "./call-state.ts";
import type { Database, Parameter } from "./database.ts";
import { type EarlierCall, earlierLedger, withTerms } from "./earlier-answers.ts";
import { entriesIn } from "./entries.ts";
import { Journal } from "./journal.ts";
import { type Answer, answerNaming, type Ledger } from "./ledger.ts";
import { type CallRecord, firstIdAt, handleOf, type RunEvent, type RunRecord } from "./records.ts";
import { prune, type Retention } from "./retention.ts";
import { TAKEN_OVER, withScript } from "./rows.ts";
import { type Usage, usageSince } from "./usage.ts";

export interface RunFilter {
  caller?: string;
  /** With `caller`: also everyone's runs that are paused, or that a person has answered. */
  orAsked?: boolean;
  /** A part of the caller's name, in any letter case. `Store.runs` may give more runs than match this and `text`. */
  callerPart?: string;
  /** A part of the run's id, or of its own or a call's error message, in any letter case. */
  text?: string;
  status?: RunStatus;
  /** Paused or running. */
  open?: boolean;
  /** Runs with a call whose path matches; `*` stands for any run of characters. */
  path?: string;
  /** Runs with a call that ended so. */
  callStatus?: CallStatus;
  since?: number;
  until?: number;
  /** The id of the last run of the previous page. */
  before?: string;
  limit?: number;
}

/** How much of the record one list reads at once. */
export const PAGE_CHARS = 1_000_000;
const LISTED_OPERATIONS = 5;

const WAS_ASKED = "status = 'paused' OR EXISTS (SELECT 1 FROM answers WHERE run = runs.id)";
const WENT_WRONG = "calls.status IN ('failed', 'denied', 'unknown') AND calls.record LIKE '%\"error\":%'";
const HAS_TEXT = `(id LIKE ? OR LOWER(record) LIKE ?
  OR EXISTS (SELECT 1 FROM calls WHERE run = runs.id AND ${WENT_WRONG} AND LOWER(calls.record) LIKE ?))`;

/** A pattern that matches a text also inside JSON, and where the database lowers only ASCII letters. */
const roughly = (text?: string): string | undefined => text && `%${text.toLowerCase().replace(/[^a-z\d ]+/g, "%")}%`;

interface RunRow {
  status: RunStatus;
  owner: string;
  epoch: number;
  record: string;
}

function runFrom({ status, owner, epoch, record }: RunRow): RunRecord {
  return { ...JSON.parse(record), status, owner, epoch };
}

/** A run's calls, and what people have said of them. */
export interface Standing {
  calls: CallRecord[];
  ledger: Ledger;
  /** The place of the next answer. */
  next: number;
}

/** Everything that outlives a process. Reads see all that this process has noted in the journal. */
export class Store {
  readonly journal: Journal;
  readonly db: Database;

  constructor(db: Database) {
    this.db = db;
    this.journal = new Journal(db);
  }

  /** Reads about one run, once the store has all that this process has noted of it. */
  async #read<Row>(run: string, sql: string, params: Parameter[]): Promise<Row[]> {
    await this.journal.flush(run).catch((error: unknown) => {
      if (messageOf(error) !== TAKEN_OVER) throw error;
    });
    return this.db.query<Row>(sql, params);
  }

  /** A list is still given when some run cannot be stored. */
  #settle(): Promise<void> {
    return this.journal.flush().catch(() => {});
  }

  entries(space: string): Entries {
    return entriesIn(this.db, space);
  }

  async run(id: string): Promise<RunRecord | undefined> {
    const [row] = await this.#read<RunRow>(id, "SELECT status, owner, epoch, record FROM runs WHERE id = ?", [id]);
    return row && runFrom(row);
  }

  /** Newest first, and without long scripts. Large records make the list shorter than `limit`. */
  async runs(filter: RunFilter = {}): Promise<RunRecord[]> {
    const pattern = filter.path?.replace(/[\\%_]/g, "\\$&").replaceAll("*", "%");
    const clauses: [string, Parameter | undefined][] = [
      [filter.orAsked ? `(caller = ? OR ${WAS_ASKED})` : "caller = ?", filter.caller],
      ["LOWER(caller) LIKE ?", roughly(filter.callerPart)],
      [HAS_TEXT, roughly(filter.text)],
      ["status = ?", filter.status],
      ["id >= ?", filter.since === undefined ? undefined : firstIdAt(filter.since)],
      ["id < ?", filter.until === undefined ? undefined : firstIdAt(filter.until)],
      ["id < ?", filter.before],
      ["EXISTS (SELECT 1 FROM calls WHERE run = runs.id AND path LIKE ? ESCAPE '\\')", pattern],
      ["EXISTS (SELECT 1 FROM calls WHERE run = runs.id AND calls.status = ?)", filter.callStatus],
    ];
    const used = clauses.filter(([, value]) => value !== undefined);
    // The repeated condition lets the database use the index of open runs.
    const open =
      filter.open || filter.status === "paused" || filter.status === "running"
        ? "status IN ('paused', 'running')"
        : "1 = 1";
    const where = [open, ...used.map(([clause]) => clause)].join(" AND ");
    const params = [
      ...used.flatMap(([clause, value]) => clause.match(/\?/g)?.map(() => value ?? null) ?? []),
      filter.limit ?? 50,
    ];
    const sql = `SELECT status, owner, epoch, record FROM (
        SELECT *, SUM(octet_length(record)) OVER (ORDER BY id DESC) - octet_length(record) AS earlier
        FROM (SELECT id, status, owner, epoch, record FROM runs WHERE ${where} ORDER BY id DESC LIMIT ?) AS page
      ) AS sized WHERE earlier < ${PAGE_CHARS} ORDER BY id DESC`;
    await this.#settle();
    return (await this.db.query<RunRow>(sql, params)).map(runFrom);
  }

  /** For each of these runs, the first operations that it called, and how often. */
  async operations(runs: string[]): Promise<Map<string, Record<string, number>>> {
    const sql = `SELECT run, path, calls FROM (
        SELECT run, path, COUNT(*) AS calls, ROW_NUMBER() OVER (PARTITION BY run ORDER BY MIN(n)) AS place
        FROM calls WHERE run IN (${runs.map(() => "?").join()}) GROUP BY run, path
      ) AS called WHERE place <= ${LISTED_OPERATIONS} ORDER BY place`;
    const found = new Map<string, Record<string, number>>();
    for (const { run, path, calls } of await this.db.query<{ run: string; path: string; calls: number }>(sql, runs))
      found.set(run, { ...found.get(run), [path]: calls });
    return found;
  }

  /** For each of these runs, how many of its calls ended in an error. */
  async failures(runs: string[]): Promise<Map<string, number>> {
    const sql = `SELECT run, COUNT(*) AS calls FROM calls
      WHERE run IN (${runs.map(() => "?").join()}) AND ${WENT_WRONG} GROUP BY run`;
    const rows = await this.db.query<{ run: string; calls: number }>(sql, runs);
    return new Map(rows.map(({ run, calls }) => [run, calls]));
  }

  /** A record with its script and input, where those are stored apart. */
  async whole(run: RunRecord): Promise<RunRecord> {
    const sql = "SELECT code, input FROM scripts WHERE run = ?";
    const [row] = run.apart ? await this.db.query<{ code: string; input: string | null }>(sql, [run.id]) : [];
    return row ? withScript(run, row) : run;
  }

  /** Whether a run's process has died. It can then be resumed, and nothing else will move it. */
  async isAbandoned({ status, owner, started }: RunRecord): Promise<boolean> {
    if (status !== "running" || (await this.db.isAlive(owner))) return false;
    return started > ((await this.db.restartedAt?.()) ?? 0);
  }

  async calls(run: string): Promise<CallRecord[]> {
    return (await this.standing({ id: run })).calls;
  }

  /** Each call that an answer names has its `answer`, also before the run has taken that up. */
  async standing({ id, used }: Pick<RunRecord, "id" | "used">): Promise<Standing> {
    const rows = await this.#read<{ answer: string | null; record: string }>(
      id,
      "SELECT answer, record FROM calls WHERE run = ? ORDER BY n",
      [id],
    );
    const stored = rows.map(({ record }) => withTerms(fromStored(JSON.parse(record))));
    if (!stored.some(wasAsked)) return { calls: stored, ledger: { answers: [], used: {} }, next: 0 };
    const earlier = earlierLedger(
      stored.map((call, at): EarlierCall => ({ ...call, given: JSON.parse(rows[at]?.answer ?? "null") ?? undefined })),
    );
    const sql = "SELECT record, covers FROM answers WHERE run = ? ORDER BY n";
    const entries = await this.db.query<{ record: string; covers: string | null }>(sql, [id]);
    const answers: Answer[] = [
      ...earlier.answers,
      ...entries.map(({ record, covers }) => ({ ...JSON.parse(record), covers: JSON.parse(covers ?? "{}") })),
    ];
    for (const call of stored.filter(wasAsked)) {
      const answer = answerNaming(answers, call);
      if (!answer) continue;
      const { approved, by, at, reason, grants } = answer;
      noteAnswerer(call, { approved, by, at, reason, gave: grants });
    }
    return { calls: stored, ledger: { answers, used: { ...earlier.used, ...used } }, next: entries.length };
  }

  async events(run: string): Promise<RunEvent[]> {
    const rows = await this.#read<{ events: string }>(run, "SELECT events FROM events WHERE run = ? ORDER BY seq", [
      run,
    ]);
    return rows.flatMap((row) => JSON.parse(row.events));
  }

  async result(run: string, n: number): Promise<{ json: string; created: number } | undefined> {
    const recent = this.journal.recent.get(handleOf(run, n));
    // The store still says whether the result exists.
    const [row] = await this.#read<{ json: string | null; created: number }>(
      run,
      "SELECT CASE WHEN size = ? THEN NULL ELSE json END AS json, created FROM results WHERE run = ? AND n = ?",
      [recent?.length ?? -1, run, n],
    );
    return row && { json: row.json ?? recent ?? "", created: row.created };
  }

  /** Takes a run as it was read. Of several processes that try, one gets it. */
  async claim(run: RunRecord): Promise<RunRecord | undefined> {
    const [row] = await this.#read<RunRow>(
      run.id,
      "UPDATE runs SET status = 'running', owner = ?, epoch = epoch + 1 WHERE id = ? AND epoch = ? AND status = ? RETURNING status, owner, epoch, record",
      [this.db.owner, run.id, run.epoch, run.abandoned ? "running" : run.status],
    );
    return row && { ...runFrom(row), code: run.code, options: run.options };
  }

  /** Adds an answer to the run as it was read. False when another answer has taken that place, or the run has gone on. */
  async answer({ id, epoch }: RunRecord, place: number, { covers, ...record }: Answer): Promise<boolean> {
    const sql = `INSERT INTO answers (run, n, record, covers) SELECT ?, ?, ?, ?
      WHERE EXISTS (SELECT 1 FROM runs WHERE id = ? AND epoch = ? AND status IN ('paused', 'running'))
      ON CONFLICT DO NOTHING RETURNING n`;
    return (await this.#read(id, sql, [id, place, stringify(record), stringify(covers), id, epoch])).length > 0;
  }

  /** Asks whichever process has the run to cancel it. */
  async requestCancel(run: string): Promise<void> {
    await this.#read(run, "UPDATE runs SET cancel = 1 WHERE id = ?", [run]);
    await this.db.notify?.("cancel");
  }

  async cancelRequests(): Promise<string[]> {
    const sql = "SELECT id FROM runs WHERE status IN ('paused', 'running') AND cancel = 1 AND owner = ?";
    return (await this.db.query<{ id: string }>(sql, [this.db.owner])).map(({ id }) => id);
  }

  /** Counts one use against a limit that all processes share. Returns 0, or the milliseconds until there is room. */
  async spend(key: string, limit: number, perMs: number): Promise<number> {
    const now = Date.now();
    const [row] = await this.db.query<{ used: number; expires: number }>(
      `INSERT INTO counters (key, expires, used) VALUES (?, ?, 1) ON CONFLICT (key) DO UPDATE SET
         used = CASE WHEN counters.expires <= ? THEN 1 ELSE counters.used + 1 END,
         expires = CASE WHEN counters.expires <= ? THEN excluded.expires ELSE counters.expires END
       RETURNING used, expires`,
      [key, now + perMs, now, now],
    );
    return row && row.used > limit ? Math.max(1, row.expires - now) : 0;
  }

  async usage(since: number, periods: number, caller?: string): Promise<Usage> {
    await this.#settle();
    return usageSince(this.db, since, periods, caller);
  }

  async prune(retention: Retention): Promise<void> {
    await this.#settle();
    await prune(this.db, retention);
    await this.db.scrub?.();
  }

  async close(): Promise<void> {
    await this.journal.close().finally(() => this.db.close());
  }
}
