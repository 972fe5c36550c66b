// The SQL of `update` and `delete`, and of the queries around them. All take `where` as a table's query does.
import { SluiceError } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { type Bind, type Built, type Driver, quote, type Table } from "./driver.ts";
import { speltColumns } from "./spelling.ts";
import { binder, columnOf, markFor, testsOf } from "./statements.ts";
import type { Reference } from "./traits.ts";

export const keyOf = ({ columns }: Table): string[] => columns.flatMap(({ name, primary }) => (primary ? name : []));

/** Whether a look-up can tell the table's rows apart. */
export const hasKey = (table: Table): boolean =>
  keyOf(table).length > 0 && !table.columns.some(({ primary, hidden }) => primary && hidden);

export function namesKey(table: Table, where: unknown): where is JsonObject {
  return isObject(where) && keyOf(table).every((name) => Object.hasOwn(where, name));
}

/** With `restoring`, the key must also be equal by the database's own rules, under which only one row can be. */
function matching(table: Table, { where, restoring }: JsonObject, driver: Driver, bind: Bind): string {
  const tests = testsOf(table, where, driver, bind);
  if (restoring && namesKey(table, where))
    for (const name of keyOf(table))
      tests.push(`${quote(name)} = ${markFor(columnOf(table, name), where, {}, driver, bind)}`);
  return tests.join(" AND ") || "1 = 1";
}

function built(driver: Driver, write: (bind: Bind) => string): Built {
  const params: unknown[] = [];
  return { sql: write(binder(driver, params)), params };
}

/** Asks for one row over `max`, which is how too many show. */
export function selectMatching(table: Table, args: JsonObject, driver: Driver, max: number, lock = false): Built {
  return built(driver, (bind) => {
    const rows = `FROM ${table.sql} WHERE ${matching(table, args, driver, bind)}`;
    const order = hasKey(table) ? ` ORDER BY ${keyOf(table).map(quote).join(", ")}` : "";
    return `SELECT ${speltColumns(table, driver)} ${rows}${order} LIMIT ${max + 1}${lock ? driver.lock : ""}`;
  });
}

/** Finds a row if more than `skipped` match and pass `test`. */
export function anyMatching(table: Table, args: JsonObject, driver: Driver, test: string, skipped = 0): Built {
  return built(driver, (bind) => {
    const tests = `${matching(table, args, driver, bind)} AND (${test})`;
    return `SELECT 1 AS found FROM ${table.sql} WHERE ${tests} LIMIT 1 OFFSET ${skipped}`;
  });
}

/** Finds a row if any other row refers to a matching one. */
export function anyReferring(table: Table, args: JsonObject, driver: Driver, references: Reference[]): Built {
  return built(driver, (bind) => {
    const test = matching(table, args, driver, bind);
    const queries = references.map(({ sql, from, to }) => {
      const others = sql === table.sql ? `(SELECT * FROM ${sql} WHERE NOT coalesce(${test}, FALSE))` : sql;
      const pairs = to.map((name, at) => `p.${quote(name)} = c.${quote(from[at] ?? "")}`);
      const parents = `(SELECT ${to.map(quote).join(", ")} FROM ${table.sql} WHERE ${test})`;
      return `SELECT 1 AS found FROM ${parents} p JOIN ${others} c ON ${pairs.join(" AND ")}`;
    });
    return `${queries.join(" UNION ALL ")} LIMIT 1`;
  });
}

function refuse(problem: string): never {
  throw new SluiceError("invalid_arguments", `${problem} Nothing was changed.`);
}

/** An update when `args` has `set`, and otherwise a delete. It has no RETURNING. */
export function changeOf(table: Table, args: JsonObject, driver: Driver): Built {
  const { where, set } = args;
  if (!hasKey(table))
    refuse(
      `${table.name} ${table.view ? "is a view" : "has no primary key that can be read"}, so its rows cannot be told apart. Use a table with a primary key, or "execute" where the source has it.`,
    );
  if (Object.keys(where ?? {}).length === 0)
    refuse(
      `"where" is empty, which would match every row. To mean that, give [{ "field": ${JSON.stringify(keyOf(table)[0])}, "op": "!=", "value": null }].`,
    );
  const bare = Array.isArray(where) && where.find((condition) => !Object.hasOwn(Object(condition), "value"));
  if (bare) refuse('A condition in "where" has no "value".');
  if (isObject(set) && Object.keys(set).length === 0) refuse('"set" is empty. Give the columns to change.');
  return built(driver, (bind) => {
    if (!isObject(set)) return `DELETE FROM ${table.sql} WHERE ${matching(table, args, driver, bind)}`;
    const values = Object.keys(set).map(
      (name) => `${quote(name)} = ${markFor(columnOf(table, name), set, args, driver, bind)}`,
    );
    return `UPDATE ${table.sql} SET ${values.join(", ")} WHERE ${matching(table, args, driver, bind)}`;
  });
}
