import { resolve } from "node:path";
import type { GraphQLSchema } from "graphql";
import * as z from "zod";
import { httpUrl } from "../../auth/settings.ts";
import { type ErrorCode, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject, stringify } from "../../core/json.ts";
import type { CallContext, OperationSpec, Source } from "../../core/source.ts";
import { clip } from "../../core/text.ts";
import { bodyOf, type HttpRequest, statusError } from "../../net/message.ts";
import { listOf } from "../../schema/refs.ts";
import { HttpApi, httpKeys, planOf, rawOf } from "../http/api.ts";
import { sourceType } from "../type.ts";
import { fieldDocument, type Kinds, type Prepared, rawDocument } from "./documents.ts";
import { schemaFromFile, schemaFromServer } from "./schema.ts";
import type { Field } from "./selection.ts";
import { definitionsOf, fieldSchemas } from "./types.ts";

const keys = {
  ...httpKeys,
  url: httpUrl,
  schema: z
    .string()
    .min(1)
    .optional()
    .describe("A file of SDL or introspection JSON. The default is to ask the server."),
};

/** `raw` has none. */
type Detail = { kind: Kinds; field: string };

const RAW_INPUT = {
  type: "object",
  properties: { query: { type: "string" }, variables: { type: "object" }, operationName: { type: "string" } },
  required: ["query"],
  additionalProperties: false,
};

const CODES: Record<string, ErrorCode> = {
  UNAUTHENTICATED: "auth_required",
  NOT_FOUND: "not_found",
  RATE_LIMITED: "rate_limited",
  THROTTLED: "rate_limited",
  BAD_USER_INPUT: "invalid_arguments",
  GRAPHQL_VALIDATION_FAILED: "invalid_arguments",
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

/** The error for an answer with `errors`. Its data holds them, and whatever part did succeed. */
function answerError(status: number, { errors, data }: JsonObject): SluiceError {
  const messages = listOf(errors)
    .slice(0, 5)
    .map((error) => {
      const path = listOf(getField(error, "path")).join(".");
      return `${getField(error, "message") ?? stringify(error)}${path ? ` (at ${path})` : ""}`;
    });
  const label = String(getField(errors, "0.extensions.code") ?? getField(errors, "0.type"));
  const partial = isObject(data) && Object.values(data).some((value) => value !== null);
  const code =
    (Object.hasOwn(CODES, label) && CODES[label]) || (status === 400 ? "invalid_arguments" : "upstream_error");
  const message =
    clip(messages.join("; "), 2000) + (partial ? "\nPart of it succeeded: see the error's data.data." : "");
  return new SluiceError(code, message, { data: { status, errors, data } });
}

export default sourceType(keys, (options, context): Source<Detail> => {
  const api = new HttpApi(options, context);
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
    headers: { accept: "application/graphql-response+json, application/json", "content-type": "application/json" },
    body: stringify({ query, variables }),
  });
  const send = async (prepared: Prepared, call?: CallContext): Promise<{ data: JsonObject; raw: JsonObject }> => {
    const response = await api.send(requestFor(prepared), call, { safe: prepared.kind === "query" });
    const { status } = response;
    const body = bodyOf(response);
    if (isObject(body) && listOf(body.errors).length && (status < 300 || status === 400))
      throw answerError(status, body);
    if (status >= 300) throw statusError(response, context.name);
    if (isObject(body) && isObject(body.data)) return { data: body.data, raw: rawOf(response, body) };
    throw new SluiceError("upstream_error", `${url.host} gave no GraphQL answer. Check the source's "url".`, {
      data: { status, body },
    });
  };

  return {
    async list() {
      const ask = async (query: string): Promise<unknown> => (await send({ kind: "query", query, variables: {} })).data;
      const { schema, warnings } = options.schema
        ? { schema: await schemaFromFile(resolve(context.dir, options.schema)), warnings: [] }
        : await schemaFromServer(url, ask, context);
      loaded = { schema, root: definitionsOf(schema) };
      return { operations: operationsOf(schema), description: schema.description ?? undefined, warnings };
    },
    schemas: ({ detail }) => (detail ? fieldSchemas(fieldOf(detail), current().root) : { input: RAW_INPUT }),
    plan: (operation, args) => planOf(requestFor(prepare(operation, args))),
    parts({ detail }, args) {
      if (detail) return undefined;
      const { schema } = current();
      const { kind, fields } = rawDocument(schema, args);
      return fields.map(({ name, args }) => ({ native: nativeOf(schema, kind, name), args }));
    },
    async invoke(operation, args, call) {
      const { data, raw } = await send(prepare(operation, args), call);
      const value = operation.detail ? data[operation.detail.field] : data;
      return call.raw ? { value, raw: { ...raw, ...(operation.detail && { value }) } } : { value };
    },
    close: () => api.client.close(),
  };
});
