import type { Override } from "../config/settings.ts";
import { getField, withField } from "../core/fields.ts";
import { isObject, type JsonObject } from "../core/json.ts";
import type { Schema, Schemas } from "../core/source.ts";
import { deref, listOf, membersOf, type Property, propertyAt } from "../schema/refs.ts";

/** A copy of an object schema with one dotted property replaced, or removed. */
function withProperty(schema: unknown, field: string, property: Property | undefined, root: unknown): Schema {
  const { allOf: _merged, ...own } = deref(schema, root);
  const { properties, required, others } = membersOf(deref(schema, root), root);
  const [key = "", ...rest] = field in properties ? [field] : field.split(".");
  let next = property;
  if (rest.length) {
    const inner = withProperty(properties[key], rest.join("."), property, root);
    // An object that was only needed for this property is now filled in with it.
    const freed = propertyAt(properties[key], rest.join("."), root)?.required && listOf(inner.required).length === 0;
    next = {
      schema: inner,
      required: (required.includes(key) && !freed) || (!(key in properties) && property?.required === true),
    };
  }
  const kept = Object.entries(properties).filter(([name]) => next || name !== key);
  return {
    ...own,
    type: "object",
    properties: { ...Object.fromEntries(kept), ...(next && { [key]: next.schema }) },
    required: [...required.filter((name) => name !== key), ...(next?.required ? [key] : [])],
    ...(others !== undefined && { additionalProperties: others }),
  };
}

/** The defaults that an operation takes, by the upstream's dotted names. An object stands for its declared fields. */
function defaultsFor(
  { input, root = input }: Schemas,
  override: Override,
  defaults: JsonObject = {},
): [string, unknown][] {
  const spread = (field: string, value: unknown): [string, unknown][] => {
    const property = propertyAt(input, field, root);
    if (!property) return [];
    const declares = Object.keys(membersOf(deref(property.schema, root), root).properties).length > 0;
    if (!isObject(value) || !declares) return [[field, value]];
    return Object.entries(value).flatMap(([key, inner]) => spread(`${field}.${key}`, inner));
  };
  const renames = new Map(Object.entries(override.args ?? {}));
  return Object.entries(defaults).flatMap(([field, value]) => spread(renames.get(field) ?? field, value));
}

/** A copy without a dotted field, and without the objects that held nothing else. */
function without(object: JsonObject, field: string): JsonObject {
  const rest = withField(object, field, undefined);
  const parent = Object.hasOwn(object, field) ? "" : field.split(".").slice(0, -1).join(".");
  const holder = parent && getField(rest, parent);
  return isObject(holder) && Object.keys(holder).length === 0 ? without(rest, parent) : rest;
}

/** The schemas after the config's renames and defaults, and its choice of a part of the result. */
export function adaptSchemas(schemas: Schemas, override: Override, defaults: JsonObject | undefined): Schemas {
  if (!override.args && !override.result && !defaults) return schemas;
  const root = schemas.root ?? schemas.input;
  let { input } = schemas;
  for (const [field] of defaultsFor(schemas, override, defaults)) {
    const property = propertyAt(input, field, root);
    if (property?.required) input = withProperty(input, field, { ...property, required: false }, root);
  }
  const moved = Object.entries(override.args ?? {}).map(([ours, theirs]) => ({
    ours,
    theirs,
    property: propertyAt(input, theirs, root),
  }));
  for (const { theirs, property } of moved) if (property) input = withProperty(input, theirs, undefined, root);
  for (const { ours, property } of moved) if (property) input = withProperty(input, ours, property, root);
  const adapted = { ...schemas, input, examples: schemas.examples?.map((args) => scriptArguments(args, override)) };
  if (!override.result || !schemas.output) return adapted;
  const part = propertyAt(schemas.output, override.result, schemas.root ?? schemas.output)?.schema;
  const { $defs, definitions } = schemas.output;
  return { ...adapted, output: isObject(part) ? { $defs, definitions, ...part } : undefined };
}

/** The arguments as the upstream gets them: renamed, then filled from the defaults that the operation takes. */
export function adaptArguments(
  args: JsonObject,
  declared: () => Schemas,
  override: Override,
  defaults: JsonObject | undefined,
): JsonObject {
  if (!override.args && !defaults) return args;
  const schemas = declared();
  const { input, root = input } = schemas;
  const moved = Object.entries(override.args ?? {}).filter(
    ([ours, theirs]) =>
      getField(args, ours) !== undefined && (propertyAt(input, theirs, root) || !propertyAt(input, ours, root)),
  );
  let sent = args;
  for (const [ours] of moved) sent = without(sent, ours);
  for (const [ours, theirs] of moved) sent = withField(sent, theirs, getField(args, ours));
  for (const [field, value] of defaultsFor(schemas, override, defaults))
    if (getField(sent, field) === undefined) sent = withField(sent, field, value);
  return sent;
}

/** Arguments under the upstream's names, as a script would write them. */
export function scriptArguments(args: JsonObject, override: Override): JsonObject {
  const moved = Object.entries(override.args ?? {}).filter(([, theirs]) => getField(args, theirs) !== undefined);
  const rest = moved.reduce((left, [, theirs]) => without(left, theirs), args);
  return moved.reduce((named, [ours, theirs]) => withField(named, ours, getField(args, theirs)), rest);
}
