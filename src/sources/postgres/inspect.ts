import type { ClientBase } from "pg";
import { quote, type Table } from "../sql/driver.ts";
import type { Types } from "./types.ts";
import { kindOf } from "./values.ts";

const COLUMNS = `
SELECT n.nspname AS schema, c.relname AS table, c.relkind IN ('v', 'm') AS view, pg_table_is_visible(c.oid) AS visible,
  obj_description(c.oid, 'pg_class') AS comment, a.attname AS name, col_description(c.oid, a.attnum) AS description,
  format_type(a.atttypid, a.atttypmod) AS type, t.oid, NOT a.attnotnull AS nullable,
  NOT has_column_privilege(c.oid, a.attnum, 'SELECT') AS hidden, row_security_active(c.oid) AS policies,
  t.typcategory IN ('S', 'E') AS textual, a.attidentity = 'a' AS identity,
  EXISTS(SELECT FROM pg_collation l WHERE l.oid = a.attcollation AND to_jsonb(l) @> '{"collisdeterministic": false}') AS loose,
  ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels,
  EXISTS(SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'p' AND a.attnum = ANY(conkey)) AS primary,
  (SELECT min(confrelid::regclass::text) FROM pg_constraint
    WHERE conrelid = c.oid AND contype = 'f' AND a.attnum = ANY(conkey)) AS references
FROM pg_class c
  JOIN pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  JOIN pg_type t ON t.oid = a.atttypid
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
  AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT, INSERT')
ORDER BY n.nspname, c.relname, a.attnum`;

export async function readTables(client: ClientBase, types: Types): Promise<Table[]> {
  const tables = new Map<string, Table>();
  const { rows } = await client.query(COLUMNS);
  const found = await types.of(
    client,
    rows.map(({ oid }) => oid),
  );
  for (const [at, row] of rows.entries()) {
    const sql = `${quote(row.schema)}.${quote(row.table)}`;
    const name = row.visible ? row.table : `${row.schema}.${row.table}`;
    const table: Table = tables.get(sql) ?? {
      name,
      sql,
      view: row.view,
      comment: row.comment ?? undefined,
      rowPolicies: row.policies,
      columns: [],
    };
    tables.set(sql, table);
    const { schema, name: kind, parse } = kindOf(found[at] ?? { id: row.oid });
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
      kind: row.textual && (row.loose || !kind) ? "loose text" : kind,
      hidden: row.hidden,
      identity: row.identity,
      parse,
    });
  }
  return [...tables.values()];
}
