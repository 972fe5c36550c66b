import type { Override } from "../config/settings.ts";
import { getField, withField } from "../core/fields.ts";
import { isObject, type JsonObject } from "../core/json.ts";
import type { Schema, Schemas } from "../core/source.ts";
import { deref, membersOf, type Property, propertyAt } from "../schema/refs.ts";

/** A copy of an object schema with one dotted property replaced, or removed. */
function withProperty(schema: unknown, field: string, property: Property | undefined, root: unknown): Schema {
  const { allOf: _merged, ...own } = deref(schema, root);
  const { properties, required, others } = membersOf(deref(schema, root), root);
  const [key = "", ...rest] = field in properties ? [field] : field.split(".");
  const next = rest.length
    ? { schema: withProperty(properties[key], rest.join("."), property, root), required: required.includes(key) }
    : property;
  const kept = Object.entries(properties).filter(([name]) => next || name !== key);
  return {
    ...own,
    type: "object",
    properties: { ...Object.fromEntries(kept), ...(next && { [key]: next.schema }) },
    required: [...required.filter((name) => name !== key), ...(next?.required ? [key] : [])],
    ...(others !== undefined && { additionalProperties: others }),
  };
}

/** The schemas after the config's renames and defaults, and its choice of a part of the result. */
export function adaptSchemas(schemas: Schemas, override: Override, defaults: JsonObject | undefined): Schemas {
  if (!override.args && !override.result && !defaults) return schemas;
  const root = schemas.root ?? schemas.input;
  let { input } = schemas;
  for (const field of Object.keys(defaults ?? {})) {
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
  if (!override.result || !schemas.output) return { ...schemas, input };
  const part = propertyAt(schemas.output, override.result, schemas.root ?? schemas.output)?.schema;
  const { $defs, definitions } = schemas.output;
  return { ...schemas, input, output: isObject(part) ? { $defs, definitions, ...part } : undefined };
}

/** The arguments as the upstream gets them: renamed, then filled from the defaults that the operation takes. */
export function adaptArguments(
  args: JsonObject,
  declared: () => Schemas,
  override: Override,
  defaults: JsonObject | undefined,
): JsonObject {
  if (!override.args && !defaults) return args;
  const { input, root = input } = declared();
  const moved = Object.entries(override.args ?? {}).filter(
    ([ours, theirs]) => getField(args, ours) !== undefined && propertyAt(input, theirs, root),
  );
  let sent = args;
  for (const [ours] of moved) sent = withField(sent, ours, undefined);
  for (const [ours, theirs] of moved) sent = withField(sent, theirs, getField(args, ours));
  for (const [field, value] of Object.entries(defaults ?? {}))
    if (getField(sent, field) === undefined && propertyAt(input, field, root)) sent = withField(sent, field, value);
  return sent;
}
