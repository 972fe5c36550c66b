import { isObject, type JsonObject } from "../core/json.ts";
import type { Schema } from "../core/source.ts";

/** Follows a `#/…` pointer. References to other documents are never fetched, and give `undefined`. */
export function resolvePointer(root: unknown, ref: string, hops = 0): unknown {
  if (ref !== "#" && !ref.startsWith("#/")) return undefined;
  let node = root;
  for (const key of pointerKeys(ref)) {
    // A spec in several files may reach a whole section, such as its schemas, by a reference.
    if (isObject(node) && !Object.hasOwn(node, key) && typeof node.$ref === "string" && hops++ < 4)
      node = resolvePointer(root, node.$ref, hops);
    if (typeof node !== "object" || node === null || !Object.hasOwn(node, key)) return undefined;
    node = Reflect.get(node, key);
  }
  return node;
}

export function pointerKeys(ref: string): string[] {
  return ref
    .split("/")
    .slice(1)
    .map((key) => (/[%~]/.test(key) ? unescapeKey(key) : key));
}

function unescapeKey(key: string): string {
  const plain = key.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
  return plain.replaceAll("~1", "/").replaceAll("~0", "~");
}

/** The schema that a chain of references ends in. A dangling or circular one is the empty schema, which allows anything. */
export function deref(schema: unknown, root: unknown): Schema {
  let node = schema;
  for (let hops = 0; isObject(node) && typeof node.$ref === "string"; hops++)
    node = hops < 32 ? resolvePointer(root, node.$ref) : undefined;
  return isObject(node) ? node : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

const KNOWN_TYPES = ["string", "number", "integer", "boolean", "null", "object", "array"];

export function isIntOrString(schema: Schema): boolean {
  return schema.format === "int-or-string" || schema["x-kubernetes-int-or-string"] === true;
}

/** The types that a schema declares. Empty when it declares none, or one that does not exist. */
export function typesOf(schema: Schema): string[] {
  if (isIntOrString(schema)) return ["integer", "string"];
  const declared = typeof schema.type === "string" ? [schema.type] : listOf(schema.type);
  const types = declared.filter((type): type is string => typeof type === "string" && KNOWN_TYPES.includes(type));
  return types.length === declared.length ? types : [];
}

export function isBinary(schema: Schema): boolean {
  const { format, type, contentMediaType: media, contentEncoding } = schema;
  // OpenAPI 3.1 marks a file by its media type alone.
  const file = typeof media === "string" && contentEncoding === undefined && !/^text\/|json|xml|jwt/.test(media);
  return format === "binary" || contentEncoding === "binary" || type === "file" || file;
}

export interface Members {
  properties: JsonObject;
  required: string[];
  /** What other keys may hold: `false` for none, `undefined` when the schema does not say. */
  others: unknown;
}

const merged = new WeakMap<Schema, Members>();

/** An object schema's properties, with those of its `allOf` parts. */
export function membersOf(schema: Schema, root: unknown): Members {
  const known = merged.get(schema);
  if (known) return known;
  const members: Members = { properties: Object.create(null), required: [], others: undefined };
  const parts = new Set([schema]);
  for (const part of parts) {
    for (const [key, property] of Object.entries(isObject(part.properties) ? part.properties : {}))
      members.properties[key] ??= property;
    for (const key of listOf(part.required))
      if (typeof key === "string" && !members.required.includes(key)) members.required.push(key);
    members.others ??= isObject(part.patternProperties) ? true : part.additionalProperties;
    for (const inner of listOf(part.allOf)) parts.add(deref(inner, root));
    if (typeof part.$ref === "string") parts.add(deref(part, root));
  }
  merged.set(schema, members);
  return members;
}

export interface Property {
  schema: unknown;
  required: boolean;
}

/** The property at a dotted field. */
export function propertyAt(schema: unknown, field: string, root: unknown): Property | undefined {
  const { properties, required } = membersOf(deref(schema, root), root);
  if (field in properties) return { schema: properties[field], required: required.includes(field) };
  const [key = "", ...rest] = field.split(".");
  return rest.length && key in properties ? propertyAt(properties[key], rest.join("."), root) : undefined;
}

export function alternativesOf(schema: Schema): unknown[] {
  return [...listOf(schema.oneOf), ...listOf(schema.anyOf)];
}

/** A schema with all that it is combined from: the parts of its `allOf` and, if asked, its alternatives. */
export function partsOf(schemas: unknown[], root: unknown, alternatives = false): Schema[] {
  const parts = new Set(schemas.filter(isObject));
  for (const part of parts) {
    if (typeof part.$ref === "string") parts.add(deref(part, root));
    for (const inner of [...listOf(part.allOf), ...(alternatives ? alternativesOf(part) : [])])
      if (isObject(inner)) parts.add(inner);
  }
  return [...parts];
}

/** A property that only the server fills in, so that a request need not have it. */
export function isReadOnly(property: unknown, root: unknown): boolean {
  return partsOf([property], root).some((part) => part.readOnly === true);
}

/** The same for the field at a path, by any of the schemas that describe it. */
export function isReadOnlyAt(schema: Schema, path: (string | number)[], root: unknown): boolean {
  let found: unknown[] = [schema];
  for (const key of path)
    found = partsOf(found, root, true).map(({ items, properties, additionalProperties }) => {
      if (typeof key === "number") return items;
      return isObject(properties) && Object.hasOwn(properties, key) ? properties[key] : additionalProperties;
    });
  return found.some((property) => isReadOnly(property, root));
}

/** A copy of an object schema with these properties added or replaced. */
export function withProperties(schema: Schema, properties: JsonObject): Schema {
  return { ...schema, properties: { ...(isObject(schema.properties) && schema.properties), ...properties } };
}

const DATA_KEYWORDS = ["enum", "const", "default", "example", "examples"];
const SCHEMA_MAPS = ["properties", "patternProperties", "$defs", "definitions"];

/** A copy of a schema in which `change` has replaced each subschema. */
function mapSubschemas(schema: Schema, change: (inner: unknown) => unknown): Schema {
  const entries = Object.entries(schema).map(([keyword, value]) => {
    if (DATA_KEYWORDS.includes(keyword) || keyword.startsWith("x-")) return [keyword, value];
    if (SCHEMA_MAPS.includes(keyword) && isObject(value))
      return [keyword, Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, change(inner)]))];
    return [keyword, Array.isArray(value) ? value.map(change) : change(value)];
  });
  return Object.fromEntries(entries);
}

/** A self-contained schema that requires no property with a default. Zod lists those as required, and takes calls without. */
export function defaultsOptional(root: Schema): Schema {
  const relax = (node: unknown, depth: number): unknown => {
    if (!isObject(node) || depth > 64) return node;
    const copy = mapSubschemas(node, (inner) => relax(inner, depth + 1));
    // In a condition, `required` asks whether a property is there.
    for (const keyword of ["if", "not"]) if (keyword in node) copy[keyword] = node[keyword];
    if (!Array.isArray(node.required)) return copy;
    const { properties } = membersOf(node, root);
    const hasDefault = (property: unknown): boolean =>
      isObject(property) && ("default" in property || "default" in deref(property, root));
    return { ...copy, required: node.required.filter((key) => !hasDefault(properties[String(key)])) };
  };
  const relaxed = relax(root, 0);
  return isObject(relaxed) ? relaxed : root;
}

/** A schema that stands alone: whatever it refers to in `root` is copied, once, under `$defs`. */
export function standalone(schema: Schema, root: JsonObject | undefined): Schema {
  if (!root) return schema;
  const names = new Map<string, string>();
  const taken = new Set<string>();
  const copy = (node: unknown): unknown => {
    if (!isObject(node)) return node;
    const copied = mapSubschemas(node, copy);
    if (typeof node.$ref !== "string") return copied;
    let name = names.get(node.$ref);
    if (name === undefined) {
      name = (pointerKeys(node.$ref).at(-1) ?? "root").replace(/[^\w.-]/g, "_");
      if (taken.has(name)) name += `_${names.size}`;
      names.set(node.$ref, name);
      taken.add(name);
    }
    return { ...copied, $ref: `#/$defs/${name}` };
  };
  const top = copy(schema);
  const $defs: JsonObject = {};
  for (const [ref, name] of names) $defs[name] = copy(resolvePointer(root, ref) ?? {});
  return { ...(isObject(top) && top), ...(names.size > 0 && { $defs }) };
}

/** The faults that make parts of a self-contained schema unusable. */
export function faultsOf(schema: Schema): string[] {
  const faults = new Set<string>();
  const visit = (node: unknown, depth: number): void => {
    if (!isObject(node) || depth > 64) return;
    if (typeof node.$ref === "string" && resolvePointer(schema, node.$ref) === undefined)
      faults.add(`the reference ${node.$ref} leads nowhere`);
    if (typeof node.type === "string" && !KNOWN_TYPES.includes(node.type)) faults.add(`"${node.type}" is no type`);
    for (const keyword of SCHEMA_MAPS)
      for (const inner of Object.values(isObject(node[keyword]) ? node[keyword] : {})) visit(inner, depth + 1);
    for (const inner of [node.items, node.additionalProperties, ...listOf(node.allOf), ...alternativesOf(node)])
      visit(inner, depth + 1);
  };
  visit(schema, 0);
  return [...faults];
}
