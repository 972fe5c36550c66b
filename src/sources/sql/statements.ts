import * as z from "zod";
import { type Condition, OPERATORS } from "../../core/conditions.ts";
import { SluiceError } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { didYouMean } from "../../core/names.ts";
import { conditionSql, sortKeys } from "./conditions.ts";
import { type Bind, type Built, type Column, type Driver, quote, type Table } from "./driver.ts";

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

export const readableIn = ({ columns }: Table): Column[] => columns.filter(({ hidden }) => !hidden);

/** Only names that the database itself listed reach the SQL. */
export function columnOf(table: Table, name: string): Column {
  const column = table.columns.find((each) => each.name === name);
  if (column) return column;
  const names = table.columns.map((each) => each.name);
  const hint = didYouMean(name, names) || ` It has ${names.join(", ")}.`;
  throw new SluiceError("invalid_arguments", `${table.name} has no column "${name}".${hint}`);
}

const namesOf = (columns: Column[]): string => columns.map(({ name }) => quote(name)).join(", ");

export function everyColumn(table: Table): string {
  return table.columns.some(({ hidden }) => hidden) ? namesOf(readableIn(table)) : "*";
}

export function binder(driver: Driver, params: unknown[]): Bind {
  return (value) => driver.numbered(params.push(value));
}

export function testsOf(table: Table, given: unknown, driver: Driver, bind: Bind): string[] {
  const where = queryArguments.shape.where.parse(given);
  // Parsing leaves out a key named `__proto__`, and a condition that is lost would match more rows.
  const conditions = Array.isArray(where)
    ? where
    : Object.entries(isObject(given) ? given : {}).map(([field, value]): Condition => ({ field, op: "=", value }));
  return conditions.map((each) => conditionSql(driver.comparison(columnOf(table, each.field)), each, bind));
}

/** SQL for the value that `row` has for a column, by its spelling if the call gives one. */
export function markFor(
  column: Column,
  row: JsonObject,
  { spellings }: JsonObject,
  driver: Driver,
  bind: Bind,
): string {
  const [value, spelling] = [row[column.name], isObject(spellings) && spellings[column.name]];
  return typeof spelling === "string"
    ? driver.spelling.mark(value, spelling, column, bind)
    : bind(driver.stored(value, column));
}

/** Asks for one row over `maxRows`, which is how a cut shows. */
export function selectFrom(table: Table, args: JsonObject, driver: Driver, maxRows: number): Built {
  const { select, sort, limit, offset } = queryArguments.parse(args);
  const params: unknown[] = [];
  const bind = binder(driver, params);
  const tests = testsOf(table, args.where, driver, bind);
  const rows = `FROM ${table.sql} WHERE ${tests.join(" AND ") || "1 = 1"}`;
  const order: string[] = [];
  if (sort) {
    const signed = /^[-+]/.test(sort) && !table.columns.some(({ name }) => name === sort);
    const column = columnOf(table, signed ? sort.slice(1) : sort);
    const direction = `${signed && sort.startsWith("-") ? " DESC" : ""}${column.nullable ? " NULLS LAST" : ""}`;
    order.push(...sortKeys(driver.comparison(column), rows).map((key) => key + direction));
  }
  // Without a full order, pages taken by `offset` could overlap.
  order.push(...readableIn(table).flatMap(({ name, primary }) => (primary ? quote(name) : [])));
  const sql = [
    `SELECT ${namesOf(select.map((name) => columnOf(table, name))) || everyColumn(table)}`,
    tests.length ? rows : `FROM ${table.sql}`,
    order.length ? `ORDER BY ${order.join(", ")}` : "",
    `LIMIT ${bind(Math.min(limit, maxRows + 1))} OFFSET ${bind(offset)}`,
  ];
  return { sql: sql.filter(Boolean).join(" "), params };
}

export function insertInto(table: Table, args: JsonObject, driver: Driver, returned = everyColumn(table)): Built {
  const row = isObject(args.row) ? args.row : {};
  const params: unknown[] = [];
  const bind = binder(driver, params);
  const columns = Object.keys(row).map((name) => columnOf(table, name));
  const marks = columns.map((column) => markFor(column, row, args, driver, bind));
  const overriding = args.restoring && columns.some(({ identity }) => identity) ? " OVERRIDING SYSTEM VALUE" : "";
  const values = columns.length ? `(${namesOf(columns)})${overriding} VALUES (${marks.join(", ")})` : "DEFAULT VALUES";
  const sql = `INSERT INTO ${table.sql} ${values}`;
  if (readableIn(table).length === 0) return { sql, params };
  return { sql: `${sql} RETURNING ${returned}`, params, ...(table.rowPolicies && { blind: sql }) };
}
