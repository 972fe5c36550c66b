import pg from "pg";
import { describe, expect, test } from "vitest";
import { ALLOW_ALL, gatewayWith } from "../support/index.ts";
import { NO_POSTGRES, startPostgres } from "../support/postgres.ts";

const SCHEMA = `
  CREATE TABLE plain (id int PRIMARY KEY, n int);
  CREATE TABLE parents (id int PRIMARY KEY);
  CREATE TABLE children (id int PRIMARY KEY, parent int REFERENCES parents ON DELETE SET NULL);
  CREATE TABLE tree (id int PRIMARY KEY, up int REFERENCES tree);
  CREATE TABLE ruled (id int PRIMARY KEY);
  CREATE RULE noted AS ON DELETE TO ruled DO ALSO NOTIFY ruled;
  CREATE TABLE parted (id int PRIMARY KEY) PARTITION BY RANGE (id);
  CREATE TABLE part PARTITION OF parted DEFAULT;
  CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
  CREATE TRIGGER noted AFTER INSERT ON part FOR EACH ROW EXECUTE FUNCTION nothing();
  CREATE TABLE base (id int PRIMARY KEY);
  CREATE TABLE heir () INHERITS (base);
  CREATE TABLE unchecked (id int PRIMARY KEY);
  CREATE TYPE mood AS ENUM ('low', 'high');
  CREATE DOMAIN document AS jsonb;
  CREATE TABLE typed (at timestamptz, day date, code char(4), id uuid, mood mood, part real, cost money, span tstzrange,
    doc document, docs jsonb[], floats float8[], blobs bytea[], bits bit(3), local timestamp, PRIMARY KEY (at, day, code, id, mood, part));
  INSERT INTO typed VALUES ('2026-01-01 00:00:00.000001+01', '2026-02-03', 'ab', gen_random_uuid(), 'low', 0.1, 1234.5, '[2026-01-01,)',
    '{"n": 1.0}', ARRAY['null', '[1.50]', NULL]::jsonb[], '{-0,NaN}', ARRAY['\\x00'::bytea], '101', '2026-01-01 10:00:00.5');
  INSERT INTO plain VALUES (1, 0), (2, 0);
  INSERT INTO tree VALUES (2, NULL), (1, 2), (3, 1), (4, 4);
  INSERT INTO parents VALUES (1); INSERT INTO ruled VALUES (1); INSERT INTO parted VALUES (1); INSERT INTO heir VALUES (1);
  INSERT INTO unchecked VALUES (1);
  ALTER TABLE unchecked ADD CHECK (id > 1) NOT VALID;
  CREATE TABLE notes (id int PRIMARY KEY, doc jsonb); INSERT INTO notes VALUES (1, 'null');
  CREATE ROLE remover LOGIN PASSWORD 'remover';
  GRANT SELECT, DELETE ON plain TO remover`;

describe.skipIf(NO_POSTGRES)("changing rows in PostgreSQL", async () => {
  if (NO_POSTGRES) return;
  const postgres = await startPostgres();
  await postgres.query(SCHEMA);
  const db = { type: "postgres", url: postgres.url, writable: "rows" };
  const gateway = await gatewayWith({
    sources: {
      db,
      few: { ...db, maxChangedRows: 2 },
      asked: db,
      remover: { ...db, url: db.url.replace(/\/\/.*@/, "//remover:remover@") },
    },
    policy: { ...ALLOW_ALL, rules: [{ match: "asked.update", decision: "ask" }] },
  });
  const ALL = '[{ field: "id", op: "!=", value: null }]';

  test.each([
    ["db", "plain", "exact"],
    ["db", "parents", "partial"],
    ["db", "ruled", "partial"],
    ["db", "parted", "partial"],
    ["db", "unchecked", "partial"],
    ["db", "base", "none"],
    ["remover", "plain", "none"],
  ])("a delete by %s from %s is %s", async (source, table, undo) => {
    const { calls } = await gateway.execute(`${source}.delete({ table: "${table}", where: { id: 1 } })`, {
      dryRun: true,
    });
    expect(calls[0].change).toMatchObject({ title: `${table} 1`, undo });
  });

  test.each(["typed", "tree"])("the rows of %s come back as they were, and go again", async (table) => {
    const stored = () => postgres.query(`SELECT t::text FROM ${table} t ORDER BY 1`);
    const before = await stored();
    const { run } = await gateway.execute(`await db.delete({ table: "${table}", where: ${ALL} })`);
    expect(await stored()).toEqual([]);
    const undone = await gateway.undo(run);
    expect(undone.error?.message).toBeUndefined();
    expect(await stored()).toEqual(before);
    expect((await gateway.undo(undone.run)).error?.message).toBeUndefined();
    expect(await stored()).toEqual([]);
  });

  test("shows JSON's null in words", async () => {
    const update = 'db.update({ table: "notes", where: { id: 1 }, set: { doc: { a: 1 } } })';
    const { calls } = await gateway.execute(update, { dryRun: true });
    expect(calls[0].change.fields).toEqual([{ name: "doc", from: "(JSON null)", to: { a: 1 } }]);
  });

  /** Commits `sql` once the write waits for it, which is after its look-up. */
  async function racing(sql, write) {
    const client = new pg.Client(postgres.url);
    await client.connect();
    await client.query(`BEGIN; ${sql}`);
    const outcome = write();
    await expect.poll(() => postgres.query("SELECT FROM pg_locks WHERE NOT granted")).not.toEqual([]);
    await client.query("COMMIT").finally(() => client.end());
    return outcome;
  }

  test("an approved update asks again when its row changes after the last look", async () => {
    const shown = [];
    const onApproval = (request) => shown.push(request) === 1;
    await racing("UPDATE plain SET n = 5 WHERE id = 1", () =>
      gateway.execute('await asked.update({ table: "plain", where: { id: 1 }, set: { n: 1 } })', { onApproval }),
    );
    expect(shown).toHaveLength(2);
    expect(await postgres.query("SELECT n FROM plain WHERE id = 1")).toEqual([{ n: 5 }]);
  });

  test("an undo puts back the value that the write replaced, and not the one that was looked up", async () => {
    const { run } = await racing("UPDATE plain SET n = 6 WHERE id = 2", () =>
      gateway.execute('await db.update({ table: "plain", where: { id: 2 }, set: { n: 1 } })'),
    );
    await gateway.undo(run);
    expect(await postgres.query("SELECT n FROM plain WHERE id = 2")).toEqual([{ n: 6 }]);
  });

  test("rows that appear after the look-up count against the limit", async () => {
    const { error } = await racing("INSERT INTO plain VALUES (3, 0); UPDATE plain SET n = 0", () =>
      gateway.execute(`await few.update({ table: "plain", where: ${ALL}, set: { n: 9 } })`),
    );
    expect(error.message).toContain("more than 2 rows");
    expect(await postgres.query("SELECT FROM plain WHERE n = 9")).toEqual([]);
  });
});
