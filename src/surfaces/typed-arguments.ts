import { endOfString, isBytes, isObject } from "../core/json.ts";

/** From this many calls to one operation in a row, they are shown as a table. */
const TABLE_FROM = 4;
const MAX_COLUMNS = 8;
const MAX_CELL_CHARS = 100;

interface Shown {
  path: string;
  args?: unknown;
}

/** The bar shows where an agent's text begins and ends, so that it cannot pass for ours. */
export const barred = (text: string, indent = ""): string => `${indent}| ${text.replaceAll("\n", `\n${indent}| `)}`;

/** Indented JSON, in which a text of several lines is shown as those lines. */
export function argumentText(value: unknown, label = ""): string {
  const lines = (label + JSON.stringify(value, null, 2)).split("\n").map((line) => {
    const end = line.endsWith(",") ? line.length - 1 : line.length;
    if (line[end - 1] !== '"' || !line.includes("\\n")) return line;
    // The value is the last string on its line.
    let start = line.indexOf('"');
    while (endOfString(line, start) < end) start = line.indexOf('"', endOfString(line, start));
    const text: string = JSON.parse(line.slice(start, end));
    if (!text.includes("\n")) return line;
    const indent = " ".repeat(line.length - line.trimStart().length + 2);
    return `${line.slice(0, start)}(text)\n${barred(text.replaceAll("\r", "\\r"), indent)}`;
  });
  return lines.join("\n");
}

/** Arguments as `[name, value]`, with the names of nested objects joined. A name that could pass for two is quoted. */
export function fieldsOf(args: unknown, prefix = ""): [name: string, value: unknown][] {
  if (!isObject(args) || isBytes(args) || (prefix && Object.keys(args).length === 0)) return [[prefix, args]];
  return Object.entries(args).flatMap(([key, value]) =>
    fieldsOf(value, `${prefix}${prefix && "."}${/^[\w$-]+$/.test(key) ? key : JSON.stringify(key)}`),
  );
}

export interface CallTable {
  /** What is the same in every call, as `argumentText` has it. */
  same: string;
  columns: string[];
  /** JSON, or empty where a call lacks the field. Nothing in them is cut. */
  rows: string[][];
}

/** Nothing when the calls are few, or differ too much for a table to show all of it. */
export function tableOf(calls: Shown[]): CallTable | undefined {
  if (calls.length < TABLE_FROM) return undefined;
  const fields = calls.map(({ args }) => new Map(fieldsOf(args ?? {})));
  const names = [...new Set(fields.flatMap((each) => [...each.keys()]))];
  if (names.length > 200) return undefined;
  const cell = (each: Map<string, unknown> | undefined, name: string): string => JSON.stringify(each?.get(name)) ?? "";
  const columns = names.filter((name) => fields.some((each) => cell(each, name) !== cell(fields[0], name)));
  const rows = fields.map((each) => columns.map((name) => cell(each, name)));
  if (columns.length > MAX_COLUMNS || rows.flat().some((text) => text.length > MAX_CELL_CHARS)) return undefined;
  const same = [...(fields[0] ?? [])].filter(([name]) => !columns.includes(name));
  return { same: same.map(([name, value]) => argumentText(value, `${name}: `)).join("\n"), columns, rows };
}

/** Calls in their order, with those to one operation in a row together. */
export function inRows<Call extends Shown & { effect?: string }>(calls: Call[]): [Call, ...Call[]][] {
  const groups: [Call, ...Call[]][] = [];
  for (const call of calls) {
    const last = groups.at(-1);
    if (last?.[0].path === call.path && last[0].effect === call.effect) last.push(call);
    else groups.push([call]);
  }
  return groups;
}
