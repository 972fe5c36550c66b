import * as z from "zod";
import { type Condition, OPERATORS } from "../../core/conditions.ts";
import { SluiceError } from "../../core/errors.ts";
import { type JsonObject, stringify } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import { type Column, type Driver, quote, type Table } from "./driver.ts";

const queryArguments = z.object({
  where: z
    .union([
      z.array(z.object({ field: z.string(), op: z.enum(OPERATORS), value: z.unknown() })),
      z.record(z.string(), z.unknown()),
    ])
    .default([]),
  select: z.array(z.string()).default([]),
  sort: z.string().optional(),
  limit: z.number().default(Number.POSITIVE_INFINITY),
  offset: z.number().default(0),
});

interface Built {
  sql: string;
  params: unknown[];
}

/** Only names that the database itself listed reach the SQL. */
function columnOf(table: Table, name: string): Column {
  const column = table.columns.find((each) => each.name === name);
  if (column) return column;
  const names = table.columns.map((each) => each.name);
  const hint = didYouMean(name, names) || ` It has ${names.join(", ")}.`;
  throw new SluiceError("invalid_arguments", `${table.name} has no column "${name}".${hint}`);
}

function binder(driver: Driver, params: unknown[]): (value: unknown, column?: Column) => string {
  return (value, column) => driver.placeholder(params.push(column?.json && value !== null ? stringify(value) : value));
}

/** Asks for one row over `maxRows`, which is how a cut shows. */
export function selectFrom(table: Table, args: JsonObject, driver: Driver, maxRows: number): Built {
  const { where, select, sort, limit, offset } = queryArguments.parse(args);
  const params: unknown[] = [];
  const bind = binder(driver, params);
  const test = ({ field, op, value }: Condition): string => {
    const column = columnOf(table, field);
    const name = quote(column.name);
    if (op === "in") {
      if (!Array.isArray(value)) throw new SluiceError("invalid_arguments", `"in" needs a list for "${field}".`);
      return `(${value.length ? `${name} IN (${value.map((item) => bind(item, column))})` : "1 = 0"}${value.includes(null) ? ` OR ${name} IS NULL` : ""})`;
    }
    if (op === "contains" || op === "not_contains")
      return `coalesce(${driver.position}(CAST(${name} AS TEXT), ${bind(String(value))}), 0) ${op === "contains" ? ">" : "="} 0`;
    if (op === "=" && value === null) return `${name} IS NULL`;
    // As in a script, a missing value differs from every other.
    return `${name} ${op === "!=" ? "IS DISTINCT FROM" : op} ${bind(value, column)}`;
  };
  const conditions = Array.isArray(where)
    ? where
    : Object.entries(where).map(([field, value]): Condition => ({ field, op: "=", value }));
  const descending = sort?.startsWith("-") && !table.columns.some(({ name }) => name === sort);
  const order = [
    ...(sort ? [`${quote(columnOf(table, sort.slice(descending ? 1 : 0)).name)}${descending ? " DESC" : ""}`] : []),
    // Without a full order, pages taken by `offset` could overlap.
    ...table.columns.filter(({ primary }) => primary).map(({ name }) => quote(name)),
  ];
  const sql = [
    `SELECT ${select.map((name) => quote(columnOf(table, name).name)).join(", ") || "*"} FROM ${table.sql}`,
    conditions.length ? `WHERE ${conditions.map(test).join(" AND ")}` : "",
    order.length ? `ORDER BY ${order.join(", ")}` : "",
    `LIMIT ${bind(Math.min(limit, maxRows + 1))} OFFSET ${bind(offset)}`,
  ];
  return { sql: sql.filter(Boolean).join(" "), params };
}

export function insertInto(table: Table, row: JsonObject, driver: Driver): Built {
  const params: unknown[] = [];
  const bind = binder(driver, params);
  const columns = Object.keys(row).map((name) => columnOf(table, name));
  const values = columns.length
    ? `(${columns.map(({ name }) => quote(name))}) VALUES (${columns.map((column) => bind(row[column.name], column))})`
    : "DEFAULT VALUES";
  return { sql: `INSERT INTO ${table.sql} ${values} RETURNING *`, params };
}
