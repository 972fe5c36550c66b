// Seeded writes for the filesystem server, SQLite and PostgreSQL. Each maker gives `{ sources, seed, nextWrite, snapshot }`.
// After `seed()`, every write from `nextWrite(random)` succeeds if those before it were made in order. `random` gives a
// number in [0, 1). A snapshot is read without Sluice, and has an entry for each record.
//
// Writes that cannot be undone exactly touch only records whose key in a snapshot starts with "inexact". With
// `{ inexact: false }` there are none.
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { realServer, scratch } from "./index.ts";
import { sqliteFile } from "./sqlite.ts";

const pick = (random, items) => items[Math.floor(random() * items.length)];
const take = (random, items) => items.splice(Math.floor(random() * items.length), 1)[0];

/** A repeatable `random`. */
export function randomFrom(seed) {
  let state = seed >>> 0;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** A snapshot without the records that inexact writes touch. */
export const exactPart = (snapshot) =>
  Object.fromEntries(Object.entries(snapshot).filter(([key]) => !key.startsWith("inexact")));

const TEXTS = [
  "plain\n",
  "\ufeffwith a mark\n",
  "one\r\ntwo\r\n",
  '{ "n": 1.10,  "id": 12345678901234567890 }',
  "",
  "é 😀 $& 'q'",
  "[1, 2]\n",
];

export function mixedFiles({ name = "files", inexact = true } = {}) {
  const root = scratch();
  let [texts, folder, count] = [new Map(), "", 0];
  const spelt = (random, file) => pick(random, [join(root, file), file, `./${file}`, `${root}/${folder}/../${file}`]);
  const call = (tool, args) => ({ path: `${name}.${tool}`, args });
  const move = (random, from, to) => {
    const made = call("moveFile", { source: spelt(random, from), destination: spelt(random, to) });
    texts = new Map(
      [...texts].map(([file, text]) => [`${file}/`.startsWith(`${from}/`) ? to + file.slice(from.length) : file, text]),
    );
    return made;
  };
  return {
    sources: { [name]: realServer("filesystem", root) },
    async seed() {
      for (const entry of readdirSync(root)) rmSync(join(root, entry), { recursive: true });
      [folder, count] = ["docs", 0];
      texts = new Map(TEXTS.map((text, at) => [`${at % 2 ? "docs/" : ""}file-${at}.txt`, text]));
      for (const [file, text] of [...texts, ["inexact.bin", Buffer.from([0xff, 0xfe, 0x41])]]) {
        mkdirSync(dirname(join(root, file)), { recursive: true });
        writeFileSync(join(root, file), text);
      }
    },
    nextWrite(random) {
      const [file, roll, n] = [pick(random, [...texts.keys()]), random(), ++count];
      if (inexact && roll > 0.9)
        return pick(random, [
          call("writeFile", { path: join(root, `inexact-${n}.txt`), content: "new" }),
          call("writeFile", { path: join(root, "inexact.bin"), content: `text ${n}` }),
          call("createDirectory", { path: join(root, `inexact-${n}`) }),
        ]);
      if (roll < 0.15) return move(random, file, pick(random, [`moved-${n}.txt`, `${folder}/moved-${n}.txt`]));
      if (roll < 0.2) {
        const made = move(random, folder, `docs-${n}`);
        folder = `docs-${n}`;
        return made;
      }
      const [word] = texts.get(file).match(/[a-z]+/) ?? [];
      if (word && roll < 0.5) {
        texts.set(file, texts.get(file).replace(word, `edit ${n}`));
        return call("editFile", { path: spelt(random, file), edits: [{ oldText: word, newText: `edit ${n}` }] });
      }
      texts.set(file, pick(random, TEXTS));
      return call("writeFile", { path: spelt(random, file), content: texts.get(file) });
    },
    async snapshot() {
      const contentOf = (path) => (statSync(path).isDirectory() ? "folder" : readFileSync(path, "hex"));
      return Object.fromEntries(
        readdirSync(root, { recursive: true }).map((entry) => [entry, contentOf(join(root, entry))]),
      );
    },
  };
}

/** Both databases have `items`, `stock` with a key of two columns, and `inexact_owners`, whose deletes cascade. */
function mixedRows(name, values, inexact) {
  let [ids, stock, owners, count] = [[], [], [], 0];
  const call = (operation, args) => ({ path: `${name}.${operation}`, args });
  const some = (random) => {
    const columns = [0, 1, 2].map(() => pick(random, Object.keys(values)));
    return Object.fromEntries(columns.map((column) => [column, pick(random, values[column])]));
  };
  return {
    reset() {
      [ids, owners, count] = [[1, 2, 3, 4, 5, 6, 7, 8], [1, 2, 3], 100];
      stock = [
        { shop: "a/b", sku: 1 },
        { shop: "a/b", sku: 2 },
        { shop: "c", sku: 1 },
      ];
    },
    nextWrite(random) {
      const [roll, n] = [random(), ++count];
      if (inexact && roll > 0.92)
        return owners.length && random() < 0.5
          ? call("delete", { table: "inexact_owners", where: { id: take(random, owners) } })
          : call("execute", { sql: `INSERT INTO inexact_log VALUES (${n})` });
      if (roll < 0.12 && ids.length > 3) return call("delete", { table: "items", where: { id: take(random, ids) } });
      if (roll < 0.25) {
        ids.push(n);
        return call("insert", { table: "items", row: { id: n, ...some(random) } });
      }
      if (roll < 0.32) {
        const id = take(random, ids);
        ids.push(n);
        return call("update", { table: "items", where: { id }, set: { id: n, ...some(random) } });
      }
      if (roll < 0.38 && stock.length > 1) return call("delete", { table: "stock", where: take(random, stock) });
      if (roll < 0.45) {
        stock.push({ shop: "c", sku: n });
        return call("insert", { table: "stock", row: { shop: "c", sku: n, amount: n } });
      }
      if (roll < 0.52) return call("update", { table: "stock", where: pick(random, stock), set: { amount: n } });
      const several = [{ field: "id", op: "in", value: [pick(random, ids), pick(random, ids)] }];
      return call("update", {
        table: "items",
        where: roll < 0.65 ? several : { id: pick(random, ids) },
        set: some(random),
      });
    },
  };
}

const TABLES = ["items", "stock", "inexact_owners", "inexact_pets", "inexact_log"];
const DROP = TABLES.toReversed()
  .map((table) => `DROP TABLE IF EXISTS ${table};`)
  .join("");
const COMMON = `
  CREATE TABLE stock (shop text, sku integer, amount integer, PRIMARY KEY (shop, sku));
  INSERT INTO stock VALUES ('a/b', 1, 5), ('a/b', 2, NULL), ('c', 1, 0);
  CREATE TABLE inexact_owners (id integer PRIMARY KEY);
  CREATE TABLE inexact_pets (id integer PRIMARY KEY, owner integer REFERENCES inexact_owners ON DELETE CASCADE);
  CREATE TABLE inexact_log (id integer);
  INSERT INTO inexact_owners VALUES (1), (2), (3);
  INSERT INTO inexact_pets VALUES (1, 1), (2, 2);`;
const keyOf = (table, { id, shop, sku }) => `${table} ${id ?? `${shop} ${sku}`}`;
const BYTES = [{ $bytes: "AP8=" }, { $bytes: "" }, null];

export function mixedSqlite({ name = "lite", inexact = true } = {}) {
  const path = sqliteFile(COMMON);
  const values = {
    name: ["Ada", "", "it's", "007", null],
    big: [0, -5, "9223372036854775807", null],
    ratio: [0.1, 1e-20, 3, 1e300, null],
    price: ["1.50", 2, "n/a"],
    data: BYTES,
    loose: [1, "1", 2.5, "9007199254740993", null],
  };
  const { reset, nextWrite } = mixedRows(name, values, inexact);
  const using = (work) => {
    const db = new DatabaseSync(path);
    try {
      return work(db);
    } finally {
      db.close();
    }
  };
  return {
    sources: { [name]: { type: "sqlite", path, writable: true } },
    async seed() {
      reset();
      using((db) =>
        db.exec(`${DROP} ${COMMON}
          CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT, big INTEGER, ratio REAL, price DECIMAL, data BLOB, loose,
            size INTEGER GENERATED ALWAYS AS (length(name)));
          INSERT INTO items VALUES (1, 'Bolt', 9007199254740993, 0.30000000000000004, '1.10', x'00ff', 1.0),
            (2, NULL, -9223372036854775808, 9e999, 'free', x'', 9007199254740993),
            (3, '12', 'text', 1e18, 1e19, 'text', '9007199254740993'), (4, '😀', 1.5, -9e999, NULL, 2.0, 'Infinity'),
            (5, x'01', NULL, 5e-324, 7, 9007199254740993, 9e999), (6, '{"a": 1}', 0, 2, 0.5, NULL, 1e18),
            (7, char(65279) || 'a', 1, 1.7976931348623157e308, 123456789012345678901.0, NULL, 1e300), (8, '', 2, NULL, '', NULL, 1)`),
      );
    },
    nextWrite,
    snapshot: async () =>
      using((db) => {
        const rowsOf = (table) => {
          const names = db.prepare("SELECT name FROM pragma_table_xinfo(?)").all(table);
          const quoted = names.map((column) => `quote(${column.name}) AS ${column.name}`);
          return db
            .prepare(`SELECT ${quoted} FROM ${table}`)
            .all()
            .map((row) => [keyOf(table, row), { ...row }]);
        };
        return Object.fromEntries(TABLES.flatMap(rowsOf));
      }),
  };
}

/** `postgres` is from `startPostgres`. Call `seed()` before a gateway lists the source. */
export function mixedPostgres(postgres, { name = "pg", inexact = true } = {}) {
  const values = {
    name: ["Ada", "", "it's", null],
    big: [0, "9223372036854775807", null],
    ratio: [0.1, 1e-20, 1e300, null],
    price: ["1.50", 2, "NaN"],
    data: BYTES,
    doc: [{ b: 1, a: [2] }, "text", 5, null],
    raw: [{ b: 1, a: 2 }, { a: 2, b: 1 }, null],
    tags: [["a,b", null, "NULL"], [], null],
    at: ["2026-03-01T10:00:00.123456+05:30", "infinity", null],
    span: ["1 mon 2 days", null],
  };
  const { reset, nextWrite } = mixedRows(name, values, inexact);
  return {
    sources: { [name]: { type: "postgres", url: postgres.url, writable: true } },
    async seed() {
      reset();
      await postgres.query(`${DROP} ${COMMON}
        CREATE TABLE items (id integer PRIMARY KEY, name text, big bigint, ratio float8, price numeric, data bytea, doc jsonb,
          raw json, tags text[], at timestamptz, span interval, size integer GENERATED ALWAYS AS (length(name)) STORED,
          serial integer GENERATED ALWAYS AS IDENTITY);
        INSERT INTO items VALUES
          (1, 'Bolt', 9007199254740993, 0.30000000000000004, 1.10, '\\x00ff', '{"n": 1.10, "id": 12345678901234567890}',
            '{ "b": 1,  "b": 2 }', '[0:1]={a,b}', '2026-01-01 00:00:00.000001+01', '-1 mon +3 days 00:00:00.000001'),
          (2, NULL, -9223372036854775808, '-0', 'NaN', '', 'null', 'null', '{{a,b},{c,NULL}}', '0044-03-15 12:00 BC', NULL),
          (3, '12', 0, 'Infinity', 1e-30, NULL, '"text"', '1.0', '{}', '-infinity', '25 hours'),
          (4, '😀', 1, 'NaN', 123456789012345678901234567890.5, NULL, '{"$bytes": "AA=="}', '[]', '{"\\"q\\"",""}', NULL, NULL),
          (5, '', 2, 1e18, 0, NULL, '{"$spelling": "x", "$value": 1}', '"a"', NULL, '1880-01-01 00:00+00', NULL),
          (6, 'a', 3, 5e-324, 0.000, NULL, '[1e400]', NULL, NULL, NULL, NULL);
        INSERT INTO items (id) VALUES (7), (8)`);
    },
    nextWrite,
    async snapshot() {
      const entries = [];
      for (const table of TABLES)
        for (const row of await postgres.query(`SELECT *, t::text AS whole FROM ${table} t`))
          entries.push([keyOf(table, row), row.whole]);
      return Object.fromEntries(entries);
    },
  };
}
