import { resolve } from "node:path";
import type { GraphQLSchema } from "graphql";
import * as z from "zod";
import { httpUrl } from "../../auth/settings.ts";
import { afterSuccess, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { Encoded, isObject, type JsonObject, stringify } from "../../core/json.ts";
import type { CallContext, Listing, OperationSpec, Source } from "../../core/source.ts";
import { bodyOf, type HttpRequest, type HttpResponse, statusError } from "../../net/message.ts";
import { listOf } from "../../schema/refs.ts";
import { HttpApi, previewOf } from "../http/api.ts";
import { acceptFor, labelFor } from "../http/media.ts";
import { connectionKeys } from "../http/settings.ts";
import { dataTask } from "../http/tasks.ts";
import { sourceType } from "../type.ts";
import { fieldDocument, type Kinds, type Prepared, rawDocument } from "./documents.ts";
import { responseError } from "./errors.ts";
import { schemaFromFile, schemaFromServer } from "./schema.ts";
import { ALIAS, type Field } from "./selection.ts";
import { argumentKey, definitionsOf, fieldSchemas } from "./types.ts";

const keys = {
  ...connectionKeys,
  url: httpUrl,
  schema: z
    .string()
    .min(1)
    .optional()
    .describe("A file of SDL or introspection JSON. The default is to ask the server."),
};

/** `raw` has none. */
type Detail = { kind: Kinds; field: string };

/** A longer answer with errors is not read again for them. */
const MAX_ERROR_BYTES = 1_000_000;

const RAW_INPUT = {
  type: "object",
  properties: { query: { type: "string" }, variables: { type: "object" }, operationName: { type: "string" } },
  required: ["query"],
  additionalProperties: false,
};

function rootFields(schema: GraphQLSchema, kind: Kinds): Record<string, Field> {
  return (kind === "query" ? schema.getQueryType() : schema.getMutationType())?.getFields() ?? {};
}

/** A field's own name, unless `raw` or a query has it. */
function nativeOf(schema: GraphQLSchema, kind: Kinds, name: string): string {
  return name === "raw" || (kind === "mutation" && name in rootFields(schema, "query")) ? `${kind}.${name}` : name;
}

function operationsOf(schema: GraphQLSchema): OperationSpec<Detail>[] {
  const fields = (["query", "mutation"] as const).flatMap((kind) =>
    Object.values(rootFields(schema, kind)).map(
      ({ name, description, deprecationReason, args }): OperationSpec<Detail> => ({
        native: nativeOf(schema, kind, name),
        effect: kind === "query" ? "read" : "write",
        description: description ?? undefined,
        deprecated: deprecationReason ? true : undefined,
        parameters: Object.fromEntries(args.map((arg) => [arg.name, arg.description ?? ""])),
        detail: { kind, field: name },
      }),
    ),
  );
  const description =
    "Runs a whole GraphQL document, and returns its data. Policy judges each root field as a call of its own.";
  return [
    ...fields,
    { native: "raw", effect: schema.getMutationType() ? "write" : "read", description, input: RAW_INPUT },
  ];
}

export default sourceType(keys, (options, context): Source<Detail> => {
  const api = new HttpApi({ ...options, errors: false }, context);
  const url = new URL(options.url);
  let loaded: { schema: GraphQLSchema; root: JsonObject } | undefined;

  const current = (): { schema: GraphQLSchema; root: JsonObject } => {
    if (!loaded) throw new SluiceError("unavailable", "The GraphQL schema has not been loaded.");
    return loaded;
  };
  const fieldOf = ({ kind, field }: Detail): Field => {
    const found = rootFields(current().schema, kind)[field];
    if (!found) throw new SluiceError("not_found", `The schema no longer has the ${kind} ${field}.`);
    return found;
  };
  const prepare = ({ detail }: OperationSpec<Detail>, args: JsonObject): Prepared =>
    detail ? fieldDocument(current().schema, detail.kind, fieldOf(detail), args) : rawDocument(current().schema, args);
  const requestFor = ({ query, variables }: Prepared): HttpRequest => ({
    method: "POST",
    url,
    headers: {
      accept: acceptFor("application/graphql-response+json, application/json", api.media),
      "content-type": labelFor("application/json", api.media),
    },
    body: stringify({ query, variables }),
  });
  const post = (prepared: Prepared, call?: CallContext): Promise<HttpResponse> =>
    api.send(requestFor(prepared), call, { safe: prepared.kind === "query" });
  /** The error for a response that is not plain data. */
  const failureOf = (response: HttpResponse): SluiceError => {
    const { status } = response;
    const body = response.body.length > MAX_ERROR_BYTES ? undefined : bodyOf(response);
    if (isObject(body) && listOf(body.errors).length && (status < 300 || status === 400))
      return responseError(response, body);
    if (status >= 300) return statusError(response, context.name);
    const message =
      body === undefined && response.body.length
        ? `${url.host} gave a large answer with errors, or without data. Ask for less at once.`
        : `${url.host} gave no GraphQL answer. Check the source's "url".`;
    return new SluiceError("upstream_error", message, { data: { status, body }, unanswered: true });
  };
  const ask = async (query: string): Promise<unknown> => {
    const response = await post({ kind: "query", query, variables: {} });
    const { data, errors } = Object(response.status < 300 && bodyOf(response));
    if (isObject(data) && listOf(errors).length === 0) return data;
    throw failureOf(response);
  };

  const file = options.schema && resolve(context.dir, options.schema);
  if (file) context.uses?.([file]);
  let last: { version: string; listing: Listing<Detail> } | undefined;

  return {
    upstreamValidates: true,
    fixedListing: file !== undefined,
    async list(exact) {
      const { schema, warnings, version } = file
        ? { schema: await schemaFromFile(file), warnings: [], version: "" }
        : await schemaFromServer(url, ask, context, exact);
      if (version && last?.version === version) return last.listing;
      loaded = { schema, root: definitionsOf(schema) };
      last = {
        version,
        listing: { operations: operationsOf(schema), description: schema.description ?? undefined, warnings },
      };
      return last.listing;
    },
    async probe(_reads, signal) {
      const { probeHttp } = await import("../http/probe.ts");
      const request = requestFor({ kind: "query", query: "{ __typename }", variables: {} });
      const failure = (response: HttpResponse): SluiceError | undefined =>
        response.status < 300 && getField(bodyOf(response), "data.__typename") ? undefined : failureOf(response);
      return probeHttp(api, [{ label: "The query { __typename }", request, failure }], signal);
    },
    schemas: ({ detail }) => (detail ? fieldSchemas(fieldOf(detail), current().root) : { input: RAW_INPUT }),
    passesOn: ({ detail }, argument) =>
      detail !== undefined && fieldOf(detail).args.some(({ name }) => argumentKey(name) === argument),
    preview: (operation, args) => previewOf(requestFor(prepare(operation, args))),
    parts({ detail }, args) {
      if (detail) return undefined;
      const { schema } = current();
      const { kind, fields } = rawDocument(schema, args);
      return fields.map(({ name, args }) => ({ native: nativeOf(schema, kind, name), args }));
    },
    async invoke(operation, args, call) {
      const prepared = prepare(operation, args);
      const response = await post(prepared, call);
      const { value: body, raw } = response.status < 300 ? await api.result(response, call) : {};
      const field = operation.detail?.field;
      const aliases = field && prepared.query.includes(ALIAS) ? ALIAS : undefined;
      const found =
        body && (await call.compute(dataTask, body.json.length, body.json, field, aliases).catch(afterSuccess));
      if (!found) throw failureOf(response);
      if (found.missing)
        call.warn(`The answer leaves out "${field}", so its value is null. Some servers leave out what is null.`);
      if (found.complaint && prepared.kind === "mutation")
        call.warn(`The mutation may not have been carried out, since its result reports an error: ${found.complaint}`);
      const value = new Encoded(found.json);
      return isObject(raw) ? { value, raw: { ...raw, ...(field && { value }) } } : { value };
    },
    close: () => api.client.close(),
  };
});
