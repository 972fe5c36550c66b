import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith } from "./support/index.ts";
import { sqliteFile } from "./support/sqlite.ts";

const path = sqliteFile(`
  CREATE TABLE notes (id INTEGER PRIMARY KEY, title TEXT, stars INTEGER, loose);
  INSERT INTO notes VALUES (1, 'Plan', 1, 1.0), (2, 'Draft', 2, 9007199254740993), (3, 'Old', 3, NULL);
  CREATE TABLE secrets (id INTEGER PRIMARY KEY, value TEXT);
  CREATE TABLE log (line TEXT);
  CREATE TABLE owners (id INTEGER PRIMARY KEY);
  CREATE TABLE pets (id INTEGER PRIMARY KEY, owner INTEGER REFERENCES owners ON DELETE CASCADE);
  INSERT INTO owners VALUES (1)`);

function sql(text) {
  const db = new DatabaseSync(path);
  try {
    return db
      .prepare(text)
      .all()
      .map((row) => ({ ...row }));
  } finally {
    db.close();
  }
}

const source = (more) => ({ type: "sqlite", path, writable: true, ...more });
const gateway = await gatewayWith({
  sources: {
    db: source({ maxChangedRows: 2 }),
    limited: source({ tables: ["notes"] }),
    rows: source({ tables: ["notes"], writable: "rows" }),
    excluded: source({ exclude: ["execute"] }),
    denied: source(),
    asked: source(),
    once: source(),
  },
  policy: {
    ...ALLOW_ALL,
    rules: [
      { match: "*.update*", decision: "allow" },
      { match: "denied.execute", decision: "deny" },
      { match: "asked.execute", decision: "ask" },
      { match: "once.execute", decision: "allow", maxPerRun: 1 },
      { match: "once.execute", decision: "deny" },
      { match: "db.querySecrets", decision: "deny" },
    ],
  },
});
const planOf = async (code) => (await gateway.execute(code, { dryRun: true })).calls[0].change;
const errorOf = async (code) => (await gateway.execute(code)).error;
const NOTHING = '.update({ table: "notes", where: { id: 0 }, set: { stars: 0 } })';

describe("update and delete", () => {
  test("show each row by its key and title", async () => {
    expect(
      await planOf('db.update({ table: "notes", where: { id: 1 }, set: { stars: 5, title: "Plan" } })'),
    ).toMatchObject({
      title: "notes 1: Plan",
      fields: [{ name: "stars", from: 1, to: 5 }],
      undo: "exact",
    });
  });

  test("are undone with each value's storage class", async () => {
    const stored = () => sql("SELECT id, stars, quote(loose) AS loose FROM notes");
    const before = stored();
    const { run, value } = await gateway.execute(`
      await db.delete({ table: "notes", where: { id: 2 } });
      return db.update({ table: "notes", where: { id: 1 }, set: { id: 2, stars: "07", loose: 1 } })`);
    expect(value).toEqual({ changes: 1, rows: [{ id: 2, title: "Plan", stars: 7, loose: 1 }] });
    expect((await gateway.undo(run)).error).toBeUndefined();
    expect(stored()).toEqual(before);
  });

  test.each([
    ['{ table: "notes", where: { id: undefined } }', '"where" is empty'],
    ['{ table: "notes", where: [{ field: "id", op: ">", value: 0 }] }', "more than 2 rows"],
    ['{ table: "log", where: { line: "a" } }', "no primary key"],
    ['{ table: "secrets", where: { id: 1 } }', "db.querySecrets"],
  ])("refuse %s", async (args, words) => {
    expect((await errorOf(`await db.delete(${args})`)).message).toContain(words);
    expect(sql("SELECT id FROM notes")).toHaveLength(3);
  });

  test("are partial under a cascade, and under a trigger that was made after the listing", async () => {
    expect(await planOf('db.delete({ table: "owners", where: { id: 1 } })')).toMatchObject({
      undo: "partial",
      reason: expect.stringContaining("pets"),
    });
    sql(`CREATE TRIGGER "on delete" AFTER UPDATE ON owners BEGIN INSERT INTO log VALUES ('x'); END`);
    expect(await planOf('db.update({ table: "owners", where: { id: 1 }, set: { id: 4 } })')).toMatchObject({
      undo: "partial",
      reason: expect.stringContaining("trigger"),
    });
  });

  test("leave a new row that another has come to refer to", async () => {
    const { run } = await gateway.execute('await db.insert({ table: "owners", row: { id: 9 } })');
    sql("INSERT INTO pets VALUES (1, 9)");
    expect((await gateway.undo(run)).error.message).toContain("Other rows refer");
    expect(sql("SELECT owner FROM pets")).toEqual([{ owner: 9 }]);
  });
});

describe("a config that restricts execute", () => {
  test.each(["limited", "excluded"])("has no update as %s", async (name) => {
    expect((await errorOf(`await ${name}${NOTHING}`)).message).toMatch(/has no|not a function|no operation/i);
  });

  test("denies an update, asks about it, or counts it, whatever allows the update itself", async () => {
    expect((await errorOf(`await denied${NOTHING}`)).code).toBe("denied");
    expect((await gateway.execute(`await asked${NOTHING}`)).status).toBe("paused");
    expect(await errorOf(`await once${NOTHING};\nawait once${NOTHING}`)).toMatchObject({ code: "denied", line: 2 });
  });

  test("promises no undo of an insert", async () => {
    for (const name of ["denied", "limited"])
      expect((await planOf(`${name}.insert({ table: "notes", row: { id: 8 } })`)).undo).toBe("none");
  });

  test('has them with "rows", for its tables alone', async () => {
    expect((await gateway.execute(`rows${NOTHING}`)).value).toEqual({ changes: 0, rows: [] });
    expect((await errorOf('await rows.delete({ table: "secrets", where: { id: 1 } })')).code).toBe("not_found");
  });
});
