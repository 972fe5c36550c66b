import { DatabaseSync } from "@photostructure/sqlite";
import { expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith } from "../support/index.ts";
import { sqliteFile } from "../support/sqlite.ts";

/** A table `t`, and how far a delete of its rows can be undone. */
const CASES = [
  [
    "keys that differ only in how they spell a time",
    "(id TEXT PRIMARY KEY, v) WITHOUT ROWID",
    "('2026-01-01', 1), ('2026-01-01T00:00:00Z', 2), ('1.0', 3), ('1', 4)",
    "exact",
  ],
  ["keys of every class", "(id PRIMARY KEY, v)", "(1, 1), ('1', 2), (x'01', 3), (1.5, 4), ('1.50', 5)", "exact"],
  [
    "a large key in a strict table",
    "(id INTEGER PRIMARY KEY, v ANY) STRICT",
    "(9223372036854775807, '5'), (9223372036854775806, -0.0)",
    "exact",
  ],
  ["text with a NUL", "(id INTEGER PRIMARY KEY, v)", "(1, 'a' || char(0) || 'b')", "partial"],
  ["text that is not UTF-8", "(id INTEGER PRIMARY KEY, v)", "(1, CAST(x'e9' AS TEXT))", "partial"],
  ["a row that breaks a foreign key", "(id INTEGER PRIMARY KEY, v REFERENCES t)", "(1, 7)", "partial"],
  ["a foreign key to no table", "(id INTEGER PRIMARY KEY, v REFERENCES gone)", "(1, 7)", "partial"],
  ["rows in a circle", "(id INTEGER PRIMARY KEY, v REFERENCES t)", "(1, 2), (2, 1)", "none"],
  ["a null key", "(id TEXT PRIMARY KEY, v)", "(NULL, 1)", "none"],
  ["a key that replaces", "(id INTEGER PRIMARY KEY ON CONFLICT /* ! */ REPLACE, v)", "(1, 1)", "none"],
];
const DELETE = 'await db.delete({ table: "t", where: [{ field: "v", op: "!=", value: null }] })';

async function opened(columns, rows, config = { policy: ALLOW_ALL }) {
  const path = sqliteFile(`PRAGMA foreign_keys = OFF; CREATE TABLE t ${columns}; INSERT INTO t VALUES ${rows}`);
  const gateway = await gatewayWith({ sources: { db: { type: "sqlite", path, writable: true } }, ...config });
  const sql = (text) => {
    const db = new DatabaseSync(path);
    const found = db.prepare(text).all();
    db.close();
    return found;
  };
  return {
    gateway,
    sql,
    stored: () => sql("SELECT quote(id) AS id, quote(v) AS v, atan2(v, -1) AS sign FROM t ORDER BY 1"),
  };
}

test.each(CASES)("a delete is rated truly for %s", async (_what, columns, rows, undo) => {
  const { gateway, stored } = await opened(columns, rows);
  const before = stored();
  expect((await gateway.execute(DELETE, { dryRun: true })).calls[0].change).toMatchObject({ action: "delete", undo });
  if (undo !== "exact") return;
  for (const code of [DELETE, DELETE.replace("delete({", "update({ set: { v: 0 },")]) {
    const { run } = await gateway.execute(code);
    expect(stored()).not.toEqual(before);
    expect((await gateway.undo(run)).error?.message).toBeUndefined();
    expect(stored()).toEqual(before);
  }
});

test("values keep their own columns' names after another program drops a column", async () => {
  const { gateway, sql } = await opened("(id INTEGER PRIMARY KEY, old, v)", "(1, 2, 3)");
  const rows = async () => (await gateway.execute('(await db.execute("SELECT * FROM t")).rows')).value;
  await rows();
  sql("ALTER TABLE t DROP COLUMN old");
  expect(await rows()).toEqual([{ id: 1, v: 3 }]);
});

test("a column that another program adds is put back, and one that it drops does not stop an insert", async () => {
  const { gateway, sql } = await opened("(id INTEGER PRIMARY KEY, v, old)", "(1, 1, 1)");
  await gateway.execute("db.queryT()");
  sql("ALTER TABLE t ADD COLUMN extra");
  sql("UPDATE t SET extra = 2.0");
  expect((await gateway.undo((await gateway.execute(DELETE)).run)).error?.message).toBeUndefined();
  expect(sql("SELECT quote(extra) AS extra FROM t")).toEqual([{ extra: "2.0" }]);
  sql("ALTER TABLE t DROP COLUMN old");
  expect((await gateway.execute('db.insert({ table: "t", row: { id: 2 } })')).value).toEqual({
    id: 2,
    v: null,
    extra: null,
  });
});

test("a masked value is shown masked, and is put back as it was", async () => {
  const { gateway, stored } = await opened("(id TEXT PRIMARY KEY, v)", "('ada@example.com', 'bob@example.com')", {
    policy: ALLOW_ALL,
    privacy: { pii: true },
  });
  const before = stored();
  expect(JSON.stringify(await gateway.execute(DELETE, { dryRun: true }))).not.toContain("example.com");
  expect((await gateway.undo((await gateway.execute(DELETE)).run)).error?.message).toBeUndefined();
  expect(stored()).toEqual(before);
});

test("a grant for delete covers no execute", async () => {
  const { gateway } = await opened("(id INTEGER PRIMARY KEY, v)", "(1, 1)", {});
  const { run } = await gateway.execute(DELETE);
  await gateway.approve(run, { always: true });
  expect((await gateway.execute(DELETE)).status).toBe("done");
  expect((await gateway.execute('await db.execute("DROP TABLE t")')).status).toBe("paused");
});
