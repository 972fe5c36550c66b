// The converter gives a JSON body no fields, and knows neither GraphQL nor file bodies.
import { parse } from "jsonc-parser";
import { getField } from "../../../core/fields.ts";
import { isObject, type JsonObject } from "../../../core/json.ts";
import type { Schema } from "../../../core/source.ts";
import { JSON_VALUE } from "../../../schema/forms.ts";
import type { Request } from "./requests.ts";

const MAX_DEPTH = 8;
/** In a sample, what stands for a variable that has no quotes around it. */
const UNQUOTED = "{{unquoted variable}}";

/** Samples show some of the fields and some of their types. So no field is required, and others are allowed. */
function schemaFrom(samples: unknown[], depth = 0): Schema {
  if (samples.includes(UNQUOTED)) return depth > 0 ? { format: JSON_VALUE } : {};
  const known = samples.filter((sample) => sample !== null && sample !== undefined);
  const types = [...new Set(known.map((sample) => (Array.isArray(sample) ? "array" : typeof sample)))];
  const [type] = types;
  if (types.length !== 1 || depth > MAX_DEPTH) return {};
  const nullable = depth > 0 && { nullable: true };
  if (type === "array") return { type, items: schemaFrom(known.flat(), depth + 1), ...nullable };
  if (type !== "object") return { type, ...nullable };
  const objects = known.filter(isObject);
  const keys = new Set(objects.flatMap(Object.keys));
  const properties = [...keys].map((key) => [
    key,
    schemaFrom(
      objects.map((each) => each[key]),
      depth + 1,
    ),
  ]);
  return { type, properties: Object.fromEntries(properties), additionalProperties: true, ...nullable };
}

/** Postman allows comments in JSON, and variables in place of values. */
function sampleIn(raw: string): unknown {
  return parse(
    raw.replace(/("(?:[^"\\\n]|\\.)*")|\{\{[^{}]*\}\}/g, (_whole, text?: string) => text ?? `"${UNQUOTED}"`),
  );
}

/** The `content` of the requests to one route, where the converter's will not do. */
export function contentOf(requests: Request[]): JsonObject | undefined {
  const [first] = requests;
  const { mode, raw } = first?.body ?? {};
  const stated = first?.headers
    .find(({ key, disabled }) => /^content-type$/i.test(key) && !disabled)
    ?.value.split(";")[0];
  if (mode === "file")
    return { [stated || "application/octet-stream"]: { schema: { type: "string", format: "binary" } } };
  if (mode === "graphql") {
    const properties = { query: { type: "string" }, variables: { type: "object", additionalProperties: true } };
    return { "application/json": { schema: { type: "object", properties, required: ["query"] } } };
  }
  if (mode !== "raw" || typeof raw !== "string") return undefined;
  const language = getField(first?.body, "options.raw.language");
  const json = stated ? /[/+]json$/i.test(stated) : language === "json" || (!language && /^\s*[[{]/.test(raw));
  if (!json)
    return { [stated || (language === "xml" ? "application/xml" : "text/plain")]: { schema: { type: "string" } } };
  const samples = requests.map(({ body }) => (typeof body.raw === "string" ? sampleIn(body.raw) : undefined));
  return { [stated || "application/json"]: { schema: schemaFrom(samples) } };
}

export function hasBody({ body }: Request): boolean {
  const content = body.mode === "file" || body[String(body.mode)];
  return body.disabled !== true && (Array.isArray(content) ? content.length > 0 : Boolean(content));
}
