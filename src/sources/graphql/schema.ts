import { readFile, stat } from "node:fs/promises";
import { buildASTSchema, buildClientSchema, GraphQLError, type GraphQLSchema, type IntrospectionQuery } from "graphql";
import { messageOf, SluiceError, systemCode } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { sha256 } from "../../core/hash.ts";
import { canonical, stringify } from "../../core/json.ts";
import type { SourceContext } from "../../core/source.ts";
import { decodeText } from "../../core/text.ts";
import { freshOrCached } from "../http/fallback.ts";
import { parseWithAppSync } from "./appsync.ts";
import { introspection, SCHEMA_FILE_ADVICE } from "./introspection.ts";

const MAX_SCHEMA_MB = 32;

/** The library checks the rest as it reads it. */
function isIntrospection(value: unknown): value is IntrospectionQuery {
  return Array.isArray(getField(value, "__schema.types"));
}

function fromIntrospection(response: unknown): GraphQLSchema {
  const data = [response, getField(response, "data")].find(isIntrospection);
  if (!data) throw new Error('this is JSON, but not an introspection result with "__schema"');
  return buildClientSchema(data, { assumeValid: true });
}

/** From SDL, or from a saved introspection result. Published schemas often break rules that do not matter to a client. */
export async function schemaFromFile(file: string): Promise<GraphQLSchema> {
  try {
    if ((await stat(file)).size > MAX_SCHEMA_MB * 2 ** 20)
      throw new SluiceError("limit_exceeded", `${file} is over the limit of ${MAX_SCHEMA_MB} MB for a schema.`);
    const text = decodeText(await readFile(file), file);
    if (/^\s*(\{\s*)?["']?(openapi|swagger)["']?\s*:/m.test(text.slice(0, 2000)))
      throw new Error('it looks like OpenAPI. Use "type": "openapi"');
    const schema = /^\s*\{/.test(text)
      ? fromIntrospection(JSON.parse(text))
      : buildASTSchema(parseWithAppSync(text), { assumeValid: true });
    if (!schema.getQueryType() && !schema.getMutationType()) throw new Error("it has no Query or Mutation type");
    return schema;
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    const line = error instanceof GraphQLError && error.locations?.[0]?.line;
    const problem = systemCode(error) === "ENOENT" ? "there is no such file" : messageOf(error).replace(/\.$/, "");
    throw new SluiceError("config", `${file}${line ? `:${line}` : ""}: cannot read a GraphQL schema: ${problem}.`);
  }
}

/** Asks the server, and keeps the answer for when it is down. */
export async function schemaFromServer(
  url: URL,
  ask: (query: string) => Promise<unknown>,
  context: SourceContext,
  exact = false,
): Promise<{ schema: GraphQLSchema; warnings: string[]; version: string }> {
  const stored = await context.cache.get<{ url: string; data: unknown }>("introspection");
  const cached = stored?.url === url.href ? stored.data : undefined;
  const introspect = async (): Promise<unknown> => {
    const data = await introspection(ask);
    if (cached && canonical(data) === canonical(cached)) return cached;
    try {
      fromIntrospection(data);
    } catch (error) {
      throw new SluiceError(
        "upstream_error",
        `The server's schema cannot be read: ${messageOf(error)}${SCHEMA_FILE_ADVICE}`,
      );
    }
    await context.cache.set("introspection", { url: url.href, data }).catch(() => {});
    return data;
  };
  const late = (data: unknown): void => void (data !== cached && context.changed());
  const { value, warnings } =
    cached && !exact ? await freshOrCached(introspect(), cached, late) : { value: await introspect(), warnings: [] };
  return { schema: fromIntrospection(value), warnings, version: sha256(stringify([value, warnings])) };
}
