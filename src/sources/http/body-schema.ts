// What a call may give as a body, and which of an endpoint's media types it is then sent in.

import { canonical, isBytes, isObject, type JsonObject } from "../../core/json.ts";
import type { Schema } from "../../core/source.ts";
import { isJsonType } from "../../net/decode.ts";
import { Mismatch } from "../../schema/fault.ts";
import { DECIMAL, isUpload, OR_ELSE, UPLOAD } from "../../schema/forms.ts";
import { alternativesOf, deref, isBinary, membersOf, partsOf, typesOf } from "../../schema/refs.ts";
import { checkArguments } from "../../schema/validate.ts";
import { credentialLeftOpen } from "./credential-parameters.ts";
import type { Body, Parameter } from "./endpoint.ts";
import { isFile } from "./losses.ts";

type Root = JsonObject | undefined;

/** For a value that travels as text, where a number can keep its digits. */
export function asText(schema: Schema | undefined, root: Root): Schema | undefined {
  const own = deref(schema, root);
  const types = typesOf(own);
  return types.includes("number") && !types.includes("string") ? { ...own, [DECIMAL]: true } : schema;
}

/** Whether a field is declared to hold a file, or several. */
export function takesBytes(field: unknown, root: Root): boolean {
  const own = partsOf([field], root, true);
  return [
    ...own,
    ...partsOf(
      own.map(({ items }) => items),
      root,
      true,
    ),
  ].some(isBinary);
}

/** The properties of a body's schema, and of each of its alternatives. */
export function declaredFields(schema: unknown, root: Root): [name: string, field: unknown][] {
  return partsOf([schema], root, true).flatMap(({ properties }) =>
    isObject(properties) ? Object.entries(properties) : [],
  );
}

/** Any text field of a multipart form can carry a file, and specs such as Stripe's declare theirs so. */
function asPart(name: string, schema: Schema, root: Root, depth = 0): Schema | undefined {
  const own = deref(schema, root);
  if (isBinary(own)) return { ...own, [UPLOAD]: "file" };
  // An optional file is often written as a choice between a file and null.
  if (alternativesOf(own).length && depth < 2 && takesBytes(own, root)) {
    const { oneOf: _one, ...rest } = own;
    return { ...rest, anyOf: alternativesOf(own).map((each) => asPart(name, deref(each, root), root, depth + 1)) };
  }
  if (own.items && depth < 2) return { ...own, items: asPart(name, deref(own.items, root), root, depth + 1) };
  if (!typesOf(own).includes("string") || own.enum || own.format || own.contentEncoding) return asText(schema, root);
  return { ...own, [UPLOAD]: /^(file|attachment|upload)s?(\[\])?$/i.test(name) ? "file" : "text" };
}

function formSchema(schema: unknown, multipart: boolean, root: Root, authenticated: boolean, depth = 0): Schema {
  const { allOf: _merged, oneOf: _one, anyOf: _any, ...own } = deref(schema, root);
  const { properties, required, others } = membersOf(deref(schema, root), root);
  const open: string[] = [];
  const fields = Object.entries(properties).map(([name, given]) => {
    const field = isObject(given) ? given : {};
    const { description } = deref(field, root);
    const left = authenticated && credentialLeftOpen({ name, description: String(description) });
    if (left) open.push(name);
    if (left) return [name, { ...field, description: left.description }];
    return [name, multipart ? asPart(name, field, root) : asText(field, root)];
  });
  const unchanged = fields.every(([name, field]) => field === properties[String(name)]);
  const alternatives = depth < 2 ? alternativesOf(deref(schema, root)) : [];
  if (unchanged && alternatives.length === 0 && isObject(schema)) return schema;
  const anyOf = alternatives.map((each) => formSchema(each, multipart, root, authenticated, depth + 1));
  return {
    ...own,
    ...(fields.length > 0 && { properties: Object.fromEntries(fields) }),
    required: required.filter((name) => !open.includes(name)),
    ...(others !== undefined && { additionalProperties: others }),
    ...(anyOf.length > 0 && { anyOf }),
  };
}

function schemaIn({ mediaType = "", schema, others }: Body, root: Root, authenticated: boolean): Schema | undefined {
  const multipart = /^multipart\//i.test(mediaType);
  const own = deref(schema, root);
  // A file's name or type matters only where the media type is open.
  if (isBinary(own)) return multipart || others || mediaType.includes("*") ? { ...own, [UPLOAD]: "file" } : schema;
  const form = multipart || /x-www-form-urlencoded/i.test(mediaType);
  return schema && form ? formSchema(schema, multipart, root, authenticated) : schema;
}

/** The schema of `body`: that of the first media type, or else that of another. */
export function bodySchema(body: Body, root: Root, authenticated: boolean): Schema | undefined {
  const first = schemaIn(body, root, authenticated);
  const seen = new Set([canonical(body.schema)]);
  const others = (body.others ?? []).flatMap((other) => {
    const key = canonical(other.schema);
    const fresh = !seen.has(key) && Object.keys(deref(other.schema, root)).length > 0;
    seen.add(key);
    return (fresh && schemaIn(other, root, authenticated)) || [];
  });
  return first && others.length ? { ...first, [OR_ELSE]: others } : first;
}

const choiceKey = (named: Map<string, Parameter>): string =>
  named.has("contentType") ? "contentType_body" : "contentType";

/** The argument that chooses among several media types. */
export function choiceParameter(body: Body, named: Map<string, Parameter>): [string, Omit<Parameter, "name" | "in">] {
  const types = [body, ...(body.others ?? [])].map(({ mediaType }) => mediaType);
  const description = "How the body is sent. The default is the first of these that it fits.";
  return [choiceKey(named), { schema: { type: "string", enum: types }, description }];
}

/** Among several media types that a body fits, a file needs a multipart form, and all else is better kept by JSON. */
function bestFor(value: JsonObject, fitting: Body[], root: Root): Body | undefined {
  const form = fitting.find(({ mediaType = "" }) => /^multipart/i.test(mediaType));
  const json = fitting.find(({ mediaType = "" }) => isJsonType(mediaType));
  if (!form || !json) return fitting[0];
  const inJson = new Set(declaredFields(json.schema, root).map(([name]) => name));
  const inForm = new Map(declaredFields(form.schema, root));
  const needsForm = ([name, field]: [string, unknown]): boolean => {
    const isFileField = takesBytes(inForm.get(name), root);
    const holdsFile = [field].flat().some((item) => isBytes(item) || isFile(item));
    return (isFileField && field !== null) || (holdsFile && !inJson.has(name));
  };
  const fields = Object.entries(value);
  if (fields.some(needsForm)) return form;
  return fitting[0] === form && fields.every(([name]) => inJson.has(name) || !inForm.has(name)) ? json : fitting[0];
}

/** The media type that the call names, or else the first that its body fits. */
export function chosenBody(body: Body, named: Map<string, Parameter>, args: JsonObject, root: Root): Body {
  if (!body.others) return body;
  const all = [body, ...body.others];
  const value = args.body;
  const fits = (choice: Body): boolean => {
    const schema = schemaIn({ ...choice, others: all }, root, true);
    const own = deref(schema, root);
    const list = typesOf(own).includes("array");
    // A check that would take long gives no verdict, and the kind of value must then do.
    const checked = checkArguments({ body: value }, { input: { properties: { body: schema } }, root }, "quick");
    if (isBytes(value) && isJsonType(choice.mediaType ?? "") && !isBinary(own)) return false;
    return checked ? !(checked.result instanceof Mismatch) : list === Array.isArray(value);
  };
  const wanted = args[choiceKey(named)];
  if (wanted !== undefined) return all.find(({ mediaType }) => mediaType === wanted) ?? body;
  const fitting = all.filter(fits);
  // One that fits none has been let through by an example, or by the config.
  if (isObject(value) && !isBytes(value) && !isUpload(value))
    return bestFor(value, fitting.length ? fitting : all, root) ?? body;
  // A file finds its own type among several, as with image/png and image/jpeg.
  if (!isUpload(value) || !isBinary(deref(fitting[0]?.schema, root)) || fitting.length < 2) return fitting[0] ?? body;
  const plain = fitting.filter(({ mediaType = "" }) => !/^multipart/i.test(mediaType));
  return plain[0] ? { ...plain[0], mediaType: plain.map(({ mediaType }) => mediaType).join(", ") } : body;
}
