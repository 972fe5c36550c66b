import { messageOf, SluiceError } from "../../core/errors.ts";
import { getField } from "../../core/fields.ts";
import { isObject, type JsonObject } from "../../core/json.ts";

/** Reads JSON or YAML. YAML is a superset, so it also forgives JSON's small faults. */
export async function parseDocument(text: string, name: string): Promise<unknown> {
  if (!text.trim()) throw new SluiceError("config", `${name} is empty.`);
  if (/^\s*</.test(text)) throw notASpec(text, name);
  try {
    if (/^\s*[[{]/.test(text)) return JSON.parse(text);
  } catch {
    // The YAML parser names the line.
  }
  const { CORE_SCHEMA, load, mergeTag } = await import("js-yaml");
  try {
    return load(text, { schema: CORE_SCHEMA.withTags(mergeTag), json: true });
  } catch (error) {
    if (kindOfText(text)) throw notASpec(text, name);
    const [, problem = messageOf(error), line] = /^(.*?)(?: \((\d+):\d+\))?$/m.exec(messageOf(error)) ?? [];
    throw new SluiceError("config", `${name}${line ? `:${line}` : ""}: ${problem}. This is not valid JSON or YAML.`);
  }
}

/** Reads a whole spec. A Postman collection is converted, and swagger-ui-express has its spec only inside a script. */
export async function parseSpec(
  text: string,
  name: string,
  warn: (problem: string) => void = () => {},
): Promise<unknown> {
  const embedded = /^\s*window\.onload/.test(text) && /\b(?:var|let) options = (\{\n[\s\S]*?\n\});/.exec(text)?.[1];
  if (embedded) return getField(await parseDocument(embedded, name), "swaggerDoc");
  const value = await parseDocument(text, name);
  // Postman's API wraps what it exports.
  const collection = [value, getField(value, "collection")]
    .filter(isObject)
    .find(({ info, item }) => isObject(info) && Array.isArray(item));
  if (!collection || isSpec(value)) return value;
  return (await import("./postman/index.ts")).specFromCollection(collection, warn);
}

/** A spec may lack its version, as long as it has paths. */
export function isSpec(value: unknown): value is JsonObject {
  if (!isObject(value)) return false;
  const version = value.openapi ?? value.swagger;
  if (version !== undefined) return /^[23](\.|$)/.test(String(version));
  return isObject(value.paths) && Object.keys(value.paths).some((path) => path.startsWith("/"));
}

const TEXTS: [RegExp, string][] = [
  [/^\s*<(!doctype html|html)/i, "an HTML page. Give the address of the JSON or YAML document that the page shows"],
  [/^\s*</, "XML"],
  [/^\s*(extend )?(type (Query|Mutation)\b|schema\s*\{)/m, 'a GraphQL schema. Use "type": "graphql"'],
  [/^\s*syntax\s*=\s*"proto/m, 'a Protocol Buffers file. Use "type": "grpc"'],
  [/^#%RAML/, "RAML. Convert it to OpenAPI"],
];

const KEYS: [string, string][] = [
  ["asyncapi", "an AsyncAPI document"],
  ["swaggerVersion", "Swagger 1. Convert it to OpenAPI"],
  ["openapi", "a version other than Swagger 2.0 and OpenAPI 3"],
  ["swagger", "a version other than Swagger 2.0 and OpenAPI 3"],
  ["requests", "a Postman collection of format 1. Export it again as Collection v2.1"],
  ["_postman_variable_scope", 'a Postman environment. Give the collection, and its address as "baseUrl"'],
  ["discoveryVersion", "a Google discovery document. Convert it to OpenAPI"],
  ["__schema", 'a GraphQL schema. Use "type": "graphql"'],
  ["$schema", "a JSON Schema"],
];

function kindOfText(text: string): string | undefined {
  return TEXTS.find(([pattern]) => pattern.test(text.slice(0, 100_000)))?.[1];
}

/** The error for a file that is something else, which says what it looks like. */
export function notASpec(text: string, name: string, value?: unknown): SluiceError {
  const keys = isObject(value) ? [...Object.keys(value), ...Object.keys(isObject(value.data) ? value.data : {})] : [];
  const other = keys.length
    ? `data with the keys ${keys.slice(0, 5).join(", ").slice(0, 200)}`
    : Array.isArray(value)
      ? "a list"
      : "plain text";
  const kind = KEYS.find(([key]) => keys.includes(key))?.[1] ?? kindOfText(text) ?? other;
  return new SluiceError("config", `${name} is not an OpenAPI spec. It looks like ${kind}.`);
}

/** The code blocks of a Markdown page that may hold a spec, with the lines that they start on. */
export function specBlocks(page: string): { text: string; line: number }[] {
  const blocks: { text: string; line: number }[] = [];
  let open: { fence: string; start: number } | undefined;
  const lines = page.split("\n");
  for (const [index, line] of lines.entries()) {
    const fence = /^\s*(`{3,}|~{3,})/.exec(line)?.[1];
    if (!fence) continue;
    if (!open) open = { fence, start: index + 1 };
    else if (
      line.trim() === fence &&
      fence.startsWith(open.fence) &&
      indentOf(line) <= indentOf(lines[open.start - 1] ?? "") + 1
    ) {
      const text = lines.slice(open.start, index).join("\n");
      if (/\b(openapi|swagger)["']?\s*:\s*["']?\d/.test(text)) blocks.push({ text, line: open.start + 1 });
      open = undefined;
    }
  }
  return blocks;
}

/** A fence inside a YAML description is indented further than the block's own. */
function indentOf(line: string): number {
  return line.length - line.trimStart().length;
}
