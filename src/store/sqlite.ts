import { closeSync, openSync } from "node:fs";
import { hostname } from "node:os";
import { DatabaseSync } from "@photostructure/sqlite";
import { messageOf, SluiceError } from "../core/errors.ts";
import { delay } from "../core/time.ts";
import { isAlive, ownStart } from "../system/process.ts";
import { type Database, isLocked, type Parameter, type Statement } from "./database.ts";
import { MIGRATIONS, pendingMigrations } from "./migrations.ts";

type Connection = InstanceType<typeof DatabaseSync>;

const LOCK_WAIT_MS = 5000;

/** Owners in this process. An owner with our process id that is not here had that id before us. */
const ours = new Set<string>();

class Sqlite implements Database {
  readonly owner = `${process.pid}:${Math.random().toString(36).slice(2)}:${hostname()}:${ownStart()}`;
  readonly shared = false;
  readonly #db: Connection;
  readonly #prepared = new Map<string, ReturnType<Connection["prepare"]>>();

  constructor(db: Connection) {
    this.#db = db;
    ours.add(this.owner);
  }

  #prepare(sql: string): ReturnType<Connection["prepare"]> {
    const statement = this.#prepared.get(sql) ?? this.#db.prepare(sql);
    this.#prepared.set(sql, statement);
    return statement;
  }

  query<Row>(sql: string, params: Parameter[] = []): Promise<Row[]> {
    return whenFree(() => this.#prepare(sql).all(...params));
  }

  batch(statements: Statement[], durable = false): Promise<void> {
    return whenFree(() => {
      if (durable) this.#db.exec("PRAGMA synchronous = FULL");
      try {
        transaction(this.#db, () => {
          for (const { sql, params, mustChange } of statements) {
            const { changes } = this.#prepare(sql).run(...params);
            if (mustChange && !changes) throw new Error(mustChange);
          }
        });
      } finally {
        if (durable) this.#db.exec("PRAGMA synchronous = NORMAL");
      }
    });
  }

  async isAlive(owner: string): Promise<boolean> {
    const [pid, , host, start] = owner.split(":");
    // The file is for one machine, so another host name is an earlier container.
    return Number(pid) === process.pid ? ours.has(owner) : host === hostname() && isAlive(Number(pid), start);
  }

  scrub(): void {
    // Another process that is reading makes this a no-op, and the next try does it.
    this.#db.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  async close(): Promise<void> {
    if (!ours.delete(this.owner)) return;
    this.scrub();
    // The driver cannot finalize a statement, and SQLite holds the file until the last one has been collected.
    this.#prepared.clear();
    this.#db.close();
  }
}

/** Waits for another connection's lock between tries. SQLite's own wait would stop the whole thread. */
async function whenFree<T>(work: () => T): Promise<T> {
  for (let waited = 0, ms = 1; ; waited += ms, ms = Math.min(ms * 2, 50)) {
    try {
      return work();
    } catch (error) {
      if (waited >= LOCK_WAIT_MS || !isLocked(error)) throw error;
    }
    await delay(ms);
  }
}

function transaction(db: Connection, work: () => void): void {
  db.exec("BEGIN IMMEDIATE");
  try {
    work();
    db.exec("COMMIT");
  } catch (error) {
    if (db.isTransaction) db.exec("ROLLBACK");
    throw error;
  }
}

function migrate(db: Connection, file: string): void {
  const version = (): number => Number(db.prepare("PRAGMA user_version").get()?.user_version);
  if (pendingMigrations(version(), file).length === 0) return;
  transaction(db, () => {
    for (const step of pendingMigrations(version(), file)) db.exec(step);
    db.exec(`PRAGMA user_version = ${MIGRATIONS.length}`);
  });
}

export async function openSqlite(file: string): Promise<Database> {
  for (let attempt = 1; ; attempt++) {
    let db: Connection | undefined;
    try {
      closeSync(openSync(file, "a", 0o600));
      db = new DatabaseSync(file);
      db.exec(
        "PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON",
      );
      migrate(db, file);
      db.exec("PRAGMA busy_timeout = 0");
      return new Sqlite(db);
    } catch (error) {
      db?.close();
      if (error instanceof SluiceError) throw error;
      // Switching a new file to WAL does not wait for other processes that are doing the same.
      if (attempt < 20 && isLocked(error)) await delay(25);
      else
        throw new SluiceError(
          "unavailable",
          `Cannot open the store ${file}: ${messageOf(error)}. Check the folder, or move the file away to start afresh.`,
        );
    }
  }
}
