import { Encoded, stringify } from "../core/json.ts";
import { statusOf, toStored } from "./call-state.ts";
import type { Statement } from "./database.ts";
import type { CallRecord, RunEvent, RunRecord } from "./records.ts";

export const TAKEN_OVER = "another process has taken this run over";
const APART_CHARS = 4000;
const RUNNING_LOG_LINES = 1000;

/** What the store does not have yet of one run. */
export interface Changes {
  run: RunRecord;
  calls: Set<CallRecord>;
  results: [n: number, json: string][];
  events: RunEvent[];
  /** The place of `events[0]` in the run. */
  seq: number;
}

/** How much of a run is written. `bare` has no script, arguments, results or messages. */
export type Fullness = "whole" | "no results" | "bare";

const HELD = "EXISTS (SELECT 1 FROM runs WHERE id = ? AND epoch = ?)";
const SAVE_RUN = `INSERT INTO runs (id, caller, status, owner, epoch, started, ms, calls, fetched, returned, record)
  VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
  ON CONFLICT (id) DO UPDATE SET status = excluded.status, ms = excluded.ms, calls = excluded.calls,
    fetched = excluded.fetched, returned = excluded.returned, record = excluded.record WHERE runs.epoch = excluded.epoch`;
const SAVE_SCRIPT = "INSERT INTO scripts (run, code, input) VALUES (?, ?, ?) ON CONFLICT DO NOTHING";
const SAVE_CALL = `INSERT INTO calls (run, n, path, status, record) SELECT ?, ?, ?, ?, ? WHERE ${HELD}
  ON CONFLICT (run, n) DO UPDATE SET path = excluded.path, status = excluded.status, record = excluded.record`;
/** A call's result never changes. The copy of what a write replaces does, until the write is done. */
const SAVE_RESULT = `INSERT INTO results (run, n, created, size, json) SELECT ?, ?, ?, ?, ? WHERE ${HELD}
  ON CONFLICT (run, n) DO UPDATE SET created = excluded.created, size = excluded.size, json = excluded.json WHERE results.n < 0`;
const SAVE_EVENTS = `INSERT INTO events (run, seq, events) SELECT ?, ?, ? WHERE ${HELD}
  ON CONFLICT (run, seq) DO UPDATE SET events = excluded.events`;

function bareError({ error }: { error?: RunRecord["error"] }): { error?: RunRecord["error"] } {
  return { error: error && { code: error.code, message: "", path: error.path, line: error.line } };
}

function bareCall(call: CallRecord): CallRecord {
  const payloads = { args: undefined, request: undefined, terms: undefined, forecast: undefined };
  const lookUps = call.lookUps?.map((each) => ({ ...each, args: undefined }));
  const noChange = call.copied || call.noChange ? "Nothing is kept, because audit.payloads is off." : undefined;
  return {
    ...call,
    ...bareError(call),
    ...payloads,
    lookUps,
    noChange,
    copied: undefined,
    watch: undefined,
    left: undefined,
  };
}

/** Keeps long scripts out of the rows of their runs. */
export class Scripts {
  /** For each run that has been looked at: whether its script is apart, and if so whether it is stored yet. */
  readonly #state = new WeakMap<RunRecord, "within" | "unsaved" | "saved">();

  of(run: RunRecord): "within" | "unsaved" | "saved" {
    let state = this.#state.get(run);
    if (!state) {
      const chars = run.code.length + stringify(run.options?.input).length;
      state = run.apart ? "saved" : chars > APART_CHARS ? "unsaved" : "within";
      this.#state.set(run, state);
    }
    return state;
  }

  saved(run: RunRecord): void {
    if (this.of(run) === "unsaved") this.#state.set(run, "saved");
  }
}

/** The statements that bring the store up to date with one run. They change nothing once another process has it. */
export function statementsFor(changes: Changes, fullness: Fullness, script: ReturnType<Scripts["of"]>): Statement[] {
  const { run, calls, results, events, seq } = changes;
  const { id, epoch, code, options } = run;
  const bare = fullness === "bare" || run.erased;
  const without = { code: "", options: { ...options, input: undefined } };
  // Long logs are not written again with each call. After a crash, the replay makes them anew.
  const brief = run.status === "running" && run.logs.length > RUNNING_LOG_LINES && !run.granted;
  const whole = brief ? { ...run, logs: [], logged: {} } : run;
  const record = bare
    ? {
        ...run,
        ...bareError(run),
        ...without,
        logs: [],
        warnings: [],
        erased: true,
        apart: undefined,
        pause: undefined,
      }
    : script === "within"
      ? whole
      : { ...whole, ...without, apart: true };
  const { caller, status, owner, started, ms, fetched, returned } = run;
  const params = [id, caller, status, owner, epoch, started, ms, run.calls, fetched, returned, stringify(record)];
  const statements: Statement[] = [{ sql: SAVE_RUN, params, mustChange: TAKEN_OVER }];
  for (const call of calls) {
    const kept = bare ? bareCall(call) : call;
    statements.push({
      sql: SAVE_CALL,
      params: [id, call.n, call.path, statusOf(call), stringify(toStored(kept)), id, epoch],
    });
  }
  if (bare)
    return [
      ...statements,
      { sql: "UPDATE answers SET covers = NULL WHERE run = ?", params: [id] },
      ...["results", "events", "scripts"].map((table) => ({ sql: `DELETE FROM ${table} WHERE run = ?`, params: [id] })),
    ];
  if (script === "unsaved") {
    const input = options.input === undefined ? null : stringify(options.input);
    statements.push({ sql: SAVE_SCRIPT, params: [id, JSON.stringify(code), input] });
  }
  for (const [n, json] of fullness === "whole" ? results : [])
    statements.push({ sql: SAVE_RESULT, params: [id, n, Date.now(), json.length, json, id, epoch] });
  // The order of events serves only to replay a run.
  if (events.length && (status === "running" || status === "paused"))
    statements.push({ sql: SAVE_EVENTS, params: [id, seq, JSON.stringify(events), id, epoch] });
  return statements;
}

/** A listed record with its script and input again. */
export function withScript(run: RunRecord, row: { code: string; input: string | null }): RunRecord {
  const input = row.input === null ? undefined : new Encoded(row.input);
  return { ...run, code: JSON.parse(row.code), options: { ...run.options, input } };
}
