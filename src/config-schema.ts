import * as z from "zod";
import { settings } from "./config/settings.ts";
import type { JsonObject } from "./core/json.ts";
import { SOURCE_TYPES } from "./sources/index.ts";

const toJsonSchema = (type: z.ZodType): JsonObject => {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(type, {
    io: "input",
    unrepresentable: "any",
    target: "draft-7",
  });
  return schema;
};

/** The JSON Schema of `sluice.json`, made from the same definitions that check it. The build writes it out. */
export async function configSchema(): Promise<JsonObject> {
  const kinds = await Promise.all(
    Object.entries(SOURCE_TYPES).map(async ([type, load]) => {
      const names = type === "mcp" ? ["mcp", "stdio", "http", "streamable-http", "sse"] : [type];
      const schema = toJsonSchema((await load()).default.schema);
      const required = [
        ...(Array.isArray(schema.required) ? schema.required : []),
        ...(type === "mcp" ? [] : ["type"]),
      ];
      return { ...schema, properties: { ...Object(schema.properties), type: { enum: names } }, required };
    }),
  );
  const top = toJsonSchema(settings);
  const sources = { type: "object", additionalProperties: { anyOf: kinds } };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "sluice.json",
    ...top,
    properties: { ...Object(top.properties), sources },
  };
}
