import { fromBigInt, fromBytes, isBytes, isObject, parseJson, stringify, toBytes } from "../../core/json.ts";
import type { Schema } from "../../core/source.ts";
import { BYTES, TEXT } from "../schemas.ts";

interface Kind {
  schema: Schema;
  parse(text: string): unknown;
}

const INTEGER: Kind = { schema: { type: "integer" }, parse: (text) => fromBigInt(BigInt(text)) };
const FLOAT: Kind = {
  schema: { type: "number" },
  parse: (text) => (Number.isFinite(Number(text)) ? Number(text) : text),
};
const JSON_VALUE: Kind = { schema: {}, parse: parseJson };
const TIMESTAMP: Kind = {
  schema: TEXT,
  parse: (text) => text.replace(/^(\d{4}-\d\d-\d\d) /, "$1T").replace(/\+00$/, "Z"),
};

/** By the fixed ids of built-in types. */
const KINDS: Record<number, Kind> = {
  16: { schema: { type: "boolean" }, parse: (text) => text === "t" },
  17: { schema: BYTES, parse: (text) => fromBytes(Buffer.from(text.slice(2), "hex")) },
  20: INTEGER,
  21: INTEGER,
  23: INTEGER,
  114: JSON_VALUE,
  700: FLOAT,
  701: FLOAT,
  1114: TIMESTAMP,
  1184: TIMESTAMP,
  1700: { schema: { type: ["string", "number"], description: "A decimal. It is read as a string." }, parse: String },
  3802: JSON_VALUE,
};

/** Any other type stays as the server's own text, which is exact. */
export function kindOf(type: number): Kind {
  return KINDS[type] ?? { schema: TEXT, parse: String };
}

export function isJsonType(type: number): boolean {
  return kindOf(type) === JSON_VALUE;
}

/** A parameter as the driver takes it. */
export function toParameter(value: unknown): unknown {
  if (isBytes(value)) return toBytes(value);
  if (Array.isArray(value)) return value.map(toParameter);
  return isObject(value) ? stringify(value) : value;
}
