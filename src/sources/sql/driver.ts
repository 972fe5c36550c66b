import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import type { CallContext, Schema } from "../../core/source.ts";

/** The config keys that every database takes. */
export const sqlKeys = {
  writable: z.boolean().default(false).describe("Adds the operations `insert` and `execute`."),
  tables: z.array(z.string()).optional().describe("Patterns of the tables and views to show. Turns raw SQL off."),
  maxRows: z.number().int().positive().default(10_000).describe("The most rows that one call returns."),
};

export interface Column {
  name: string;
  /** As the database spells it. */
  type: string;
  schema: Schema;
  nullable: boolean;
  primary: boolean;
  /** The table that it is a foreign key to. */
  references?: string;
  /** The driver's own note on how its values are compared and sent. */
  kind?: string;
  /** The role may not read it. */
  hidden?: boolean;
}

export interface Table {
  /** Unique in the source: `orders`, or `sales.orders` outside the default schema. */
  name: string;
  /** The name as SQL, quoted. */
  sql: string;
  view: boolean;
  comment?: string;
  columns: Column[];
  /** Policies limit the rows that the role sees. */
  rowPolicies?: boolean;
}

export interface Built {
  sql: string;
  /** In JSON form, or `bigint`. */
  params: unknown[];
  /** The same insert without RETURNING, for a row that the role may add and not see. */
  blind?: string;
}

export interface Statement extends Built {
  write: boolean;
  caller: string;
  maxRows: number;
  maxMb: number;
}

export interface StatementResult {
  /** As JSON text, within `maxMb`. */
  rows: string;
  /** There were more than `maxRows`. */
  cut: boolean;
  changes: number;
}

export type SqlCall = Pick<CallContext, "signal" | "warn" | "compute">;

/** Adds a parameter, and gives its mark. */
export type Bind = (value: unknown) => string;

/** SQL that takes a column's values as one kind of value. */
export interface Reading {
  key: string;
  /** For equality, where that can use an index and `key` cannot. */
  exact?: string;
  /** Which rows it takes, if not all. */
  when?: string;
  /** The other side of a comparison. The default is the value as it is. */
  mark?(value: unknown, bind: Bind): string;
}

export interface Comparison {
  /** As the column's type has it, and text by code point. */
  own: Reading;
  number?: Reading;
  time?: Reading;
  text?: Reading;
  /** Its numbers are all decimals in text. */
  onlyText?: boolean;
  contains(value: unknown, bind: Bind): string;
}

/** What differs between databases. */
export interface Driver {
  dialect: string;
  /** The placeholder of the nth parameter, from 1. */
  placeholder(n: number): string;
  /** One that can stand anywhere, and more than once. */
  numbered(n: number): string;
  comparison(column: Column): Comparison;
  /** The parameter that puts a value in a column. */
  stored(value: unknown, column: Column): unknown;
  inspect(): Promise<{ tables: Table[]; warnings: string[] }>;
  /** Runs one statement in a transaction of its own if it can. Unless it is a `write`, the database must refuse changes. */
  run(statement: Statement, call: SqlCall): Promise<StatementResult>;
  close(): Promise<void>;
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function wrongCount(wanted: number, given: number): SluiceError {
  return new SluiceError("invalid_arguments", `The SQL takes ${wanted} params, and has ${given}. Nothing was run.`);
}
