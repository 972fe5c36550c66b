import { show } from "./values.ts";

function read(row: unknown, field: string): unknown {
  const step = (value: unknown, key: string): unknown =>
    value === null || value === undefined ? undefined : Reflect.get(Object(value), key);
  return step(row, field) ?? (field.includes(".") ? field.split(".").reduce(step, row) : step(row, field));
}

function listFor(helper: string, rows: unknown): unknown[] {
  if (Array.isArray(rows)) return rows;
  if (rows instanceof Promise)
    throw new TypeError(`${helper} got a promise. Add await before the call that gives its rows.`);
  const keys = typeof rows === "object" && rows !== null ? Object.keys(rows) : undefined;
  throw new TypeError(
    `${helper} needs an array, and got ${keys ? `an object with the keys ${keys.slice(0, 10).join(", ")}` : typeof rows}.`,
  );
}

/** A field that no row has is a mistake, and would otherwise give a quiet zero. */
function valuesOf(helper: string, rows: unknown, field: string | undefined): unknown[] {
  const list = listFor(helper, rows);
  if (field === undefined) return list;
  const values = list.map((row) => read(row, field));
  if (list.length === 0 || values.some((value) => value !== undefined)) return values;
  throw new TypeError(
    `${helper}: no row has the field "${field}". The first has: ${Object.keys(Object(list[0])).slice(0, 30).join(", ")}.`,
  );
}

function pick(rows: unknown, fields: string | string[], ...more: string[]): unknown {
  const wanted = [fields, more].flat();
  const one = (row: unknown): unknown => Object.fromEntries(wanted.map((field) => [field, read(row, field)]));
  return Array.isArray(rows) ? rows.map(one) : one(rows);
}

function first(rows: unknown, n = 5): unknown[] {
  return listFor("first", rows).slice(0, n);
}

function sum(rows: unknown, field?: string): number {
  return valuesOf("sum", rows, field).reduce<number>((total, value) => {
    const number = Number(value ?? 0);
    if (Number.isNaN(number)) throw new TypeError(`sum: ${show(value).slice(0, 60)} is not a number.`);
    return total + number;
  }, 0);
}

function count(rows: unknown, field?: string): Record<string, number> {
  const tally = new Map<string, number>();
  for (const value of valuesOf("count", rows, field)) {
    const key = show(value ?? null);
    tally.set(key, (tally.get(key) ?? 0) + 1);
  }
  return Object.fromEntries(tally);
}

function table(rows: unknown, max = 10): string {
  const list = listFor("table", rows);
  const shown = list.slice(0, max).map((row) => (typeof row === "object" && row !== null ? row : { value: row }));
  const columns = [...new Set(shown.flatMap(Object.keys))];
  if (columns.length === 0) return "(no rows)";
  const line = (cells: unknown[]): string =>
    `| ${cells
      .map((cell) =>
        show(cell ?? "")
          .replaceAll("|", "\\|")
          .replace(/\s*\n\s*/g, " "),
      )
      .join(" | ")} |`;
  const lines = [
    line(columns),
    line(columns.map(() => "---")),
    ...shown.map((row) => line(columns.map((column) => Reflect.get(row, column)))),
  ];
  return lines.join("\n") + (list.length > shown.length ? `\n\n${list.length - shown.length} more rows` : "");
}

export const helpers = { pick, first, sum, count, table };
