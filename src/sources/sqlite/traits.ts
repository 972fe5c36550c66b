import { type Driver, quote } from "../sql/driver.ts";
import type { Reference, Verb } from "../sql/traits.ts";
import { wordsOf } from "./text.ts";

const COLUMNS = "SELECT name, hidden FROM pragma_table_xinfo(?1) WHERE hidden != 1";
const DEFINITIONS =
  "SELECT type, sql FROM sqlite_schema WHERE tbl_name = ?1 COLLATE NOCASE AND type IN ('table', 'trigger')";
/** The foreign keys from the table and to it. One that names no column refers to the primary key. */
const FOREIGN_KEYS = `
SELECT m.name AS child, f."table" AS parent, f."table" = ?1 COLLATE NOCASE AS inward, f.on_delete, f.on_update,
  json_group_array(f."from") AS "from",
  json_group_array((SELECT name FROM pragma_table_xinfo(f."table")
    WHERE iif(f."to" IS NULL, pk = f.seq + 1, name = f."to" COLLATE NOCASE))) AS "to"
FROM sqlite_schema m, pragma_foreign_key_list(m.name) f
WHERE m.type = 'table' AND m.sql LIKE '%references%' AND (m.name = ?1 OR f."table" = ?1 COLLATE NOCASE)
GROUP BY m.name, f.id`;

const VERBS: Verb[] = ["insert", "update", "delete"];
const acts = (action: unknown): boolean => action !== "NO ACTION" && action !== "RESTRICT";
const namesIn = (json: unknown): (string | null)[] => JSON.parse(String(json));

/** Most programs leave foreign keys unchecked, so a stored row may refer to one that is not there. */
function orphanTest(table: string, parent: string, from: string[], to: string[]): string {
  const given = from.map((name) => `${table}.${quote(name)} IS NOT NULL`).join(" AND ");
  if (to.length < from.length) return given;
  const pairs = to.map((name, at) => `"sluice parent".${quote(name)} = ${table}.${quote(from[at] ?? "")}`);
  return `${given} AND NOT EXISTS (SELECT 1 FROM ${quote(parent)} "sluice parent" WHERE ${pairs.join(" AND ")})`;
}

export const traits: Driver["traits"] = async (table, query) => {
  const ask = (sql: string) => query({ sql, params: [table.name] });
  const columns = await ask(COLUMNS);
  const definitions = await ask(DEFINITIONS);
  const references: Reference[] = [];
  const orphans: string[] = [];
  for (const key of await ask(FOREIGN_KEYS)) {
    const [from = [], to = []] = [key.from, key.to].map((json) => namesIn(json).flatMap((name) => name ?? []));
    const name = String(key.child);
    if (name === table.name) orphans.push(orphanTest(table.sql, String(key.parent), from, to));
    if (key.inward && to.length === from.length)
      references.push({
        name,
        sql: quote(name),
        from,
        to,
        onDelete: acts(key.on_delete),
        onUpdate: acts(key.on_update),
        visible: true,
      });
  }
  const words = (type: string): string[][] =>
    definitions.filter((each) => each.type === type).map(({ sql }) => wordsOf(String(sql)));
  const replaces = words("table").some((each) => each.join(" ").includes("on conflict replace"));
  // These words are reserved, so the first of them in a trigger is its event.
  const events = words("trigger").map((each) => each.find((word) => VERBS.some((verb) => verb === word)));
  return {
    columns: columns.map(({ name }) => String(name)),
    generated: columns.flatMap(({ name, hidden }) => (hidden ? String(name) : [])),
    triggers: VERBS.filter((verb) => events.includes(verb)),
    references,
    denied: [],
    invalid: orphans.join(" OR ") || undefined,
    obstacle: replaces
      ? `${table.name} has ON CONFLICT REPLACE, so a write may replace rows of which no copy is kept.`
      : undefined,
  };
};
