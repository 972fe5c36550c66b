import { isObject, type JsonObject } from "./json.ts";

function own(value: unknown, key: string): unknown {
  return typeof value === "object" && value !== null && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
}

/** Compiles a dotted field such as `customer.name` or `items.0.sku`. A key that itself holds dots is tried first. */
export function fieldReader(field: string): (value: unknown) => unknown {
  const keys = field.split(".");
  if (keys.length === 1) return (value) => own(value, field);
  return (value) => own(value, field) ?? keys.reduce(own, value);
}

export function getField(value: unknown, field: string): unknown {
  return fieldReader(field)(value);
}

/** A copy of `object` with a dotted field set, or removed when `value` is undefined. */
export function withField(object: JsonObject, field: string, value: unknown): JsonObject {
  const [key = "", ...rest] = Object.hasOwn(object, field) ? [field] : field.split(".");
  const child = own(object, key);
  const next = rest.length ? withField(isObject(child) ? child : {}, rest.join("."), value) : value;
  if (next !== undefined) return { ...object, [key]: next };
  return Object.fromEntries(Object.entries(object).filter(([name]) => name !== key));
}

const TITLES = ["title", "name", "subject", "summary", "displayName"];

/** What a person would call a record, if one of its fields says so. */
export const recordTitle = (record: unknown): string | undefined =>
  TITLES.map((name) => getField(record, name)).find(
    (value): value is string => typeof value === "string" && value !== "",
  );
