import { SluiceError } from "../core/errors.ts";

/** Each step takes the store to the next format version. A released step never changes: add another. */
export const MIGRATIONS: string[] = [
  `CREATE TABLE runs (
     id TEXT PRIMARY KEY, caller TEXT NOT NULL, status TEXT NOT NULL, owner TEXT NOT NULL, epoch INTEGER NOT NULL,
     started BIGINT NOT NULL, ms BIGINT NOT NULL, calls INTEGER NOT NULL, fetched BIGINT NOT NULL,
     returned BIGINT NOT NULL, cancel INTEGER NOT NULL DEFAULT 0, record TEXT NOT NULL);
   CREATE INDEX runs_open ON runs (status) WHERE status IN ('paused', 'running');
   CREATE TABLE calls (
     run TEXT NOT NULL, n INTEGER NOT NULL, path TEXT NOT NULL, status TEXT NOT NULL, answer TEXT, record TEXT NOT NULL,
     PRIMARY KEY (run, n));
   CREATE TABLE events (run TEXT NOT NULL, seq INTEGER NOT NULL, events TEXT NOT NULL, PRIMARY KEY (run, seq));
   CREATE TABLE results (
     run TEXT NOT NULL, n INTEGER NOT NULL, created BIGINT NOT NULL, size BIGINT NOT NULL, json TEXT NOT NULL,
     PRIMARY KEY (run, n));
   CREATE TABLE entries (space TEXT NOT NULL, key TEXT NOT NULL, expires BIGINT, value TEXT NOT NULL, PRIMARY KEY (space, key));
   CREATE TABLE counters (key TEXT PRIMARY KEY, expires BIGINT NOT NULL, used INTEGER NOT NULL)`,
  // A long script and its input are written once, and not again with each change of the run.
  "CREATE TABLE scripts (run TEXT PRIMARY KEY, code TEXT NOT NULL, input TEXT)",
  // The ledger. `covers` holds arguments, so it is apart from the rest of an answer, and is erased with the payloads.
  "CREATE TABLE answers (run TEXT NOT NULL, n INTEGER NOT NULL, record TEXT NOT NULL, covers TEXT, PRIMARY KEY (run, n))",
];

export function pendingMigrations(version: number, where: string): string[] {
  if (version <= MIGRATIONS.length) return MIGRATIONS.slice(version);
  throw new SluiceError(
    "config",
    `${where} has format ${version}, from a newer Sluice; this one reads up to ${MIGRATIONS.length}. Upgrade Sluice.`,
  );
}
