// The process that runs a SQLite source's statements, one at a time. A request of `null` asks for the tables.
import { accessSync, existsSync, constants as modes, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { constants, DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from "@photostructure/sqlite";
import { messageOf, SluiceError } from "../../core/errors.ts";
import { Encoded, fromBigInt, fromBytes, isBytes, quoteLargeIntegers, stringify, toBytes } from "../../core/json.ts";
import { clip } from "../../core/text.ts";
import { readLines } from "../../system/lines.ts";
import { REPLY } from "../process-pool.ts";
import { checkFound } from "../sql/bounds.ts";
import type { Built, Statement, StatementResult } from "../sql/driver.ts";
import { rowsJson } from "../sql/rows.ts";
import { FUNCTIONS } from "./comparison.ts";
import { inspect } from "./inspect.ts";
import { needsNegating } from "./internals.ts";
import { bare, refuseListAfterIn, withMarks, withStrictNames } from "./text.ts";

type Query = Built & { integers?: number[] };
type Request = Statement & Query;

interface Reply {
  warning?: string;
  cut: boolean;
  changes: number;
  found?: string;
  rows: Encoded;
}

const file = process.argv[2] ?? "";
const { SQLITE_ATTACH, SQLITE_PRAGMA, SQLITE_TRANSACTION, SQLITE_SAVEPOINT, SQLITE_DENY, SQLITE_OK } = constants;
const READING_PRAGMA = /^((table|index)_(x?info|list)|foreign_key_(list|check)|data_version|(quick|integrity)_check)$/i;
const SETTING =
  /^(page_(size|count)|freelist_count|(user|schema)_version|application_id|encoding|foreign_keys|journal_mode)$/i;

/** Read-only does not stop ATTACH or VACUUM INTO from reaching other files, so SQLite is told to refuse them. */
function authorize(action: number, name: string | null, argument: string | null): number {
  if (action === SQLITE_PRAGMA)
    return READING_PRAGMA.test(name ?? "") || (argument === null && SETTING.test(name ?? "")) ? SQLITE_OK : SQLITE_DENY;
  return [SQLITE_ATTACH, SQLITE_TRANSACTION, SQLITE_SAVEPOINT].includes(action) ? SQLITE_DENY : SQLITE_OK;
}

/** A temporary table would live in just one of the processes. */
function authorizeWrite(action: number, name: string | null, argument: string | null, schema: string | null): number {
  return action === constants.SQLITE_INSERT && schema === "temp" ? SQLITE_DENY : authorize(action, name, argument);
}

function bound(value: unknown): unknown {
  // `withMarks` has the SQL turn it back.
  if (needsNegating(value)) return -value;
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(Number(value));
  if (typeof value === "string" && value.includes("\0"))
    throw new SluiceError("invalid_arguments", "Text cannot hold a NUL character. Send it as bytes.");
  if (isBytes(value)) return toBytes(value);
  return typeof value === "object" && value !== null ? stringify(value) : value;
}

function exact(value: unknown): unknown {
  if (typeof value === "bigint") return fromBigInt(value);
  if (value instanceof Uint8Array) return fromBytes(value);
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}

/** Sets `last_insert_rowid()` and `changes()` to 0. They are all that a connection keeps of a statement. */
const FORGET = `SAVEPOINT forget; CREATE TEMP TABLE forget (x); INSERT INTO temp.forget (rowid) VALUES (0);
  DELETE FROM temp.forget WHERE 0; ROLLBACK TO forget; RELEASE forget`;
let lastWriter: string | undefined;

function prepare(db: DatabaseSyncInstance, sql: string): StatementSyncInstance {
  // Older views and triggers have "strings" in double quotes. In the statement itself, that would hide a misspelt name.
  const strict = withStrictNames(sql);
  if (strict !== sql) db.prepare(strict);
  const statement = db.prepare(sql);
  statement.setReadBigInts(true);
  statement.setReturnArrays(true);
  // SQLite compiles only the first statement, and gives back that text. Its semicolons show where the rest begins.
  const first = statement.expandedSQL ?? "";
  const rest = sql.split(";").slice(first.split(";").length - 1);
  if (first.endsWith(";") && bare(rest.join(";")))
    throw new SluiceError("invalid_arguments", "Give one SQL statement per call. Nothing was run.");
  return statement;
}

function perform(db: DatabaseSyncInstance, { sql, params, integers = [] }: Query, request: Request): StatementResult {
  const { write, maxRows, maxMb } = request;
  const statement = prepare(db, sql);
  refuseListAfterIn(sql, params);
  const values = params.map((param, index) => (integers.includes(index) ? BigInt(String(param)) : bound(param)));
  let count = 0;
  function* found(): Generator<unknown[]> {
    for (const row of statement.iterate(...values)) {
      if (++count <= maxRows) yield row.map(exact);
      else if (!write) break;
    }
  }
  const names = statement.columns().map(({ name }) => name);
  const rows = rowsJson(names, found(), maxMb);
  return { rows, cut: count > maxRows, changes: 0 };
}

function transact(db: DatabaseSyncInstance, request: Request): Reply {
  const { write, bounds } = request;
  db.exec(write ? "BEGIN IMMEDIATE" : "PRAGMA query_only = ON");
  // A connection notices another program's change of the schema only when a statement runs, which is after its columns are named.
  db.exec("SELECT 1 FROM sqlite_schema LIMIT 1");
  const before = write && db.prepare("SELECT total_changes() AS n").get().n;
  db.setAuthorizer(write ? authorizeWrite : authorize);
  const select = (query: Query): StatementResult =>
    perform(db, { ...query, sql: withMarks(query.sql, query.params) }, request);
  const found = bounds && select(bounds.select);
  if (bounds && found) checkFound(bounds, found, bounds.referrers && select(bounds.referrers));
  const { rows, cut } = perform(db, request, request);
  db.setAuthorizer(null);
  const changes = write ? db.prepare("SELECT iif(total_changes() > ?, changes(), 0) AS n").get(before).n : 0;
  if (write) db.exec("COMMIT");
  return { cut, changes, found: found?.rows, rows: new Encoded(rows) };
}

function reset(db: DatabaseSyncInstance): void {
  db.setAuthorizer(null);
  if (db.isTransaction) db.exec("ROLLBACK");
}

function run(db: DatabaseSyncInstance, given: Request): Reply {
  const { write, caller } = given;
  const text = bare(given.sql);
  if (!text) throw new SluiceError("invalid_arguments", "The SQL holds no statement.");
  const request = { ...given, sql: withMarks(given.sql, given.params) };
  if (!write) return transact(db, request);
  if (caller !== (lastWriter ?? caller)) db.exec(FORGET);
  lastWriter = caller;
  // It cannot run in a transaction, and it attaches a file of its own.
  if (/^vacuum(\s+main)?$/i.test(text)) {
    db.exec("VACUUM");
    return { cut: false, changes: 0, rows: new Encoded("[]") };
  }
  try {
    return transact(db, request);
  } catch (error) {
    // Most programs leave foreign keys unchecked, so a schema can have one that SQLite cannot compile.
    if (!messageOf(error).startsWith("foreign key mismatch")) throw error;
    reset(db);
    db.exec("PRAGMA foreign_keys = OFF");
    try {
      return {
        warning: `Foreign keys were not applied, as in sqlite3: ${messageOf(error)}.`,
        ...transact(db, request),
      };
    } finally {
      reset(db);
      db.exec("PRAGMA foreign_keys = ON");
    }
  }
}

function isReadOnly(path: string): boolean {
  try {
    accessSync(path, modes.W_OK);
    return false;
  } catch {
    return true;
  }
}

/** SQLite keeps a journal or a WAL index beside the file, and its errors do not say that the folder is at fault. */
function readOnlyAdvice(message: string, request: Request | null): string | undefined {
  const write = request?.write === true;
  // A statement that writes, given to an operation that only reads, fails in the same words.
  const isMisuse = request !== null && /readonly/.test(message);
  if (!/unable to open|readonly|disk I\/O/.test(message) || !existsSync(file)) return undefined;
  const folder = dirname(realpathSync(file));
  if (write && (isReadOnly(file) || isReadOnly(folder)))
    return `The file or its folder is read-only, and a write needs both. Mount ${folder} writable.`;
  if (write || isMisuse || !isReadOnly(folder)) return undefined;
  return `Its folder is read-only, and in WAL mode even reading makes files there. Mount ${folder} writable, or run PRAGMA journal_mode = DELETE on the database first.`;
}

function explain(error: unknown, request: Request | null): SluiceError {
  if (error instanceof SluiceError) return error;
  const message = messageOf(error);
  const mount = readOnlyAdvice(message, request);
  if (mount) return new SluiceError("unavailable", `Cannot use the database ${file}: ${message}. ${mount}`);
  if (!request) return new SluiceError("unavailable", `Cannot read the database ${file}: ${message}.`);
  if (/readonly/.test(message) && !request.write)
    return new SluiceError("denied", 'This operation only reads. Changes go through "execute", on a writable source.');
  if (/not authorized|authorization denied/.test(message))
    return new SluiceError(
      "denied",
      "ATTACH, VACUUM INTO, transactions, temporary tables and PRAGMA settings are not allowed.",
    );
  if (message.startsWith("no such column") && request.sql.includes(`"${message.slice(16)}"`))
    return new SluiceError("upstream_error", `SQLite: ${message}. If it is meant as text, put it in single quotes.`);
  return new SluiceError("upstream_error", `SQLite: ${clip(message, 2000)}`);
}

const connections = new Map<string, { db: DatabaseSyncInstance; inode: number }>();

/** Connections are kept, since closing one frees nothing until its statements are collected. A replaced file gets a new one. */
function connect(write: boolean): DatabaseSyncInstance {
  // Neither mode creates a file.
  const mode = write ? "mode=rw" : "mode=ro";
  const inode = statSync(file).ino;
  const kept = connections.get(mode);
  if (kept?.inode === inode) return kept.db;
  connections.delete(mode);
  kept?.db.close();
  const db = new DatabaseSync(new URL(`?${mode}`, pathToFileURL(file)), {
    readOnly: !write,
    defensive: true,
    timeout: 5000,
    enableDoubleQuotedStringLiterals: true,
  });
  for (const [name, work] of Object.entries(FUNCTIONS))
    db.function(name, { deterministic: true, directOnly: true, useBigIntArguments: true }, work);
  connections.set(mode, { db, inode });
  return db;
}

function response(request: Request | null): unknown {
  let db: DatabaseSyncInstance | undefined;
  try {
    db = connect(request?.write === true);
    return { value: request ? run(db, request) : inspect(db) };
  } catch (error) {
    return { error: explain(error, request) };
  } finally {
    if (db) reset(db);
  }
}

// An endless query would outlive a gateway that was killed outright, and this thread would never notice.
const watchdog = `setInterval(() => { try { process.kill(${process.ppid}, 0) } catch { process.kill(process.pid, "SIGKILL") } }, 1000)`;
new Worker(watchdog, { eval: true }).unref();

readLines(
  process.stdin,
  Number.POSITIVE_INFINITY,
  (line) => process.stdout.write(`${REPLY}${stringify(response(JSON.parse(quoteLargeIntegers(line))))}\n`),
  () => {},
);
