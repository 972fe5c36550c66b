import {
  type GraphQLField,
  type GraphQLNamedType,
  getNamedType,
  getNullableType,
  isInterfaceType,
  isLeafType,
  isListType,
  isObjectType,
  isRequiredArgument,
  isUnionType,
} from "graphql";

export type Field = GraphQLField<unknown, unknown>;

export function fieldsOf(type: GraphQLNamedType): Field[] {
  return isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : [];
}

function isPlain(field: Field): boolean {
  return !field.deprecationReason && !field.args.some(isRequiredArgument);
}

function isLeaf(field: Field): boolean {
  return isPlain(field) && isLeafType(getNamedType(field.type));
}

/** The fields that come without a `select`: scalars, and the contents of a page. */
export function defaultFields(type: GraphQLNamedType): Field[] {
  const fields = fieldsOf(type).filter(isPlain);
  const hasNodes = fields.some(({ name }) => name === "nodes");
  const isContents = ({ name, type: inner, args }: Field): boolean =>
    args.length === 0 &&
    (name === "pageInfo" ||
      (name === "node" && type.name.endsWith("Edge")) ||
      (isListType(getNullableType(inner)) &&
        /^(nodes|edges|items|results)$/.test(name) &&
        !(hasNodes && name === "edges")));
  return fields.filter((field) => isLeaf(field) || isContents(field));
}

/**
 * The selection for a type when the caller gives none. A type that only wraps others, such as a mutation's payload,
 * also gives their scalars.
 */
export function defaultSelection(type: GraphQLNamedType, level = 0): string {
  if (isUnionType(type)) {
    // Members may give one name different types, and GraphQL refuses to merge those.
    const seen = new Map<string, string>();
    const agrees = ({ name, type: inner }: Field): boolean => {
      if (!seen.has(name)) seen.set(name, String(inner));
      return seen.get(name) === String(inner);
    };
    const members = type.getTypes().map((member) => ({
      member,
      names: fieldsOf(member)
        .filter(isLeaf)
        .filter(agrees)
        .map(({ name }) => name),
    }));
    return [
      "__typename",
      ...members.flatMap(({ member, names }) => (names.length ? `... on ${member.name} { ${names.join(" ")} }` : [])),
    ].join(" ");
  }
  const usual = defaultFields(type);
  const wraps = level === 0 && (usual.length === 0 || type.name.endsWith("Payload"));
  const chosen = wraps
    ? fieldsOf(type).filter((field) => usual.includes(field) || (isPlain(field) && field.args.length === 0))
    : usual;
  const parts = chosen.flatMap((field) => {
    if (isLeaf(field)) return field.name;
    return level < 2 ? `${field.name} { ${defaultSelection(getNamedType(field.type), level + 1)} }` : [];
  });
  return [...(isInterfaceType(type) || parts.length === 0 ? ["__typename"] : []), ...parts].join(" ");
}
