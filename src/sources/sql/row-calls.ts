// Runs the calls that say which rows they touch: `update`, `delete`, an `insert` that can be undone, and the look-up.
// Each gives plain rows as its value. `Result.about` has them with their spellings, for changing.ts.
import { SluiceError } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import type { CallContext, Result } from "../../core/source.ts";
import { requireWellFormed } from "../characters.ts";
import { isOutdated, tooMany, versionOf } from "./bounds.ts";
import type { Found, Written } from "./changing.ts";
import type { Bounds, Built, Driver, Statement, StatementResult, Table } from "./driver.ts";
import { anyMatching, anyReferring, changeOf, namesKey, selectMatching } from "./row-statements.ts";
import { plainRow, speltColumns, speltRows } from "./spelling.ts";
import type { Traits } from "./traits.ts";

const MAX_CATALOGUE_ROWS = 100_000;
const INVALID = "A row breaks a foreign key already, so the database may refuse to take it back.";

export interface RowParts {
  driver: Driver;
  /** The most rows that one call may change. */
  max: number;
  maxMb: number;
  isShown(table: string): boolean;
  /** Lists the tables again, and gives this one. */
  reload(table: string): Promise<Table>;
}

export class RowCalls {
  readonly #parts: RowParts;

  constructor(parts: RowParts) {
    this.#parts = parts;
  }

  #run(statement: Built & Partial<Statement>, call: CallContext): Promise<StatementResult> {
    const { driver, max, maxMb } = this.#parts;
    requireWellFormed([statement.sql, statement.params]);
    return driver.run({ write: false, caller: call.caller.name, maxRows: max + 1, maxMb, ...statement }, call);
  }

  async #finds(query: Built, call: CallContext): Promise<boolean> {
    return (await this.#run(query, call)).rows !== "[]";
  }

  #traits(table: Table, call: CallContext): Promise<Traits> {
    return this.#parts.driver.traits(table, async (query) =>
      JSON.parse((await this.#run({ ...query, maxRows: MAX_CATALOGUE_ROWS }, call)).rows),
    );
  }

  /** Refuses a write before a person is asked about it. Its transaction counts the rows again. */
  async check(table: Table, args: JsonObject, call: CallContext): Promise<void> {
    const { driver, max } = this.#parts;
    changeOf(table, args, driver);
    if (!namesKey(table, args.where) && (await this.#finds(anyMatching(table, args, driver, "1 = 1", max), call)))
      throw tooMany(table.name, max);
  }

  async lookUp(listed: Table, args: JsonObject, call: CallContext): Promise<Result> {
    const { driver, max, isShown, reload } = this.#parts;
    const { invalid, ...traits } = await this.#traits(listed, call);
    const isCurrent = traits.columns.join("\0") === listed.columns.map(({ name }) => name).join("\0");
    const table = isCurrent ? listed : await reload(listed.name);
    const json = args.limit === 0 ? "[]" : (await this.#run(selectMatching(table, args, driver, max), call)).rows;
    const rows = speltRows(json, table, driver);
    if (rows.length > max) throw tooMany(table.name, max);
    if (invalid && rows.length && (await this.#finds(anyMatching(table, args, driver, invalid), call)))
      traits.doubt = INVALID;
    for (const reference of traits.references) if (!isShown(reference.name)) reference.name = "another table";
    const about: Found = { rows, version: versionOf(json), traits };
    return { value: rows.map(plainRow), about };
  }

  async #bounds(table: Table, args: JsonObject, call: CallContext): Promise<Bounds> {
    const { driver, max } = this.#parts;
    const deletes = args.set === undefined;
    const traits = deletes && args.restoring ? await this.#traits(table, call) : undefined;
    const cascading = traits?.references.filter(({ onDelete }) => onDelete) ?? [];
    if (cascading.some(({ visible }) => !visible))
      throw new SluiceError("denied", "It could cascade to rows that this role cannot see. Nothing was changed.");
    // A lock needs the right to update. On a row that is to be deleted, it keeps new rows from referring to it.
    const lock = !deletes || (cascading.length > 0 && !traits?.denied.includes("update"));
    return {
      ...{ table: table.name, max, deletes, version: call.version },
      select: selectMatching(table, args, driver, max, lock),
      referrers: cascading.length ? anyReferring(table, args, driver, cascading) : undefined,
    };
  }

  async change(table: Table, args: JsonObject, call: CallContext): Promise<Result> {
    const { driver } = this.#parts;
    const { sql, params } = changeOf(table, args, driver);
    const bounds = await this.#bounds(table, args, call);
    try {
      const statement = { sql: `${sql} RETURNING ${speltColumns(table, driver)}`, params, write: true, bounds };
      const { rows, found = "[]", changes } = await this.#run(statement, call);
      const about: Written = { before: speltRows(found, table, driver), after: speltRows(rows, table, driver) };
      return { value: { changes, rows: about.after.map(plainRow) }, about };
    } catch (error) {
      if (isOutdated(error)) call.versionRefused?.();
      throw error;
    }
  }
}
