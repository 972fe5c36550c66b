import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { SluiceError } from "../../core/errors.ts";
import { distFile } from "../../system/package.ts";
import { isFile } from "../files.ts";
import { ProcessPool } from "../process-pool.ts";
import type { Built, Driver, StatementResult } from "../sql/driver.ts";
import { comparison } from "./comparison.ts";
import { spelling } from "./spelling.ts";
import { traits } from "./traits.ts";

/** The last member of a reply. The rows stay text. */
const ROWS = ',"rows":';

/** A large integer would reach the child as text, which SQLite compares and stores differently. */
function withIntegers(built: Built): Built & { integers: number[] } {
  return { ...built, integers: built.params.flatMap((param, index) => (typeof param === "bigint" ? index : [])) };
}

/** SQLite runs in child processes: a query inside native code can be stopped in no other way. */
export function sqliteDriver(file: string, create: boolean): Driver {
  // Statements carry their own size limit.
  const pool = new ProcessPool({
    command: process.execPath,
    args: [distFile("sqlite-child.js"), file],
    size: 4,
    maxMb: 500,
  });
  return {
    dialect: "SQLite",
    placeholder: () => "?",
    numbered: (n) => `?${n}`,
    comparison,
    stored: (value) => value,
    spelling,
    // A write's transaction holds the whole database.
    lock: "",
    traits,
    async inspect() {
      if (create && !isFile(file)) {
        mkdirSync(dirname(file), { recursive: true });
        closeSync(openSync(file, "a", 0o600));
      }
      if (isFile(file)) return pool.ask(null);
      throw new SluiceError("config", `There is no database at ${file}. Check "path", or set "create" to make one.`);
    },
    async run(statement, call) {
      const { bounds } = statement;
      const checks = bounds && {
        ...bounds,
        select: withIntegers(bounds.select),
        referrers: bounds.referrers && withIntegers(bounds.referrers),
      };
      const json = await pool.askJson({ ...withIntegers(statement), bounds: checks }, call.signal, statement.caller);
      const at = json.indexOf(ROWS);
      const { warning, ...counts }: Omit<StatementResult, "rows"> & { warning?: string } = JSON.parse(
        `${json.slice(0, at)}}`,
      );
      if (warning) call.warn(warning);
      return { ...counts, rows: json.slice(at + ROWS.length, -1) };
    },
    close: () => pool.close(),
  };
}
