// What an update or a delete checks inside its own transaction. The driver selects the rows first, and rolls back when
// one of these functions throws.
import { SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { sha256 } from "../../core/hash.ts";
import type { Bounds, StatementResult } from "./driver.ts";

const listIn = (rows: string): unknown[] => JSON.parse(rows);

/** The same for the same rows in any order. */
export function versionOf(rows: string): string {
  const texts = listIn(rows).map((row) => JSON.stringify(row));
  return sha256(texts.sort().join());
}

export function tooMany(table: string, max: number): SluiceError {
  return new SluiceError(
    "limit_exceeded",
    `"where" matches more than ${max} rows of ${table}, the most that one call may change (maxChangedRows). Narrow it, and make several calls. Nothing was changed.`,
  );
}

const outdated = (table: string): SluiceError =>
  new SluiceError(
    "upstream_error",
    `Someone changed those rows of ${table} meanwhile. Nothing was changed. Try again.`,
    {
      data: { outdated: true },
    },
  );

export const isOutdated = (error: unknown): boolean =>
  error instanceof SluiceError && getField(error.data, "outdated") === true;

export function checkFound({ table, max, version }: Bounds, found: StatementResult, referrers?: StatementResult): void {
  if (listIn(found.rows).length > max) throw tooMany(table, max);
  if (version !== undefined && versionOf(found.rows) !== version) throw outdated(table);
  if (referrers && referrers.rows !== "[]")
    throw new SluiceError(
      "upstream_error",
      `Other rows refer to this row of ${table}, and would be deleted or changed with it. Nothing was changed.`,
    );
}

/** A row that another transaction commits between the two statements is seen only by the second. */
export function checkWritten(
  { table, version, deletes }: Bounds,
  found: StatementResult,
  written: StatementResult,
): void {
  const differs = deletes && version !== undefined && versionOf(written.rows) !== version;
  if (differs || written.changes > listIn(found.rows).length) throw outdated(table);
}
