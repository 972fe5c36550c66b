import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { scratch } from "./index.ts";

/** The path of a new SQLite file, made by this SQL. */
export function sqliteFile(sql, name = "data.db") {
  const file = join(scratch(), name);
  const db = new DatabaseSync(file);
  db.exec(sql);
  db.close();
  return file;
}
