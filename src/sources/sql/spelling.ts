// Some stored values have no JSON form of their own: SQLite's real 1.0 is the integer's `1`, and JSON's null is SQL's.
// A query for a change selects a spelling beside each column that can hold one. Such a value is kept with its spelling,
// and is written back as its plain form, which policy and people see, with the spelling in an argument of its own.
import { isObject, type JsonObject } from "../../core/json.ts";
import { type Driver, quote, type Table, UNREADABLE } from "./driver.ts";
import { everyColumn, readableIn } from "./statements.ts";

const aliasOf = (at: number): string => `sluice spelling ${at}`;

export function speltColumns(table: Table, driver: Driver): string {
  const spellings = readableIn(table).flatMap((column, at) => {
    const sql = driver.spelling.select(column);
    return sql ? `${sql} AS ${quote(aliasOf(at))}` : [];
  });
  return [everyColumn(table), ...spellings].join(", ");
}

/** The rows of a statement with `speltColumns`, each value with its spelling where it needs one. */
export function speltRows(json: string, table: Table, driver: Driver): JsonObject[] {
  const rows: JsonObject[] = JSON.parse(json);
  const columns = readableIn(table);
  return rows.map((row) => {
    const spelt = { ...row };
    for (const [at, column] of columns.entries()) {
      const [value, selected] = [row[column.name], row[aliasOf(at)]];
      delete spelt[aliasOf(at)];
      const spelling = selected === undefined ? undefined : driver.spelling.of(value, selected, column);
      if (spelling !== undefined) spelt[column.name] = { $value: value, $spelling: spelling };
    }
    return spelt;
  });
}

export const spellingOf = (value: unknown): unknown => (isObject(value) ? value.$spelling : undefined);
export const isUnreadable = (value: unknown): boolean => spellingOf(value) === UNREADABLE;
export const plainValue = (value: unknown): unknown => (isObject(value) && value.$spelling ? value.$value : value);

export const plainRow = (row: JsonObject): JsonObject =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, plainValue(value)]));

/** For a person, who could not tell JSON's null from SQL's by its plain form. */
export const shownRow = (row: JsonObject): JsonObject =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [name, plainValue(value) ?? (spellingOf(value) ? "(JSON null)" : null)]),
  );

/** The argument that goes with `plainRow`, if the row needs one. */
export function spellingsIn(row: JsonObject): JsonObject | undefined {
  const spelt = Object.entries(row).filter(([, value]) => spellingOf(value) && !isUnreadable(value));
  return spelt.length ? Object.fromEntries(spelt.map(([name, value]) => [name, spellingOf(value)])) : undefined;
}
