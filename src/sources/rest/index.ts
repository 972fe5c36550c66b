import * as z from "zod";
import { httpUrl } from "../../auth/settings.ts";
import { SluiceError } from "../../core/errors.ts";
import { EFFECTS } from "../../core/outcome.ts";
import { HttpApi, httpKeys } from "../http/api.ts";
import { bareName, type Parameter, placeholdersOf } from "../http/endpoint.ts";
import { endpointSource, type NamedEndpoint } from "../http/source.ts";
import { sourceType } from "../type.ts";
import { verbSource } from "./verbs.ts";

const schema = z.record(z.string(), z.unknown());
const typeName = z.enum(["string", "number", "integer", "boolean", "array", "object"]);

/** A type's name, or a JSON Schema with these keys added. */
const parameter = z.preprocess(
  (value) => (typeof value === "string" ? { type: value } : value),
  z.looseObject({
    type: z.union([typeName, z.array(z.string())], { error: `use one of ${typeName.options.join(", ")}` }).optional(),
    in: z.enum(["path", "query", "header", "cookie"]).optional(),
    required: z.boolean().optional(),
    description: z.string().optional(),
    style: z.enum(["simple", "label", "matrix", "form", "spaceDelimited", "pipeDelimited", "deepObject"]).optional(),
    explode: z.boolean().optional(),
    allowReserved: z.boolean().optional(),
  }),
);

const endpoint = z.strictObject({
  method: z
    .string()
    .toUpperCase()
    .pipe(z.enum(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]))
    .default("GET"),
  path: z.string().regex(/^\/(?!\/)/, 'expected a path under baseUrl, such as "/orders/{id}"'),
  description: z.string().optional(),
  effect: z.enum(EFFECTS).optional(),
  parameters: z.record(z.string(), parameter).default({}),
  body: schema.optional().describe("The JSON Schema of the request body."),
  contentType: z.string().optional().describe("The media type of the request body. The default is JSON."),
  output: schema.optional().describe("The JSON Schema of the whole answer."),
  result: z.string().optional().describe("The dotted part of the answer to return."),
  link: z
    .string()
    .regex(/^https?:\/\//, "expected an address that starts with http:// or https://")
    .optional()
    .describe("The same thing in the vendor's UI, such as https://app.example.com/orders/{id}."),
});

const keys = { ...httpKeys, baseUrl: httpUrl, endpoints: z.record(z.string(), endpoint).optional() };

function described(
  name: string,
  declared: z.output<typeof endpoint>,
  at: (parameter: string) => string,
): NamedEndpoint {
  const { body, contentType, ...rest } = declared;
  const inPath = placeholdersOf(declared.path).flatMap((name) => [name, bareName(name)]);
  const parameters = Object.entries(declared.parameters).map(([key, given]): Parameter => {
    const {
      in: place = inPath.includes(key) ? "path" : "query",
      required,
      description,
      style,
      explode,
      allowReserved,
      ...schema
    } = given;
    if (place === "path" && !inPath.includes(key))
      throw new SluiceError("config", `${at(key)}: the path has no {${key}}. Add it there.`);
    return { name: key, in: place, required, description, style, explode, allowReserved, schema };
  });
  const takesBody = body !== undefined || /^P/.test(declared.method);
  const sent = {
    schema: body,
    required: body !== undefined,
    mediaType: contentType,
    encoding: { "*": { style: "deepObject" } },
  };
  return { ...rest, name, parameters, body: takesBody ? sent : undefined };
}

export default sourceType(keys, (options, context, entry) => {
  const api = new HttpApi(options, context);
  const endpoints = Object.entries(options.endpoints ?? {}).map(([name, declared]) =>
    described(name, declared, (key) => entry.locate(["endpoints", name, "parameters", key])),
  );
  if (endpoints.length === 0) return verbSource(api, new URL(options.baseUrl));
  return endpointSource(api, options.baseUrl, async () => ({ endpoints }));
});
