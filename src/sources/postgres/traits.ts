import * as z from "zod";
import { type Driver, quote } from "../sql/driver.ts";

const namesIn = (numbers: string, table: string): string =>
  `ARRAY(SELECT attname FROM unnest(${numbers}) WITH ORDINALITY n (number, place)
    JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;

/** `family` is the table with its partitions. The bits of `tgtype` and the codes of `ev_type` are the catalogue's. */
const TRAITS = `
WITH RECURSIVE own AS (SELECT oid, relkind FROM pg_class WHERE oid = $1::text::regclass),
  family (oid) AS (SELECT oid FROM own UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid),
  columns AS (SELECT a.* FROM pg_attribute a JOIN own ON attrelid = own.oid WHERE attnum > 0 AND NOT attisdropped),
  verbs (verb, bit, code) AS (VALUES ('insert', 4, '3'), ('update', 16, '2'), ('delete', 8, '4'))
SELECT ARRAY(SELECT attname::text FROM columns ORDER BY attnum) AS columns,
  ARRAY(SELECT attname::text FROM columns WHERE attgenerated <> '') AS generated,
  ARRAY(SELECT verb FROM verbs WHERE
    EXISTS(SELECT FROM pg_trigger JOIN family ON tgrelid = family.oid WHERE NOT tgisinternal AND tgenabled <> 'D'
      AND (tgtype & bit <> 0 OR (verb = 'update' AND own.relkind = 'p')))
    OR EXISTS(SELECT FROM pg_rewrite WHERE ev_class = own.oid AND ev_type::text = code)) AS triggers,
  ARRAY(SELECT verb FROM verbs WHERE CASE verb
    WHEN 'delete' THEN NOT has_table_privilege(own.oid, verb)
    WHEN 'update' THEN NOT has_any_column_privilege(own.oid, verb)
    ELSE EXISTS(SELECT FROM columns WHERE attgenerated = '' AND NOT has_column_privilege(own.oid, attnum, verb)) END) AS denied,
  ARRAY(SELECT json_build_object('schema', nspname, 'table', relname, 'inPath', pg_table_is_visible(c.oid),
      'from', ${namesIn("conkey", "conrelid")}, 'to', ${namesIn("confkey", "confrelid")},
      'onDelete', confdeltype NOT IN ('a', 'r'), 'onUpdate', confupdtype NOT IN ('a', 'r'),
      'visible', has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AND NOT row_security_active(c.oid))
    FROM pg_constraint k JOIN family ON confrelid = family.oid JOIN pg_class c ON c.oid = conrelid
      JOIN pg_namespace n ON n.oid = relnamespace
    WHERE contype = 'f' AND (conparentid = 0 OR (confrelid = own.oid AND NOT c.relispartition))) AS references,
  EXISTS(SELECT FROM pg_constraint WHERE NOT convalidated
    AND (conrelid IN (SELECT oid FROM family) OR contypid IN (SELECT atttypid FROM columns))) AS unchecked,
  row_security_active(own.oid) AS policies,
  relkind <> 'p' AND (SELECT count(*) FROM family) > 1 AS inherited
FROM own`;

const names = z.array(z.string());
const verbs = z.array(z.enum(["insert", "update", "delete"]));
const flag = z.boolean();
const reference = {
  schema: z.string(),
  table: z.string(),
  inPath: flag,
  from: names,
  to: names,
  onDelete: flag,
  onUpdate: flag,
  visible: flag,
};
const found = z.object({
  ...{ columns: names, generated: names, triggers: verbs, denied: verbs, references: z.array(z.object(reference)) },
  ...{ unchecked: flag, policies: flag, inherited: flag },
});

export const traits: Driver["traits"] = async ({ name, sql }, query) => {
  const [row] = await query({ sql: TRAITS, params: [sql] });
  const { references, unchecked, policies, inherited, ...rest } = found.parse(row);
  const refuser = policies ? "row policies" : unchecked && "a constraint that is NOT VALID";
  return {
    ...rest,
    references: references.map(({ schema, table, inPath, ...key }) => ({
      ...key,
      name: inPath ? table : `${schema}.${table}`,
      sql: `${quote(schema)}.${quote(table)}`,
    })),
    doubt: refuser ? `${name} has ${refuser}, so the database may refuse an undo.` : undefined,
    obstacle: inherited ? `Other tables inherit from ${name}, so its key may not name one row.` : undefined,
  };
};
