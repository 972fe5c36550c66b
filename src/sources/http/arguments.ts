import type { KeyPlace } from "../../auth/scheme.ts";
import type { JsonObject } from "../../core/json.ts";
import type { Schema, Schemas } from "../../core/source.ts";
import { OR_ELSE } from "../../schema/forms.ts";
import { deref, propertyAt, typesOf } from "../../schema/refs.ts";
import { asText, bodySchema, choiceParameter } from "./body-schema.ts";
import { credentialLeftOpen } from "./credential-parameters.ts";
import { bareName, type Endpoint, isSpan, type Parameter, patternOf, placeholdersOf } from "./endpoint.ts";
import { acceptSchema } from "./media.ts";

/** Headers that belong to the connection, or that would turn a request into another than the one that policy judged. */
export const RESERVED_HEADER =
  /^(host|connection|content-length|content-type|transfer-encoding|accept-encoding|keep-alive|upgrade|expect|te|proxy-.*|x-(http-)?method(-override)?|x-(original|rewrite)-url|x-forwarded-host)$/i;

/** Every endpoint has it, unless its spec declares that header itself. */
export const ACCEPT: Parameter = { name: "accept", in: "header" };
/** Each value of a repeated parameter is judged by policy. */
const MAX_REPEATS = 1000;

const ORDER = ["path", "query", "querystring", "header", "cookie"];

/**
 * An endpoint's parameters by argument name, without those that the config fills. Where several have one name, the
 * first of path, query, header and cookie keeps it, and the others get their place as a suffix: `id_query`.
 */
export function argumentsOf(endpoint: Endpoint, configured: KeyPlace[]): Map<string, Parameter> {
  const given = endpoint.parameters ?? [];
  const inPath = [...new Set(placeholdersOf(endpoint.path))].map((name): Parameter => {
    const bare = bareName(name);
    const declared = given.find((other) => other.in === "path" && (other.name === name || other.name === bare));
    const parameter = declared ?? { name: bare, in: "path", schema: { type: ["string", "number"] } };
    const pattern = patternOf(name);
    return {
      ...parameter,
      ...(pattern && { name: bare, schema: { type: "string", pattern } }),
      required: true,
      allowReserved: parameter.allowReserved || isSpan(name) || endpoint.spans?.includes(name),
    };
  });
  const open = ({ in: place, name }: Parameter): boolean =>
    place !== "path" &&
    !(place === "header" && RESERVED_HEADER.test(name)) &&
    !configured.some((other) => other.in === place && other.name.toLowerCase() === name.toLowerCase());
  const named = new Map<string, Parameter>();
  for (const parameter of [...inPath, ...given.filter(open)].sort(
    (a, b) => ORDER.indexOf(a.in) - ORDER.indexOf(b.in),
  )) {
    let key = parameter.name;
    while (named.has(key) || (key === "body" && endpoint.body)) key += `_${parameter.in}`;
    named.set(key, parameter);
  }
  if (![...named.values()].some(({ in: place, name }) => place === "header" && /^accept$/i.test(name)))
    named.set(named.has("accept") ? "accept_header" : "accept", ACCEPT);
  return named;
}

function described({ schema = {}, description }: { schema?: Schema; description?: string }): Schema {
  return description ? { ...schema, description } : schema;
}

/** Some specs give the schema of one value to a parameter that is meant to be repeated, such as `states[]`. */
export function isRepeated({ name, in: place, schema, contentType }: Parameter, root: unknown): boolean {
  const own = deref(schema, root);
  const single = typesOf(own).length > 0 && !typesOf(own).some((type) => type === "array" || type === "object");
  return place === "query" && !contentType && single && (name.endsWith("[]") || own.uniqueItems === true);
}

/** What calls may give beyond the endpoint's own description. */
function additionsTo(
  { root, choices }: Endpoint,
  named: Map<string, Parameter>,
  properties: Record<string, Schema>,
): Pick<Schemas, "added" | "unlisted"> {
  const added: JsonObject = {};
  const unlisted: JsonObject = {};
  for (const [key, parameter] of named) {
    if (parameter === ACCEPT) (choices ? added : unlisted)[key] = acceptSchema(choices);
    else if (isRepeated(parameter, root))
      added[key] = {
        ...properties[key],
        [OR_ELSE]: [{ type: "array", items: parameter.schema, maxItems: MAX_REPEATS }],
      };
  }
  return { added: Object.keys(added).length ? added : undefined, unlisted };
}

/** With `authenticated`, the config supplies a credential, so no call needs one as an argument. */
export function schemasOf(endpoint: Endpoint, named: Map<string, Parameter>, authenticated: boolean): Schemas {
  const { body, result, root } = endpoint;
  const own = [...named].filter(([, parameter]) => parameter !== ACCEPT);
  const all: [string, Pick<Parameter, "required" | "schema" | "description">][] = own.map(([key, parameter]) => [
    key,
    (authenticated && parameter.in !== "path" && credentialLeftOpen(parameter)) || {
      ...parameter,
      schema: parameter.contentType ? parameter.schema : asText(parameter.schema, root),
    },
  ]);
  if (body) all.push(["body", { ...body, schema: bodySchema(body, root, authenticated) }]);
  if (body?.others) all.push(choiceParameter(body, named));
  // What a call must have comes first, so that a shortened signature keeps it.
  all.sort(([, a], [, b]) => Number(b.required ?? false) - Number(a.required ?? false));
  const properties = Object.fromEntries(all.map(([key, part]) => [key, described(part)]));
  const required = all.flatMap(([key, part]) => (part.required ? key : []));
  const part = result && endpoint.output && propertyAt(endpoint.output, result, root ?? endpoint.output)?.schema;
  const output = result ? (part ? { allOf: [part] } : undefined) : endpoint.output;
  const examples = [
    ...own.flatMap(([key, { examples = [] }]) => examples.map((value) => ({ [key]: value }))),
    ...(body ? [body, ...(body.others ?? [])] : []).flatMap(({ examples = [] }) =>
      examples.map((value) => ({ body: value })),
    ),
  ];
  const input = { type: "object", properties, required, additionalProperties: false };
  return { input, output, root, examples, ...additionsTo(endpoint, named, properties) };
}
