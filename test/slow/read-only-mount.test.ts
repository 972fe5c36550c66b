import { spawnSync } from "node:child_process";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { ALLOW_ALL, CLI, configFile } from "../support/index.ts";
import { sqliteFile } from "../support/sqlite.ts";

const canMount = spawnSync("unshare", ["-rm", "true"]).status === 0;

/** Runs a call in a mount namespace of its own, where the database's folder is read-only. */
function callOnMount(journal, ...words) {
  const path = sqliteFile(`PRAGMA journal_mode = ${journal}; CREATE TABLE notes (id)`);
  const config = configFile({ sources: { db: { type: "sqlite", path, writable: true } }, policy: ALLOW_ALL });
  const script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"';
  const command = [process.execPath, CLI, "call", "--config", config, ...words];
  const env = { ...process.env, SLUICE_DAEMON: "0" };
  const { stdout, stderr } = spawnSync("unshare", ["-rm", "sh", "-c", script, dirname(path), ...command], { env });
  return `${stdout}${stderr}`;
}

test.runIf(canMount).each([
  ["WAL", ["db.sql", "SELECT 1"], /folder is read-only.*journal_mode = DELETE/],
  ["DELETE", ["db.execute", "DELETE FROM notes"], /read-only, and a write needs both/],
  ["DELETE", ["db.sql", "DELETE FROM notes"], /only reads/],
  ["DELETE", ["db.sql", "SELECT count(*) AS n FROM notes"], /"n": ?0/],
])("on a read-only mount in %s mode, %j says what it can do", (journal, words, said) =>
  expect(callOnMount(journal, ...words)).toMatch(said),
);
