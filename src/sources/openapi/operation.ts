import { getField } from "../../core/fields.ts";
import { canonical, isObject, type JsonObject } from "../../core/json.ts";
import type { Schema } from "../../core/source.ts";
import { isJsonType, isTextType } from "../../net/decode.ts";
import { deref, isBinary, listOf, resolvePointer } from "../../schema/refs.ts";
import { declaredFields, takesBytes } from "../http/body-schema.ts";
import type { Body, Encoding, Endpoint, Parameter } from "../http/endpoint.ts";
import type { Route } from "../http/source.ts";

export interface Detail extends Route {
  /** The pointer to its spec, when that is not the first. */
  spec?: string;
}

export const METHODS = ["get", "put", "post", "delete", "patch", "head", "options", "trace", "query"];
const PLACES = ["path", "query", "querystring", "header", "cookie"] as const;
const BYTES: Schema = { type: "string", format: "binary" };
const FORM = "application/x-www-form-urlencoded";

export function textIn(value: unknown): string | undefined {
  return typeof value === "string" && value.trim() ? value : undefined;
}

/** Follows a reference, and keeps what is written beside it. */
export function pathItem(item: unknown, root: JsonObject): JsonObject {
  return isObject(item) && "$ref" in item ? { ...deref(item, root), ...item } : deref(item, root);
}

export function operationsIn(item: JsonObject): [method: string, operation: unknown][] {
  const usual = Object.entries(item).filter(([key]) => METHODS.includes(key.toLowerCase()));
  const more = isObject(item.additionalOperations) ? Object.entries(item.additionalOperations) : [];
  return [...usual, ...more].map(([method, operation]) => [method.toUpperCase(), operation]);
}

/** An operation, with the path and the spec that it inherits from. */
export function levelsOf(
  root: JsonObject,
  detail: Detail,
): [operation: JsonObject, item: JsonObject, spec: JsonObject] {
  const spec = deref(resolvePointer(root, detail.spec ?? "#"), root);
  const item = pathItem(deref(spec.paths, root)[detail.path], root);
  return [deref(operationsIn(item).find(([method]) => method === detail.method)?.[1], root), item, spec];
}

const COLLECTIONS: Record<string, string> = { ssv: "spaceDelimited", tsv: "tabDelimited", pipes: "pipeDelimited" };

function encodingOf({ style, explode, allowReserved, contentType, type, collectionFormat }: JsonObject): Encoding {
  if (type === "array") return { style: COLLECTIONS[String(collectionFormat)], explode: collectionFormat === "multi" };
  return {
    style: textIn(style),
    explode: typeof explode === "boolean" ? explode : undefined,
    allowReserved: allowReserved === true,
    contentType: textIn(contentType),
  };
}

/** In Swagger 2.0, a parameter is its own schema. */
function ownSchema({ name: _n, in: _i, required: _r, collectionFormat: _c, ...schema }: JsonObject): Schema {
  return schema.type === "file" ? { ...schema, ...BYTES } : schema;
}

function isRequired({ required }: JsonObject): boolean {
  return required === true || required === "true";
}

/** JSON first, then forms, then text. Of the kinds of patch, the one that `kubectl patch` sends comes first. */
function ranked(types: string[]): string[] {
  const rank = (type: string): number =>
    [
      /^application\/json\s*(;|$)/i.test(type),
      /strategic-merge-patch/i.test(type),
      isJsonType(type) && !/json-patch|\*/i.test(type),
      isJsonType(type),
      type.includes("*/*"),
      type.startsWith(FORM),
      /^multipart/i.test(type),
      isTextType(type),
      true,
    ].indexOf(true);
  return types.toSorted((a, b) => rank(a) - rank(b));
}

function holdsFile(schema: unknown, root: JsonObject): boolean {
  return declaredFields(schema, root).some(([, field]) => takesBytes(field, root));
}

/** The examples beside a schema. The validator reads those inside one by itself. */
function examplesOf(holder: JsonObject, root: JsonObject): unknown[] {
  const { example, examples, "x-example": older, "x-examples": olderByName } = holder;
  const named = Object.values(isObject(examples) ? examples : listOf(examples)).map((each) => {
    const { value, dataValue } = deref(each, root);
    return dataValue ?? value;
  });
  const loose = Object.values(isObject(olderByName) ? olderByName : {}).map((each) => getField(each, "value") ?? each);
  return [example, older, ...named, ...loose].filter((each) => each !== undefined);
}

/** The schema of a payload as scripts see it: structured where we encode or parse it, else text or bytes. */
function payloadSchema(mediaType: string, { schema, itemSchema }: JsonObject, request: boolean): Schema | undefined {
  const declared = isObject(schema) ? schema : undefined;
  if (/ndjson|jsonl/i.test(mediaType))
    return declared?.type === "array" ? declared : { type: "array", items: itemSchema ?? declared };
  const form =
    request &&
    (mediaType.startsWith(FORM) ||
      /^multipart\/form-data/i.test(mediaType) ||
      (/^multipart/i.test(mediaType) && declared));
  if (form || isJsonType(mediaType) || /^(\*|application)\/\*/.test(mediaType))
    return declared?.type === "file" ? BYTES : declared;
  if (!isTextType(mediaType)) return BYTES;
  if (declared?.type === "string" && (request || !isBinary(declared))) return declared;
  return { type: "string", description: `Text in ${mediaType}.` };
}

function bodyIn(given: JsonObject, root: JsonObject): Body {
  const content = deref(given.content, root);
  const types = ranked(Object.keys(content));
  const mediaOf = (type: string): JsonObject => deref(content[type], root);
  const upload = types.find((type) => /^multipart/i.test(type) && holdsFile(mediaOf(type).schema, root));
  const first = upload ?? types[0] ?? "application/json";
  const inType = (mediaType: string): Body => {
    const media = mediaOf(mediaType);
    const encoding = Object.entries(deref(media.encoding, root)).map(([name, each]) => [
      name,
      encodingOf(deref(each, root)),
    ]);
    // Kubernetes gives every kind of patch one schema, of an object.
    const steps =
      /json-patch/.test(mediaType) && /merge-patch/.test(first) && deref(media.schema, root).type !== "array";
    const schema = steps ? { type: "array", items: { type: "object" } } : payloadSchema(mediaType, media, true);
    return { mediaType, schema, examples: examplesOf(media, root), encoding: Object.fromEntries(encoding) };
  };
  // ASP.NET lists these beside JSON, and means nothing else by them.
  const isSynonym = (type: string): boolean =>
    /^(text\/json|application\/(\*|json-patch)\+json)/.test(type) &&
    "application/json" in content &&
    canonical(content[type]) === canonical(content["application/json"]);
  const others = types.filter((type) => type !== first && !isSynonym(type)).map(inType);
  return {
    ...inType(first),
    required: isRequired(given),
    description: textIn(given.description),
    others: others.length ? others : undefined,
  };
}

/** Swagger 2.0 lists media types apart from the one schema that they share. */
function contentOf(types: unknown, media: JsonObject): JsonObject {
  const listed = listOf(types).filter((type) => typeof type === "string");
  return Object.fromEntries((listed.length ? listed : ["application/json"]).map((type) => [type, media]));
}

function swaggerBody(declared: JsonObject[], consumes: unknown, root: JsonObject): Body | undefined {
  const whole = declared.find((parameter) => parameter.in === "body");
  if (whole)
    return bodyIn(
      {
        ...whole,
        content: contentOf(consumes, {
          schema: whole.schema,
          examples: examplesOf(whole, root).map((value) => ({ value })),
        }),
      },
      root,
    );
  const fields = declared.filter((parameter) => parameter.in === "formData");
  if (fields.length === 0) return undefined;
  const each = <T>(read: (field: JsonObject) => T): Record<string, T> =>
    Object.fromEntries(fields.map((field) => [field.name, read(field)]));
  const required = fields.filter(isRequired).map(({ name }) => name);
  const types = listOf(consumes);
  const multipart =
    fields.some(({ type }) => type === "file") || (types.includes("multipart/form-data") && !types.includes(FORM));
  return {
    mediaType: multipart ? "multipart/form-data" : FORM,
    required: required.length > 0,
    schema: { type: "object", properties: each(ownSchema), required },
    encoding: each(encodingOf),
  };
}

/** Whether a path value keeps its slashes. Each vendor marks that in its own way. */
function keepsSlashes(parameter: JsonObject, path: string, spec: JsonObject, root: JsonObject): boolean {
  const { pattern } = deref(parameter.schema ?? parameter, root);
  if (["allowReserved", "x-ms-skip-url-encoding", "x-multi-segment"].some((key) => parameter[key] === true))
    return true;
  // Google's resource names, such as projects/a/topics/b, lose the mark of `{+name}` when they become OpenAPI.
  const google = getField(spec.info, "x-providerName") === "googleapis.com";
  const afterVersion = /\/v\d\w*\/\{(\w+)\}/.exec(path)?.[1] === parameter.name;
  return /^\^\w+\\?\//.test(String(pattern)) || (google && afterVersion);
}

/** What a call sends: the parameters of the operation and of its path, and its body. */
export function requestOf(root: JsonObject, detail: Detail, warn: (problem: string) => void = () => {}): Endpoint {
  const [operation, item, spec] = levelsOf(root, detail);
  const byName = new Map<string, JsonObject>();
  for (const list of [item.parameters, operation.parameters]) {
    if (list !== undefined && list !== null && !Array.isArray(list))
      warn("its parameters are no list, so they are left out");
    for (const [index, given] of listOf(list).entries()) {
      const written = deref(given, root);
      const place = [...PLACES, "body", "formData"].find(
        (each) => each.toLowerCase() === textIn(written.in)?.trim().toLowerCase(),
      );
      const parameter: JsonObject = place === written.in ? written : { ...written, in: place };
      if (place && (parameter.in === "body" || /^(string|number)$/.test(typeof parameter.name)))
        byName.set(`${parameter.in} ${parameter.name}`, parameter);
      else warn(`parameter ${index + 1} has no usable "name" and "in", so it is left out`);
    }
  }
  const declared = [...byName.values()];
  const parameters = declared.flatMap((parameter): Parameter[] => {
    const place = PLACES.find((each) => each === parameter.in);
    if (!place) return [];
    const name = String(parameter.name);
    const [contentType, media] = Object.entries(deref(parameter.content, root))[0] ?? [];
    const schema = parameter.schema ?? deref(media, root).schema ?? ownSchema(parameter);
    return [
      {
        ...encodingOf(parameter),
        name,
        in: place,
        contentType,
        // We send an `Accept` of our own.
        required: isRequired(parameter) && !(place === "header" && name.toLowerCase() === "accept"),
        description: textIn(parameter.description),
        schema: isObject(schema) ? schema : undefined,
        examples: [parameter, deref(media, root)].flatMap((holder) => examplesOf(holder, root)),
      },
    ];
  });
  const body = isObject(operation.requestBody)
    ? bodyIn(deref(operation.requestBody, root), root)
    : swaggerBody(declared, operation.consumes ?? spec.consumes, root);
  const spans = declared
    .filter((parameter) => parameter.in === "path" && keepsSlashes(parameter, detail.path, spec, root))
    .map(({ name }) => String(name));
  return { method: detail.method, path: detail.path, parameters, spans, body, root };
}

/** What a successful call gets, and the media type to ask for. */
export function responseOf(
  root: JsonObject,
  detail: Detail,
): Pick<Endpoint, "output" | "accept" | "choices" | "statuses"> {
  const [operation, , spec] = levelsOf(root, detail);
  const responses = deref(operation.responses, root);
  const successes = Object.keys(responses).filter((status) => status.startsWith("2"));
  const types = new Set<string>();
  const offered = new Set<string>();
  const schemas = new Map<unknown, Schema>();
  for (const status of successes.length ? successes : ["default"]) {
    const response = deref(responses[status], root);
    const produces = operation.produces ?? spec.produces;
    const content = response.schema ? contentOf(produces, response) : deref(response.content, root);
    for (const each of ranked([...Object.keys(content), ...listOf(operation.produces).map(String)]))
      if (!each.includes("*")) offered.add(each);
    const type = status === "204" ? undefined : ranked(Object.keys(content))[0];
    const schema = type && payloadSchema(type, deref(content[type], root), false);
    if (type && /^[!-~][ -~]*$/.test(type) && !type.includes("*")) types.add(type);
    if (schema && Object.keys(deref(schema, root)).length) schemas.set(deref(schema, root), schema);
  }
  const all = [...schemas.values()];
  // Frameworks list these beside JSON by themselves, for the same data.
  const hasChoice =
    offered.size > 1 && [...offered].some((type) => !/json|^(application|text)\/xml|^text\/plain/i.test(type));
  return {
    statuses: successes.filter((status) => /^\d+$/.test(status)),
    choices: hasChoice ? [...offered] : undefined,
    output: all.length > 1 ? { anyOf: all } : all[0],
    accept: types.size ? [...types, "*/*;q=0.8"].join(", ") : undefined,
  };
}
