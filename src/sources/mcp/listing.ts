import { getField } from "../../core/fields.ts";
import { canonical, isObject, type JsonObject } from "../../core/json.ts";
import type { Effect } from "../../core/outcome.ts";
import type { Listing, OperationSpec, Schema } from "../../core/source.ts";
import { faultsOf, listOf, membersOf } from "../../schema/refs.ts";
import { headerFault } from "./headers.ts";
import { Refused } from "./refused.ts";

export interface Detail {
  /** The request that it makes, for what is no tool. */
  method?: "resources/list" | "resources/read" | "prompts/list" | "prompts/get";
  /** The output schema marks `{result: …}` as a mere wrapper. */
  wrapped?: boolean;
  /** A 2025 server runs it only as a task. */
  task?: boolean;
  /** Its annotations that say nothing of its effect, for a host that gets it as a tool. */
  hints?: JsonObject;
}

/** The items of a paged list, and the shortest `ttlMs` of its pages. */
export interface Pages {
  items: JsonObject[];
  ttlMs?: number;
}

const MAX_PAGES = 1000;

/** Follows a list's cursors until one repeats, or until there are `max` items. */
export async function allPages(
  page: (params: JsonObject) => Promise<JsonObject>,
  key: string,
  max = Number.POSITIVE_INFINITY,
): Promise<Pages> {
  const items = new Map<string, JsonObject>();
  const cursors = new Set<unknown>();
  let ttlMs: number | undefined;
  for (let cursor: unknown; !cursors.has(cursor) && cursors.size < MAX_PAGES && items.size < max; ) {
    cursors.add(cursor);
    // An empty cursor is a cursor, though some servers mean the end by it, and refuse it.
    const response = await page({ cursor }).catch((error: unknown): JsonObject | Promise<never> =>
      cursor === "" && error instanceof Refused ? {} : Promise.reject(error),
    );
    for (const item of listOf(response[key]).filter(isObject))
      items.set(canonical([item.name, item.uri, item.uriTemplate]), item);
    if (typeof response.ttlMs === "number") ttlMs = Math.min(ttlMs ?? response.ttlMs, response.ttlMs);
    cursor = response.nextCursor === "" ? "" : response.nextCursor || undefined;
  }
  return { items: [...items.values()], ttlMs };
}

export const textOf = (value: unknown): string | undefined => (typeof value === "string" && value ? value : undefined);

/** The protocol's defaults: a tool that says nothing may be destructive. */
function effectOf(annotations: unknown): Effect {
  const { readOnlyHint, destructiveHint } = isObject(annotations) ? annotations : {};
  return readOnlyHint === true ? "read" : destructiveHint === false ? "write" : "destructive";
}

function toolOperation(tool: JsonObject, name: string, warnings: string[]): OperationSpec<Detail> {
  const input = isObject(tool.inputSchema) ? tool.inputSchema : { type: "object" };
  let output = isObject(tool.outputSchema) ? tool.outputSchema : undefined;
  for (const fault of [input, output ?? {}].flatMap(faultsOf))
    warnings.push(`In the schema of ${name}, ${fault}. That part is typed unknown, and not checked.`);
  const wrapped = output?.["x-fastmcp-wrap-result"] === true;
  if (output && wrapped) output = { $defs: output.$defs, ...Object(membersOf(output, output).properties.result) };
  const task = getField(tool, "execution.taskSupport") === "required";
  const stated = ["idempotentHint", "openWorldHint"].flatMap((key) => {
    const value = getField(tool.annotations, key);
    return typeof value === "boolean" ? [[key, value]] : [];
  });
  const hints = stated.length ? Object.fromEntries(stated) : undefined;
  const description = textOf(tool.description) ?? textOf(tool.title);
  return {
    native: name,
    effect: effectOf(tool.annotations),
    assumed: !/"(readOnly|destructive)Hint"/.test(JSON.stringify(tool.annotations ?? {})) || undefined,
    description,
    input,
    output,
    ...((wrapped || task || hints) && {
      detail: { ...(wrapped && { wrapped }), ...(task && { task }), ...(hints && { hints }) },
    }),
  };
}

function object(properties: JsonObject, required: string[]): Schema {
  return { type: "object", properties, required, additionalProperties: false };
}

/** Resources and prompts become operations named after their requests. A link can lead to a resource that no list has. */
function extras({ resources, prompts }: JsonObject): OperationSpec<Detail>[] {
  const operation = (
    method: NonNullable<Detail["method"]>,
    description: string,
    input: Schema,
  ): OperationSpec<Detail> => ({ native: method, effect: "read", description, input, detail: { method } });
  const texts = { type: "object", additionalProperties: { type: "string" } };
  return [
    resources
      ? [
          operation("resources/list", "Lists this server's resources and resource templates.", object({}, [])),
          operation("resources/read", "Reads a resource by its URI.", object({ uri: { type: "string" } }, ["uri"])),
        ]
      : [],
    prompts
      ? [
          operation("prompts/list", "Lists this server's prompts.", object({}, [])),
          operation(
            "prompts/get",
            "Gets the messages of a prompt.",
            object({ name: { type: "string" }, arguments: texts }, ["name"]),
          ),
        ]
      : [],
  ].flat();
}

/** MCP Apps, and OpenAI's apps before them, have tools that only a server's own page may call. */
function isForModels({ _meta }: JsonObject): boolean {
  const visibility = getField(_meta, "ui.visibility");
  return Array.isArray(visibility) ? visibility.includes("model") : getField(_meta, "openai/visibility") !== "private";
}

export function listingOf(
  server: { capabilities: JsonObject; instructions?: string; description?: string; mirrorsHeaders: boolean },
  tools: JsonObject[],
): Listing<Detail> {
  const { capabilities, instructions, description } = server;
  const warnings: string[] = [];
  const operations = tools.filter(isForModels).flatMap((tool) => {
    const name = textOf(tool.name);
    if (!name) warnings.push("A tool without a name was left out.");
    const fault = name && server.mirrorsHeaders ? headerFault(tool.inputSchema) : undefined;
    if (fault) warnings.push(`The tool ${name} was left out: ${fault}.`);
    return name && !fault ? toolOperation(tool, name, warnings) : [];
  });
  const taken = new Set(operations.map(({ native }) => native));
  return {
    operations: [...operations, ...extras(capabilities).filter(({ native }) => !taken.has(native))],
    instructions,
    description,
    warnings,
  };
}
