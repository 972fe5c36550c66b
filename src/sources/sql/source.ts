import { OPERATORS } from "../../core/conditions.ts";
import { SluiceError } from "../../core/errors.ts";
import { Encoded, isObject, type JsonObject } from "../../core/json.ts";
import { didYouMean, matchesPattern, pascalCase } from "../../core/names.ts";
import type { OperationSpec, Schema, Source, SourceContext } from "../../core/source.ts";
import { clip } from "../../core/text.ts";
import { requireWellFormed } from "../characters.ts";
import { listOf, objectOf, TEXT, text } from "../schemas.ts";
import type { OptionsOf } from "../type.ts";
import type { Built, Driver, sqlKeys, Table } from "./driver.ts";
import { columnText, outlineOf } from "./outline.ts";
import { insertInto, readableIn, selectFrom } from "./statements.ts";

const ROW: Schema = { type: "object", additionalProperties: true };

function queryOperation(table: Table): OperationSpec<string> {
  const readable = readableIn(table);
  const unseen = [
    readable.length < table.columns.length ? " It has other columns, which this role may not read." : "",
    table.rowPolicies ? " Row policies may hide rows from this role." : "",
  ].join("");
  const columns = Object.fromEntries(
    readable.map(({ name, schema, nullable }) => [name, nullable ? { ...schema, nullable } : schema]),
  );
  const summary = `Rows of the ${table.view ? "view" : "table"} ${table.name}${table.comment ? `: ${table.comment}` : "."}`;
  const condition = objectOf({ field: TEXT, op: { enum: [...OPERATORS] }, value: {} });
  return {
    native: `SELECT ${table.name}`,
    name: `query${pascalCase(table.name)}`,
    effect: "read",
    summary,
    description: `${summary}\n\nColumns: ${readable.map(columnText).join(", ")}.${unseen}`,
    input: objectOf(
      {
        where: {
          anyOf: [objectOf(columns, []), listOf(condition)],
          description: "Values that columns must equal, or a list of conditions. All must hold.",
        },
        select: listOf(TEXT),
        sort: text('A column. "-column" descends. Text goes by code point, and nulls go last.'),
        limit: { type: "integer", minimum: 0, maximum: 2 ** 31 },
        offset: { type: "integer", minimum: 0, maximum: 2 ** 31 },
      },
      [],
    ),
    output: listOf(objectOf(columns)),
    detail: table.name,
  };
}

function generalOperations(tables: Table[], driver: Driver, writable: boolean, raw: boolean): OperationSpec<string>[] {
  const marks = `${driver.placeholder(1)}, ${driver.placeholder(2)}`;
  const input = objectOf({ sql: TEXT, params: { type: "array", description: `Values for ${marks}.` } }, ["sql"]);
  const names = clip(tables.map(({ name }) => name).join(", ") || "none yet", 1000);
  const sql: OperationSpec<string> = {
    native: "sql",
    effect: "read",
    description: `Runs one read-only ${driver.dialect} query, with \`${marks}\` for params, to join, group or count. Tables: ${names}.`,
    input,
    output: listOf(ROW),
  };
  const insert: OperationSpec<string> = {
    native: "insert",
    effect: "write",
    description: `Adds one row to a table, and returns it as stored. Tables: ${names}.`,
    input: objectOf({ table: TEXT, row: ROW }),
    output: ROW,
  };
  const execute: OperationSpec<string> = {
    native: "execute",
    effect: "destructive",
    description: `Runs one ${driver.dialect} statement that changes the database, with \`${marks}\` for params: update, delete, create or drop a table.`,
    input,
    output: objectOf({ changes: { type: "integer" }, rows: listOf(ROW) }),
  };
  return [...(raw ? [sql] : []), ...(writable ? [insert] : []), ...(writable && raw ? [execute] : [])];
}

/** The operations of any SQL database. */
export function sqlSource(driver: Driver, options: OptionsOf<typeof sqlKeys>, context: SourceContext): Source<string> {
  const { maxRows, writable, tables: patterns } = options;
  let tables = new Map<string, Table>();
  const tableOf = (name: string): Table => {
    const table = tables.get(name);
    if (table) return table;
    throw new SluiceError("not_found", `${context.name} has no table "${name}".${didYouMean(name, tables.keys())}`);
  };
  const build = ({ native, detail }: OperationSpec<string>, args: JsonObject): Built => {
    if (detail !== undefined) return selectFrom(tableOf(detail), args, driver, maxRows);
    if (native === "insert") return insertInto(tableOf(String(args.table)), isObject(args.row) ? args.row : {}, driver);
    const sql = String(args.sql);
    // Both databases would stop reading there, and could drop a WHERE.
    if (sql.includes("\0")) throw new SluiceError("invalid_arguments", "SQL cannot hold a NUL character.");
    return { sql, params: Array.isArray(args.params) ? args.params : [] };
  };
  return {
    async list() {
      const found = await driver.inspect();
      const shown = found.tables.filter(({ name }) => patterns?.some((each) => matchesPattern(each, name)) ?? true);
      const unmatched = (patterns ?? []).filter((each) => !shown.some(({ name }) => matchesPattern(each, name)));
      tables = new Map(shown.map((table) => [table.name, table]));
      return {
        description: `A ${driver.dialect} database.`,
        // No reading of its text can tell what a statement reaches, so a limit on tables turns raw SQL off.
        operations: [
          ...shown.filter((table) => readableIn(table).length).map(queryOperation),
          ...generalOperations(shown, driver, writable, !patterns),
        ],
        warnings: [...found.warnings, ...unmatched.map((each) => `"${each}" in "tables" matches no table or view.`)],
      };
    },
    preview: build,
    outline(found, shown) {
      const visible = [...tables.values()].filter(({ name }) => shown(`SELECT ${name}`));
      const join = shown("sql") ? ` Join them with ${context.name}.sql({ sql, params }), which gives rows.` : "";
      const names = found.flatMap(({ detail }) => detail ?? []);
      return visible.length ? `${driver.dialect} tables.${join}\n${outlineOf(visible, names)}` : undefined;
    },
    async invoke(operation, args, call) {
      const { native } = operation;
      const write = operation.effect !== "read";
      const caller = call.caller.name;
      const limits = { maxRows: native === "insert" ? 1 : maxRows, maxMb: context.limits.resultMb };
      const statement = { ...build(operation, args), write, caller, ...limits };
      requireWellFormed([statement.sql, statement.params]);
      const { rows, cut, changes } = await driver.run(statement, call);
      if (native === "insert") {
        if (rows !== "[]") return { value: new Encoded(rows.slice(1, -1)) };
        call.warn(
          changes
            ? `${context.name}: the row was added to ${args.table}, but this role may not read it back.`
            : `${context.name}: no row was added to ${args.table}. A trigger or a conflict rule dropped it, or put it elsewhere.`,
        );
        return { value: null };
      }
      if (cut)
        call.warn(
          `${context.name}: the result was cut at ${maxRows} rows (maxRows), and there are more. Filter, aggregate, or page with limit and offset.`,
        );
      if (native !== "execute") return { value: new Encoded(rows) };
      if (!/^\s*(insert|update|delete)\b/i.test(statement.sql)) context.changed();
      return { value: { changes, rows: new Encoded(rows) } };
    },
    close: () => driver.close(),
  };
}
