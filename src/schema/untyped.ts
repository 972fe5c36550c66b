// An integer beyond 2^53 crosses the gateway as a string of digits, and only a schema can make it a number again.
import { isLargeInteger, isObject } from "../core/json.ts";
import type { Schemas } from "../core/source.ts";
import type { Path } from "./fault.ts";
import { alternativesOf, deref, listOf, membersOf, typesOf } from "./refs.ts";

const MAX_HOPS = 3;

function isTypedAt(raw: unknown, root: unknown, path: Path, hops = 0): boolean {
  if (!isObject(raw)) return false;
  const schema = deref(raw, root);
  const parts = hops < MAX_HOPS ? [...alternativesOf(schema), ...listOf(schema.allOf)] : [];
  if (parts.some((part) => isTypedAt(part, root, path, hops + 1))) return true;
  const [key, ...rest] = path;
  if (key === undefined) return typesOf(schema).length > 0 || "enum" in schema || "const" in schema;
  if (typeof key === "number")
    return isTypedAt(listOf(schema.prefixItems ?? schema.items)[key] ?? schema.items, root, rest, hops);
  const { properties, others } = membersOf(schema, root);
  return isTypedAt(Object.hasOwn(properties, key) ? properties[key] : others, root, rest, hops);
}

/** The place of the first such string to which the schema gives no type. `path` is where `value` is among the arguments. */
export function untypedIntegerIn(value: unknown, schemas: Schemas, path: Path): Path | undefined {
  if (isLargeInteger(value)) return isTypedAt(schemas.input, schemas.root ?? schemas.input, path) ? undefined : path;
  const members = Array.isArray(value) ? value.entries() : isObject(value) ? Object.entries(value) : [];
  for (const [key, item] of members) {
    const found = (typeof item === "object" || isLargeInteger(item)) && untypedIntegerIn(item, schemas, [...path, key]);
    if (found) return found;
  }
  return undefined;
}
