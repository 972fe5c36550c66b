import * as z from "zod";
import { SluiceError } from "../../core/errors.ts";
import type { JsonObject } from "../../core/json.ts";
import type { CallContext, Schema } from "../../core/source.ts";
import type { Traits } from "./traits.ts";

/** The config keys that every database takes. */
export const sqlKeys = {
  writable: z
    .union([z.boolean(), z.literal("rows")])
    .default(false)
    .describe('Adds `insert`, `update`, `delete` and `execute`. With "rows", all but `execute`.'),
  tables: z.array(z.string()).optional().describe("Patterns of the tables and views to show. Turns raw SQL off."),
  maxRows: z.number().int().positive().default(10_000).describe("The most rows that one call returns."),
  maxChangedRows: z
    .number()
    .int()
    .positive()
    .default(500)
    .describe("The most rows that one `update` or `delete` changes."),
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
  /** The database numbers it, and takes a value only from an insert that overrides that. */
  identity?: boolean;
  /** Reads the type's own text, in a database that has one. */
  parse?(text: string): unknown;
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

/** What an update or a delete checks in its transaction. */
export interface Bounds {
  table: string;
  /** The rows that the write is about to change. */
  select: Built;
  max: number;
  /** Of those rows, when they were looked up. */
  version?: string;
  /** A query that must find nothing: the rows that a cascade would reach. */
  referrers?: Built;
  /** The write returns the rows as they were, so they are compared again. That needs no lock. */
  deletes: boolean;
}

export interface Statement extends Built {
  write: boolean;
  caller: string;
  maxRows: number;
  maxMb: number;
  bounds?: Bounds;
}

export interface StatementResult {
  /** As JSON text, within `maxMb`. */
  rows: string;
  /** There were more than `maxRows`. */
  cut: boolean;
  changes: number;
  /** With `bounds`: the rows that it selected, as JSON text. */
  found?: string;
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

/** The spelling of a value that the driver cannot read whole. */
export const UNREADABLE = "unreadable";

/** How a value is read and written back where its JSON form does not say all. See spelling.ts. */
export interface Spelling {
  /** SQL for what `of` needs to know, unless no value of the column needs a spelling. */
  select(column: Column): string | undefined;
  of(value: unknown, selected: unknown, column: Column): string | undefined;
  /** SQL for the value. It throws when the spelling is that of another value. */
  mark(value: unknown, spelling: string, column: Column, bind: Bind): string;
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
  spelling: Spelling;
  /** What ends a query that locks its rows. */
  lock: string;
  traits(table: Table, query: (statement: Built) => Promise<JsonObject[]>): Promise<Traits>;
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
