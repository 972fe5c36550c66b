import * as z from "zod";
import type { JsonObject } from "../../core/json.ts";
import { version } from "../../system/package.ts";
import type { Route } from "./route.ts";
import { ref, SCHEMAS } from "./schemas.ts";

/** A parameter in Hono's form, with the pattern that may follow it. */
const PARAMETER = /:(\w+)(\{[^}]*\})?/g;

const text = { type: "string" };
const json = (schema: unknown): JsonObject => ({ "application/json": { schema } });

function schemaOf(type: z.ZodType): JsonObject {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(type, { io: "input", unrepresentable: "any" });
  return schema;
}

function operationOf({ path, id, summary, query, body, gives, open }: Route): JsonObject {
  const parameters = [
    ...[...path.matchAll(PARAMETER)].map(([, name]) => ({ name, in: "path", required: true, schema: text })),
    ...Object.entries(query?.shape ?? {}).map(([name, type]) => ({
      name,
      in: "query",
      required: !type.safeParse(undefined).success,
      schema: schemaOf(type),
    })),
  ];
  const events = gives === "Outcome" && { "text/event-stream": { schema: text } };
  return {
    operationId: id,
    summary,
    parameters,
    ...(body && { requestBody: { content: json(schemaOf(body)) } }),
    responses: {
      200: { description: summary, content: gives ? { ...json(ref(gives)), ...events } : { "*/*": { schema: {} } } },
      default: {
        description: "An error",
        content: json({ type: "object", required: ["error"], properties: { error: ref("Error") } }),
      },
    },
    ...(open && { security: [] }),
  };
}

/** The server's own OpenAPI document. */
export function openApiDocument(routes: Route[], baseUrl: string): JsonObject {
  const paths: Record<string, JsonObject> = {};
  for (const route of routes) {
    const path = route.path.replace(PARAMETER, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Sluice", version: version() },
    servers: [{ url: baseUrl }],
    security: [{ token: [] }],
    paths,
    components: { schemas: SCHEMAS, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}
