import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { CUSTOMERS } from "./shop.ts";

const COUNTRIES = ["GB", "NO", "GB", "IE"];

const SHIPPING = `# Shipping

## Home deliveries

Parcels leave on the next working day.

## Orders from abroad

Hold them until the customs form is signed.
`;

/** Writes the sample shop's customer database, crm.db, and its handbook folder. */
export function writeRecords(dir: string): void {
  const db = new DatabaseSync(join(dir, "crm.db"));
  db.exec("CREATE TABLE customers (name TEXT PRIMARY KEY, country TEXT NOT NULL)");
  const insert = db.prepare("INSERT INTO customers VALUES (?, ?)");
  for (const [index, name] of CUSTOMERS.entries()) insert.run(name, COUNTRIES[index % COUNTRIES.length]);
  db.close();
  mkdirSync(join(dir, "handbook"));
  writeFileSync(join(dir, "handbook", "shipping.md"), SHIPPING);
}
