import type { ClientBase } from "pg";
import { listOf } from "../schemas.ts";
import { quote, type Table } from "../sql/driver.ts";
import { isJsonType, kindOf } from "./values.ts";

const COLUMNS = `
SELECT n.nspname AS schema, c.relname AS table, c.relkind IN ('v', 'm') AS view, pg_table_is_visible(c.oid) AS visible,
  obj_description(c.oid, 'pg_class') AS comment, a.attname AS name, col_description(c.oid, a.attnum) AS description,
  format_type(a.atttypid, a.atttypmod) AS type, coalesce(nullif(t.typbasetype, 0), t.oid) AS oid, NOT a.attnotnull AS nullable,
  ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels,
  EXISTS(SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'p' AND a.attnum = ANY(conkey)) AS primary,
  (SELECT min(confrelid::regclass::text) FROM pg_constraint
    WHERE conrelid = c.oid AND contype = 'f' AND a.attnum = ANY(conkey)) AS references
FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  JOIN pg_type t ON t.oid = a.atttypid
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
  AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
ORDER BY n.nspname, c.relname, a.attnum`;

/** The element type of each array type. */
export async function readElements(client: ClientBase): Promise<Map<number, number>> {
  const { rows } = await client.query<{ array: number; element: number }>(
    "SELECT typarray AS array, coalesce(nullif(typbasetype, 0), oid) AS element FROM pg_type WHERE typarray <> 0 AND typdelim = ','",
  );
  return new Map(rows.map(({ array, element }) => [array, element]));
}

export async function readTables(client: ClientBase, elements: Map<number, number>): Promise<Table[]> {
  const tables = new Map<string, Table>();
  for (const row of (await client.query(COLUMNS)).rows) {
    const sql = `${quote(row.schema)}.${quote(row.table)}`;
    const name = row.visible ? row.table : `${row.schema}.${row.table}`;
    const table: Table = tables.get(sql) ?? {
      name,
      sql,
      view: row.view,
      comment: row.comment ?? undefined,
      columns: [],
    };
    tables.set(sql, table);
    const element = elements.get(row.oid);
    const schema = element === undefined ? kindOf(row.oid).schema : listOf(kindOf(element).schema);
    table.columns.push({
      name: row.name,
      type: row.type,
      schema: {
        ...schema,
        ...(row.labels.length && { enum: row.labels }),
        ...(row.description && { description: row.description }),
      },
      nullable: row.nullable,
      primary: row.primary,
      references: row.references ?? undefined,
      json: isJsonType(row.oid),
    });
  }
  return [...tables.values()];
}
