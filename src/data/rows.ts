import { SluiceError } from "../core/errors.ts";
import { fieldReader, getField } from "../core/fields.ts";
import { isBytes, isObject, parseJson } from "../core/json.ts";
import { didYouMean } from "../core/names.ts";

/** The dotted places of the lists inside a wrapper such as `{data: {items: […]}}`. */
export function listsIn(value: unknown, depth = 0): string[] {
  if (!isObject(value) || depth > 3) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    Array.isArray(inner) ? key : listsIn(inner, depth + 1).map((path) => `${key}.${path}`),
  );
}

/** The text that a value is or wraps, as in `{content: "…"}`. Of several, the longest. */
function textIn(value: unknown): string | undefined {
  const texts = (isObject(value) && !isBytes(value) ? Object.values(value) : [value]).filter(
    (each) => typeof each === "string",
  );
  return texts.sort((a, b) => b.length - a.length)[0];
}

function parsedOrNothing(text = ""): unknown {
  try {
    return /^\s*[[{]/.test(text) ? parseJson(text) : undefined;
  } catch {
    return undefined;
  }
}

/** The list that a value is or wraps, also as JSON in a text. With several, it is the only one that holds records, or else the one at `from`. */
export function rowsOf(value: unknown, from?: string): unknown[] {
  const chosen = from === undefined ? value : getField(value, from);
  if (Array.isArray(chosen)) return chosen;
  const lists = listsIn(value);
  const records = lists.filter((path) => isObject(getField(value, `${path}.0`)));
  const [only, ...others] = records.length ? records : lists;
  if (from === undefined && only !== undefined && others.length === 0) return rowsOf(value, only);
  if (lists.length === 0) {
    const inner = parsedOrNothing(textIn(chosen ?? value));
    if (inner) return rowsOf(inner, chosen === undefined ? from : undefined);
    throw new SluiceError(
      "invalid_arguments",
      "That result holds no list. Read it whole with sluice.result({ id }), and work on it in the script.",
    );
  }
  const problem = from === undefined ? "That result holds several lists" : `That result has no list at "${from}"`;
  throw new SluiceError(
    "invalid_arguments",
    `${problem}. Say which with from: ${lists
      .slice(0, 20)
      .map((path) => `"${path}"`)
      .join(" or ")}.`,
  );
}

/** A record's dotted fields with their values. Lists and bytes stay whole. */
export function flatten(row: unknown, prefix = "", depth = 0): [field: string, value: unknown][] {
  if (!isObject(row) || isBytes(row) || depth > 3 || (depth > 0 && Object.keys(row).length === 0))
    return [[prefix || "value", row]];
  return Object.entries(row).flatMap(([key, value]) => flatten(value, prefix ? `${prefix}.${key}` : key, depth + 1));
}

export function fieldsOf(rows: unknown[]): string[] {
  const fields = new Set<string>();
  for (const row of rows) for (const [field] of flatten(row)) fields.add(field);
  return [...fields];
}

/** Reads a field that some row must have. In a list of plain values, the field is `value`. */
export function checkedReader(rows: unknown[], field: string): (row: unknown) => unknown {
  const read = fieldReader(field);
  if (rows.length === 0 || rows.some((row) => read(row) !== undefined)) return read;
  if (field === "value" && !isObject(rows[0])) return (row) => row;
  const known = fieldsOf(rows.slice(0, 200));
  throw new SluiceError(
    "invalid_arguments",
    `No row has the field "${field}".${didYouMean(field, known)} Fields: ${known.slice(0, 60).join(", ")}.`,
  );
}

/** Each row with only these fields, under their dotted names. */
export function selectFields(rows: unknown[], fields: string[], among = rows): unknown[] {
  const readers = fields.map((field) => [field, checkedReader(among, field)] as const);
  return rows.map((row) => Object.fromEntries(readers.map(([field, read]) => [field, read(row) ?? null])));
}

export interface Slice {
  from?: string;
  offset?: number;
  limit?: number;
}

/** Part of the list, or else the text, that a value is or wraps. With nothing asked, the whole value. */
export function sliceOf(value: unknown, { from, offset, limit }: Slice): unknown {
  const chosen = from === undefined ? value : getField(value, from);
  if (offset === undefined && limit === undefined && (chosen !== undefined || from === undefined)) return chosen;
  const end = limit === undefined ? undefined : (offset ?? 0) + limit;
  const text = listsIn(chosen).length ? undefined : textIn(chosen);
  return (text ?? rowsOf(value, from)).slice(offset, end);
}
