import {
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  getNamedType,
  isEnumType,
  isInputObjectType,
  isLeafType,
  isListType,
  isNonNullType,
  isScalarType,
  isUnionType,
} from "graphql";
import type { JsonObject } from "../../core/json.ts";
import type { Schema, Schemas } from "../../core/source.ts";
import { APPSYNC_SCALARS } from "./appsync.ts";
import { defaultFields, type Field, fieldsOf, isCredential } from "./selection.ts";

const SCALARS: Record<string, string> = { Int: "integer", Float: "number", Boolean: "boolean", String: "string" };

/** A custom scalar may be anything. A result's is taken for text where its name says so. */
function scalar({ name }: GraphQLNamedType, input: boolean): Schema {
  if (Object.hasOwn(APPSYNC_SCALARS, name)) return { ...APPSYNC_SCALARS[name] };
  if (name === "ID") return { type: input ? ["string", "integer"] : "string" };
  const type =
    SCALARS[name] ??
    (!input && /Date(?![a-z])|UR[IL]|Ur[il]|UUID|Uuid|HTML|Html|^(date|datetime|ur[il]|uuid|html)$/.test(name)
      ? "string"
      : undefined);
  return type ? { type } : {};
}

function schemaOf(type: GraphQLType, input: boolean, nullable = true): Schema {
  if (isNonNullType(type)) return schemaOf(type.ofType, input, false);
  const schema = isListType(type)
    ? { type: "array", items: schemaOf(type.ofType, input) }
    : isScalarType(type)
      ? scalar(type, input)
      : { $ref: `#/$defs/${type.name}` };
  // The form that every JSON Schema reader knows, where there is a type to add to.
  if (!nullable || Object.keys(schema).length === 0) return schema;
  return "type" in schema ? { ...schema, type: [schema.type, "null"].flat() } : { anyOf: [schema, { type: "null" }] };
}

function inputObject(fields: readonly (GraphQLArgument | GraphQLInputField)[], keyOf = (name: string): string => name) {
  const entries = fields.map(({ name, type, description, defaultValue }) => [
    keyOf(name),
    { ...schemaOf(type, true), ...(description && { description }), default: defaultValue },
  ]);
  const required = fields.filter(({ type, defaultValue }) => isNonNullType(type) && defaultValue === undefined);
  return {
    type: "object",
    properties: Object.fromEntries(entries),
    required: required.map(({ name }) => keyOf(name)),
    additionalProperties: false,
  };
}

function definition(type: GraphQLNamedType): Schema {
  if (isEnumType(type)) return { type: "string", enum: type.getValues().map(({ name }) => name) };
  if (isUnionType(type)) return { anyOf: type.getTypes().map((member) => schemaOf(member, false, false)) };
  if (isInputObjectType(type)) return inputObject(Object.values(type.getFields()));
  const entries = fieldsOf(type).map((field) => {
    const { name, type: inner, description, args, deprecationReason } = field;
    const withheld = isCredential(field) ? "A credential, so only when selected. " : "";
    const takes = args.length ? `Takes (${args.map((arg) => `${arg.name}: ${arg.type}`).join(", ")}). ` : "";
    return [
      name,
      {
        ...schemaOf(inner, false),
        description: withheld + takes + (description ?? ""),
        deprecated: deprecationReason ? true : undefined,
      },
    ];
  });
  return {
    type: "object",
    properties: Object.fromEntries(entries),
    required: defaultFields(type).map(({ name }) => name),
  };
}

/** A schema's types as JSON Schema, each converted when it is first read. */
export function definitionsOf(schema: GraphQLSchema): JsonObject {
  const $defs: JsonObject = {};
  for (const type of Object.values(schema.getTypeMap())) {
    let converted: Schema | undefined;
    const get = (): Schema => {
      converted ??= definition(type);
      return converted;
    };
    Object.defineProperty($defs, type.name, { enumerable: true, get });
  }
  return { $defs };
}

/** `select` is ours, so a field's own argument of that name gets another. */
export function argumentKey(name: string): string {
  return name === "select" ? "select_argument" : name;
}

const SELECT = {
  type: "string",
  description:
    'GraphQL selection, as in "id owner { name }". The default is the scalar fields. Optional fields of the result come only when selected.',
};

export function fieldSchemas(field: Field, root: JsonObject): Schemas {
  const input = inputObject(field.args, argumentKey);
  if (!isLeafType(getNamedType(field.type))) input.properties.select = SELECT;
  return { input, output: schemaOf(field.type, false), root };
}
