import { messageOf, SluiceError } from "../../core/errors.ts";
import { Encoded, type JsonObject } from "../../core/json.ts";
import { didYouMean, matchesPattern, pascalCase } from "../../core/names.ts";
import type { CallContext, Listing, OperationSpec, Part, Result, Source, SourceContext } from "../../core/source.ts";
import { clip } from "../../core/text.ts";
import { requireWellFormed } from "../characters.ts";
import { listOf, objectOf, TEXT, text } from "../schemas.ts";
import type { OptionsOf } from "../type.ts";
import { rowsChanging, type Written } from "./changing.ts";
import type { Built, Driver, StatementResult, sqlKeys, Table } from "./driver.ts";
import { columnText, outlineOf } from "./outline.ts";
import { RowCalls } from "./row-calls.ts";
import { CONDITION, FOR_LOOK_UP, FOR_UNDO, ROW, rowOperations } from "./row-operations.ts";
import { changeOf, hasKey } from "./row-statements.ts";
import { plainRow, speltColumns, speltRows } from "./spelling.ts";
import { insertInto, readableIn, selectFrom } from "./statements.ts";

type Options = OptionsOf<typeof sqlKeys>;

/** No reading of its text can tell what a statement reaches, so a limit on tables turns raw SQL off. */
const hasExecute = ({ writable, tables }: Options): boolean => writable === true && !tables;
const hasRowOperations = (options: Options): boolean => options.writable === "rows" || hasExecute(options);
const changesRows = (native: string): native is "update" | "delete" => native === "update" || native === "delete";

function queryOperation(table: Table, { writable }: Options): OperationSpec<string> {
  const readable = readableIn(table);
  const unseen = [
    readable.length < table.columns.length ? " It has other columns, which this role may not read." : "",
    table.rowPolicies ? " Row policies may hide rows from this role." : "",
  ].join("");
  const columns = Object.fromEntries(
    readable.map(({ name, schema, nullable }) => [name, nullable ? { ...schema, nullable } : schema]),
  );
  const summary = `Rows of the ${table.view ? "view" : "table"} ${table.name}${table.comment ? `: ${table.comment}` : "."}`;
  return {
    native: `SELECT ${table.name}`,
    name: `query${pascalCase(table.name)}`,
    effect: "read",
    summary,
    description: `${summary}\n\nColumns: ${readable.map(columnText).join(", ")}.${unseen}`,
    input: objectOf(
      {
        where: {
          anyOf: [objectOf(columns, []), listOf(CONDITION)],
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
    ...(writable && { unlisted: FOR_LOOK_UP }),
    detail: table.name,
  };
}

function generalOperations(tables: Table[], driver: Driver, options: Options): OperationSpec<string>[] {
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
    ...(hasRowOperations(options) && { unlisted: FOR_UNDO }),
  };
  const execute: OperationSpec<string> = {
    native: "execute",
    effect: "destructive",
    description: `Runs one ${driver.dialect} statement that changes the database, with \`${marks}\` for params: update, delete, create or drop a table.`,
    input,
    output: objectOf({ changes: { type: "integer" }, rows: listOf(ROW) }),
  };
  return [
    ...(options.tables ? [] : [sql]),
    ...(options.writable ? [insert] : []),
    ...(hasRowOperations(options) ? rowOperations(names, options.maxChangedRows, hasExecute(options)) : []),
    ...(hasExecute(options) ? [execute] : []),
  ];
}

/** The operations of any SQL database. */
export function sqlSource(driver: Driver, options: Options, context: SourceContext): Source<string> {
  const { maxRows, tables: patterns } = options;
  const maxMb = context.limits.resultMb;
  let tables = new Map<string, Table>();
  const tableOf = (name: string): Table => {
    const table = tables.get(name);
    if (table) return table;
    throw new SluiceError("not_found", `${context.name} has no table "${name}".${didYouMean(name, tables.keys())}`);
  };
  const build = ({ native, detail }: OperationSpec<string>, args: JsonObject): Built => {
    if (detail !== undefined) return selectFrom(tableOf(detail), args, driver, maxRows);
    if (native === "insert") return insertInto(tableOf(String(args.table)), args, driver);
    if (changesRows(native)) return changeOf(tableOf(String(args.table)), args, driver);
    const sql = String(args.sql);
    // Both databases would stop reading there, and could drop a WHERE.
    if (sql.includes("\0")) throw new SluiceError("invalid_arguments", "SQL cannot hold a NUL character.");
    return { sql, params: Array.isArray(args.params) ? args.params : [] };
  };

  async function list(): Promise<Listing<string>> {
    const found = await driver.inspect();
    const shown = found.tables.filter(({ name }) => patterns?.some((each) => matchesPattern(each, name)) ?? true);
    const unmatched = (patterns ?? []).filter((each) => !shown.some(({ name }) => matchesPattern(each, name)));
    tables = new Map(shown.map((table) => [table.name, table]));
    return {
      description: `A ${driver.dialect} database.`,
      operations: [
        ...shown.filter((table) => readableIn(table).length).map((table) => queryOperation(table, options)),
        ...generalOperations(shown, driver, options),
      ],
      warnings: [...found.warnings, ...unmatched.map((each) => `"${each}" in "tables" matches no table or view.`)],
    };
  }

  const rowCalls = new RowCalls({
    ...{ driver, maxMb, max: options.maxChangedRows },
    isShown: (name) => tables.has(name),
    async reload(name) {
      await list();
      context.changed();
      return tableOf(name);
    },
  });

  function run(built: Built, write: boolean, call: CallContext, most = maxRows): Promise<StatementResult> {
    requireWellFormed([built.sql, built.params]);
    return driver.run({ ...built, write, caller: call.caller.name, maxRows: most, maxMb }, call);
  }

  async function insert(table: Table, args: JsonObject, call: CallContext): Promise<Result> {
    const send = (returned?: string) => run(insertInto(table, args, driver, returned), true, call, 1);
    const spelt = hasRowOperations(options) && hasKey(table);
    // Spellings name each column, and another program may have dropped one since the listing.
    const { rows, changes } = await send(spelt ? speltColumns(table, driver) : undefined).catch((error: unknown) =>
      spelt && /^(SQLite: no such column|PostgreSQL: column \S+ does not exist)/.test(messageOf(error))
        ? send()
        : Promise.reject(error),
    );
    const about: Written = { before: [], after: speltRows(rows, table, driver) };
    const [row] = about.after;
    if (row) return { value: plainRow(row), about };
    call.warn(
      changes
        ? `${context.name}: the row was added to ${args.table}, but this role may not read it back.`
        : `${context.name}: no row was added to ${args.table}. A trigger or a conflict rule dropped it, or put it elsewhere.`,
    );
    return { value: null, about };
  }

  /** A mistake in the arguments is reported once policy has allowed the call, since its message names columns. */
  function asExecute(operation: OperationSpec<string>, args: JsonObject): Part {
    try {
      const { sql, params } = build(operation, args);
      return { native: "execute", args: { sql, params } };
    } catch {
      return { native: "execute", args: { sql: "" } };
    }
  }

  return {
    list,
    aliases(operation, args) {
      const { native } = operation;
      const { table, where, restoring, spellings } = args;
      // An undo's insert can do more than a plain one, such as choose an identity.
      if (!changesRows(native) && !(native === "insert" && (restoring || spellings))) return [];
      // They return rows, and their count tells what matches.
      const reading =
        changesRows(native) && tables.has(String(table)) ? [{ native: `SELECT ${table}`, args: { where } }] : [];
      return hasExecute(options) ? [...reading, asExecute(operation, args)] : reading;
    },
    check: ({ native }, args, call) =>
      changesRows(native) ? rowCalls.check(tableOf(String(args.table)), args, call) : undefined,
    changing({ native }, args) {
      if (native !== "insert" && !changesRows(native)) return "Sluice cannot tell what a statement of SQL changes.";
      return rowsChanging(tableOf(String(args.table)), native, args, hasRowOperations(options));
    },
    preview: build,
    outline(found, shown) {
      const visible = [...tables.values()].filter(({ name }) => shown(`SELECT ${name}`));
      const join = shown("sql") ? ` Join them with ${context.name}.sql({ sql, params }), which gives rows.` : "";
      const names = found.flatMap(({ detail }) => detail ?? []);
      return visible.length ? `${driver.dialect} tables.${join}\n${outlineOf(visible, names)}` : undefined;
    },
    async invoke(operation, args, call) {
      const { native, detail } = operation;
      if (detail !== undefined && args.lookUp) return rowCalls.lookUp(tableOf(detail), args, call);
      if (native === "insert") return insert(tableOf(String(args.table)), args, call);
      if (changesRows(native)) return rowCalls.change(tableOf(String(args.table)), args, call);
      const statement = build(operation, args);
      const { rows, cut, changes } = await run(statement, operation.effect !== "read", call);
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
