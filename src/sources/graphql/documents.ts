import {
  type DocumentNode,
  type FieldNode,
  type GraphQLSchema,
  getNamedType,
  getOperationAST,
  isLeafType,
  Kind,
  MaxIntrospectionDepthRule,
  OverlappingFieldsCanBeMergedRule,
  parse,
  print,
  type SelectionSetNode,
  separateOperations,
  specifiedRules,
  validate,
  valueFromASTUntyped,
} from "graphql";
import { messageOf } from "../../core/errors.ts";
import { isObject, type JsonObject } from "../../core/json.ts";
import { refuse } from "../http/refuse.ts";
import { defaultSelection, type Field } from "./selection.ts";
import { argumentKey } from "./types.ts";

const MAX_TOKENS = 5000;
/** Two rules can take seconds on a small document. They are left to the server. */
const RULES = specifiedRules.filter(
  (rule) => rule !== OverlappingFieldsCanBeMergedRule && rule !== MaxIntrospectionDepthRule,
);

export type Kinds = "query" | "mutation";

export interface Prepared {
  kind: Kinds;
  query: string;
  variables: JsonObject;
}

function parsed(text: string, argument: string): DocumentNode {
  try {
    return parse(text, { maxTokens: MAX_TOKENS, noLocation: true });
  } catch (error) {
    return refuse(`"${argument}" is not usable GraphQL. ${messageOf(error)}`);
  }
}

function assertValid(schema: GraphQLSchema, document: DocumentNode): void {
  const errors = validate(schema, document, RULES).slice(0, 3);
  if (errors.length) refuse(errors.map(({ message }) => message).join(" "));
}

/** Parsed and printed again, so that it cannot close its field and open another. */
function selectionIn(select: string): string {
  const [only, ...others] = parsed(select.trimStart().startsWith("{") ? select : `{${select}\n}`, "select").definitions;
  if (only?.kind !== Kind.OPERATION_DEFINITION || others.length)
    refuse('"select" must be a list of fields, as in "id owner { name }".');
  return print(only.selectionSet);
}

/** The document that calls one root field. Arguments always travel as variables. */
export function fieldDocument(schema: GraphQLSchema, kind: Kinds, field: Field, args: JsonObject): Prepared {
  const valueFor = (name: string): unknown =>
    Object.hasOwn(args, argumentKey(name)) ? args[argumentKey(name)] : undefined;
  const given = field.args.filter(({ name }) => valueFor(name) !== undefined);
  const list = (items: string[]): string => (items.length ? `(${items.join(", ")})` : "");
  const type = getNamedType(field.type);
  const select = typeof args.select === "string" && args.select.trim() ? selectionIn(args.select) : undefined;
  const selection = isLeafType(type) ? "" : (select ?? `{ ${defaultSelection(type)} }`);
  const head = `${kind}${list(given.map(({ name, type }) => `$${name}: ${type}`))}`;
  const query = `${head} { ${field.name}${list(given.map(({ name }) => `${name}: $${name}`))} ${selection} }`;
  if (select) assertValid(schema, parse(query));
  return { kind, query, variables: Object.fromEntries(given.map(({ name }) => [name, valueFor(name)])) };
}

export interface RawDocument extends Prepared {
  fields: { name: string; args: JsonObject }[];
}

/** A caller's own document, cut down to the one operation that will run, with that operation's root fields. */
export function rawDocument(schema: GraphQLSchema, args: JsonObject): RawDocument {
  const whole = parsed(String(args.query), "query");
  assertValid(schema, whole);
  const operation = getOperationAST(whole, typeof args.operationName === "string" ? args.operationName : undefined);
  if (!operation) refuse('"operationName" must name one of the document\'s operations.');
  if (operation.operation === "subscription") refuse("Subscriptions are not supported.");
  const document = separateOperations(whole)[operation.name?.value ?? ""] ?? whole;
  const variables = isObject(args.variables) ? args.variables : {};
  const values: JsonObject = Object.create(null);
  for (const { variable, defaultValue } of operation.variableDefinitions ?? []) {
    const name = variable.name.value;
    values[name] = Object.hasOwn(variables, name) ? variables[name] : defaultValue && valueFromASTUntyped(defaultValue);
  }
  // Fields under @skip and @include count too, whatever their condition.
  const nodes: FieldNode[] = [];
  const sets = new Set<SelectionSetNode>([operation.selectionSet]);
  for (const { selections } of sets)
    for (const selection of selections) {
      if (selection.kind === Kind.FIELD) nodes.push(selection);
      else if (selection.kind === Kind.INLINE_FRAGMENT) sets.add(selection.selectionSet);
      else
        for (const definition of document.definitions)
          if (definition.kind === Kind.FRAGMENT_DEFINITION && definition.name.value === selection.name.value)
            sets.add(definition.selectionSet);
    }
  const fields = nodes
    .filter(({ name }) => !name.value.startsWith("__"))
    .map((node) => {
      const entries = (node.arguments ?? []).map(({ name, value }) => [
        argumentKey(name.value),
        valueFromASTUntyped(value, values),
      ]);
      const select = node.selectionSet && { select: print(node.selectionSet) };
      return { name: node.name.value, args: { ...Object.fromEntries(entries), ...select } };
    });
  return { kind: operation.operation === "mutation" ? "mutation" : "query", query: print(document), variables, fields };
}
